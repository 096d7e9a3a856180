import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from focus_isaac._records import floats
from focus_isaac.dataset.labels import fk_labels, smooth
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation.odometry import prepare
from focus_isaac.robot.discover import with_imu_frame
from focus_isaac.robot.kinematics import LegKinematics, leg_model
from focus_isaac.robot.profile import load_robot


@pytest.fixture(params=["imu_in_pelvis", "imu_in_torso"])
def robot(request, g1):
    return with_imu_frame(g1, request.param)


def test_fk_matches_pinocchios_frames(robot):
    q = np.random.default_rng(0).uniform(-0.5, 0.5, (20, len(robot.leg_joints)))
    poses = leg_model(robot).link_poses(q, [robot.imu.frame, robot.left.foot, robot.right.foot])
    expected, feet = np.linalg.inv(poses[:, :1]) @ poses[:, 1:], LegKinematics(robot).feet(q, q)
    np.testing.assert_allclose(feet.position, expected[..., :3, 3], atol=1e-12)
    np.testing.assert_allclose(feet.rotation, expected[..., :3, :3], atol=1e-12)


def test_fk_velocity_matches_finite_differences(robot):
    (q, rate), step = np.random.default_rng(1).uniform(-0.5, 0.5, (2, 20, len(robot.leg_joints))), 1e-6
    before, now, after = (LegKinematics(robot).feet(q + side * step * rate, rate) for side in (-1, 0, 1))
    np.testing.assert_allclose(now.velocity, (after.position - before.position) / (2 * step), atol=1e-7)
    turn = Rotation.from_matrix((after.rotation @ before.rotation.swapaxes(-1, -2)).reshape(-1, 3, 3)).as_rotvec()
    np.testing.assert_allclose(now.angular_velocity.reshape(-1, 3), turn / (2 * step), atol=1e-7)


def test_compiled_fk_matches_pinocchio(robot, ideal_walk):
    q, rate = np.random.default_rng(2).uniform(-0.5, 0.5, (2, 400, len(robot.leg_joints)))
    log = replace(ideal_walk[0], joint_names=robot.leg_joints, joint_pos=q, joint_vel=rate)
    links = floats(prepare(log, FrontEnd(robot), robot.leg_joints)[0]["feet"])
    feet = LegKinematics(robot).feet(q, rate)
    expected = [feet.position, feet.rotation.reshape(400, 2, 9), feet.velocity, feet.angular_velocity]
    np.testing.assert_allclose(links, np.concatenate(expected, axis=2), atol=1e-10)


@pytest.mark.parametrize("rate", [50, 200])
@pytest.mark.parametrize("frames", [1, 3, 40])
@pytest.mark.parametrize("knee", ["revolute", "prismatic"])
def test_labels_match_pinocchio(robot, rate, frames, knee, tmp_path):
    urdf = re.sub(r'(name="left_knee_joint"\s+type=)"revolute"', rf'\1"{knee}"', robot.urdf_path.read_text())
    assert f'"{knee}"' in urdf
    (tmp_path / "robot.urdf").write_text(urdf.replace('<axis xyz="1 0 0"', '<axis xyz="0.6 0 -0.8"'))
    kinematics, rng = LegKinematics(load_robot(robot, tmp_path / "robot.urdf")), np.random.default_rng(3)
    widths = {"t": 1, "gyro": 3, "clean_quat": 4} | dict.fromkeys(("joint_pos", "joint_vel"), len(robot.leg_joints))
    data = {group: rng.uniform(-1, 1, (frames, width)) for group, width in widths.items()}
    labels = fk_labels(kinematics, data, rate)
    feet = kinematics.feet(smooth(data["joint_pos"], rate), smooth(data["joint_vel"], rate))
    to_world = Rotation.from_quat(data["clean_quat"]).as_matrix().swapaxes(1, 2)
    np.testing.assert_allclose(labels["fk_position"], feet.position, atol=1e-12)
    velocity = feet.body_velocity(smooth(data["gyro"], rate)) @ to_world
    np.testing.assert_allclose(labels["fk_velocity"], velocity, atol=1e-12)


def test_the_label_of_a_loaded_foot_is_the_true_velocity(dataset):
    errors = []
    for episode in dataset.episodes():
        data = dataset.read(episode, ["t", "gyro", "joint_pos", "joint_vel", "clean_quat", "velocity", "foot_force"])
        labels = fk_labels(LegKinematics(dataset.robot), data)["fk_velocity"]
        stored = dataset.read(episode, ["fk_velocity"])["fk_velocity"]
        np.testing.assert_allclose(labels.reshape(-1, 6), stored, atol=1e-5)
        errors.append((labels - data["velocity"][:, None])[data["foot_force"] > 200])
    assert np.median(np.abs(np.concatenate(errors))) < 0.025
