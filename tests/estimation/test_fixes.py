"""Outside fixes, and a profile's calibration, in the runtime."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from focus_isaac import FocusError, Health, Odometry
from focus_isaac.benchmark.ideal_log import ideal_log
from focus_isaac.logs.open import open_log
from focus_isaac.robot.calibration import Calibration
from focus_isaac.robot.profile import load_robot
from support import ate_of, plain_table

TURN, ORIGIN = Rotation.from_euler("z", 2.4), np.array([30.0, -7.0, 2.0])


@pytest.fixture(scope="module")
def walk(g1, walk_clip):
    return ideal_log(walk_clip, g1)


@pytest.fixture(scope="module")
def loaded():
    return Odometry.load("g1")


@pytest.fixture
def odometry(loaded):
    loaded.reset()
    return loaded


@pytest.fixture(scope="module")
def in_the_map(walk):
    """The robot's strides are really 6 % longer than they seem."""
    return TURN.apply(walk[1].position * [1.06, 1.06, 1.0]) + ORIGIN


def step(odometry, log, row):
    joints = (dict(zip(log.joint_names, values[row], strict=True)) for values in (log.joint_pos, log.joint_vel))
    return odometry.step(log.t[row], log.acc[row], log.gyro[row], log.quat[row], *joints)


def with_fixes(odometry, log, fixes, until=np.inf, late=0, every=25, axes=3):
    states, accepted = [], {}
    for row in range(len(log)):
        states.append(step(odometry, log, row))
        if late <= row < until and (at := row - late) % every == 0:
            accepted[at] = odometry.correct(log.t[at], fixes[at, :axes], 0.01**2)
    return states, accepted


def calibrated(robot, **values):
    return robot.model_copy(update={"calibration": Calibration.parse(values)})


@pytest.mark.parametrize(("late", "axes"), [(0, 3), (60, 3), (5, 2)])
def test_fixes_in_any_frame_teach_the_stride_for_the_outage(odometry, walk, in_the_map, late, axes):
    log, half = walk[0], len(walk[0]) // 2
    states, accepted = with_fixes(odometry, log, in_the_map, until=half + late, late=late, axes=axes)
    uncorrected = 0.06 * np.linalg.norm(walk[1].position[-1] - walk[1].position[half])
    error = states[-1].position - in_the_map[-1]
    assert all(accepted.values()) and uncorrected > 0.15
    assert np.linalg.norm(error[:axes]) < 0.35 * uncorrected
    assert error[:2] @ np.linalg.solve(states[-1].covariance[:2, :2], error[:2]) < 9
    assert np.sqrt(states[-1].covariance[0, 0]) < 0.3
    attitude = Rotation.from_quat(states[-1].quat) * Rotation.from_quat(walk[1].quat[-1]).inv()
    assert (attitude * TURN.inv()).magnitude() < 0.03
    assert np.abs(states[-100].velocity - 1.06 * TURN.apply(walk[1].velocity[-100])).max() < 0.06


def test_the_smooth_state_is_as_it_would_be_without_fixes(odometry, walk, in_the_map):
    plain = odometry.run(walk[0])
    odometry.reset()
    states, _ = with_fixes(odometry, walk[0], in_the_map)
    assert np.allclose([state.smooth.position for state in states], plain.position, atol=1e-5)
    odometry.reset()
    assert np.array_equal(odometry.run(walk[0]).position, plain.position)


@pytest.mark.parametrize("row", [25, 300])
def test_a_wild_fix_is_rejected_and_flagged(odometry, walk, in_the_map, row):
    fixes = in_the_map.copy()
    fixes[row] += [1.5, -1.0, 0.0]
    states, accepted = with_fixes(odometry, walk[0], fixes)
    assert [at for at, taken in accepted.items() if not taken] == [row]
    flagged = [at for at, state in enumerate(states) if state.health & Health.FIX_REJECTED]
    assert flagged == list(range(row + 1, row + 26)) and states[row + 1].smooth.healthy
    assert np.linalg.norm(states[row + 20].position - in_the_map[row + 20]) < (0.05 if row > 100 else 0.6)


@pytest.mark.parametrize("jump", [1, 250])
def test_fixes_that_keep_agreeing_win_after_their_frame_jumps(odometry, walk, in_the_map, jump):
    fixes = in_the_map.copy()
    fixes[:jump] = Rotation.from_euler("z", 1.0).apply(fixes[:jump])
    states, accepted = with_fixes(odometry, walk[0], fixes)
    assert sum(not taken for taken in accepted.values()) == 4
    assert np.linalg.norm(states[-1].position - fixes[-1]) < 0.04
    assert odometry.learned_profile().calibration.methods["focus-plus"].forward_scale == pytest.approx(1.06, abs=0.015)


def test_a_source_that_is_stuck_does_not_hold_the_track(odometry, walk, in_the_map):
    fixes = in_the_map.copy()
    fixes[250:] = fixes[250]
    states, _ = with_fixes(odometry, walk[0][:500], fixes)
    assert np.linalg.norm(states[-1].position - in_the_map[499]) < 0.15 and states[-1].health & Health.FIX_REJECTED


