"""Each fault is put into a recorded walk. The advice must name it, and must work when it is followed."""

import re
import shlex
from dataclasses import replace

import numpy as np
import pytest
import yaml
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from focus_isaac import FocusError
from focus_isaac.benchmark.ideal_log import ideal_log
from focus_isaac.dataset.export import episode_clip
from focus_isaac.logs.mounting import check_mounting
from focus_isaac.logs.open import open_log
from focus_isaac.logs.options import LogOptions
from focus_isaac.logs.tracks import read_track
from focus_isaac.robot.discover import with_imu_frame
from focus_isaac.robot.profile import load_robot
from support import SHARED, legs_only, needs_shared, plain_table, with_noise


def mixed(log, matrix):
    matrix = block_diag(matrix, np.eye(len(log.joint_names) - len(matrix)))
    return replace(log, joint_pos=log.joint_pos @ matrix.T, joint_vel=log.joint_vel @ matrix.T)


def reversed_at(*joints):
    return lambda log: mixed(log, np.diag([-1 if joint in joints else 1 for joint in range(12)]))


def holding(*joints):
    return lambda log: mixed(log, np.eye(12)[list(joints)])


def turned(axes, *degrees):
    turn = Rotation.from_euler(axes, degrees, degrees=True)
    return lambda log: replace(
        log,
        acc=turn.inv().apply(log.acc),
        gyro=turn.inv().apply(log.gyro),
        quat=(Rotation.from_quat(log.quat) * turn).as_quat(),
    )


def as_cranks(log):
    matrix = np.eye(12)
    matrix[4:6, 4:6], matrix[10:, 10:] = [[1, 1], [1, -1]], [[1, -1], [1, 1]]
    return mixed(log, matrix)


FAULTS = {
    "sign of left_hip_pitch_joint is": reversed_at(0),
    "sign of right_ankle_pitch_joint is": reversed_at(10),
    "sign of left_knee_joint, right_knee_joint is": reversed_at(3, 9),
    "sign of left_hip_roll_joint, right_knee_joint is": reversed_at(1, 9),
    "legs are swapped": holding(*range(6, 12), *range(6)),
    "--joint-order breadth-first": holding(0, 6, 1, 7, 2, 8, 3, 9, 4, 10, 5, 11),
    "--joint-order left_hip_yaw_joint,left_hip_roll_joint,": holding(2, 1, 0, 3, 4, 5, 8, 7, 6, 9, 10, 11),
    "relative to a default pose": lambda log: replace(
        log, joint_pos=log.joint_pos - [-0.312, 0, 0, 0.669, -0.363, 0] * 2
    ),
    "two cranks": as_cranks,
    "--imu-turn 0,0,180": turned("xyz", 0, 0, 180),
    "--imu-turn 180,0,0": turned("xyz", 180, 0, 0),
    "--imu-turn 90,0,90": turned("xyz", 90, 0, 90),
}


@pytest.fixture(scope="module")
def walk(recorded_walk, g1):
    return legs_only(recorded_walk[0], g1)


def save(log, folder, name="log"):
    plain_table(log).to_parquet(folder / f"{name}.parquet")
    return folder / f"{name}.parquet"


def advised_flags(message):
    return shlex.split(re.search(r"pass (--.*?)( \(in a mapping|\. To run)", message)[1])


@pytest.mark.parametrize("named", FAULTS)
def test_a_fault_is_named_and_its_advice_gives_the_clean_track(named, walk, focus, tmp_path):
    faulty = save(FAULTS[named](walk), tmp_path)
    message = focus("odom", faulty, fails=True).err
    assert named in message
    assert not focus("odom", faulty, *advised_flags(message), "-o", tmp_path / "mended.tum").err
    focus("odom", save(walk, tmp_path, "clean"), "-o", tmp_path / "clean.tum")
    mended, clean = (read_track(tmp_path / f"{name}.tum") for name in ("mended", "clean"))
    np.testing.assert_allclose(mended.position, clean.position, atol=1e-4)


@pytest.mark.parametrize("missing", ["acc", "quat"])
def test_a_turned_imu_is_found_with_less_of_an_imu(missing, walk, g1, tmp_path):
    with pytest.raises(FocusError, match="--imu-turn 180,0,0"):
        open_log(save(replace(turned("x", 180)(walk), **{missing: None}), tmp_path), g1)


def test_a_tilted_mounting_is_measured(walk, g1, tmp_path):
    with pytest.raises(FocusError, match="--imu-turn") as refusal:
        open_log(save(turned("y", 40)(walk), tmp_path), g1)
    np.testing.assert_allclose(np.array(advised_flags(str(refusal.value))[1].split(","), float), [0, 40, 0], atol=6)


