import shutil
import sqlite3
from dataclasses import replace

import numpy as np
import pytest
import yaml
from rosbags import rosbag2
from rosbags.typesys import Stores, get_typestore

from bag_files import low_state_messages, sensor_messages, write_bag
from focus_isaac import FocusError
from focus_isaac.logs.bags import bag_chunks
from focus_isaac.logs.log import Log
from focus_isaac.logs.mapping import table_chunks
from focus_isaac.logs.options import LogOptions
from focus_isaac.logs.ros_types import JOINT_STATE, typestore
from support import SAMPLES


@pytest.fixture(scope="module")
def log(g1):
    return next(table_chunks(SAMPLES / "v1/log.parquet", None, g1.leg_joints, timed=True))


@pytest.fixture
def read(g1):
    def read_bag(path, **options):
        told = []
        return Log.join(list(bag_chunks(path, g1, LogOptions(**options), told.append))), " ".join(told)

    return read_bag


def assert_same(found, log):
    np.testing.assert_allclose(found.t - found.t[0], log.t - log.t[0], atol=3e-3)
    for signal in ("gyro", "joint_pos", "joint_vel"):
        np.testing.assert_allclose(getattr(found, signal), getattr(log, signal), atol=1e-3)


def part_of(message, joints):
    fields = ("name", "position", "velocity", "effort")
    return replace(message, **{field: getattr(message, field)[joints] for field in fields})


def by_leg(messages, prefix=""):
    for topic, kind, stamp, message in messages:
        if kind == JOINT_STATE:
            yield f"{prefix}/right", kind, stamp, part_of(message, slice(6))
            yield f"{prefix}/left", kind, stamp, part_of(message, slice(6, 12))
        elif not prefix:
            yield topic, kind, stamp, message


def test_one_topic_a_leg_is_merged(log, read, tmp_path):
    bag = write_bag(tmp_path / "bag", by_leg(sensor_messages(log, typestore())), typestore())
    for given in (None, "/left", "left,right"):
        assert_same(read(bag, joint_topic=given)[0], log)


def test_rival_topics_are_chosen_as_advised(log, read, tmp_path):
    commands = by_leg(sensor_messages(replace(log, joint_pos=log.joint_pos + 1), typestore()), "/command")
    bag = write_bag(tmp_path / "bag", [*by_leg(sensor_messages(log, typestore())), *commands], typestore())
    with pytest.raises(FocusError, match="separated by commas"):
        read(bag)
    assert_same(read(bag, joint_topic="/left,/right")[0], log)


@pytest.mark.parametrize("every", [1, 5, 200])
@pytest.mark.parametrize("knee", [0.0, 1.2], ids=["zeros", "middle of the limits"])
def test_a_second_publisher_of_zeros_is_left_out(every, knee, log, read, tmp_path):
    idle = replace(log, t=log.t + 0.007, joint_pos=0 * log.joint_pos + knee * (np.arange(12) % 6 == 3))[3::every]
    second = [entry for entry in sensor_messages(idle, typestore()) if entry[1] == JOINT_STATE]
    messages = [*sensor_messages(replace(log, t=log.t + 0.001), typestore(), imus=()), *second]
    messages += [entry for entry in sensor_messages(log[1:], typestore()) if entry[1] != JOINT_STATE]
    found, told = read(write_bag(tmp_path / "bag", sorted(messages, key=lambda entry: entry[2]), typestore()))
    np.testing.assert_allclose(found.joint_pos, 0.95 * log.joint_pos[1:] + 0.05 * log.joint_pos[:-1], atol=1e-4)
    assert f"/joints has {len(idle)} joint messages of zeros" in told


def test_a_robot_that_starts_at_zero_keeps_its_messages(log, read, tmp_path):
    log = replace(log, joint_pos=log.joint_pos * np.clip(log.t - log.t[40], 0, 1)[:, None])
    found, told = read(write_bag(tmp_path / "bag", sensor_messages(log, typestore()), typestore()))
    assert_same(found, log)
    assert told == ""


