"""`focus calibrate`, on logs with planted errors."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

from focus_isaac import Odometry, track_log
from focus_isaac.benchmark.ideal_log import ideal_log
from focus_isaac.calibration.calibrate import calibrate
from focus_isaac.logs.log import Log
from focus_isaac.logs.open import open_log
from focus_isaac.logs.options import LogOptions
from focus_isaac.logs.tracks import read_track, write_track
from focus_isaac.robot.profile import load_robot
from support import SHARED, ate_of, legs_only, needs_shared, plain_table, with_noise

LONGER = np.array([1.06, 1.06, 1.0])  # the true strides, over those that the legs show


def saved(log, path):
    path.parent.mkdir(exist_ok=True)
    plain_table(log).to_parquet(path)
    return path


def planted(log, lag=0.0, turn=(0, 0, 0)):
    mount, t = Rotation.from_rotvec(turn), (log.t - lag).clip(*log.t[[0, -1]])
    joints = {name: make_interp_spline(log.t, getattr(log, name))(t) for name in ("joint_pos", "joint_vel")}
    imu = {"acc": mount.inv().apply(log.acc), "gyro": mount.inv().apply(log.gyro)}
    return replace(log, quat=(Rotation.from_quat(log.quat) * mount).as_quat(), joint_effort=None, **imu, **joints)


@pytest.fixture(scope="module")
def recorded(dataset):
    return [dataset.log(episode) for episode in dataset.episodes() if episode.outcome != "fell"]


@pytest.fixture(scope="module")
def walk(g1, walk_clip):
    log, truth = ideal_log(walk_clip, g1)
    return with_noise(legs_only(log, g1)), replace(truth, position=truth.position * LONGER, velocity=None)


def strides(profile):
    return profile.calibration.of_method("focus-plus")


def test_isaac_lab_logs_alone_show_their_lag_and_tilt(recorded, tmp_path, focus):
    turn = np.radians([1.5, -2.0, 0.0])
    for number, (log, _) in enumerate(recorded):
        saved(planted(log, 0.014, turn), tmp_path / "logs" / f"{number}.parquet")
    printed = focus("calibrate", tmp_path / "logs", "-o", tmp_path / "mine.yaml").out
    found = load_robot(tmp_path / "mine.yaml").calibration
    assert abs(found.joint_lag - 0.014) < min(0.002, 2.5 * found.uncertainty["joint_lag"])
    for axis in range(2):
        assert abs(found.imu_turn[axis] - turn[axis]) < min(
            np.radians(0.3), 2.5 * found.uncertainty[f"imu_turn.{axis}"]
        )
    assert not found.joint_zeros and not found.methods
    assert "Stride scale: give --distance" in printed and "log the joint torques" in printed
    assert (tmp_path / "mine.png").stat().st_size > 10_000


def test_sound_logs_change_nothing_that_matters(g1, recorded, tmp_path):
    paths = [saved(log, tmp_path / f"{number}.parquet") for number, (log, _) in enumerate(recorded)]
    robots = (g1, calibrate(paths, tmp_path / "mine.yaml").profile)
    before, after = (np.mean([ate_of(Odometry.load(r).run(log), truth) for log, truth in recorded]) for r in robots)
    assert after <= 1.05 * before


def test_isaac_lab_logs_alone_show_joint_zeros_and_compliance(g1, recorded, tmp_path):
    zeros = np.random.default_rng(0).normal(0, 0.03, 12)
    for number, (log, _) in enumerate(recorded):
        angles = log.joint_pos + zeros + 0.001 * log.joint_effort
        saved(replace(log, joint_pos=angles, joint_vel=None), tmp_path / f"{number}.parquet")
    found = calibrate(tmp_path, tmp_path / "mine.yaml").profile.calibration
    sigmas = np.array([found.uncertainty[f"joint_zeros.{joint}"] for joint in g1.leg_joints])
    errors = np.array([found.joint_zeros[joint] for joint in g1.leg_joints]) - zeros
    assert (np.abs(errors) < 3 * sigmas).all()
    assert np.linalg.norm(errors) < 0.6 * np.linalg.norm(zeros)  # what both hips share passes for the IMU's tilt
    assert abs(found.wind_up - 0.001) < min(0.0003, 3 * found.uncertainty["wind_up"])


def test_standing_still_shows_the_biases_and_the_noise(walk, tmp_path):
    rest = replace(walk[0][np.zeros(500, int)], t=np.arange(500) / 50, joint_vel=None)
    rng, up = np.random.default_rng(0), Rotation.from_quat(rest.quat).inv().apply([0, 0, 9.81])
    gyro, acc = rng.normal(0.008, 0.005, (500, 3)), rng.normal(up + 0.3, 0.05)
    angles, quat = rng.normal(rest.joint_pos, 1e-4), Rotation.from_quat(rng.normal(rest.quat, 1e-5)).as_quat()
    path = saved(replace(rest, gyro=gyro, acc=acc, joint_pos=angles, quat=quat), tmp_path / "rest.parquet")
    result = calibrate(path, tmp_path / "mine.yaml")
    found = result.profile.calibration
    assert found.gyro_bias == pytest.approx([0.008] * 3, abs=0.001)
    assert found.acc_bias == pytest.approx([0.3] * 3, abs=0.03)
    assert (found.gyro_noise, found.acc_noise) == pytest.approx((0.005, 0.05), rel=0.15)
    assert found.joint_lag == 0 and "Lag of the joints: walk" in result.report


@pytest.mark.parametrize("frame", [(0, 0, 130), (-90, 0, 40), (0, 20, -60)], ids=["planar", "y-up", "tilted"])
def test_a_reference_on_its_own_clock_frame_and_point(walk, tmp_path, frame):
    log, truth = walk
    marker = truth.position + Rotation.from_quat(truth.quat).apply([-0.15, 0.05, 0.4])
    marker = Rotation.from_euler("xyz", frame, degrees=True).apply(marker * [1, 1, any(frame[:2])]) + 5
    rows = np.flatnonzero((np.arange(len(log)) % 10 == 0) & (np.abs(log.t - 7) > 0.8))
    write_track(replace(truth, t=truth.t + 1.7e9, position=marker)[rows], tmp_path / "walk.tum")
    told = []
    result = calibrate(saved(log, tmp_path / "walk.parquet"), tmp_path / "mine.yaml", tell=told.append)
    assert strides(result.profile).forward_scale == pytest.approx(1.06, abs=0.01)
    assert result.error_after < 0.4 * result.error_before
    assert float(told[-1].split("another clock, ")[1].split()[0]) == pytest.approx(1.7e9, abs=0.1)
    assert ate_of(track_log(tmp_path / "walk.parquet", tmp_path / "mine.yaml").track, truth, "yaw") < 0.03


def test_a_tape_measure_and_then_a_second_calibration_keep_each_other(walk, tmp_path, focus):
    log, truth = walk
    path, metres = saved(log, tmp_path / "walk.parquet"), np.linalg.norm((truth.position[-1] - truth.position[0])[:2])
    printed = focus("calibrate", path, "--distance", metres, "-o", tmp_path / "a.yaml", "--json").out
    summary = json.loads(printed.splitlines()[-1])
    assert "unchecked" in printed and summary["error_after"] is None
    assert strides(load_robot(tmp_path / "a.yaml")).forward_scale == pytest.approx(1.06, abs=0.01)
    again = calibrate(path, tmp_path / "b.yaml", tmp_path / "a.yaml")
    assert strides(again.profile) == strides(load_robot(tmp_path / "a.yaml"))

    write_track(truth, tmp_path / "walk.tum")
    focus("eval", tmp_path, "--robot", tmp_path / "b.yaml", "--method", "focus-plus", "-o", tmp_path / "report")
    assert "focus-plus" in (tmp_path / "report/metrics.json").read_text()


def test_a_loop_shows_the_drift_of_the_heading(walk, tmp_path):
    there = walk[0]
    back = replace(there[::-1], t=2 * there.t[-1] + 0.02 - there.t[::-1], gyro=-there.gyro[::-1])
    log = replace(Log.join([there, back]), joint_vel=None)
    drift = Rotation.from_rotvec(np.outer(log.t, [0, 0, 0.003]))
    path = saved(replace(log, quat=(drift * Rotation.from_quat(log.quat)).as_quat()), tmp_path / "loop.parquet")
    result = calibrate(path, tmp_path / "mine.yaml", loop=True)
    assert strides(result.profile).heading_drift == pytest.approx(0.003, rel=0.3)
    assert strides(result.profile).forward_scale == 1.0
    assert np.linalg.norm(track_log(path, result.profile).track.position[-1, :2]) < 0.3 * result.error_before


def test_fine_tuning_learns_what_no_scale_can_and_moves_with_its_profile(g1, walk, tmp_path, monkeypatch):
    from focus_isaac.learning._plus import adaptation

    monkeypatch.setattr(adaptation, "_STEPS", 30)
    monkeypatch.setattr(adaptation, "_LEARNING_RATE", 2e-3)
    (log, truth), gravity = walk, Rotation.from_quat(walk[0].quat).inv().apply([0, 0, 9.81])
    slow = replace(log, t=1.2 * log.t, gyro=log.gyro / 1.2, joint_vel=None, acc=gravity + (log.acc - gravity) / 1.2**2)
    walks = {"fast": walk, "slow": (slow, replace(truth, t=slow.t, position=truth.position / LONGER**2))}
    for name, (own_log, own_truth) in walks.items():
        write_track(own_truth, saved(own_log, tmp_path / "logs" / f"{name}.parquet").with_suffix(".tum"))
    result = calibrate(
        tmp_path / "logs", tmp_path / "first" / "mine.yaml", fine_tune=True, options=LogOptions(checks=False)
    )
    assert "Network, tuned on FK and IMU" in result.report and result.files[-1].name == "mine.onnx"
    moved = shutil.move(tmp_path / "first", tmp_path / "second") / "mine.yaml"
    errors = [sum(ate_of(Odometry.load(r).run(a), b, "yaw") for a, b in walks.values()) for r in (g1, moved)]
    assert errors[1] < 0.9 * errors[0]  # from a fifth of the usual steps


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--distance", "700"], "straight line between the two in metres"),
        (["--distance", "-3"], "in metres"),
        (["--distance", "5", "--distance", "6"], "once for each"),
        (["--loop"], "does not seem to be a loop"),
        (["--loop", "--distance", "5"], "not both"),
        (["--truth", "millimetres.tum"], "must be in metres"),
        (["--truth", "other.tum"], "same motion.*--no-truth"),
        (["--method", "stance-foot", "--fine-tune"], "does not use"),
        (["--plot", "walk.parquet"], "must end in"),
    ],
)
def test_evidence_that_cannot_be_right_is_named_and_nothing_is_written(
    walk, tmp_path, focus, monkeypatch, flags, cause
):
    monkeypatch.chdir(tmp_path)
    log, truth = walk
    write_track(replace(truth, position=1000 * truth.position), "millimetres.tum")
    write_track(replace(truth, position=np.sin(np.outer(truth.t, [1.3, 2.1, 0.0]))), "other.tum")
    with pytest.raises(AssertionError, match=cause):
        focus("calibrate", saved(log, tmp_path / "walk.parquet"), "-o", "mine.yaml", *flags)
    assert not list(tmp_path.glob("mine.*"))


@needs_shared
def test_a_real_t1_on_a_run_that_was_not_fitted(tmp_path):
    folder, urdf = SHARED / "logs/t1", SHARED / "robots/t1/t1_29dof.urdf"
    odometry = Odometry.load(calibrate(sorted(folder.glob("run7*.parquet")), tmp_path / "t1.yaml", "t1", urdf).profile)
    errors = []
    for path in folder.glob("run4*.parquet"):
        odometry.reset()
        errors.append(
            ate_of(odometry.run(open_log(path, odometry.robot).read()), read_track(path.with_suffix(".tum")), "yaw")
        )
    assert np.mean(errors) < 0.075


@needs_shared
def test_fixes_cut_the_drift_of_the_outage_that_follows(g1):
    odometry, drifts = Odometry.load(g1), []
    for path in (SHARED / f"logs/field/{group}_{number}.parquet" for group in ("flex", "soft") for number in range(3)):
        log, truth = open_log(path, g1).read(), read_track(path.with_suffix(".tum"))
        true, half = make_interp_spline(truth.t, truth.position, k=1)(log.t), len(log) // 2
        for has_fixes in (False, True):
            odometry.reset()
            for first in range(0, half, 250):
                odometry.run(log[first : (last := first + 250)])
                assert not has_fixes or odometry.correct(log.t[last - 25], true[last - 25], 0.01**2)
            off = (odometry.run(log[last:]).position - true[last:])[:, :2]
            drifts.append(np.sqrt(np.square(off - off[0]).sum(axis=1).mean()))
    assert np.mean(drifts[1::2]) < 0.7 * np.mean(drifts[::2])
