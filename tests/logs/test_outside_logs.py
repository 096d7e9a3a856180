"""Logs from other people. They are test data: nothing may be tuned on them."""

import json

import pandas as pd
import pytest

from focus_isaac import Odometry
from focus_isaac.logs.open import open_log
from focus_isaac.logs.tracks import read_track
from support import ROOT, SHARED, ate_of, needs_shared

pytestmark = needs_shared
CROSSSIM, ICUB = SHARED / "logs/crosssim", SHARED / "logs/icub"


def test_walks_in_another_simulator_have_the_published_error(focus):
    errors = []
    for truth in CROSSSIM.glob("walk_*.tum"):
        out = focus("odom", truth.with_suffix(".parquet"), "--truth", truth, "--align=start", "--json").out
        errors.append(json.loads(out.splitlines()[-1])["ate"])
    assert len(errors) == 8
    assert sum(errors) / 8 < 1.1 * 0.062


def test_no_sound_log_is_refused_or_corrected(g1, a3):
    for name, robot in pd.read_csv(CROSSSIM / "index.csv")[["log", "robot"]].to_numpy():
        assert open_log(CROSSSIM / f"{name}.parquet", g1 if robot == "g1" else a3).findings == []


def test_the_real_icub_walk_has_the_published_error(focus):
    log, robot = ICUB / "walking.mat", ["--robot", "icub", "--urdf", ICUB / "model.urdf"]
    out = focus(
        "odom", log, *robot, "--mapping", ROOT / "examples/icub_mapping.yaml", "--frame=base", "--truth", log, "--json"
    ).out
    assert json.loads(out.splitlines()[-1])["ate"] < 1.1 * 0.020


@pytest.mark.parametrize("name", ["fast_rate_20", "fast_rate_21"])
def test_a_fast_log_is_as_accurate_as_its_reduction_to_50_hz(name, g1):
    log, truth = open_log(CROSSSIM / f"{name}.parquet", g1).read(), read_track(CROSSSIM / f"{name}.tum")
    reduced = log[:: round(0.02 / (log.t[1] - log.t[0]))]
    assert ate_of(Odometry.load(g1).run(log), truth) < ate_of(Odometry.load(g1).run(reduced), truth) + 0.002
