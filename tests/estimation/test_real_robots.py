"""What real robots do to an estimator: poor or missing sensors, drifting headings, long stands and gantries."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from focus_isaac import FocusError, Health, Odometry
from focus_isaac.benchmark.ideal_log import ideal_log
from focus_isaac.estimation._plus.cues import PlusCues
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation.methods import METHODS
from focus_isaac.estimation.odometry import prepare
from focus_isaac.logs.log import Log
from support import SAMPLES, ate_of, with_noise

ADAPTIVE = ["focus-plus", "stance-foot"]


def heading(track):
    return np.unwrap(Rotation.from_quat(track.quat).as_euler("ZYX")[:, 0])


@pytest.fixture(scope="module")
def standing(g1):
    """Two minutes, with biased sensors, feet that read as tilted, and a heading that drifts by 2 degrees a minute."""
    rng, count = np.random.default_rng(1), 6000
    t = np.arange(count) / 50

    def noisy(mean, sigma):
        return rng.normal(mean, sigma, (count, len(mean)))

    angles = [-0.25, 0.0, 0.0, 0.5, -0.22, 0.01, -0.25, 0.0, 0.0, 0.49, -0.2, -0.015]
    return Log(
        t,
        noisy([0.2, -0.15, 9.81], 0.04),
        noisy([0.004, 0.0, -0.007], 0.004),
        Rotation.from_euler("z", t[:, None] / 30, degrees=True).as_quat(),
        g1.leg_joints,
        noisy(angles, 1e-5),
        noisy(rng.normal(0, 0.015, 12), 0.015),
        noisy([-1.0, 0.0, 0.0, -8.0, 1.5, 0.0] * 2, 0.2),
        noisy(angles, 0.0),
    )


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize("lacking", [{}, {"acc": None}, {"quat": None}])
def test_a_standing_robot_keeps_its_place_and_its_heading(method, lacking, standing):
    track = Odometry.load("g1", method).run(replace(standing, **lacking), covariance=True)
    assert np.linalg.norm(track.position - track.position[0], axis=1).max() < 0.01
    assert np.degrees(np.ptp(heading(track))) < 0.5
    assert not track.health.any()
    assert np.sqrt(track.covariance[-1, 0, 0]) < 0.05


@pytest.mark.parametrize("method", METHODS)
def test_no_method_runs_away_in_silence(method, standing):
    track = Odometry.load("g1", method).run(standing[:3000])
    assert np.linalg.norm(track.position - track.position[0], axis=1)[track.health == 0].max() < 0.3


@pytest.mark.parametrize("method", ["threshold", "pronto", "inekf"])
def test_gates_that_were_tuned_on_gaits_see_a_stand(method, standing):
    assert Odometry.load("g1", method).run(standing[:500]).weights[10:].max(axis=1).min() > 0.4


def test_a_track_that_no_foot_supports_is_flagged_until_one_does(standing):
    log = standing[np.arange(400)]
    log.joint_effort[100:200] = 0.0
    flagged = np.flatnonzero(Odometry.load("g1", "threshold").run(log).health & Health.UNSUPPORTED)
    assert (flagged[0], flagged[-1], len(flagged)) == pytest.approx(
        (130, 209, 80), abs=1
    )  # after 0.6 s, until 0.2 s after


@pytest.mark.parametrize("method", ADAPTIVE)
def test_it_runs_without_an_accelerometer(method, recorded_walk):
    log, truth = recorded_walk
    odometry = Odometry.load("g1", method)
    track = odometry.run(replace(log, acc=None))
    assert ate_of(track, truth) < 0.05
    odometry.reset()
    states = [odometry.step(log.t[i], None, log.gyro[i], log.quat[i], log.joint_pos[i]) for i in range(len(log))]
    np.testing.assert_allclose(states[-1].position, track.position[-1], atol=1e-4)


@pytest.mark.parametrize(
    ("options", "lacking", "message"),
    [
        ({"method": "focus"}, {}, "needs an accelerometer"),
        ({"model": SAMPLES / "v1/model.onnx"}, {}, "needs an accelerometer"),
        ({}, {"quat": None}, "neither an accelerometer nor an attitude"),
    ],
)
def test_what_cannot_run_without_an_accelerometer_says_so(options, lacking, message, recorded_walk):
    log, odometry = replace(recorded_walk[0], acc=None, **lacking), Odometry.load("g1", **options)
    with pytest.raises(FocusError, match=message):
        odometry.run(log)
    with pytest.raises(FocusError, match=message):
        odometry.step(0.0, None, log.gyro[0], None if lacking else log.quat[0], log.joint_pos[0])


def test_the_pilot_finds_out_how_good_the_accelerometer_is(g1, ideal_walk):
    def walk_of(log):
        frames = prepare(log, FrontEnd(g1), g1.leg_joints)[1]
        return np.sqrt(np.mean(PlusCues(g1.sole, None)(frames)["features"]["motion"]["walk"][-100:] ** 2))

    log = with_noise(ideal_walk[0])
    noise = np.random.default_rng(0).normal(0, 4.0, log.acc.shape)
    assert walk_of(log) < 0.01
    assert walk_of(replace(log, acc=log.acc + noise)) == pytest.approx(4.0 * 0.02, rel=0.5)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_an_accelerometer_full_of_spikes_does_not_wreck_the_track(method, ideal_walk):
    (log, truth), rng = ideal_walk, np.random.default_rng(0)
    spikes = rng.normal(0, 20, log.acc.shape) * (rng.random((len(log), 1)) < 0.05)
    assert ate_of(Odometry.load("g1", method).run(replace(log, acc=log.acc + spikes)), truth) < 0.1


def test_without_an_attitude_the_legs_show_the_gyros_bias(g1, walk_clip):
    log, truth = (part[100:] for part in ideal_log(walk_clip, g1))
    biased = replace(log, quat=None, gyro=log.gyro + np.array([0.0, 0.0, 0.01]))

    def drift(method):
        error = heading(Odometry.load("g1", method).run(biased)) - heading(truth)
        return abs(error[-1] - error[0])

    assert drift("lowest-point") > 0.04
    assert drift("focus-plus") < 0.6 * drift("lowest-point")


def test_the_covariance_covers_a_stride_that_is_three_percent_off(ideal_walk):
    track = Odometry.load("g1").run(with_noise(ideal_walk[0]), covariance=True)
    way = (track.position[-1] - track.position[0])[:2]
    sigma = np.sqrt(way @ track.covariance[-1, :2, :2] @ way) / np.linalg.norm(way)
    assert 0.02 < sigma / np.linalg.norm(way) < 0.06


def test_the_covariance_grows_faster_where_the_legs_are_noisy(ideal_walk):
    log = ideal_walk[0]
    shaky = replace(log, joint_pos=log.joint_pos + np.random.default_rng(0).normal(0, 0.006, log.joint_pos.shape))
    calm, noisy = (
        Odometry.load("g1").run(each, covariance=True).covariance[-1, :2, :2].trace() for each in (log, shaky)
    )
    assert noisy > 1.5 * calm


@pytest.mark.parametrize("method", ADAPTIVE)
def test_what_is_said_of_the_floor_changes_only_the_height(method, recorded_walk):
    found, flat, uneven = (
        Odometry.load("g1", method, flat_floor=said).run(recorded_walk[0]).position for said in (None, True, False)
    )
    np.testing.assert_array_equal(flat[:, :2], found[:, :2])
    np.testing.assert_array_equal(uneven[:, :2], found[:, :2])
    assert np.abs(flat - uneven)[:, 2].max() > 1e-4