def test_a_topic_that_stops_is_named(log, read, tmp_path):
    messages = [entry for n, entry in enumerate(sensor_messages(log, typestore())) if n < 130 or entry[0] == "/imu"]
    found, told = read(write_bag(tmp_path / "bag", messages, typestore()))
    assert_same(found, log[:65])
    assert "/joints stops early, at 1.3 s of 2.6 s, so 65 of the IMU's 130 samples (50%) were left out" in told


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
@pytest.mark.parametrize("metadata", ["absent", "empty", "reindexed"])
def test_metadata_is_not_needed(storage, metadata, log, read, tmp_path):
    bag = write_bag(tmp_path / "bag", sensor_messages(log, typestore()), typestore(), storage)
    content = yaml.safe_load((bag / "metadata.yaml").read_text())
    content["rosbag2_bagfile_information"] |= {"storage_identifier": "", "topics_with_message_count": []}
    (bag / "metadata.yaml").write_text(yaml.safe_dump(content) if metadata == "reindexed" else "")
    if metadata == "absent":
        (bag / "metadata.yaml").unlink()
    assert_same(read(bag)[0], log)


def test_the_files_of_a_split_bag_are_read_in_order(log, read, tmp_path):
    (tmp_path / "bag").mkdir()
    for number, part in ((9, log[:60]), (10, log[60:])):
        own = write_bag(tmp_path / f"run_{number}", sensor_messages(part, typestore()), typestore(), "MCAP")
        shutil.move(next(own.glob("*.mcap")), tmp_path / "bag")
    assert_same(read(tmp_path / "bag")[0], log)


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
@pytest.mark.parametrize("mode", ["FILE", "MESSAGE"])
def test_a_compressed_bag_is_read(storage, mode, log, read, tmp_path):
    writer = rosbag2.Writer(tmp_path / "bag", version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    with writer:
        links = {}
        for topic, kind, stamp, message in sensor_messages(log, typestore()):
            links[topic] = links.get(topic) or writer.add_connection(topic, kind, typestore=typestore())
            writer.write(links[topic], stamp, typestore().serialize_cdr(message, kind))
    assert_same(read(tmp_path / "bag")[0], log)


@pytest.mark.parametrize("zeros", [0, 100_000], ids=["cut", "zeros after it"])
@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP", "ROS1"])
def test_a_bag_is_read_up_to_a_power_loss(storage, zeros, log, read, tmp_path):
    store = get_typestore(Stores.ROS1_NOETIC) if storage == "ROS1" else typestore()
    bag = write_bag(tmp_path / ("run.bag" if storage == "ROS1" else "run"), sensor_messages(log, store), store, storage)
    file = bag if bag.is_file() else next(bag.glob("run.*"))
    file.write_bytes(file.read_bytes()[: int(0.8 * file.stat().st_size)] + bytes(zeros))
    before = file.read_bytes()
    found, told = read(bag)
    assert 80 < len(found) < len(log)
    assert_same(found, log[: len(found)])
    assert "is cut short" in told
    assert file.read_bytes() == before


def test_an_unrelated_topic_of_an_odd_type_is_ignored(log, read, tmp_path):
    bag = write_bag(tmp_path / "bag", sensor_messages(log, typestore()), typestore())
    with sqlite3.connect(next(bag.glob("*.db3"))) as database:
        database.execute("INSERT INTO topics VALUES (9, '/speech', 'odd/msg/Words', 'cdr', '', '')")
        database.execute("INSERT INTO message_definitions VALUES (9, 'odd/msg/Words', 'ros2msg', 'wstring text', '')")
        database.execute("INSERT INTO messages (topic_id, timestamp, data) VALUES (9, 1, x'00')")
    assert_same(read(bag)[0], log)


def test_low_states_in_motor_angles_are_left_out(log, read, tmp_path):
    messages = list(low_state_messages(log))
    messages[0][3].mode_pr = 1
    found, told = read(write_bag(tmp_path / "one", messages, typestore()))
    assert_same(found, log[1:])
    assert "in 1 of 130 messages" in told
    for entry in messages:
        entry[3].mode_pr = 1
    with pytest.raises(FocusError, match="motor angles"):
        read(write_bag(tmp_path / "all", messages, typestore()))


def test_low_states_with_no_tick_are_timed_by_arrival(log, read, tmp_path):
    messages = [(*entry[:3], replace(entry[3], tick=0)) for entry in low_state_messages(log)]
    found, told = read(write_bag(tmp_path / "bag", messages, typestore()))
    assert_same(found, log)
    assert "timed by arrival" in told
