import sqlite3
from dataclasses import replace

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from bag_files import low_state_messages, sensor_messages, write_bag
from focus_isaac.logs.ros_types import typestore
from focus_isaac.logs.tracks import read_track
from support import plain_table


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
        messages = bag.messages(bag.topics["/odom"].connections)
        points = [bag.deserialize(raw, link.msgtype).pose.pose.position for link, _, raw in messages]
    np.testing.assert_allclose([(point.x, point.y, point.z) for point in points], track, atol=1e-6)