def test_a_mapping_has_the_same_keys(walk, g1, tmp_path):
    columns = {name: [f"{name}_{axis}" for axis in axes] for name, axes in [("gyro", "xyz"), ("quat", "xyzw")]}
    columns |= {"t": "t", "joint_pos": [f"{joint}.pos" for joint in walk.joint_names]}
    keys = {"reverse_joint": ["left_knee_joint"], "imu_turn": [0, 0, 90]}
    (mapping := tmp_path / "mapping.yaml").write_text(yaml.safe_dump(columns | keys))
    found = open_log(save(turned("z", 90)(reversed_at(3)(walk)), tmp_path), g1, LogOptions(mapping=mapping)).read()
    np.testing.assert_allclose(found.joint_pos, walk.joint_pos, atol=1e-6)
    np.testing.assert_allclose(found.gyro, walk.gyro, atol=1e-5)
    np.testing.assert_allclose(np.abs((found.quat * walk.quat).sum(axis=1)), 1, atol=1e-5)


def test_a_flag_that_makes_a_good_log_worse_is_named(walk, focus, tmp_path):
    path = save(walk, tmp_path)
    assert "leave out --joint-order" in focus("odom", path, "--joint-order", "legs-swapped", fails=True).err
    assert "is not one of" in focus("odom", path, "--reverse-joint", "tail", fails=True).err
    assert "legs-swapped, breadth-first" in focus("odom", path, "--joint-order", "sideways", fails=True).err


def test_the_advice_about_two_imus_does_not_go_in_a_circle(g1, dataset, focus, tmp_path):
    clip = episode_clip(dataset, dataset.episode(0))
    pelvis, torso = (with_noise(ideal_log(clip, robot)[0]) for robot in (g1, with_imu_frame(g1, "imu_in_torso")))
    message = focus("odom", save(pelvis, tmp_path), "--imu-frame", "imu_in_torso", fails=True).err
    assert advised_flags(message) == ["--imu-frame", "imu_in_pelvis"]
    assert not focus("odom", tmp_path / "log.parquet", *advised_flags(message)).err
    assert "log waist_yaw_joint, " in focus("odom", save(legs_only(torso, g1), tmp_path)).err


def test_the_mounting_can_be_checked_alone(walk, g1):
    check_mounting(walk, g1)
    with pytest.raises(FocusError, match="--imu-turn 0,0,180"):
        check_mounting(turned("z", 180)(walk), g1)


@needs_shared
@pytest.mark.parametrize("named", ["sign of left_hip_pitch_joint is", "legs are swapped", "--imu-turn 0,0,180"])
def test_a_fault_is_named_on_a_real_walk(named, tmp_path):
    t1 = load_robot("t1", SHARED / "robots/t1/t1_29dof.urdf")
    log = open_log(SHARED / "logs/t1/run4_02.parquet", t1).read()
    with pytest.raises(FocusError, match=named.replace("left_hip_pitch_joint", "Left_Hip_Pitch")):
        open_log(save(FAULTS[named](log), tmp_path), t1)


def test_without_checks_the_fault_is_a_finding(walk, g1, tmp_path):
    opened = open_log(save(reversed_at(0)(walk), tmp_path), g1, LogOptions(checks=False))
    assert opened.faults == opened.findings
    assert "left_hip_pitch_joint" in opened.faults[0]


def test_a_robot_that_lies_or_hangs_gets_a_warning_and_runs(walk, g1, tmp_path):
    rng, still = np.random.default_rng(0), np.zeros((len(walk), 3))
    level = Rotation.from_rotvec(rng.normal(still, 1e-4))
    hanging = replace(walk, acc=rng.normal(still + 9.81 * np.eye(3)[2], 0.03), gyro=rng.normal(still, 0.003))
    assert "hangs" in open_log(save(replace(hanging, quat=level.as_quat()), tmp_path), g1).findings[0]
    pitch = Rotation.from_euler("y", 1.5)
    lying = replace(hanging, acc=pitch.inv().apply(hanging.acc), quat=(level * pitch).as_quat())
    assert "neither foot is level" in open_log(save(lying, tmp_path), g1).findings[0]


def test_a_reversed_accelerometer_is_named_without_an_attitude_too(g1, walk, tmp_path):
    with pytest.raises(FocusError, match="accelerometer points towards its feet"):
        open_log(save(replace(walk, quat=None, acc=-walk.acc), tmp_path), g1)
