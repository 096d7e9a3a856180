"""Finds an input's health."""

import math

from focus_isaac._compiling import compiled
from focus_isaac._records import Record
from focus_isaac.conventions import LONGEST_STEP, Array
from focus_isaac.estimation._sensing.health import Health
from focus_isaac.estimation._sensing.sample import Input
from focus_isaac.estimation.algebra import norm

_CLOCK_JUMP_SAMPLES = 5  # this many orderly samples in the past mean that the clock was set back
_FAR_FROM_ZERO, _USUAL_SPEED = 0.1, 10.0  # rad, and rad/s at which a joint may leave zero
_MOST_ACC, _MOST_GYRO, _MOST_ANGLE, _MOST_SPEED, _MOST_EFFORT = 1000.0, 100.0, 50.0, 500.0, 1e5  # beyond any robot's


class Checks(Record):
    started: bool
    last_t: float
    late_count: int
    late_t: float
    reach: float  # rad: the last sound input's largest angle
    force: float  # m/s^2: and its acceleration
    had_attitude: bool


@compiled
def _within(values: Array, limit: float) -> bool:
    sound = True
    for index in range(len(values)):
        sound &= abs(values[index]) < limit  # False for NaN
    return sound


@compiled
def _is_sound(given: Input, has_quat: bool) -> bool:
    joints, (x, y, z, w) = given.joints, given.quat
    imu = math.isfinite(given.t) and _within(given.acc, _MOST_ACC) and _within(given.gyro, _MOST_GYRO)
    legs = _within(joints.position, _MOST_ANGLE) and _within(joints.velocity, _MOST_SPEED)
    size = x * x + y * y + z * z + w * w
    can_be_estimated = size == 0 and norm(given.acc) > 0  # zeros say that it is not ready
    attitude = not has_quat or 0.8 < size < 1.25 or can_be_estimated
    return imu and legs and attitude and _within(joints.extra, _MOST_EFFORT)


@compiled
def check(state: Checks, given: Input, has_quat: bool) -> tuple[int, float]:
    """The input's health, and the time since the last sound one: zero at the start, and after a gap."""
    if not _is_sound(given, has_quat):
        return Health.BAD_SAMPLE.value, 0.0
    dt, started, reach, force = given.t - state.last_t, state.started, 0.0, norm(given.acc)
    for angle in given.joints.position:
        reach = max(reach, abs(angle))
    # Sudden zeros are another publisher's, or a driver's that has no data. If they last, they count as frozen.
    no_joints, no_imu = reach == 0 and state.reach > _FAR_FROM_ZERO, force + norm(given.gyro) == 0 and state.force > 0
    has_attitude = has_quat and not _within(given.quat, 1e-9)
    if (no_joints or no_imu or (has_quat and state.had_attitude and not has_attitude)) and abs(dt) <= LONGEST_STEP:
        return Health.BAD_SAMPLE.value, 0.0
    leaves_zeros = state.reach == 0 and reach > _FAR_FROM_ZERO + _USUAL_SPEED * dt
    if started and dt <= 0:
        state.late_count = state.late_count + 1 if state.late_t < given.t < state.last_t else 1
        state.late_t = given.t
        if state.late_count < _CLOCK_JUMP_SAMPLES:
            return Health.TIME_REVERSED.value, 0.0
    state.started, state.last_t, state.late_count = True, given.t, 0
    state.reach, state.force, state.had_attitude = reach, force, has_attitude
    if not started:
        return Health.OK.value, 0.0
    return (Health.OK.value, dt) if 0 < dt <= LONGEST_STEP and not leaves_zeros else (Health.GAP.value, 0.0)
