"""Unitree's LowState as bytes. Decoding all its 400 fields would take longer than a step of the estimator."""

import struct

import numpy as np

from focus_isaac.conventions import UNITREE_SLOTS, Array
from focus_isaac.errors import RobotError
from focus_isaac.logs._ros_messages import LITTLE_ENDIAN_CDR
from focus_isaac.robot.profile import RobotProfile

TICKS = 2**32  # of a millisecond; then they start again

# In 4-byte words from the start of the CDR, whose own header is the first. A motor's first is its angle.
_QUAT, _GYRO, _ACC, _FIRST_MOTOR, _MOTOR_WORDS, _WORDS = 5, 9, 12, 19, 14, 523
_ANGLE, _SPEED, _TORQUE = 0, 1, 3
_MODE_AND_TICK = struct.Struct("<12xB3xI")
GYRO_BYTES = slice(4 * _GYRO, 4 * _ACC)


class LowStateLayout:
    """Its values are acc, gyro, quat as xyzw, and then the leg joints' positions, velocities and efforts."""

    def __init__(self, robot: RobotProfile) -> None:
        order = robot.simulation.joints[:UNITREE_SLOTS] if robot.simulation else ()
        if not set(robot.leg_joints) <= set(order):
            raise RobotError(
                f"the profile of '{robot.name}' does not give the order of a LowState's motors, in simulation.joints: "
                "add it, or pass --imu-topic and --joint-topic for sensor_msgs"
            )
        motors = _FIRST_MOTOR + _MOTOR_WORDS * np.array([order.index(joint) for joint in robot.leg_joints])
        imu = _ACC + np.arange(3), _GYRO + np.arange(3), _QUAT + np.array([1, 2, 3, 0])
        self._words = np.concatenate([*imu, motors + _ANGLE, motors + _SPEED, motors + _TORQUE])

    def decode(self, data: bytes) -> tuple[int, int, Array] | None:
        """The ankles' mode, the tick and the values. None for another layout, such as that of an early firmware."""
        if len(data) != 4 * _WORDS:
            return None
        mode, tick = _MODE_AND_TICK.unpack_from(data)
        return mode, tick, np.frombuffer(data, "<f4")[self._words].astype(float)

    def encode(self, tick: int, values: Array) -> bytes:
        """Its checksum stays zero, so a controller that checks it takes none of these for the robot's."""
        words = np.zeros(_WORDS, "<f4")
        words[self._words] = values
        _MODE_AND_TICK.pack_into(words.data, 0, 0, tick % TICKS)
        return LITTLE_ENDIAN_CDR + words[1:].tobytes()
