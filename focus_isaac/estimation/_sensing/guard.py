"""Holds the IMU's own attitude to its gyro and to gravity, and stands in for it while it fails."""

import math

from focus_isaac._compiling import compiled
from focus_isaac._records import Matrix, Record, Vector
from focus_isaac.conventions import GRAVITY, Array
from focus_isaac.estimation._rotations import (
    Mat,
    compose,
    exp_rotation,
    from_quat,
    log_rotation,
    put_mat,
    rotate,
    transpose,
    turn_about_z,
    unrotate,
)
from focus_isaac.estimation._sensing.attitude import Attitude, carry_on_from, update_attitude
from focus_isaac.estimation._sensing.frozen import LONGEST_HOLD, Hold
from focus_isaac.estimation._sensing.health import Health
from focus_isaac.estimation._sensing.sample import Sample
from focus_isaac.estimation.algebra import ZERO, Vec, X, Y, Z, add, mix, norm, put, scale, sub

_MEMORY, _SETTLING = 1.0, 0.5  # s
_UNFIT_TILT, _FIT_TILT = 0.6, 0.3  # rad between the mean specific force and the vertical: to fail, and to recover
_ORDER_MARGIN = 0.3
_PLAIN_TILT = 1.2  # rad, at which a wrong order shows in the first samples
_LEAST_JUMP = 0.04  # rad
_GYRO_DRIFT, _LEGS_DRIFT = 0.02, 0.3  # rad/s, of a heading that these carry on
_START = 3.0  # s; an attitude that is ready by then gives the world its heading
_BIAS_MEMORY = 60.0  # s; at 50 Hz, a shorter one learns how impacts fell between the samples


class Reading(Record):
    """Of the quaternion in one order."""

    last: Matrix
    force: Vector  # the mean specific force in its world
    misfit: float


class Guard(Record):
    xyzw: Reading
    wxyz: Reading
    is_wxyz: bool
    is_unfit: bool
    stands_in: bool
    was_trusted: bool
    age: float  # s with a quaternion
    waited: float  # s of standing in
    carried: Matrix  # the last good attitude, turned on by the gyro
    allowance: float  # rad by which its heading may be off
    offset: float  # rad about z, which undoes the jumps so far
    last_gyro: Vector
    gyro_bias: Vector


@compiled
def _tilt(force: Vec) -> float:
    return math.atan2(math.hypot(force[X], force[Y]), force[Z]) if norm(force) > 0.6 * GRAVITY else 0.0


@compiled
def _judge(reading: Reading, rotation: Mat, sample: Sample, share: float) -> None:
    force, misfit = rotate(rotation, sample.acc) if sample.has_acc else ZERO, 0.0
    if sample.dt > 0:
        rate = scale(log_rotation(compose(transpose(reading.last), rotation)), 1 / sample.dt)
        misfit = min(norm(sub(rate, sample.gyro)) / (norm(sample.gyro) + 0.1), 2.0)
    put(reading.force, mix(reading.force, force, share))
    reading.misfit += (misfit - reading.misfit) * share
    put_mat(reading.last, rotation)


@compiled
def _read(state: Guard, quat: Array, sample: Sample) -> Reading:
    """In the order that fits gravity and the gyro clearly better."""
    share = 1.0 if state.age == 0 else sample.dt / (sample.dt + min(state.age, _MEMORY))
    _judge(state.xyzw, from_quat(quat), sample, share)
    _judge(state.wxyz, from_quat((quat[1], quat[2], quat[3], quat[0])), sample, share)
    taken, other = (state.wxyz, state.xyzw) if state.is_wxyz else (state.xyzw, state.wxyz)
    wrong, rival = _tilt(taken.force) + taken.misfit, _tilt(other.force) + other.misfit
    is_plain = _tilt(other.force) < _UNFIT_TILT and _tilt(taken.force) > _PLAIN_TILT
    if (state.age > _SETTLING or is_plain) and wrong > 2 * rival + _ORDER_MARGIN:
        state.is_wxyz, state.offset, state.allowance = not state.is_wxyz, 0.0, math.inf
        return other
    return taken


@compiled
def _take(state: Guard, given: Mat, dt: float) -> int:
    """Carries on from the IMU's attitude, less any turn of its heading that the gyro did not see."""
    rotation = compose(turn_about_z(state.offset), given)
    error, health = compose(state.carried, transpose(rotation)), Health.OK.value
    surplus = log_rotation(error)
    jump = math.atan2(error[Y][X] - error[X][Y], error[X][X] + error[Y][Y])
    if abs(jump) > _LEAST_JUMP + state.allowance:
        state.offset, health = state.offset + jump, Health.HEADING_JUMP.value
        rotation = compose(turn_about_z(state.offset), given)
    elif not state.stands_in and dt > 0 and norm(surplus) < _LEAST_JUMP:
        put(state.gyro_bias, add(state.gyro_bias, scale(unrotate(rotation, surplus), 1 / _BIAS_MEMORY)))
    put_mat(state.carried, rotation)
    state.allowance, state.stands_in = 0.0, False
    return health


@compiled
def guard_attitude(state: Guard, own: Attitude, quat: Array, hold: Hold, up: Vec, sample: Sample) -> None:
    """Fills the sample's rotation, and adds to its health. `up` is what stands for gravity in the IMU's axes."""
    dt, gyro = sample.dt, sample.gyro
    is_blank = abs(quat[0]) + abs(quat[1]) + abs(quat[2]) + abs(quat[3]) == 0
    is_identity = quat[0] == quat[1] == quat[2] == 0 and hold.time > LONGEST_HOLD and norm(gyro) > 0
    reading = state.xyzw if is_blank else _read(state, quat, sample)
    limit = _FIT_TILT if state.is_unfit else _UNFIT_TILT
    state.is_unfit = state.age > _SETTLING and _tilt(reading.force) > limit
    state.age += max(dt, 1e-9) * (not is_blank)
    sample.health |= Health.QUAT_ORDER.value * state.is_wxyz
    if is_blank or state.is_unfit or (is_identity and not state.was_trusted):
        sample.health = sample.health & ~Health.ATTITUDE_FROZEN.value | Health.ATTITUDE_UNFIT.value

    # Between two samples the gyro may have read anything from one to the other, and in an impact more.
    unseen = (norm(sub(gyro, state.last_gyro)) + 0.5 * norm(gyro)) * dt
    put_mat(state.carried, compose(state.carried, exp_rotation(scale(mix(state.last_gyro, gyro, 0.5), dt))))
    put(state.last_gyro, gyro)
    if sample.health & (Health.ATTITUDE_FROZEN.value | Health.ATTITUDE_UNFIT.value):
        if not state.stands_in and state.was_trusted and not state.is_unfit:
            carry_on_from(own, state.carried, state.gyro_bias, gyro)
        else:
            update_attitude(own, up, gyro, dt if state.stands_in else 0.0)
        put_mat(state.carried, own.rotation)
        put_mat(sample.rotation, own.rotation)
        state.allowance += (_LEGS_DRIFT if sample.health & Health.IMU_FROZEN.value else _GYRO_DRIFT) * dt
        state.stands_in, state.waited = True, state.waited + dt
        return
    is_new_world = not state.was_trusted and state.waited < _START
    state.allowance = math.inf if dt == 0 or is_new_world else state.allowance + unseen
    if hold.time == 0 or state.stands_in:
        sample.health |= _take(state, reading.last, dt)
        state.was_trusted |= dt > 0
    put_mat(sample.rotation, compose(turn_about_z(state.offset), reading.last))
