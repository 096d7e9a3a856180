"""Cancels drift while both feet are planted, when the encoders alone say exactly how the body moves.

A frame is corrected only once the feet have stayed planted for a while after it, so that the first moments of a
step are never mistaken for standing.
"""

from typing import Annotated, Any

from focus_isaac._compiling import compiled
from focus_isaac._records import Record, Vector
from focus_isaac.conventions import Array
from focus_isaac.estimation._rotations import compose, put_mat, rotate, unrotate
from focus_isaac.estimation._sensing.sample import Sample
from focus_isaac.estimation.algebra import ZERO, Vec, add, mix, norm, put, scale, sub, vec

DELAY = 20  # frames
_SMOOTHING = 0.06  # a frame
_SPIN_LIMIT, _PARTING_LIMIT, _ACC_LIMIT = 0.05, 0.025, 1.0  # rad/s of a foot, m/s between the feet, m/s^2


class Planted(Record):
    left_spin: Vector  # smoothed, like the next three
    right_spin: Vector
    parting: Vector
    acc: Vector
    frames: int  # for which the feet have been planted
    foot_axes: Annotated[Array, float, 2, 3, 3]  # in the world, as they were at the first of those
    place: Vector  # of the body, from between the feet
    corrections: Annotated[Array, float, DELAY, 3]  # a ring of those that are not due yet


@compiled
def _smoothed_size(smoothed: Array, value: Vec) -> float:
    put(smoothed, mix(smoothed, value, _SMOOTHING))
    return norm(smoothed)


@compiled
def _is_planted(state: Planted, motion: Any) -> bool:
    left, right = motion.feet
    spin = max(_smoothed_size(state.left_spin, left.step_spin), _smoothed_size(state.right_spin, right.step_spin))
    parting = _smoothed_size(state.parting, sub(left.step_velocity, right.step_velocity))
    acc = _smoothed_size(state.acc, motion.acc)
    return spin < _SPIN_LIMIT and parting < _PARTING_LIMIT and acc < _ACC_LIMIT


@compiled
def planted_correction(state: Planted, frame: Sample, motion: Any, moved: Vec) -> Vec:
    """What to add to the position, given how far the filter has just `moved` it. `motion` is of either design."""
    if not _is_planted(state, motion) or frame.dt == 0:
        state.frames = 0
        return ZERO
    place: Vec = ZERO
    for side, foot in enumerate(frame.feet):
        if state.frames == 0:
            put_mat(state.foot_axes[side], compose(frame.rotation, foot.axes))
        # The feet's own axes, frozen, stand in for the attitude, whose error wanders.
        place = add(place, scale(rotate(state.foot_axes[side], unrotate(foot.axes, foot.position)), -0.5))
    slot = state.corrections[state.frames % DELAY]
    due = vec(slot) if state.frames >= DELAY else ZERO
    put(slot, sub(sub(place, state.place), moved) if state.frames else ZERO)
    put(state.place, place)
    state.frames += 1
    return due
