"""Makes other gaits and robots of a recorded one. Each change breaks the dynamics but keeps the kinematics, which are
all that the estimator may rely on: a network that knows a few controllers by heart misjudges the next one."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import Array
from focus_isaac.robot.profile import Sole

_LENGTHS = "step", "velocity", "floor", "lift"
_END_FOR_END = np.array([-1.0, 1.0, 1.0])


@dataclass(frozen=True)
class Example:
    frames: Array
    truth: Array
    sole: Sole


def resized(example: Example, size: float) -> Example:
    frames, truth, sole = example.frames.copy(), example.truth.copy(), example.sole
    for lengths in (frames["feet"]["position"], frames["world_acc"], *(truth[n] for n in _LENGTHS)):
        lengths *= size
    return Example(frames, truth, sole.model_copy(update={name: size * length for name, length in sole}))


def reversed_end_for_end(example: Example) -> Example:
    """Played backwards, with heels for toes. It still walks forwards, and each toe-off becomes a heel strike."""
    frames, truth, sole = example.frames[::-1].copy(), example.truth[::-1].copy(), example.sole
    for over_the_step in (frames["dt"], frames["input_dt"], frames["world_acc"], truth["step"]):
        over_the_step[1:] = over_the_step[:-1].copy()
    frames["is_first"], frames["dt"][0] = np.arange(len(frames)) == 0, 0.0
    for vectors in (frames["feet"]["position"], frames["world_acc"], frames["gyro"]):
        vectors *= _END_FOR_END
    for rates in (truth["step"], truth["velocity"]):
        rates *= -_END_FOR_END
    for matrices in (frames["rotation"], frames["feet"]["axes"], frames["root"]["axes"]):
        matrices *= np.outer(_END_FOR_END, _END_FOR_END)
    return Example(frames, truth, sole.model_copy(update={"heel": -sole.toe, "toe": -sole.heel}))


def tilted(example: Example, slope: float, bearing: float) -> Example:
    """With the floor turned into a slope, and the robot with it."""
    frames, truth = example.frames.copy(), example.truth.copy()
    turn = Rotation.from_rotvec(slope * np.array([np.cos(bearing), np.sin(bearing), 0.0])).as_matrix()
    feet = np.einsum("tij,tfj->tfi", frames["rotation"], frames["feet"]["position"])
    shares = (truth["contact"] + 1e-3) / (truth["contact"] + 1e-3).sum(axis=1, keepdims=True)
    standing = truth["step"].cumsum(axis=0) + (shares[..., None] * feet).sum(axis=1)
    truth["floor"] += standing[:, :2] @ turn[2, :2]
    frames["rotation"] = turn @ frames["rotation"]
    for vectors in (frames["world_acc"], truth["step"], truth["velocity"]):
        vectors[:] = vectors @ turn.T
    return Example(frames, truth, example.sole)
