"""The filter of `focus-plus` against its equations in docs/focus-plus.md, and its torch twin against both."""

import numpy as np
import pytest
import torch
from scipy.special import expit

from focus_isaac._records import floats
from focus_isaac.estimation._loop import Estimate
from focus_isaac.estimation._plus.cues import Cues, PlusCues
from focus_isaac.estimation._plus.features import Features
from focus_isaac.estimation._plus.filter import PlusFilter
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation.model_file import Model
from focus_isaac.estimation.odometry import prepare
from focus_isaac.learning._plus.filter import run_filter
from focus_isaac.learning._plus.mirror import MOTION_ORDER, MOTION_SIGNS
from focus_isaac.learning._plus.network import PlusNetwork
from focus_isaac.learning._plus.scan import linear_scan, predicted_variance
from support import SAMPLES


@pytest.fixture(scope="module")
def walk(g1, recorded_walk):
    """Frames in mid-stride, so that the feet are never both planted, and their readings with random cues."""
    frames, _ = prepare(recorded_walk[0][70:], FrontEnd(g1), g1.leg_joints)  # at 50 Hz, samples are frames
    readings = PlusCues(g1.sole, None)(frames)
    floats(readings["cues"])[1:] = np.random.default_rng(0).uniform(-0.7, 0.7, (len(frames) - 1, Cues.width))
    return frames, readings


def alarm(cue):
    return expit(3 * (18 * cue - 12))


def by_axis(spread):
    return np.exp(3.5 * np.array([spread.horizontal, spread.horizontal, spread.vertical]))


def equations(readings, guarded):
    """After the first frame: position from the start, velocity, its variance and the weights, with full matrices."""
    x, p, rows = np.zeros((2, 3)), np.array([np.diag([0.0, 10.0])] * 3), []
    floor, age = None, 0.0
    for reading in readings:
        features, motion, cues, dt = reading.features, reading.features.motion, reading.cues, reading.features.dt
        (cos, sin), feet = features.heading, []
        level = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        for foot, cue, depth in zip(motion.feet, cues.feet, features.depth, strict=True):
            across = np.cross(foot.normal, foot.forward)
            shift = motion.sole_length * cue.pivot_x * foot.forward + motion.sole_width * cue.pivot_y * across
            v = level @ (foot.velocity - np.cross(foot.step_spin, shift) + 0.5 * cue.slip)
            feet.append([expit(foot.logit + 12 * cue.trust), foot.noise, depth, *v])
        weights = np.array(feet)[:, 0]
        _, noise, depth, *z = np.average(feet, axis=0, weights=weights)
        if floor is None:
            floor = -depth
            continue
        transition, q = np.array([[1, dt], [0, 1]]), (motion.walk * by_axis(cues.process)) ** 2
        x = transition @ (x + np.outer([0, 1], features.change))
        p = transition @ (p + q[:, None, None] * np.diag([0, 1])) @ transition.T
        sigmas, age = noise * by_axis(cues.noise), age + dt
        if guarded:
            sigmas = np.hypot(sigmas.clip(max=0.5 if alarm(cues.hanging) > 0.5 else None), 2 * np.exp(-age / 0.2))
        gain = p[:, 1] / (p[:, 1, 1] + sigmas**2)[:, None]
        x, p = x + gain.T * ((1 - alarm(cues.hanging)) * np.array(z) - x[1]), p - gain[:, :, None] * p[:, None, 1]

        grounded = expit(max(3 - noise / 0.04, -5) + 10 * cues.grounded) * (1 - alarm(cues.hanging))
        uneven, gap = (
            expit(min((abs(motion.trends.rise) - 0.04) / 0.008, 5) + 10 * cues.uneven),
            x[0, 2] - depth - floor,
        )
        x[0, 2] -= grounded * (1 - uneven) * dt / 0.4 * gap
        floor += grounded * uneven * dt / 0.06 * gap
        rows.append((x[0].copy(), x[1] + level @ motion.acc * dt / 2, p[:, 1, 1], weights))
    return map(np.array, zip(*rows, strict=True))


