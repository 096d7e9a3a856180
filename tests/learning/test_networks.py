import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

from focus_isaac import Odometry
from focus_isaac._records import floats
from focus_isaac.estimation._baselines import coco
from focus_isaac.estimation._baselines.invariant import InvariantFilter
from focus_isaac.estimation._loop import Estimate
from focus_isaac.estimation._plus.sole import sole_numbers
from focus_isaac.estimation._plus.v1.cues import Cues
from focus_isaac.estimation._plus.v1.features import Motion
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation.model_file import Model, ModelInfo
from focus_isaac.estimation.odometry import prepare
from focus_isaac.learning import coco as coco_training
from focus_isaac.learning._plus.v1.filter import run_filter
from focus_isaac.learning._plus.v1.mirror import MOTION_ORDER, MOTION_SIGNS
from focus_isaac.learning.focus import BinaryContactLearner, FocusLearner
from focus_isaac.learning.losses import contact_loss, fk_weighted_loss
from focus_isaac.learning.optimisation import Muon
from focus_isaac.learning.plus import PlusLearner
from focus_isaac.learning.transformer import FocusTransformer, sinusoidal_encoding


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


@torch.no_grad()
def test_the_transformer_is_torchs_own_on_tokens_that_know_their_place():
    network, window = FocusTransformer(), torch.randn(2, 50, 30)
    network.normaliser.mean[:], network.normaliser.std[:] = 0.5, 2.0
    encoding = sinusoidal_encoding(50, 128)
    assert encoding[7, 64:66].tolist() == pytest.approx([np.sin(0.07), np.cos(0.07)])
    tokens = network.embed((window - 0.5) / 2) + encoding
    for ours in network.layers:
        theirs = torch.nn.TransformerEncoderLayer(128, 4, 384, dropout=0.0, batch_first=True)
        theirs.self_attn.in_proj_weight[:] = torch.cat([ours.query.weight, ours.key_value.weight])
        theirs.self_attn.in_proj_bias[:] = torch.cat([ours.query.bias, ours.key_value.bias])
        theirs.self_attn.out_proj, (theirs.linear1, _, theirs.linear2) = ours.merge, ours.feed_forward
        tokens = theirs(tokens, torch.nn.Transformer.generate_square_subsequent_mask(50))
    torch.testing.assert_close(network.logits(window), network.head(tokens))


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


@pytest.mark.parametrize(("kind", "shares"), [(FocusLearner, (1, 0.3)), (BinaryContactLearner, (0, 1))])
def test_each_learner_minimises_its_own_sum_of_the_losses(kind, shares, g1):
    learner = kind(g1).requires_grad_(False)
    learner.network.head[-1].weight[:], learner.network.head[-1].bias[:] = 0.0, torch.tensor([1.0, -0.5])
    batch = {"inputs": torch.randn(2, 5, 30), "fk_velocity": torch.randn(2, 5, 6), "velocity": torch.randn(2, 5, 3)}
    batch["contact"], logits = torch.rand(2, 5, 2).round(), torch.tensor([1.0, -0.5]).expand(2, 5, 2)
    down = batch["contact"].any(dim=-1)  # frames in flight add nothing to the FK loss
    assert 0 < down.sum() < 10
    fk = fk_weighted_loss(logits[down].sigmoid(), batch["fk_velocity"][down].view(-1, 2, 3), batch["velocity"][down])
    fk *= down.float().mean()
    torch.testing.assert_close(
        learner(batch)["loss"], shares[0] * fk + shares[1] * contact_loss(logits, batch["contact"])
    )


def test_the_loss_of_focus_plus_charges_a_known_drift(plus, g1, dataset):
    episode = next(episode for episode in dataset.episodes() if episode.category == "walking")
    data = {name: torch.tensor(values[:120, None]).float() for name, values in plus.extract(dataset, episode).items()}
    features, cues = torch.cat([data["inputs"], data["heading"]], dim=-1), plus.network.cues(data["inputs"])[0]
    position, velocity, variance, logits = run_filter(features, cues, data["acceleration"], sole_numbers(g1.sole))
    error, counted = torch.tensor([0.03, 0.04, 0.12]), (torch.arange(120) >= 8)[:, None, None]  # m/s
    data["position"] = (position + error * torch.arange(120)[:, None, None] / 50) * counted
    data["velocity"] = (velocity + error) * counted
    losses = plus({name: values.transpose(0, 1) for name, values in data.items()})

    displacement = (0.05 + 0.12 / 2) * np.sqrt([0.2, 0.7, 2.2]).mean()
    report = Cues.named(cues).report
    spread = 0.01 * (3.5 * torch.stack([report.horizontal, report.horizontal, report.vertical], dim=-1)).exp()
    laplace = torch.distributions.Laplace(0.0, ((variance + spread**2)[8:] / 2).sqrt())
    small_terms = -laplace.log_prob(error).mean() - np.log(2) / 2 + contact_loss(logits, data["contact"])
    assert (losses["displacement"], losses["velocity"]) == pytest.approx((displacement, 0.13), rel=1e-4)
    assert losses["loss"] == pytest.approx(10 * displacement + 2 * 0.13 + 0.02 * small_terms, rel=1e-4)


def test_focus_plus_is_exactly_symmetric(plus):
    features = torch.randn(9, 1, Motion.width)
    cues = plus.network.cues(features)[0]
    mirrored = plus.network.cues(features[..., MOTION_ORDER] * torch.from_numpy(MOTION_SIGNS))[0]
    signs = torch.tensor([1, 1, -1, 1, -1, 1])
    left, right = floats(Cues.columns().feet)
    torch.testing.assert_close(mirrored[..., left] * signs, cues[..., right])
    torch.testing.assert_close(mirrored[..., right[-1] + 1 :], cues[..., right[-1] + 1 :])


def test_the_cues_are_bounded_whatever_the_input(plus):
    assert plus.network.cues(1e6 * torch.randn(9, 4, Motion.width))[0].abs().max() <= 1


def test_focus_plus_trains_through_the_filter_that_it_runs(plus, g1, dataset, tmp_path):
    episode = next(episode for episode in dataset.episodes() if episode.category == "walking")
    data = {name: torch.tensor(values[:40, None]).float() for name, values in plus.extract(dataset, episode).items()}
    features, cues = torch.cat([data["inputs"], data["heading"]], dim=-1), plus.network.cues(data["inputs"])[0]
    _, velocity, _, logits = run_filter(features, cues, data["acceleration"], sole_numbers(g1.sole))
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
    out, noises = Estimate.new(len(roots)), (coco.ACC_NOISE, coco.FK_NOISE, coco.ATTITUDE_NOISE)
    InvariantFilter(coco.candidates(g1.sole), 0.0, *noises).advance(samples, frames, cues, out)
    body = Rotation.from_quat(out["quat"]).inv().apply(out["velocity"])
    assert np.abs(body[1:] - trained.numpy())[50:].mean() < 0.01  # the runtime also estimates biases


def test_muon_matches_torchs():
    ours, theirs = (torch.nn.Parameter(torch.zeros(96, 64)) for _ in range(2))
    optimisers = Muon([ours], 0.01, 0.1), torch.optim.Muon([theirs], 0.01, 0.1, adjust_lr_fn="match_rms_adamw")
    for gradient in torch.randn(3, 96, 64):
        ours.grad, theirs.grad = gradient.clone(), gradient.clone()
        for optimiser in optimisers:
            optimiser.step()
    assert (ours - theirs).norm() < 0.05 * theirs.norm()
