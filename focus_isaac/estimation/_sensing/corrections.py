"""Takes a calibration's biases, zeros, compliance and lag out of each input. The IMU's mounting is in the chain."""

import math
from typing import Annotated, Any

import numpy as np

from focus_isaac._compiling import compiled
from focus_isaac._records import Record, Vector
from focus_isaac.conventions import GEAR_TIME, SEATING_TORQUE, Array
from focus_isaac.errors import RobotError
from focus_isaac.estimation._sensing.frames import HISTORY
from focus_isaac.estimation._sensing.sample import MOST_JOINTS, Input
from focus_isaac.estimation.algebra import mix, put, sub
from focus_isaac.robot.calibration import Calibration
from focus_isaac.robot.profile import RobotProfile

_PerJoint = Annotated[Array, float, MOST_JOINTS]


class Corrections(Record):
    is_needed: bool
    lag: float
    gyro_bias: Vector
    acc_bias: Vector
    zeros: _PerJoint
    wind_up: float
    play: float
    torque: _PerJoint  # smoothed
    lead: _PerJoint  # rad, of each encoder over its joint
    count: int
    history: Annotated[Array, Input, HISTORY]


def corrections_of(profile: RobotProfile, reads_torques: bool) -> Array:
    own = profile.calibration or Calibration()
    if unknown := set(own.joint_zeros) - set(profile.leg_joints):
        raise RobotError(f"calibration.joint_zeros.{min(unknown)} is none of the leg joints of '{profile.name}'")
    zeros = np.zeros(MOST_JOINTS)
    zeros[: len(profile.leg_joints)] = [own.joint_zeros.get(joint, 0.0) for joint in profile.leg_joints]
    values = dict[str, Any](lag=own.joint_lag, gyro_bias=own.gyro_bias, acc_bias=own.acc_bias, zeros=zeros)
    values |= {"wind_up": own.wind_up, "play": own.play} if reads_torques else {}
    return Corrections.new(is_needed=any(np.any(value) for value in values.values()), **values)


@compiled
def _correct_joints(state: Corrections, given: Input, dt: float) -> None:
    joints, share = given.joints, 1 - math.exp(-dt / GEAR_TIME) if dt > 0 else 1.0
    for joint in range(MOST_JOINTS):
        joints.position[joint] -= state.zeros[joint]
        if state.wind_up or state.play:
            state.torque[joint] += share * (joints.extra[joint] - state.torque[joint])
            lead = state.wind_up * state.torque[joint] + state.play * math.tanh(state.torque[joint] / SEATING_TORQUE)
            joints.position[joint] -= lead
            joints.velocity[joint] -= (lead - state.lead[joint]) / dt if dt > 0 else 0.0
            state.lead[joint] = lead


@compiled
def _blend(target: Array, later: Array, earlier: Array, share: float, sign: float) -> None:
    for index in range(len(target)):
        target[index] = later[index] + share * (sign * earlier[index] - later[index])


@compiled
def _hold_back(state: Corrections, given: Input) -> None:
    """Delays whichever is early, the IMU or the joints."""
    state.history[state.count % HISTORY] = given
    state.count += 1
    wanted, kept, back = given.t - abs(state.lag), min(state.count, HISTORY), 1
    while back < kept and state.history[(state.count - 1 - back) % HISTORY].t > wanted:
        back += 1
    later = state.history[(state.count - back) % HISTORY]
    earlier = state.history[(state.count - 1 - back) % HISTORY] if back < kept else later
    share = (later.t - wanted) / (later.t - earlier.t) if back < kept else 0.0
    if state.lag < 0:
        _blend(given.joints.position, later.joints.position, earlier.joints.position, share, 1.0)
        _blend(given.joints.velocity, later.joints.velocity, earlier.joints.velocity, share, 1.0)
        _blend(given.joints.extra, later.joints.extra, earlier.joints.extra, share, 1.0)
        return
    put(given.acc, mix(later.acc, earlier.acc, share))
    put(given.gyro, mix(later.gyro, earlier.gyro, share))
    likeness = 0.0
    for index in range(4):
        likeness += later.quat[index] * earlier.quat[index]
    _blend(given.quat, later.quat, earlier.quat, share if abs(likeness) > 0.5 else 0.0, math.copysign(1.0, likeness))


@compiled
def correct_input(state: Corrections, given: Input, dt: float) -> None:
    """In place. With a `dt` of zero, earlier inputs are forgotten."""
    if not state.is_needed:
        return
    put(given.gyro, sub(given.gyro, state.gyro_bias))
    if given.has_acc:
        put(given.acc, sub(given.acc, state.acc_bias))
    _correct_joints(state, given, dt)
    if state.lag:
        state.count *= dt > 0
        _hold_back(state, given)
