import gc
import logging
import tracemalloc
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from focus_isaac import FocusError, Health, Odometry
from focus_isaac.benchmark.ideal_log import ideal_log
from focus_isaac.dataset.labels import fk_labels
from focus_isaac.estimation._loop import Estimate
from focus_isaac.estimation._paper.filter import FocusFilter
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation.methods import METHODS
from focus_isaac.estimation.model_file import shipped_model
from focus_isaac.estimation.odometry import prepare
from focus_isaac.logs.log import Log, Trajectory
from focus_isaac.robot.kinematics import LegKinematics
from support import ate_of, legs_only, up_stairs, with_noise

OURS = ["focus", "focus-plus", "lowest-point", "stance-foot"]
SHIPPED = [name for name, method in METHODS.items() if not method.model or shipped_model("g1", method.model)]
# In m, on a walk of 2.4 m: about twice what each has.
WORST_ATE = {"focus-plus": 0.02, "stance-foot": 0.02, "lowest-point": 0.02, "coco-inekf": 0.03, "focus": 0.035}
WORST_ATE |= {"lower-foot": 0.05}
WORST_ATE |= {"focus-hard": 0.07, "inekf": 0.07, "focus-cov-only": 0.09, "pronto": 0.09, "legolas": 0.09}
WORST_ATE |= {"legolas-imu": 0.09, "threshold": 0.2, "threshold-torque": 0.2, "nn-binary": 0.3}
seeded = settings(max_examples=6, derandomize=True, deadline=None, database=None)
_load = cache(Odometry.load)


def fresh(method, **options):
    odometry = _load("g1", method, **options)
    odometry.reset()
    return odometry


def steps(odometry, log):
    signals = log.t, log.acc, log.gyro, log.quat, log.joint_pos, log.joint_vel, log.joint_effort, log.joint_target
    return [odometry.step(*(None if s is None else s[index] for s in signals)) for index in range(len(log))]


@pytest.mark.parametrize("method", SHIPPED)
def test_stepping_gives_the_batch_result(method, recorded_walk):
    log = recorded_walk[0]
    stepped, batch = steps(fresh(method), log), fresh(method).run(log, covariance=True)
    np.testing.assert_allclose([state.position for state in stepped], batch.position, atol=1e-4)
    np.testing.assert_allclose(stepped[-1].covariance, batch.covariance[-1], rtol=1e-2, atol=1e-8)


@pytest.mark.parametrize("method", SHIPPED)
def test_each_method_follows_a_recorded_walk(method, recorded_walk):
    assert ate_of(fresh(method).run(recorded_walk[0]), recorded_walk[1]) < WORST_ATE[method]


@pytest.mark.parametrize("method", OURS)
def test_stepping_at_a_high_rate_gives_the_batch_result(method, g1, walk_clip):
    log = ideal_log(walk_clip, g1, 500)[0][:1000]
    np.testing.assert_allclose(
        [s.position for s in steps(fresh(method), log)], fresh(method).run(log).position, atol=1e-4
    )


@pytest.mark.parametrize("method", OURS)
@pytest.mark.parametrize("rate", [60, 200, 1000])
def test_any_rate_with_jitter_gives_much_the_same_track(method, rate, g1, walk_clip, ideal_walk):
    log, truth = (part[: 8 * rate] for part in ideal_log(walk_clip, g1, rate))
    log = replace(log, t=1.7e9 + log.t + np.random.default_rng(0).uniform(-0.2, 0.2, len(log)) / rate)
    error = ate_of(fresh(method).run(log), replace(truth, t=truth.t + 1.7e9))
    assert error < ate_of(fresh(method).run(ideal_walk[0]), ideal_walk[1]) + 0.05


@pytest.mark.parametrize("method", OURS)
@seeded
@given(yaw=st.floats(-3.1, 3.1))
def test_turning_the_world_turns_the_track(method, recorded_walk, yaw):
    log, turn = recorded_walk[0], Rotation.from_euler("z", yaw)
    turned = fresh(method).run(replace(log, quat=(turn * Rotation.from_quat(log.quat)).as_quat()))
    np.testing.assert_allclose(turned.position, turn.apply(fresh(method).run(log).position), atol=1e-4)


