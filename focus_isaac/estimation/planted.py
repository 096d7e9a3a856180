"""Cancels drift while both feet are planted, when the encoders alone say exactly how the body moves.

A frame is corrected only once the feet have stayed planted for a while after it, so that the first moments of a
step are never mistaken for standing.
"""

from focus_isaac.conventions import Array
from focus_isaac.estimation import plus_features as f
from focus_isaac.estimation import rows as r
from focus_isaac.estimation.algebra import (
    ZERO,
    Vec,
    add,
    compiled,
    compose,
    mat,
    mix,
    norm,
    put,
    put_mat,
    rotate,
    scale,
    sub,
    unrotate,
    vec,
)

_DELAY = 20  # frames
_SMOOTHING = 0.06  # a frame
_SPIN_LIMIT, _PARTING_LIMIT, _ACC_LIMIT = 0.05, 0.025, 1.0  # rad/s of a foot, m/s between the feet, m/s^2

_FRAMES, _SPINS, _PARTING, _ACC, _AXES, _PLACE, _QUEUE = 0, 1, 7, 10, 13, 31, 34
PLANTED_SIZE = _QUEUE + 3 * _DELAY


@compiled
def _smoothed_size(state: Array, at: int, value: Vec) -> float:
    put(state, at, mix(vec(state, at), value, _SMOOTHING))
    return norm(vec(state, at))


@compiled
def _is_planted(state: Array, features: Array) -> bool:
    left, right = features[f.FEET :], features[f.FEET + f.FOOT_SIZE :]
    left_spin = _smoothed_size(state, _SPINS, vec(left, f.STEP_SPIN))
    right_spin = _smoothed_size(state, _SPINS + 3, vec(right, f.STEP_SPIN))
    parting = _smoothed_size(state, _PARTING, sub(vec(left, f.STEP_VELOCITY), vec(right, f.STEP_VELOCITY)))
    acceleration = _smoothed_size(state, _ACC, vec(features, f.ACC))
    return max(left_spin, right_spin) < _SPIN_LIMIT and parting < _PARTING_LIMIT and acceleration < _ACC_LIMIT


@compiled
def planted_correction(state: Array, frame: Array, features: Array, moved: Vec) -> Vec:
    """What to add to the position, given how far the filter has just `moved` it."""
    if not _is_planted(state, features) or frame[r.STEP] == 0:
        state[_FRAMES] = 0
        return ZERO
    count, place = int(state[_FRAMES]), ZERO
    for foot in range(2):
        link = r.LINKS + foot * r.LINK_SIZE
        axes = mat(frame, link + r.AXES)
        if count == 0:
            put_mat(state, _AXES + 9 * foot, compose(mat(frame, r.ROTATION), axes))
        # The feet's own axes, frozen, stand in for the attitude, whose error wanders.
        place = add(place, scale(rotate(mat(state, _AXES + 9 * foot), unrotate(axes, vec(frame, link))), -0.5))
    slot = _QUEUE + 3 * (count % _DELAY)
    due = vec(state, slot) if count >= _DELAY else ZERO
    put(state, slot, sub(sub(place, vec(state, _PLACE)), moved) if count else ZERO)
    put(state, _PLACE, place)
    state[_FRAMES] += 1
    return due
