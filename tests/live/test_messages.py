"""What goes out, as the bag of `focus odom` has it, and LowState's layout."""

from dataclasses import replace

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

from bag_files import low_state_messages
from focus_isaac import Odometry, track_log
from focus_isaac.benchmark.ideal_log import ideal_log
from focus_isaac.live._low_state import LowStateLayout
from focus_isaac.logs.ros_types import LOW_STATE, typestore
from focus_isaac.logs.tracks import bag_writer
from focus_isaac.robot.discover import with_imu_frame
from focus_isaac.robot.profile import Imu
from support import legs_only, plain_table


def read_bag(folder):
    with AnyReader([folder]) as bag:
        return {
            topic: [bag.deserialize(raw, link.msgtype) for link, _, raw in bag.messages(about.connections)]
            for topic, about in bag.topics.items()
        }


def numbers(values):
    return np.array([[getattr(value, axis) for axis in "xyzw" if hasattr(value, axis)] for value in values])


@pytest.mark.parametrize(("frame", "link"), [("imu", "imu_in_pelvis"), ("imu", "torso_link"), ("base", "torso_link")])
def test_a_bag_has_the_true_motion_of_the_urdfs_links(g1, walk_clip, tmp_path, frame, link):
    robot = with_imu_frame(g1, link)
    if link == "torso_link":  # off its link's origin, and behind a waist that turns
        quat = tuple(Rotation.from_euler("xyz", [0.2, -0.1, 1.0]).as_quat())
        robot = robot.model_copy(update={"imu": Imu(frame=link, position=(0.05, -0.1, 0.2), quat=quat)})
    joints = walk_clip.joint_pos.copy()
    joints[:, walk_clip.joint_names.index("waist_yaw_joint")] += 0.3 * np.sin(np.arange(len(joints)) / 20)
    clip = replace(walk_clip, joint_pos=joints)
    plain_table(ideal_log(clip, robot)[0][:250]).to_parquet(tmp_path / "log.parquet")
    track_log(tmp_path / "log.parquet", robot, bag=tmp_path / "bag", frame=frame)
    bag, child = read_bag(tmp_path / "bag"), link if frame == "imu" else "pelvis"

    def truth(name):
        log, track = ideal_log(clip, robot.model_copy(update={"imu": Imu(frame=name)}))
        return log.gyro[:250], track[:250]

    (spin, true), root = truth(child), truth("pelvis")[1]
    odometry, transforms = bag["/odom"], [message.transforms[0] for message in bag["/tf"]]
    assert {(each.header.frame_id, each.child_frame_id) for each in odometry} == {("odom", child)}
    assert {(each.header.frame_id, each.child_frame_id) for each in transforms} == {("odom", "pelvis")}
    turns = Rotation.from_quat(numbers(each.pose.pose.orientation for each in odometry))
    root_turns = Rotation.from_quat(numbers(each.transform.rotation for each in transforms))
    for found, expected in ((turns, true), (root_turns, root)):
        assert (found.inv() * Rotation.from_quat(expected.quat)).magnitude().max() < 0.01
    places = numbers(each.pose.pose.position for each in odometry)
    apart = places - numbers(each.transform.translation for each in transforms)
    np.testing.assert_allclose(apart, true.position - root.position, atol=2e-3)
    np.testing.assert_allclose(numbers(each.twist.twist.angular for each in odometry), spin, atol=0.02)
    velocity = turns.apply(numbers(each.twist.twist.linear for each in odometry))
    assert np.sqrt(np.square(velocity - true.velocity).mean()) < 0.04
    assert len(bag["/diagnostics"]) == 50 and bag["/diagnostics"][-1].status[0].message == "OK"


def test_the_twists_covariance_is_in_the_childs_axes(ideal_walk, tmp_path):
    track = Odometry.load("g1").run(ideal_walk[0], covariance=True)
    with bag_writer(tmp_path / "bag", "imu") as write:
        write(track)
    last, turn = read_bag(tmp_path / "bag")["/odom"][-1], Rotation.from_quat(track.quat[-1]).as_matrix()
    np.testing.assert_allclose(last.pose.covariance.reshape(6, 6)[:3, :3], track.covariance[-1, :3, :3])
    twist = last.twist.covariance.reshape(6, 6)
    np.testing.assert_allclose(turn @ twist[:3, :3] @ turn.T, track.covariance[-1, 3:, 3:], atol=1e-12)
    assert twist[5, 5] == 1e6  # this writer has no gyro


def test_a_low_state_is_read_and_written_as_its_definition_says(g1, ideal_walk):
    log, layout = legs_only(ideal_walk[0], g1)[100:101], LowStateLayout(g1)
    log = replace(log, joint_effort=3 * log.joint_pos)
    message = next(low_state_messages(log))[3]
    message.mode_pr = 1
    data = bytes(typestore().serialize_cdr(message, LOW_STATE))
    values = np.hstack([log.acc, log.gyro, log.quat, log.joint_pos, log.joint_vel, log.joint_effort])[0]
    assert layout.decode(data)[:2] == (1, message.tick) and layout.decode(data + bytes(4)) is None
    np.testing.assert_allclose(layout.decode(data)[2], values, rtol=1e-6)
    again = typestore().deserialize_cdr(layout.encode(2**32 + 5, values), LOW_STATE)
    assert (again.tick, again.mode_pr, again.motor_state[11].tau_est) == (5, 0, np.float32(values[-1]))