@pytest.mark.parametrize("method", [*OURS, "inekf", "pronto"])
@seeded
@given(seed=st.integers(0, 2**32 - 1), size=st.floats(0.01, 5.0))
def test_the_covariance_stays_symmetric_and_positive_definite(method, recorded_walk, seed, size):
    log, rng = recorded_walk[0], np.random.default_rng(seed)
    names = "acc", "gyro", "joint_pos", "joint_vel"
    wild = {name: getattr(log, name) + rng.normal(0, size, getattr(log, name).shape) for name in names}
    track = fresh(method).run(replace(log, t=np.cumsum(rng.uniform(0.001, 0.03, len(log))), **wild), covariance=True)
    np.testing.assert_allclose(track.covariance, track.covariance.swapaxes(1, 2), atol=1e-9)
    assert np.linalg.eigvalsh(track.covariance).min() > 0


@pytest.mark.parametrize("method", SHIPPED)
def test_faulty_samples_are_flagged_and_never_poison_the_state(method, recorded_walk):
    log = recorded_walk[0][np.arange(len(recorded_walk[0]))]
    clean = fresh(method).run(log)
    log.acc[0], log.joint_pos[30, 2], log.quat[40], log.t[50] = np.nan, np.inf, 0.0, log.t[10]
    log.t[100:] += 5.0
    states = steps(fresh(method), log)
    faults = {index: state.health for index, state in enumerate(states) if state.health}
    assert faults == dict.fromkeys((0, 30, 40), Health.BAD_SAMPLE) | {50: Health.TIME_REVERSED, 100: Health.GAP}
    assert all(np.isfinite(state.position).all() and np.isfinite(state.covariance).all() for state in states)
    assert np.linalg.norm(states[-1].position - clean.position[-1]) < 0.4


def test_tracking_resumes_after_the_clock_is_set_back(ideal_walk):
    log = ideal_walk[0]
    track = fresh("focus-plus").run(replace(log, t=np.where(log.t > 4, log.t - 100, log.t)))
    assert not track.health[210:].any()
    assert np.linalg.norm(track.position[-1] - fresh("focus-plus").run(log).position[-1]) < 0.2


def test_a_state_is_not_changed_by_later_steps_and_memory_is_constant(ideal_walk):
    odometry, log = fresh("focus-plus"), ideal_walk[0]
    first = steps(odometry, log[:100])[-1]
    position = first.position.copy()
    tracemalloc.start()
    held = []
    for lap in range(1, 9):
        steps(odometry, replace(log, t=log.t + 8 * lap))
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[2] < 10_000
    np.testing.assert_array_equal(first.position, position)


def test_joints_may_come_by_name_or_in_any_stated_order(ideal_walk):
    log = ideal_walk[0][:60]
    expected, backwards = fresh("focus").run(log).position[-1], log.joint_names[::-1]
    flipped = replace(log, joint_pos=log.joint_pos[:, ::-1], joint_vel=log.joint_vel[:, ::-1])
    np.testing.assert_allclose(steps(fresh("focus", joint_names=backwards), flipped)[-1].position, expected)
    named = {
        s: [dict(zip(log.joint_names, row, strict=True)) for row in getattr(log, s)] for s in ("joint_pos", "joint_vel")
    }
    np.testing.assert_allclose(steps(fresh("focus"), replace(log, **named))[-1].position, expected)
    with pytest.raises(FocusError, match="must be 12 numbers"):
        fresh("focus").step(0.0, log.acc[0], log.gyro[0], log.quat[0], np.zeros(7))


def test_the_base_links_pose_is_reported_on_request(walk_clip, ideal_walk):
    base, imu = (fresh("lowest-point", frame=frame).run(ideal_walk[0]) for frame in ("base", "imu"))
    np.testing.assert_allclose(
        base.position - imu.position, walk_clip.root_pos[:400] - ideal_walk[1].position, atol=1e-5
    )