def test_the_runtime_follows_the_equations(g1, walk):
    out, cues, model = Estimate.new(len(walk[0])), walk[1]["cues"][1:], Model(SAMPLES / "v2/model.onnx", g1)
    PlusFilter(model).advance(walk[0], *walk, out)
    position, velocity, variance, weights = equations(walk[1], guarded=True)
    np.testing.assert_allclose(out["position"][1:] - out["position"][0], position, atol=1e-9)
    np.testing.assert_allclose(out["velocity"][1:], velocity, atol=1e-9)
    np.testing.assert_allclose(out["weights"][1:], weights * (1 - alarm(cues["unsupported"]))[:, None], atol=1e-9)
    reported = model.info.calibration["velocity_scale"] ** 2 * (
        variance + (0.01 * np.array([by_axis(cue.report) for cue in cues])) ** 2
    )
    np.testing.assert_allclose(out["covariance"][1:].diagonal(0, 1, 2)[:, 3:], reported, rtol=1e-9)


def test_the_twin_follows_the_same_equations(walk):
    readings = walk[1]
    features, cues = (torch.tensor(floats(readings[part])[1:, None].copy()) for part in ("features", "cues"))
    features, cues = Features.named(features), Cues.named(cues)
    shares = expit(readings["features"]["motion"]["feet"]["logit"] + 12 * readings["cues"]["feet"]["trust"])
    depths = np.average(readings["features"]["depth"], axis=1, weights=shares)
    first_gap = run_filter(features, cues, torch.zeros(1)).steps[0, :, 2] - (depths[1] - depths[0])
    out = run_filter(features, cues, first_gap)
    position = out.steps.cumsum(0) + out.to_height.cumsum(0)[..., None] * torch.tensor([0, 0, 1])
    for values, wanted in zip(
        (position, out.velocity, out.variance, out.logits.sigmoid()), equations(readings, guarded=False), strict=True
    ):
        np.testing.assert_allclose(values[:, 0], wanted, atol=1e-9)


def test_the_scans_have_the_values_and_gradients_of_their_loops():
    torch.manual_seed(0)
    a, b = (torch.rand(13, 2, dtype=torch.float64, requires_grad=True) for _ in range(2))
    x, p, solved, predicted = 0.0, 10.0, [], []
    for factor, term in zip(a, b, strict=True):
        x, before = factor * x + term, p + factor
        p = before * term / (before + term)
        solved.append(x)
        predicted.append(before)
    for ours, loop in ((linear_scan(a, b), solved), (predicted_variance(a, b, 10.0), predicted)):
        torch.testing.assert_close(ours, torch.stack(loop))
        gradients = (torch.autograd.grad(v.sin().sum(), (a, b), retain_graph=True) for v in (ours, torch.stack(loop)))
        torch.testing.assert_close(*gradients)


def test_the_features_of_a_mirrored_robot_are_the_mirrored_features(g1, walk):
    frames, flip = walk[0].copy(), np.array([1, -1, 1])
    frames["feet"] = frames["feet"][:, ::-1].copy()
    for vectors in (frames["world_acc"], frames["feet"]["position"]):
        vectors *= flip
    frames["gyro"] *= -flip
    for matrices in (frames["rotation"], frames["feet"]["axes"], frames["root"]["axes"]):
        matrices *= np.outer(flip, flip)
    mirrored, plain = (floats(r["features"]["motion"]) for r in (PlusCues(g1.sole, None)(frames), walk[1]))
    np.testing.assert_allclose(mirrored, plain[:, MOTION_ORDER] * MOTION_SIGNS, atol=1e-9)


def test_the_network_gives_mirrored_cues_for_mirrored_features(walk):
    torch.manual_seed(0)
    network, motion = PlusNetwork(), torch.tensor(floats(walk[1]["features"]["motion"]).astype(np.float32))
    torch.nn.init.normal_(network.out.weight, std=0.1)
    images = motion, motion[:, MOTION_ORDER] * torch.tensor(MOTION_SIGNS)
    plain, mirrored = (Cues.named(network(image, torch.zeros(2, 2, 64))[0].detach()) for image in images)
    assert plain.feet.slip.abs().mean() > 0.05
    torch.testing.assert_close(mirrored.feet.slip, plain.feet.slip.flip(1) * torch.tensor([1, -1, 1]))
    torch.testing.assert_close(mirrored.feet.pivot_y, -plain.feet.pivot_y.flip(1))
    torch.testing.assert_close(mirrored.feet.trust, plain.feet.trust.flip(1))
    torch.testing.assert_close(mirrored.hanging, plain.hanging)
