"""The ROS message types that are read and written, for bags that carry no definitions of their own."""

from functools import cache
from typing import Any

IMU = "sensor_msgs/msg/Imu"
JOINT_STATE = "sensor_msgs/msg/JointState"
LOW_STATE = "unitree_hg/msg/LowState"
ODOMETRY = "nav_msgs/msg/Odometry"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"

# The wire layout of Unitree's messages.
_UNITREE_FIELDS = {
    "unitree_hg/msg/IMUState": "float32[4] quaternion, float32[3] gyroscope, float32[3] accelerometer, float32[3] rpy, "
    "int16 temperature",
    "unitree_hg/msg/MotorState": "uint8 mode, float32 q, float32 dq, float32 ddq, float32 tau_est, "
    "int16[2] temperature, float32 vol, uint32[2] sensor, uint32 motorstate, uint32[4] reserve",
    LOW_STATE: "uint32[2] version, uint8 mode_pr, uint8 mode_machine, uint32 tick, IMUState imu_state, "
    "MotorState[35] motor_state, uint8[40] wireless_remote, uint32[4] reserve, uint32 crc",
}


@cache
def typestore() -> Any:
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS2_HUMBLE)
    for name, fields in _UNITREE_FIELDS.items():
        store.register(get_types_from_msg(fields.replace(", ", "\n"), name))
    return store
