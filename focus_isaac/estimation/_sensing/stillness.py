"""Finds a robot that steps in a rigid frame: steps that bear its weight would shake the IMU."""

from focus_isaac._compiling import compiled
from focus_isaac._records import Pair, Record, Vector
from focus_isaac.estimation._sensing.sample import Sample
from focus_isaac.estimation.algebra import mix, norm, put, sub

_MEMORY, _STEADY = 0.5, 1.0  # s, of the means; and of what counts as the IMU's resting value
_STEPPING, _EACH_FOOT = 0.3, 0.05  # m/s between the feet, and of each: on one leg, the other may swing freely
# For each m/s between the feet. The smoothest simulated walks have at least twice as much of one or the other.
_TURNING, _SHAKING = 0.04, 0.3  # rad/s and m/s^2
_RELEASE = 1.5  # times those, to end it


class Stillness(Record):
    usual_gyro: Vector
    usual_acc: Vector
    turning: float
    shaking: float
    stepping: float
    speeds: Pair
    is_held: bool


@compiled
def follow_stillness(state: Stillness, frame: Sample) -> None:
    left, right = frame.feet
    share, slow = frame.dt / (frame.dt + _MEMORY), frame.dt / (frame.dt + _STEADY) if frame.dt > 0 else 1.0
    put(state.usual_gyro, mix(state.usual_gyro, frame.gyro, slow))
    put(state.usual_acc, mix(state.usual_acc, frame.world_acc, slow))
    state.turning += share * (norm(sub(frame.gyro, state.usual_gyro)) - state.turning)
    state.shaking += share * (norm(sub(frame.world_acc, state.usual_acc)) - state.shaking)
    state.stepping += share * (norm(sub(left.velocity, right.velocity)) - state.stepping)
    for side, foot in enumerate(frame.feet):
        state.speeds[side] += share * (norm(foot.velocity) - state.speeds[side])
    steps = state.is_held or (state.stepping > _STEPPING and min(state.speeds[0], state.speeds[1]) > _EACH_FOOT)
    pace = max(state.stepping, _STEPPING) * (_RELEASE if state.is_held else 1.0)
    is_still = state.turning < _TURNING * pace and state.shaking < _SHAKING * pace
    state.is_held = steps and is_still and state.stepping > _EACH_FOOT