def test_faulty_fixes(odometry, walk):
    assert not odometry.correct(0.0, (1.0, 2.0), 0.01)  # before any sample
    log = walk[0][:100]
    odometry.run(log)
    for t, position, variance in [(-5, (1, 2), 0.01), (99, (1, 2), 0.01), (1, (np.nan, 2), 0.01), (1, (1, 2), -1.0)]:
        assert not odometry.correct(t, position, variance)
    state = step(odometry, walk[0], 100)
    assert state.health == Health.FIX_REJECTED and np.array_equal(state.position, state.smooth.position)
    for position, covariance in [((1, 2, 3, 4), 0.01), ((1, 2), np.eye(3)), ("here", 0.01)]:
        with pytest.raises(FocusError, match="a fix"):
            odometry.correct(1.0, position, covariance)
    assert odometry.correct(1.0, (1, 2), np.zeros((2, 2)))


def test_what_fixes_teach_is_saved_as_a_profile(odometry, walk, in_the_map, tmp_path):
    with_fixes(odometry, walk[0], in_the_map)
    (tmp_path / "mine.yaml").write_text(odometry.learned_profile().to_yaml())
    track = Odometry.load(tmp_path / "mine.yaml").run(walk[0])
    assert ate_of(track, replace(walk[1], position=in_the_map), "yaw") < 0.02


def test_fixes_teach_the_drift_of_the_heading(odometry, walk):
    log, truth = walk
    drifting = Rotation.from_rotvec(np.outer(log.t, [0, 0, 0.003])) * Rotation.from_quat(log.quat)
    with_fixes(odometry, replace(log, quat=drifting.as_quat()), truth.position)
    assert 0 < odometry.learned_profile().calibration.methods["focus-plus"].heading_drift < 0.004


@pytest.mark.parametrize("lag", [-0.03, 0.03])
def test_a_calibration_undoes_its_errors_in_step_and_run_alike(g1, walk, lag):
    log, truth = walk[0][:300], walk[1][:300]
    turn, zeros = Rotation.from_rotvec([0.03, -0.04, 0.02]), {"left_knee_joint": 0.05, "right_hip_roll_joint": -0.04}
    torques = 20 * np.sin(np.outer(log.t, np.arange(len(log.joint_names)) / 5))
    angles = log.joint_pos + 0.002 * torques + [zeros.get(joint, 0.0) for joint in log.joint_names]
    angles, torques = (np.column_stack([np.interp(log.t - lag, log.t, v) for v in a.T]) for a in (angles, torques))
    imu = {"acc": turn.inv().apply(log.acc) + 0.2, "gyro": turn.inv().apply(log.gyro) - 0.02}
    quat = (Rotation.from_quat(log.quat) * turn).as_quat()
    faulty = replace(log, joint_pos=angles, joint_vel=None, joint_effort=torques, quat=quat, **imu)
    biases = {"acc_bias": [0.2] * 3, "gyro_bias": [-0.02] * 3}
    robot = calibrated(g1, joint_lag=lag, imu_turn=turn.as_rotvec(), joint_zeros=zeros, wind_up=0.002, **biases)
    odometry = Odometry.load(robot, "stance-foot", joint_names=log.joint_names)
    track = odometry.run(faulty)
    assert ate_of(track, truth) < 0.012 < 0.04 < ate_of(Odometry.load(g1, "stance-foot").run(faulty), truth)
    assert np.median((Rotation.from_quat(track.quat) * Rotation.from_quat(quat).inv()).magnitude()) < 0.002
    odometry.reset()
    for row in range(len(log)):
        state = odometry.step(log.t[row], imu["acc"][row], imu["gyro"][row], quat[row], angles[row], None, torques[row])
    assert np.allclose(state.position, track.position[-1], atol=1e-9)


def test_a_lag_in_the_profile_is_not_taken_out_of_a_log_twice(g1, recorded_walk, tmp_path):
    log = recorded_walk[0]
    late = replace(log[2:], joint_pos=log.joint_pos[:-2], joint_vel=log.joint_vel[:-2])
    plain_table(late).to_parquet(tmp_path / "late.parquet")
    assert any("joints lag" in finding for finding in open_log(tmp_path / "late.parquet", g1).findings)
    opened = open_log(tmp_path / "late.parquet", calibrated(g1, joint_lag=0.04))
    assert not opened.findings and len(opened.read()) == len(late)


def test_strides_belong_to_their_method(g1, ideal_walk, caplog):
    log = ideal_walk[0]
    robot = calibrated(g1, methods={"stance-foot": {"forward_scale": 1.1, "sideways_scale": 1.1, "sigma_scale": 2}})
    plain, scaled = (Odometry.load(each, "stance-foot").run(log, covariance=True) for each in (g1, robot))
    assert np.allclose(scaled.position, plain.position * [1.1, 1.1, 1.0], atol=1e-6)
    assert np.allclose(scaled.covariance[:, :2, :2], 4 * plain.covariance[:, :2, :2])
    assert np.array_equal(*(Odometry.load(each, "lower-foot").run(log).position for each in (g1, robot)))
    Odometry.load(calibrated(g1, wind_up=0.001), "stance-foot").run(replace(log, joint_effort=None))
    assert "needs joint torques" in caplog.text


@pytest.mark.parametrize("section", ["{joint_lag: 20}", "{imu_turn: [2, 0, 0]}", "{joint_zeros: {elbow: 0.1}}"])
def test_a_calibration_in_the_wrong_units_or_for_other_joints_is_refused(g1, tmp_path, section):
    (tmp_path / "mine.yaml").write_text(f"{g1.to_yaml()}calibration: {section}\n")
    with pytest.raises(FocusError, match=r"calibration\."):
        Odometry.load(load_robot(tmp_path / "mine.yaml"))
