import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from focus_isaac import Odometry
from focus_isaac.estimation._loop import Estimate
from focus_isaac.estimation._paper.filter import FocusFilter
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation.model_file import Model, shipped_model
from focus_isaac.estimation.odometry import prepare
from focus_isaac.robot.kinematics import LegKinematics

EYE = np.eye(3)


def paper_filter(log, robot, weights, blend):
    """Equations 1 to 6 with full matrices and one joint update. Where the paper is silent, see docs/paper.md."""
    feet, rotations = LegKinematics(robot).feet(log.joint_pos, log.joint_vel), Rotation.from_quat(log.quat).as_matrix()
    start = feet.position[0] @ rotations[0].T
    body = np.array([0.0, 0.0, robot.sole.depth - start[:, 2].min()])
    x = np.concatenate([body, np.zeros(3), body + start[0], body + start[1]])
    covariance, states = np.diag(np.repeat([0.0, 10.0, 0.1, 0.1], 3)), []
    for k, (rotation, w) in enumerate(zip(rotations, weights, strict=True)):
        dt = 0.02 if k else 0.0
        acceleration = rotation @ log.acc[k] + [0.0, 0.0, -9.81]
        transition = np.eye(12)
        transition[:3, 3:6] = dt * EYE
        x = transition @ x + np.concatenate([acceleration * dt**2 / 2, acceleration * dt, np.zeros(6)])
        process = np.repeat([1e-6, 0.0098, *(0.002 * (1 + (1 - w) * 100))], 3) * dt
        covariance = transition @ covariance @ transition.T + np.diag(process)

        h, z, noise = np.zeros((14, 12)), np.zeros(14), np.zeros(14)
        for i in range(2):
            position, velocity, height = slice(3 * i, 3 * i + 3), slice(6 + 3 * i, 9 + 3 * i), 12 + i
            fk_velocity = -rotation @ (np.cross(log.gyro[k], feet.position[k, i]) + feet.velocity[k, i])
            tau = min(w[i] / 0.4, 1.0)
            h[position, :3], h[position, 6 + 3 * i : 9 + 3 * i] = -EYE, EYE
            h[velocity, 3:6], h[height, 8 + 3 * i] = EYE, 1.0
            z[position] = rotation @ feet.position[k, i]
            z[velocity] = (1 - tau) * x[3:6] + tau * fk_velocity if blend else fk_velocity
            z[height] = (1 - tau) * x[8 + 3 * i] + tau * robot.sole.depth
            noise[position], noise[velocity] = 0.1 * (1 + (1 - w[i]) * 1000), 0.01 * (1 + (1 - w[i]) * 100)
            noise[height] = 0.1 * (1 + (1 - w[i]) * 100)
        gain = covariance @ h.T @ np.linalg.inv(h @ covariance @ h.T + np.diag(noise))
        x, covariance = x + gain @ (z - h @ x), (np.eye(12) - gain @ h) @ covariance
        states.append(np.concatenate([x[:6], covariance[:6, :6].ravel()]))
    return np.array(states)


@pytest.mark.parametrize("blend", [True, False])
def test_the_filter_is_the_papers(g1, recorded_walk, blend):
    log = recorded_walk[0]
    weights = np.random.default_rng(0).uniform(-0.2, 1.2, (len(log), 2)).clip(0, 1)
    (samples, frames), out = prepare(log, FrontEnd(g1), g1.leg_joints), Estimate.new(len(log))
    FocusFilter(g1.sole.depth, blend).advance(samples, frames, weights, out)
    ours = np.hstack([out["position"], out["velocity"], out["covariance"].reshape(-1, 36)])
    np.testing.assert_allclose(ours, paper_filter(log, g1, weights, blend), atol=1e-6)


@pytest.mark.parametrize(
    ("method", "model", "cut", "blend"),
    [
        ("focus", "focus", False, True),
        ("focus-hard", "focus", True, True),
        ("focus-cov-only", "focus", False, False),
        ("nn-binary", "nn-binary", True, True),
    ],
)
def test_each_ablation_is_the_papers(method, model, cut, blend, g1, recorded_walk):
    log, session = recorded_walk[0][50:], Model(shipped_model("g1", model), g1).session
    inputs = np.hstack([log.acc, log.gyro, log.joint_pos, log.joint_vel]).astype(np.float32)  # Eq. 7
    windows = (inputs[None, max(end - 50, 0) : end] for end in range(1, len(log) + 1))
    weights = np.concatenate([session.run(None, {"window": window})[0] for window in windows], dtype=float)
    assert np.abs(weights - weights.round()).max() > 0.001  # or cutting would change nothing
    weights = weights.round() if cut else weights
    track = Odometry.load(g1, method).run(log)
    np.testing.assert_allclose(track.weights, weights, atol=1e-6)
    np.testing.assert_allclose(track.position, paper_filter(log, g1, weights, blend)[:, :3], atol=1e-6)
