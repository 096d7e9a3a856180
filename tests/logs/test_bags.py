import sqlite3
from dataclasses import replace

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from focus_isaac.logs.ros_types import IMU, JOINT_STATE, LOW_STATE, typestore
from focus_isaac.logs.tracks import read_track
from support import plain_table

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


def forget_definitions(bag):
    """As in bags from before ROS 2 Iron."""
    with sqlite3.connect(next(bag.glob("*.db3"))) as database:
        database.execute("DELETE FROM message_definitions")
    return bag


@pytest.fixture
def track_of(focus, tmp_path):
    def run(log, *options):
        focus("odom", log, "-o", tmp_path / "track.tum", "--overwrite", *options)
        return read_track(tmp_path / "track.tum").position

    return run


def test_one_log_in_every_format_gives_one_track(track_of, recorded_walk, tmp_path):
    log, noetic, humble = recorded_walk[0], get_typestore(Stores.ROS1_NOETIC), typestore()
    plain_table(log).to_parquet(tmp_path / "log.parquet")
    plain_table(log).to_csv(tmp_path / "log.csv")
    others = [
        tmp_path / "log.csv",
        write_bag(tmp_path / "ros1.bag", sensor_messages(log, noetic), noetic),
        write_bag(tmp_path / "sqlite", sensor_messages(log, humble), humble),
        write_bag(tmp_path / "mcap", sensor_messages(log, humble), humble, "MCAP"),
        forget_definitions(write_bag(tmp_path / "bare", sensor_messages(log, humble), humble)),
        write_bag(tmp_path / "clocks", sensor_messages(log, humble, joint_clock=-900 * 10**9), humble),
        write_bag(tmp_path / "unitree", low_state_messages(log), humble),
        forget_definitions(write_bag(tmp_path / "bare_unitree", low_state_messages(log), humble)),
        tmp_path / "mcap/mcap.mcap",
    ]
    expected = track_of(tmp_path / "log.parquet")
    for path in others:
        np.testing.assert_allclose(track_of(path), expected, atol=1e-3, err_msg=path.name)


def test_several_imus_are_listed(focus, track_of, recorded_walk, tmp_path):
    bag = write_bag(
        tmp_path / "two", sensor_messages(recorded_walk[0], typestore(), ("/pelvis", "/torso")), typestore()
    )
    assert "/pelvis, /torso with --imu-topic" in focus("odom", bag, fails=True).err
    assert len(track_of(bag, "--imu-topic", "/pelvis")) == len(recorded_walk[0])


def test_more_values_than_names_are_refused(focus, recorded_walk, tmp_path):
    log = replace(recorded_walk[0], joint_names=recorded_walk[0].joint_names[1:])
    bag = write_bag(tmp_path / "bag", sensor_messages(log, typestore()), typestore())
    assert "11 names for 12 values" in focus("odom", bag, fails=True).err


def test_the_track_is_written_as_odometry_messages(track_of, recorded_walk, tmp_path):
    plain_table(recorded_walk[0]).to_parquet(tmp_path / "log.parquet")
    track = track_of(tmp_path / "log.parquet", "--bag", tmp_path / "out")
    with AnyReader([tmp_path / "out"]) as bag:
        points = [bag.deserialize(raw, link.msgtype).pose.pose.position for link, _, raw in bag.messages()]
    np.testing.assert_allclose([(point.x, point.y, point.z) for point in points], track, atol=1e-6)
