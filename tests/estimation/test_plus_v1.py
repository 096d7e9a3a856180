"""`focus-plus` against its equations in docs/focus-plus.md, and its torch twin against both."""

import numpy as np
import pytest
import torch

from focus_isaac._records import floats
from focus_isaac.estimation._loop import Estimate
from focus_isaac.estimation._plus.sole import SoleShape, sole_numbers
from focus_isaac.estimation._plus.v1 import measurement
from focus_isaac.estimation._plus.v1.cues import Cues, PlusCues
from focus_isaac.estimation._plus.v1.features import Features
from focus_isaac.estimation._plus.v1.filter import PlusFilter
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation.odometry import prepare
from focus_isaac.learning._plus.v1 import measurement as twin
from focus_isaac.learning._plus.v1.filter import run_filter


@pytest.fixture(scope="module")
def walk(g1, recorded_walk):
    """Frames in mid-stride, so that the feet are never both planted, and their readings with random cues."""
    frames, _ = prepare(recorded_walk[0][70:], FrontEnd(g1), g1.leg_joints)  # at 50 Hz, samples are frames
    readings = PlusCues(g1.sole, None)(frames)
    floats(readings["cues"])[:] = np.random.default_rng(0).uniform(-0.5, 0.5, (len(frames), Cues.width))
    return frames, readings


def equations(frames, readings, sole, with_bias):
    """Position, velocity, its variance and the weights at each frame, with full matrices and no floor."""
    x, p, rows = np.zeros((3, 3)), np.array([np.diag([0.0, 10.0, with_bias * 0.05**2])] * 3), []
    for frame, reading in zip(frames, readings, strict=True):
        dt, cues, (cos, sin) = frame.dt, reading.cues, reading.features.heading
        level = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        predicted, feet = x[1] + frame.world_acc * dt / 2, []
        for foot, cue in zip(reading.features.motion.feet, cues.feet, strict=True):
            roll = np.tanh((foot.heel_height - foot.toe_height) / 0.002) / 2
            along = (sole.heel + sole.toe) / 2 + (sole.toe - sole.heel) * (roll + 0.7 * cue.pivot_x)
            across = np.cross(foot.normal, foot.forward) * 1.5 * sole.half_width * cue.pivot_y
            pivot = along * foot.forward + across - sole.depth * foot.normal
            v = level @ (foot.step_velocity - np.cross(foot.step_spin, pivot) + 0.5 * cue.slip)
            doubt = min(20 * np.linalg.norm(v - predicted), 8) if dt else 0
            logit = 3 - min(foot.heel_height, foot.toe_height, 0.04) / 0.003 + 8 * cue.trust - doubt
            feet.append([1 / (1 + np.exp(-logit)), np.linalg.norm(foot.jolt), *v])
        weights = np.array(feet)[:, 0]
        _, jolt, *z = np.average(feet, axis=0, weights=weights)
        sigmas = (0.03 + 0.5 * jolt) * np.exp(3.5 * np.array([*[cues.noise.horizontal] * 2, cues.noise.vertical]))
        process = np.diag([0, 0.04 * np.exp(3.5 * cues.process), with_bias * 0.01]) ** 2 * dt
        x[2] = level @ x[2]
        change, transition = (frame.world_acc - x[2]) * dt, np.array([[1, dt, 0], [0, 1, -dt], [0, 0, 1]])
        x[:2] += [(x[1] + change / 2) * dt, change]
        p = transition @ p @ transition.T + process
        gain = p[:, 1] / (p[:, 1, 1] + sigmas**2)[:, None]
        x, p = x + gain.T * (z - (x[1] - change / 2)), p - gain[:, :, None] * p[:, None, 1]
        x[2] = level.T @ x[2]
        rows.append((x[0].copy(), x[1].copy(), p[:, 1, 1], weights))
    return map(np.array, zip(*rows, strict=True))


def test_the_runtime_follows_the_equations(g1, walk):
    out = Estimate.new(len(walk[0]))
    PlusFilter(g1.sole, None).advance(walk[0], *walk, out)
    position, velocity, _, weights = equations(*walk, g1.sole, with_bias=True)
    np.testing.assert_allclose(out["position"][:, :2], position[:, :2], atol=1e-9)
    np.testing.assert_allclose(out["velocity"], velocity, atol=1e-9)
    np.testing.assert_allclose(out["weights"], weights, atol=1e-9)


def test_the_twin_follows_the_same_equations_without_the_bias(g1, walk):
    frames, readings = walk
    given = floats(readings["features"]), floats(readings["cues"]), frames["world_acc"]
    ours = run_filter(*(torch.tensor(values[:, None].copy()) for values in given), sole_numbers(g1.sole))
    position, velocity, variance, logits = (values[:, 0] for values in ours)
    expected = equations(*walk, g1.sole, with_bias=False)
    for values, wanted in zip((position, velocity, variance, logits.sigmoid()), expected, strict=True):
        np.testing.assert_allclose(values, wanted, atol=1e-9)


@pytest.mark.parametrize("name", ["pivot", "body_velocity", "stance_logit", "foot_noise"])
def test_each_term_of_the_twin_is_the_runtimes(name, g1, walk):
    def call(module, foot, cue, sole, *flat_floor):
        rest = {"pivot": (cue, sole), "body_velocity": (cue, sole, *flat_floor), "stance_logit": (cue, *flat_floor)}
        return getattr(module, name)(foot, *rest.get(name, ()))

    readings, sole = walk[1], sole_numbers(g1.sole)
    feet = Features.named(torch.tensor(floats(readings["features"]).copy())).motion.feet
    cues = Cues.named(torch.tensor(floats(readings["cues"]).copy())).feet
    expected = [
        [
            call(measurement, r.features.motion.feet[i], r.cues.feet[i], sole.view(SoleShape.dtype)[0], True)
            for i in (0, 1)
        ]
        for r in readings
    ]
    np.testing.assert_allclose(call(twin, feet, cues, SoleShape.named(sole)), expected, atol=1e-12)
