import numpy as np
import torch
from scipy.spatial.transform import Rotation

from focus_tasks.mdp.state import Bodies


def test_a_bodys_frame_agrees_with_scipy():
    rotations, vectors = Rotation.random(20, rng=0), torch.randn(20, 3)
    packed = torch.zeros(20, 13)
    packed[:, 3:7] = torch.from_numpy(rotations.as_quat())
    bodies = Bodies(packed)
    np.testing.assert_allclose(bodies.rotation, rotations.as_matrix(), atol=1e-6)
    np.testing.assert_allclose(bodies.to_local(vectors), rotations.inv().apply(vectors.numpy()), atol=1e-5)
    np.testing.assert_allclose(bodies.gravity, rotations.inv().apply([0, 0, -1]), atol=1e-6)
