"""Sensors that fail while they go on sending: each is flagged, bridged, and shows in the covariance."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from focus_isaac import Health, Odometry, track_log
from support import legs_only, plain_table, with_noise

JOINTS, IMU = ("joint_pos", "joint_vel"), ("acc", "gyro")
FIRST, LAST = 150, 225


@pytest.fixture(scope="module")
def walk(ideal_walk, g1):
    log = with_noise(legs_only(ideal_walk[0], g1))
    sway = Rotation.from_rotvec(np.random.default_rng(0).normal(0, 1e-4, (len(log), 3)))
    return replace(log, quat=(Rotation.from_quat(log.quat) * sway).as_quat())


@pytest.fixture(scope="module")
def clean(walk):
    return run(walk)


def run(log, method=None):
    return Odometry.load("g1", method).run(log, covariance=True)


def changed(log, names, value=None, rows=slice(FIRST, LAST), columns=slice(None)):
    signals = {name: getattr(log, name).copy() for name in names}
    for values in signals.values():
        values[rows, columns] = values[rows, columns][0] if value is None else value
    return replace(log, **signals)


def sigma(track):
    return np.sqrt(track.covariance[-1, 0, 0])


def distance(track, other):
    return np.linalg.norm(track.position[-1] - other.position[-1])


def test_a_sound_walk_is_healthy_and_goes_somewhere(clean):
    assert not clean.health.any()
    assert np.linalg.norm(clean.position[LAST] - clean.position[FIRST]) > 0.5


@pytest.mark.parametrize(
    ("signals", "flags", "farthest"),
    [
        (JOINTS, Health.LEGS_FROZEN, 0.15),
        (("acc",), Health.IMU_FROZEN, 0.05),
        (("gyro",), Health.IMU_FROZEN, 0.05),
        (("quat",), Health.ATTITUDE_FROZEN, 0.05),
        ((*IMU, "quat"), Health.IMU_FROZEN | Health.ATTITUDE_FROZEN, 0.3),
    ],
    ids=["joints", "accelerometer", "gyro", "attitude", "whole IMU"],
)
def test_a_frozen_signal_is_flagged_and_bridged(signals, flags, farthest, walk, clean):
    track = run(changed(walk, signals))
    assert (track.health[FIRST + 8 : LAST] == flags).all()
    assert not track.health[np.r_[:FIRST, LAST + 1 : len(walk)]].any()
    assert distance(track, clean) < min(farthest, 2 * sigma(track))
    assert sigma(track) > sigma(clean)
    assert track.covariance[LAST - 1, 3, 3] > clean.covariance[LAST - 1, 3, 3] or signals == ("acc",)


@pytest.mark.parametrize("method", ["focus-plus", "focus", "lower-foot"])
def test_when_all_is_stale_the_way_is_lost_and_the_covariance_says_so(method, walk):
    track, clean = run(changed(walk, (*JOINTS, *IMU, "quat")), method), run(walk, method)
    assert (track.health[FIRST + 8 : LAST] & Health.LEGS_FROZEN).all()
    assert track.health[LAST] & Health.GAP
    assert 0.4 < distance(track, clean) < 2 * sigma(track)


def test_one_frozen_joint_is_named_with_its_time(walk, tmp_path):
    plain_table(changed(walk, JOINTS, rows=slice(FIRST, None), columns=3)).to_parquet(tmp_path / "log.parquet")
    result = track_log(tmp_path / "log.parquet")
    assert "frozen joint, which bends the track, first 'left_knee_joint' from t = 3.000 s" in "\n".join(result.findings)
    assert (result.track.health[FIRST + 100 :] & Health.JOINT_FROZEN).all()


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_a_robot_that_stands_with_noiseless_encoders_is_not_frozen(noise, walk):
    rng, still = np.random.default_rng(0), walk[np.zeros(3000, dtype=int)]
    acc, gyro = rng.normal([0, 0, 9.81], 0.03 * noise, (3000, 3)), rng.normal(0.008 * noise, 0.01 * noise, (3000, 3))
    quat = np.tile([0, 0, 0.6, 0.8], (3000, 1))
    track = run(replace(still, t=np.arange(3000) / 50, acc=acc, gyro=gyro, quat=quat, joint_vel=0 * still.joint_vel))
    assert not track.health.any()


def test_joints_that_come_more_slowly_than_the_imu_are_not_frozen(walk):
    assert not run(replace(walk, joint_pos=walk.joint_pos[np.arange(len(walk)) // 3 * 3])).health.any()


@pytest.mark.parametrize("degrees", [5, -90, 180])
def test_a_jump_of_heading_is_taken_out(degrees, walk, clean):
    jump = Rotation.from_euler("z", degrees * (np.arange(len(walk)) >= FIRST)[:, None], degrees=True)
    track = run(replace(walk, quat=(jump * Rotation.from_quat(walk.quat)).as_quat()))
    assert np.flatnonzero(track.health).tolist() == [FIRST]
    assert track.health[FIRST] == Health.HEADING_JUMP
    assert distance(track, clean) < 0.01
    assert sigma(track) > sigma(clean)


@pytest.mark.parametrize("placeholder", [(0, 0, 0, 0), (0, 0, 0, 1)])
def test_an_attitude_that_is_not_ready_is_estimated_until_it_gives_the_heading(placeholder, walk, clean):
    turn = Rotation.from_euler("z", 2.0)
    turned = replace(walk, quat=(turn * Rotation.from_quat(walk.quat)).as_quat())
    track = run(changed(turned, ["quat"], placeholder, slice(25)))
    assert (track.health[8:25] == Health.ATTITUDE_UNFIT).all()
    assert not track.health[25:].any()
    way, true_way = (each.position[-1] - each.position[50] for each in (track, clean))
    np.testing.assert_allclose(way, turn.apply(true_way), atol=0.03)


@pytest.mark.parametrize("has_acc", [True, False])
def test_a_quaternion_in_the_wrong_order_is_read_rightly_and_flagged(has_acc, recorded_walk):
    log = recorded_walk[0] if has_acc else replace(recorded_walk[0], acc=None)
    track, clean = run(replace(log, quat=np.roll(log.quat, 1, axis=1))), run(log)
    assert (track.health[40:] & Health.QUAT_ORDER).all()
    np.testing.assert_allclose(np.abs((track.quat * clean.quat).sum(axis=1))[40:], 1, atol=1e-4)
    way, true_way = (each.position[-1, :2] - each.position[0 if has_acc else 60, :2] for each in (track, clean))
    np.testing.assert_allclose(way, true_way, atol=0.03)


@pytest.mark.parametrize("signals", [JOINTS, IMU])
def test_zeros_from_a_second_publisher_are_left_out(signals, walk, clean):
    track = run(changed(walk, signals, 0.0, slice(10, None, 20)))
    assert np.flatnonzero(track.health).tolist() == list(range(10, len(walk), 20))
    assert distance(track, clean) < 0.05


def test_steps_in_a_rigid_frame_are_not_counted(walk):
    rng, size = np.random.default_rng(0), (len(walk), 3)
    imu = {"acc": rng.normal([0, 0, 9.81], 0.03, size), "gyro": rng.normal(0, 0.003, size)}
    track = run(replace(walk, **imu, quat=Rotation.from_rotvec(rng.normal(0, 2e-4, size)).as_quat()))
    assert (track.health[FIRST:] == Health.UNSUPPORTED).all()
    assert np.linalg.norm(track.position[-1, :2]) < 0.3


def test_step_gives_the_same_as_run_through_every_fault(walk):
    log = changed(changed(walk, JOINTS), (*IMU, "quat"), rows=slice(260, 300))
    odometry, track = Odometry.load("g1"), run(log)
    states = [
        odometry.step(*row)
        for row in zip(log.t, log.acc, log.gyro, log.quat, log.joint_pos, log.joint_vel, strict=True)
    ]
    assert [state.health for state in states] == track.health.tolist()
    np.testing.assert_allclose([state.position for state in states], track.position, atol=1e-4)


def test_step_takes_all_of_unitrees_motor_slots(walk):
    plain, slots = Odometry.load("g1"), Odometry.load("g1")
    for row in range(5):
        imu = walk.t[row], walk.acc[row], walk.gyro[row], walk.quat[row]
        expected = plain.step(*imu, walk.joint_pos[row]).position
        np.testing.assert_array_equal(slots.step(*imu, np.append(walk.joint_pos[row], np.ones(23))).position, expected)
