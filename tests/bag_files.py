"""Writes a log as ROS bags."""

import numpy as np
from rosbags import rosbag1, rosbag2

from focus_isaac.logs.ros_types import IMU, JOINT_STATE, LOW_STATE, typestore

START = 1_700_000_000 * 10**9


def sensor_messages(log, store, imus=("/imu",), joint_clock=0):
    types, ros1 = store.types, "seq" in dict(store.fielddefs["std_msgs/msg/Header"][1])

    def header(stamp):
        return types["std_msgs/msg/Header"](
            *[0] * ros1, types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9)), ""
        )

    for index, t in enumerate(log.t):
        stamp, vector, none = START + round(t * 1e9), types["geometry_msgs/msg/Vector3"], np.zeros(9)
        quat = types["geometry_msgs/msg/Quaternion"](*log.quat[index])
        for topic in imus:
            yield (
                topic,
                IMU,
                stamp,
                types[IMU](header(stamp), quat, none, vector(*log.gyro[index]), none, vector(*log.acc[index]), none),
            )
        joints = (values[index, ::-1].copy() for values in (log.joint_pos, log.joint_vel, log.joint_effort))
        yield (
            "/joints",
            JOINT_STATE,
            stamp,
            types[JOINT_STATE](header(stamp + joint_clock), log.joint_names[::-1], *joints),
        )


def low_state_messages(log):
    types = typestore().types
    for index, t in enumerate(log.t):
        vectors = np.roll(log.quat[index], 1), log.gyro[index], log.acc[index], np.zeros(3)
        imu = types["unitree_hg/msg/IMUState"](*(vector.astype("f4") for vector in vectors), 0)
        values = np.zeros((35, 3))
        values[:12] = np.column_stack([log.joint_pos[index], log.joint_vel[index], log.joint_effort[index]])
        rest = np.zeros(2, "i2"), 0.0, np.zeros(2, "u4"), 0, np.zeros(4, "u4")
        motors = [types["unitree_hg/msg/MotorState"](1, q, dq, 0.0, tau, *rest) for q, dq, tau in values]
        tick = (2**32 - 1000 + round(t * 1000)) % 2**32  # it wraps after a second
        message = types[LOW_STATE](np.zeros(2, "u4"), 0, 5, tick, imu, motors, np.zeros(40, "u1"), np.zeros(4, "u4"), 0)
        yield "/lowstate", LOW_STATE, START + round(t * 1e9) + index % 3 * 10**6, message


def write_bag(path, messages, store, storage="SQLITE3"):
    ros1, links = path.suffix == ".bag", {}
    with (
        rosbag1.Writer(path)
        if ros1
        else rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage]) as bag
    ):
        for topic, kind, stamp, message in messages:
            links[topic] = links.get(topic) or bag.add_connection(topic, kind, typestore=store)
            bag.write(links[topic], stamp, (store.serialize_ros1 if ros1 else store.serialize_cdr)(message, kind))
    return path