def test_without_an_attitude_one_is_estimated_and_the_user_is_told(ideal_walk, caplog):
    log, truth = ideal_walk
    with caplog.at_level(logging.WARNING, "focus_isaac"):
        track = Odometry.load("g1").run(replace(with_noise(log), quat=None, joint_vel=None))
    assert "heading will drift" in caplog.text
    assert ate_of(track, truth, "yaw") < 0.1


def path_of(method, log, truth, flat_floor, robot):
    if method in METHODS:
        return fresh(method, flat_floor=flat_floor).run(with_noise(log)).position
    # With the feet that truly stand still: the paper's network takes a walk with no impacts for one on a rope.
    signals = {name: getattr(legs_only(log, robot), name) for name in ("t", "gyro", "joint_pos", "joint_vel")}
    by_foot = fk_labels(LegKinematics(robot), signals | {"clean_quat": log.quat})["fk_velocity"]
    weights, out = np.linalg.norm(by_foot - truth.velocity[:, None], axis=2) < 0.05, Estimate.new(len(log))
    samples, frames = prepare(with_noise(log), FrontEnd(robot), robot.leg_joints)
    FocusFilter(robot.sole.depth, flat_floor=flat_floor).advance(samples, frames, weights * 1.0, out)
    return out["position"]


@pytest.mark.parametrize(
    ("method", "rise", "least_free", "most_flat"),  # shares of the true climb
    [
        *((method, rise, 0.9, 0.25) for method in ("focus-plus", "lowest-point") for rise in (0.25, -0.25)),
        *(("the paper's filter", rise, 0.9, 0.65) for rise in (0.25, -0.25)),  # its floor is a soft constraint
    ],
)
def test_height_follows_stairs_only_without_the_flat_floor(method, rise, least_free, most_flat, g1, walk_clip):
    arrays = {name: getattr(walk_clip, name)[:400] for name in ("root_pos", "root_quat", "joint_pos")}
    log, truth = ideal_log(up_stairs(replace(walk_clip, **arrays), g1, rise), g1)
    paths = truth.position, *(path_of(method, log, truth, flat, g1) for flat in (False, True))
    true, free, flat = (path[-1, 2] - path[0, 2] for path in paths)
    assert abs(true) > 1
    assert least_free < free / true < 1.1
    assert abs(flat / true) < most_flat


@pytest.mark.parametrize("seed", range(3))
def test_a_standing_robot_drifts_under_a_centimetre_in_five_minutes(seed, ideal_walk):
    first, count = ideal_walk[0][np.zeros(15_000, int)], 15_000
    attitude, rng = Rotation.from_quat(first.quat), np.random.default_rng(seed)
    still = Log(
        np.arange(count) / 50,
        attitude.inv().apply([0, 0, 9.81]),
        0 * first.gyro,
        first.quat,
        first.joint_names,
        first.joint_pos,
        0 * first.joint_vel,
    )
    wander = 0.004 * np.sin(still.t[:, None] * rng.uniform(0.1, 0.5, 3) + rng.uniform(0, 6, 3))
    log = replace(with_noise(still, seed), quat=(Rotation.from_rotvec(wander) * attitude).as_quat())
    position = fresh("focus-plus").run(log).position
    assert np.linalg.norm(position - position[0], axis=1).max() < 0.01


def test_a_log_may_come_in_parts(recorded_walk):
    log, odometry = recorded_walk[0], fresh("focus-plus")
    parts = Trajectory.join([odometry.run(log[:37]), odometry.run(log[37:])])
    np.testing.assert_allclose(parts.position, fresh("focus-plus").run(log).position, atol=1e-5)


def test_the_default_is_the_best_method_that_the_robot_has(g1, caplog):
    assert Odometry.load("g1").method == "focus-plus"
    with caplog.at_level(logging.WARNING, "focus_isaac"):
        assert Odometry.load(g1.model_copy(update={"name": "other"})).method == "focus-plus"
    assert "no model of its own" in caplog.text


def test_the_quantised_network_gives_nearly_the_same_track(recorded_walk):
    exact = Odometry.load("g1", model=shipped_model("g1", "focus", quantised=False)).run(recorded_walk[0])
    assert np.abs(fresh("focus").run(recorded_walk[0]).position - exact.position).max() < 0.005
