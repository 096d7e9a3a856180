"""Logs from other people. Nothing may be fitted on them."""

import json

import numpy as np
import pandas as pd
import pytest

from focus_isaac import Health, Odometry, track_log
from focus_isaac.logs.open import open_log
from focus_isaac.logs.tracks import read_track
from focus_isaac.robot.profile import load_robot
from support import ROOT, SHARED, ate_of, needs_shared

pytestmark = needs_shared
CROSSSIM, ICUB = SHARED / "logs/crosssim", SHARED / "logs/icub"


def test_walks_in_another_simulator_have_the_published_error(focus):
    errors = []
    for truth in CROSSSIM.glob("walk_*.tum"):
        out = focus("odom", truth.with_suffix(".parquet"), "--truth", truth, "--align=start", "--json").out
        errors.append(json.loads(out.splitlines()[-1])["ate"])
    assert len(errors) == 8
    assert sum(errors) / 8 < 1.1 * 0.055


def test_no_sound_log_is_refused_or_corrected(g1, a3):
    for name, robot in pd.read_csv(CROSSSIM / "index.csv")[["log", "robot"]].to_numpy():
        assert open_log(CROSSSIM / f"{name}.parquet", g1 if robot == "g1" else a3).findings == []


def test_the_real_icub_walk_has_the_published_error(focus):
    log, robot = ICUB / "walking.mat", ["--robot", "icub", "--urdf", ICUB / "model.urdf"]
    out = focus(
        "odom", log, *robot, "--mapping", ROOT / "examples/icub_mapping.yaml", "--frame=base", "--truth", log, "--json"
    ).out
    assert json.loads(out.splitlines()[-1])["ate"] < 1.1 * 0.009


@pytest.mark.parametrize("name", ["fast_rate_20", "fast_rate_21"])
def test_a_fast_log_is_as_accurate_as_its_reduction_to_50_hz(name, g1):
    log, truth = open_log(CROSSSIM / f"{name}.parquet", g1).read(), read_track(CROSSSIM / f"{name}.tum")
    every = round(0.02 / (log.t[1] - log.t[0]))
    reduced = [ate_of(Odometry.load(g1).run(log[first::every]), truth) for first in range(every)]
    assert ate_of(Odometry.load(g1).run(log), truth) < np.mean(reduced) + 0.002


def test_real_t1_walks_are_all_taken_and_have_the_published_error():
    t1, truths = load_robot("t1", SHARED / "robots/t1/t1_29dof.urdf"), sorted((SHARED / "logs/t1").glob("*.tum"))
    errors = [track_log(truth.with_suffix(".parquet"), t1, truth=truth).errors["ate"] for truth in truths]
    assert len(errors) == 23
    assert np.mean(errors) < 1.1 * 0.118


@pytest.mark.parametrize("name", ["hoist_0", "hoist_1", "hoist_2"])
def test_a_robot_on_a_rope_is_flagged_counts_no_steps_and_recovers(name, g1):
    track = Odometry.load(g1).run(open_log(SHARED / f"logs/field/{name}.parquet", g1).read(), covariance=True)
    carried, after = track[(track.t > 16) & (track.t < 21)], track[track.t > 27]
    assert np.mean(carried.health & Health.UNSUPPORTED > 0) > 0.7
    assert np.linalg.norm(carried.position[-1] - carried.position[0]) < 1.5
    assert np.sqrt(carried.covariance[-1, 0, 0] - carried.covariance[0, 0, 0]) > 1.0
    assert not after.health.any()


def test_no_log_of_the_field_is_refused_and_the_late_ones_are_corrected(g1):
    for name in pd.read_csv(SHARED / "logs/field/index.csv").query("log.str.endswith('_0')")["log"]:
        opened = open_log(SHARED / f"logs/field/{name}.parquet", g1)
        assert any("its joints lag" in finding for finding in opened.findings) == (name == "late_0")
