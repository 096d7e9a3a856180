"""Turns an episode into what the runtime would see of it, as one of the ways in which robots deliver their samples."""

import zlib
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from focus_isaac._records import Pair, Record, Vector, floats
from focus_isaac.conventions import RATE, Array
from focus_isaac.dataset._views import as_recorded
from focus_isaac.dataset.reader import Dataset, Episode
from focus_isaac.estimation._plus.cues import PlusCues
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation.odometry import prepare
from focus_isaac.learning._plus.variants import Example, resized, reversed_end_for_end, tilted
from focus_isaac.logs.log import Log
from focus_isaac.robot.profile import RobotProfile

_RATES = {50: 0.55, 65: 0.07, 100: 0.08, 200: 0.3}  # Hz, and their shares
_SINGLE_SAMPLES, _NO_ACCELEROMETER, _NO_ATTITUDE = 0.65, 0.1, 0.07  # shares
_PACES = (0.5, 0.75, 1.0, 1.0, 1.0, 1.0, 1.25, 1.5)  # at 200 Hz, each leaves a whole number of samples in a frame
_REVERSED = 0.25
_TILTED, _SLOPES = 0.2, (0.05, 0.13)  # a share, and rad
_RESIZED, _SIZES = 0.4, (0.7, 1.25)  # a share, and the factors
_HEIGHT_ERROR = 0.015  # m, that has built up before a window starts
_LABELS = ("position", "velocity", "clean_quat", "contact", "foot_force", "foot_position", "ground_height")


class Truth(Record):
    """In the estimator's world, which has the true one's vertical but its own heading."""

    step: Vector
    velocity: Vector
    contact: Pair
    hanging: float
    unsupported: float
    floor: float  # under the feet that bear the robot
    lift: float  # of the lower foot over its floor
    height_error: float


def _delivered(log: Log, rate: float, pace: float, rng: np.random.Generator) -> tuple[Log, Array]:
    """Played `pace` times as fast, all but the accelerometer's values. With the rows that it kept."""
    assert log.acc is not None
    every = max(int(pace * rate / rng.choice(list(_RATES), p=list(_RATES.values()))), 1)
    rows, acc, lack = np.arange(0, len(log), every), log.acc, rng.random()
    if rng.random() > _SINGLE_SAMPLES:
        acc = uniform_filter1d(acc, every, axis=0, origin=(every - 1) // 2, mode="nearest")
    log = replace(log, acc=None if lack < _NO_ACCELEROMETER else acc, t=log.t / pace, gyro=log.gyro * pace)
    return replace(log, quat=None if lack > 1 - _NO_ATTITUDE else log.quat)[rows], rows


def _truth(labels: dict[str, Array], at: Array, rotation: Array, depth: float, rng: np.random.Generator) -> Array:
    """`at` is each frame's place among the labels' rows."""
    rows = np.arange(len(labels["position"]))
    position, velocity = (make_interp_spline(rows, labels[name], k=1)(at) for name in ("position", "velocity"))
    near = {name: values[at.round().astype(int)].astype(float) for name, values in labels.items()}
    # No sensor shows an error of heading, so it is not held against the network.
    error = rotation @ Rotation.from_quat(near["clean_quat"]).as_matrix().swapaxes(1, 2)
    turn = Rotation.from_euler(
        "z", np.arctan2(error[:, 1, 0] - error[:, 0, 1], error[:, 0, 0] + error[:, 1, 1])[:, None]
    )
    loads, grounds = near["foot_force"].clip(min=0) + 1e-3, near["ground_height"]
    return Truth.new(
        len(at),
        step=turn.apply(np.diff(position, axis=0, prepend=position[:1])),
        velocity=turn.apply(velocity),
        contact=near["contact"],
        hanging=near["suspended"][:, 0] * (1 - near["contact"].max(axis=1)),
        unsupported=np.maximum(near["suspended"], near["body_contact"])[:, 0],
        floor=(loads * grounds).sum(axis=1) / loads.sum(axis=1),
        lift=(near["foot_position"][:, 2::3] - depth - grounds).min(axis=1) * (1 - near["contact"].max(axis=1)),
        height_error=rng.normal(0, _HEIGHT_ERROR, len(at)),
    )


@lru_cache(maxsize=1)
def _front_end(profile: str) -> FrontEnd:
    return FrontEnd(RobotProfile.model_validate_json(profile))


def make_examples(dataset: Dataset, episode: Episode) -> dict[str, Array]:
    """A row for each frame that has a step."""
    source, recorded = as_recorded(dataset, episode)
    log, _ = source.log(recorded)
    rng = np.random.default_rng(zlib.crc32(log.gyro[:8].tobytes()))  # so each draw of errors is delivered its own way
    pace = rng.choice(_PACES) if recorded.rate > RATE else 1.0
    log, rows = _delivered(log, recorded.rate, pace, rng)
    late = rng.integers(len(log) // 8 + 1)  # logs begin in mid-stride
    log, rows, sole = log[late:], rows[late:], dataset.robot.sole
    _, frames = prepare(log, _front_end(dataset.robot.model_dump_json()), dataset.robot.leg_joints)
    labels = source.read(recorded, [*_LABELS, "suspended", "body_contact"])
    truth = _truth(labels, np.interp(frames["t"], log.t, rows), frames["rotation"], sole.depth, rng)
    frames["world_acc"] *= pace**2
    truth["velocity"] *= pace

    example = Example(frames, truth, sole)
    if rng.random() < _TILTED and recorded.ground not in ("slope", "steps") and recorded.outcome != "fell":
        example = tilted(example, rng.uniform(*_SLOPES), rng.uniform(-np.pi, np.pi))
    if rng.random() < _RESIZED:
        example = resized(example, np.exp(rng.uniform(*np.log(_SIZES))))
    if rng.random() < _REVERSED and recorded.outcome != "fell":
        example = reversed_end_for_end(example)
    features = PlusCues(example.sole, None)(example.frames)["features"]
    return {"inputs": floats(features)[1:], "truth": floats(example.truth)[1:]}
