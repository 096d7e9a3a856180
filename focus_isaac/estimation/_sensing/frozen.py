"""Finds signals that repeat under fresh stamps. A value may repeat at rest, so it counts only if something moves."""

from typing import Annotated

from focus_isaac._compiling import compiled
from focus_isaac._records import Record, Vector
from focus_isaac.conventions import GRAVITY, Array
from focus_isaac.estimation._sensing.health import Health
from focus_isaac.estimation._sensing.sample import MOST_JOINTS, Input
from focus_isaac.estimation.algebra import norm

LONGEST_HOLD = 0.11  # s; a slower sensor's value may be repeated for this long
_LONGEST_QUIET = 1.0  # s for which an IMU at rest may show no noise
_MEMORY, _FAST = 0.05, 0.5  # s and rad/s: joints that were this fast cannot stop dead
_TURNING = 0.1  # rad/s, above any gyro's bias
_TURN, _TRAVEL = 0.05, 0.3  # rad, of the IMU and of all joints together
_JOINT_TRAVEL = 6.0  # rad of the others, or some two steps, for which friction may hold one joint


class Hold(Record):
    """Since a signal last changed."""

    time: float
    turn: float
    travel: float


class Repeats(Record):
    last_acc: Vector
    last_gyro: Vector
    last_quat: Annotated[Array, float, 4]
    last_angles: Annotated[Array, float, MOST_JOINTS]
    trailing: Annotated[Array, float, MOST_JOINTS]  # the angles, smoothed
    others_travel: Annotated[Array, float, MOST_JOINTS]  # since each joint last changed
    acc: Hold
    gyro: Hold
    quat: Hold
    joints: Hold
    were_fast: bool  # the joints, when they last changed
    acc_is_frozen: bool
    gyro_is_frozen: bool


@compiled
def _follow(hold: Hold, last: Array, values: Array, dt: float, turn: float, travel: float) -> None:
    same = True
    for index in range(len(last)):
        same &= last[index] == values[index]
        last[index] = values[index]
    hold.time, hold.turn, hold.travel = (
        (hold.time + dt) * same,
        (hold.turn + turn) * same,
        (hold.travel + travel) * same,
    )


@compiled
def _follow_joints(state: Repeats, angles: Array, legs: int, dt: float, turn: float) -> tuple[float, bool]:
    """How far they moved in this step, and whether one of them is stuck."""
    travel, speed, is_stuck = 0.0, 0.0, False
    for joint in range(legs):
        travel += abs(angles[joint] - state.last_angles[joint]) * (dt > 0)
        state.trailing[joint] += (angles[joint] - state.trailing[joint]) * (dt / (dt + _MEMORY) if dt > 0 else 1.0)
        speed = max(speed, abs(angles[joint] - state.trailing[joint]) / _MEMORY)
    for joint in range(legs):
        same = angles[joint] == state.last_angles[joint]
        state.others_travel[joint] = (state.others_travel[joint] + travel) * same
        is_stuck |= state.others_travel[joint] > _JOINT_TRAVEL
    _follow(state.joints, state.last_angles, angles, dt, turn, 0.0)
    if state.joints.time == 0:
        state.were_fast = speed > _FAST
    return travel, is_stuck


@compiled
def _has_stopped(hold: Hold) -> bool:
    return hold.time > LONGEST_HOLD and (hold.turn > _TURN or hold.travel > _TRAVEL)


@compiled
def find_frozen(state: Repeats, given: Input, has_quat: bool, legs: int, dt: float) -> int:
    """The flags for this input. `legs` is the number of joints without the trunk's, which may be locked."""
    rate = norm(given.gyro)
    turn = rate * dt * (rate > _TURNING)
    travel, is_stuck = _follow_joints(state, given.joints.position, legs, dt, turn)
    _follow(state.acc, state.last_acc, given.acc, dt, turn, travel)
    _follow(state.gyro, state.last_gyro, given.gyro, dt, turn, travel)
    _follow(state.quat, state.last_quat, given.quat, dt, turn, travel)

    # So reads a simulated IMU that is bolted down, whatever the legs do.
    is_ideal_rest = rate == 0 and (not given.has_acc or abs(norm(given.acc) - GRAVITY) < 0.1)
    is_alive = is_ideal_rest and (not has_quat or state.quat.time > 0)
    is_quiet = given.has_acc and min(state.acc.time, state.gyro.time) > _LONGEST_QUIET
    state.gyro_is_frozen = not is_alive and (_has_stopped(state.gyro) or (is_quiet and rate > 0))
    state.acc_is_frozen = given.has_acc and not is_alive and _has_stopped(state.acc)
    attitude = has_quat and not is_ideal_rest and _has_stopped(state.quat)
    joints = _has_stopped(state.joints) or (state.were_fast and state.joints.time > LONGEST_HOLD)
    return (
        Health.JOINT_FROZEN.value * (is_stuck and not joints)
        | Health.LEGS_FROZEN.value * joints
        | Health.IMU_FROZEN.value * (state.gyro_is_frozen or state.acc_is_frozen)
        | Health.ATTITUDE_FROZEN.value * attitude
    )
