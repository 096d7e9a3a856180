"""Lag between joints and IMU, and stamps as robots write them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from focus_isaac import Health, Odometry
from focus_isaac.benchmark.ideal_log import ideal_log
from focus_isaac.dataset.export import episode_clip
from focus_isaac.logs._lag import without_lag
from focus_isaac.logs._overlap import with_neighbours
from focus_isaac.logs._stamps import dequeued
from focus_isaac.logs.log import Log
from focus_isaac.logs.open import open_log
from focus_isaac.logs.options import LogOptions
from support import legs_only, plain_table


def sampled(log, t, lag=0.0):
    imu = {name: CubicSpline(log.t, getattr(log, name))(t) for name in ("acc", "gyro", "quat")}
    imu["quat"] /= np.linalg.norm(imu["quat"], axis=1, keepdims=True)
    angles = CubicSpline(log.t, log.joint_pos)
    return Log(t, **imu, joint_names=log.joint_names, joint_pos=angles(t - lag), joint_vel=angles(t - lag, 1))


@pytest.fixture(scope="module")
def walk(dataset, g1):
    """With the gyro that its attitude implies, so that it has no lag of its own."""
    return legs_only(ideal_log(episode_clip(dataset, dataset.episode(0)), g1)[0], g1)


@pytest.fixture
def opened(g1, tmp_path):
    def save_and_open(log, **options):
        plain_table(log).to_parquet(tmp_path / "log.parquet")
        return open_log(tmp_path / "log.parquet", g1, LogOptions(**options))

    return save_and_open


TIMES = np.arange(0.12, 2.46, 0.002)


@pytest.mark.parametrize("lag", [-0.06, -0.008, 0.005, 0.02, 0.1])
def test_a_lag_is_measured_and_taken_out(lag, walk, opened):
    found = opened(sampled(walk, TIMES, lag))
    (finding,), log = found.findings, found.read()
    assert f" ms {'behind' if lag > 0 else 'ahead of'} its IMU, which was corrected" in finding
    assert len(TIMES) - len(log) == pytest.approx(abs(lag) / 0.002, abs=1.5)
    truth = sampled(walk, log.t)
    assert np.abs(log.joint_pos - truth.joint_pos).max() < 0.002 * np.abs(truth.joint_vel).max()


def test_a_stated_lag_is_used_as_it_is(walk, opened):
    late = sampled(walk, TIMES, 0.02)
    np.testing.assert_array_equal(opened(late, joint_lag=0.0).read().joint_pos, late.joint_pos)
    found = opened(late, joint_lag=0.02)
    assert found.findings == []
    np.testing.assert_allclose(found.read().joint_pos, late.joint_pos[10:], atol=1e-9)


def test_a_lag_bridges_no_gap_and_mends_no_faulty_row(walk):
    log = sampled(walk, TIMES)[np.r_[:400, 600:1000]]
    log.joint_pos[100] = np.nan
    shifted, kept = without_lag(log, 0.01)
    assert np.flatnonzero(~kept).tolist() == [*range(395, 400), *range(795, 800)]
    assert np.flatnonzero(np.isnan(shifted.joint_pos).any(axis=1)).tolist() == [100]


def on_arrival(t, late):
    spacing = np.arange(len(t)) * 2e-5
    return np.maximum.accumulate(t + late - spacing) + spacing


STAMPS = {
    "jitter": lambda t: on_arrival(t, np.random.default_rng(0).exponential(0.001, len(t))),
    "bursts": lambda t: on_arrival(t, (3 - np.arange(len(t)) % 4) * 0.002),
    "bursts with one stamp": lambda t: t[(np.arange(len(t)) // 5 * 5 + 4).clip(max=len(t) - 1)],
    "a stall": lambda t: on_arrival(t, 0.3 * (np.arange(len(t)) == 500)),
}


@pytest.mark.parametrize("kind", STAMPS)
def test_stamps_of_arrival_are_evened_out(kind, walk, opened):
    found = opened(replace(sampled(walk, TIMES), t=STAMPS[kind](TIMES)))
    assert found.findings == ["its stamps come late or in bursts, and were evened out"]
    np.testing.assert_allclose(found.read().t[:-20], TIMES[:-20], atol=0.0035)


UNEVEN = {
    "44 Hz": np.arange(0, 2.55, 1 / 44),
    "a loop that wanders": np.cumsum(np.random.default_rng(0).uniform(0.012, 0.028, 120)),
    "drops": TIMES[np.random.default_rng(0).random(len(TIMES)) > 0.3],
}


@pytest.mark.parametrize("kind", UNEVEN)
def test_true_stamps_are_kept_however_uneven(kind, walk, opened):
    found = opened(sampled(walk, UNEVEN[kind]))
    assert found.findings == []
    np.testing.assert_array_equal(found.read().t, UNEVEN[kind])
    track, even = (
        Odometry.load("g1").run(log) for log in (found.read(), sampled(walk, UNEVEN[kind][0] + TIMES - 0.12))
    )
    assert not (track.health & ~np.uint16(Health.UNSUPPORTED)).any()
    at = np.searchsorted(track.t, even.t[-100])
    np.testing.assert_allclose(track.position[at], even.position[-100], atol=0.05)


@pytest.mark.parametrize("size", [700, 2000, 5000])
def test_a_log_in_parts_is_retimed_as_it_is_whole(size, walk):
    log = sampled(walk, np.tile(TIMES, 8))
    log = replace(log, t=STAMPS["jitter"](np.arange(len(log)) * 0.002))
    parts = (log[first : first + size] for first in range(0, len(log), size))
    joined = Log.join(list(with_neighbours(parts, lambda part, rows: dequeued(part, 0.00198)[rows])))
    np.testing.assert_allclose(joined.t, dequeued(log, 0.00198).t, atol=1e-9)
    np.testing.assert_array_equal(joined.gyro, log.gyro)
