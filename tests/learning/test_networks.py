import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from focus_isaac import Odometry
from focus_isaac.estimation import plus_features as f
from focus_isaac.estimation import plus_measurement as m
from focus_isaac.estimation import rows as r
from focus_isaac.estimation.baselines import coco
from focus_isaac.estimation.baselines.invariant import InvariantFilter
from focus_isaac.estimation.front_end import FrontEnd
from focus_isaac.estimation.model_file import Model, ModelInfo
from focus_isaac.estimation.odometry import prepare
from focus_isaac.learning import coco as coco_training
from focus_isaac.learning.focus import FocusLearner
from focus_isaac.learning.losses import contact_loss, fk_weighted_loss
from focus_isaac.learning.optimisation import Muon
from focus_isaac.learning.plus import PlusLearner
from focus_isaac.learning.plus_filter import run_filter
from focus_isaac.learning.transformer import FocusTransformer


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def exported(learner, method, robot, folder):
    info = ModelInfo(method=method, robot=robot.name, joint_names=robot.leg_joints, inputs="", parameters=0)
    learner.export(info, folder / "model.onnx")
    return folder / "model.onnx"


@pytest.fixture
def plus(g1):
    learner = PlusLearner(g1)
    torch.nn.init.normal_(learner.network.head[-1].weight, std=0.05)
    return learner.requires_grad_(False)


def test_the_transformer_has_the_papers_size():
    assert sum(p.numel() for p in FocusTransformer().parameters()) == pytest.approx(693_768, rel=0.02)


@torch.no_grad()
def test_the_transformer_is_causal():
    network, window = FocusTransformer(), torch.randn(2, 50, 30)
    changed = torch.cat([window[:, :20], torch.randn(2, 30, 30)], dim=1)
    before, after = network.logits(window), network.logits(changed)
    torch.testing.assert_close(before[:, :20], after[:, :20])
    assert (before[:, 20:] - after[:, 20:]).abs().amax(dim=(0, 2)).min() > 1e-4
    torch.testing.assert_close(network(window[:, :20]), before[:, 19].sigmoid())


def test_onnx_matches_torch_and_holds_the_normaliser(g1, tmp_path):
    learner = FocusLearner(g1).requires_grad_(False)
    learner.normaliser.mean[:], learner.normaliser.std[:] = torch.randn(30), torch.rand(30) + 0.5
    path = exported(learner, "focus", g1, tmp_path)
    for frames in (1, 7, 50):
        window = torch.randn(3, frames, 30)
        actual = Model(path, g1).session.run(None, {"window": window.numpy()})[0]
        np.testing.assert_allclose(actual, learner.network(window), atol=1e-5)
    assert b"site-packages" not in path.read_bytes()


def test_the_losses_are_the_papers():
    weights, fk = torch.tensor([[0.75, 0.25]]), torch.tensor([[[1.0, 0, 0], [3.0, 0, 0]]])
    loss = fk_weighted_loss(weights, fk, torch.tensor([[1.0, -1.0, 0.0]]))
    assert loss.item() == pytest.approx((0.5**2 + 1) * (1 + 5 * 2), rel=1e-4)
    assert contact_loss(weights.logit(), torch.tensor([[1.0, 0.0]])).item() == pytest.approx(-2 * np.log(0.75))


def test_focus_plus_is_exactly_symmetric(plus):
    features = torch.randn(9, 1, f.NETWORK_INPUTS)
    cues = plus.network.cues(features)[0]
    mirrored = plus.network.cues(features[..., f.MIRROR_ORDER] * torch.from_numpy(f.MIRROR_SIGNS))[0]
    signs = torch.tensor([1, 1, -1, 1, -1, 1])
    torch.testing.assert_close(mirrored[..., : m.FOOT_CUES] * signs, cues[..., m.FOOT_CUES : m.NOISE])
    torch.testing.assert_close(mirrored[..., m.NOISE :], cues[..., m.NOISE :])


def test_the_cues_are_bounded_whatever_the_input(plus):
    assert plus.network.cues(1e6 * torch.randn(9, 4, f.NETWORK_INPUTS))[0].abs().max() <= 1


def test_focus_plus_trains_through_the_filter_that_it_runs(plus, g1, dataset, tmp_path):
    episode = next(episode for episode in dataset.episodes() if episode.category == "walking")
    data = {name: torch.tensor(values[:40, None]).float() for name, values in plus.extract(dataset, episode).items()}
    features, cues = torch.cat([data["inputs"], data["heading"]], dim=-1), plus.network.cues(data["inputs"])[0]
    _, velocity, _, logits = run_filter(features, cues, data["acceleration"], f.sole_numbers(g1.sole))
    track = Odometry.load(g1, model=exported(plus, "focus-plus", g1, tmp_path)).run(dataset.log(episode)[0][:40])
    # The runtime also estimates the accelerometer's bias.
    np.testing.assert_allclose(track.velocity[3:], velocity[3:, 0], atol=0.01)
    np.testing.assert_allclose(track.weights[3:], logits[3:, 0].sigmoid(), atol=0.05)


def test_coco_trains_through_the_filter_that_it_runs(g1, dataset):
    episode = next(episode for episode in dataset.episodes() if episode.category == "standing")
    batch = {name: torch.tensor(v[:, None]) for name, v in coco_training.CocoLearner.extract(dataset, episode).items()}
    batch |= {name: batch[name].unflatten(-1, (-1, 3)) for name in ("turn", "attitude", "fk")}
    roots = np.tril(np.random.default_rng(0).uniform(0.01, 0.2, (episode.frames, 4, 3, 3)))
    trained = coco_training.run_filter(batch, torch.tensor(roots[:, None]), torch.zeros(1, 3).double())[:, 0]
    samples, frames = prepare(dataset.log(episode)[0], FrontEnd(g1), g1.leg_joints)
    cues = np.pad(roots.reshape(-1, 4, 9), ((0, 0), (0, 0), (1, 0)), constant_values=1).reshape(len(roots), -1)
    out, noises = np.zeros((len(roots), r.OUT_SIZE)), (coco.ACC_NOISE, coco.FK_NOISE, coco.ATTITUDE_NOISE)
    InvariantFilter(coco.candidates(g1.sole), 0.0, *noises).advance(samples, frames, cues, out)
    body = Rotation.from_quat(out[:, r.OUT_QUAT : r.OUT_WEIGHTS]).inv().apply(out[:, r.OUT_VELOCITY : r.OUT_QUAT])
    assert np.abs(body[1:] - trained.numpy())[50:].mean() < 0.01  # the runtime also estimates biases


def test_muon_matches_torchs():
    ours, theirs = (torch.nn.Parameter(torch.zeros(96, 64)) for _ in range(2))
    optimisers = Muon([ours], 0.01, 0.1), torch.optim.Muon([theirs], 0.01, 0.1, adjust_lr_fn="match_rms_adamw")
    for gradient in torch.randn(3, 96, 64):
        ours.grad, theirs.grad = gradient.clone(), gradient.clone()
        for optimiser in optimisers:
            optimiser.step()
    assert (ours - theirs).norm() < 0.05 * theirs.norm()
