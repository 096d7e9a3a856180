"""Each sensor error, by its value."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from focus_isaac import FocusError
from focus_isaac.dataset.config import WORLD_PRESETS
from focus_isaac.dataset.schema import MEASURED_GROUPS
from focus_isaac.dataset.sensors import SensorModel

SECONDS, TORQUE, VIBRATION = 10, 20.0, 40.0  # s, N m, Hz


def clean_episode(robot, rate):
    """Joints that turn evenly, under a torque that reverses half way. The IMU is tilted, and vibrates along x."""
    t, joints = np.arange(SECONDS * rate)[:, None] / rate, np.ones(len(robot.sim.joints))
    shaking = np.sin(2 * np.pi * VIBRATION * np.arange(SECONDS * 200) / 200)
    steps = (np.outer(shaking, [1, 0, 0]) + np.array([0, 0, 9.81])).reshape(len(t), -1, 3)
    return {
        "clean_acc": steps.mean(axis=1),
        "clean_acc_steps": steps,
        "clean_gyro": np.tile([0.1, 0.2, 0.3], (len(t), 1)),
        "clean_quat": np.tile(Rotation.from_euler("xyz", [0.3, 0.2, 1.0]).as_quat(), (len(t), 1)),
        "clean_joint_pos": 0.1 * t * joints,
        "clean_joint_vel": np.full_like(t, 0.1) * joints,
        "clean_joint_effort": np.where(t < SECONDS / 2, TORQUE, -TORQUE) * joints,
    }


@pytest.fixture(params=[50, 200])
def rate(request):
    return request.param


@pytest.fixture
def clean(g1, rate):
    return clean_episode(g1, rate)


@pytest.fixture
def measure(g1, clean, rate):
    """The measured groups, their errors and the drawn faults, for sensors with only these faults."""

    def run(**faults):
        model = SensorModel.parse(SensorModel.perfect().model_dump() | {"faults": faults})
        measured, drawn = model.measure(clean, g1, rate, np.random.default_rng(0))
        errors = {group: measured[group] - clean[f"clean_{group}"] for group in MEASURED_GROUPS}
        return measured, errors, {name: np.array(value) for name, value in drawn.get("faults", {}).items()}

    return run


def test_gears_wind_up_with_the_torque_and_the_speed_shows_it(measure, rate):
    _, errors, drawn = measure(wind_up=0.001)
    assert np.all((drawn["wind_up"] >= 0.0005) & (drawn["wind_up"] <= 0.001))
    np.testing.assert_allclose(errors["joint_pos"][[0, -1]], np.outer([TORQUE, -TORQUE], drawn["wind_up"]), atol=2e-5)
    np.testing.assert_allclose(errors["joint_vel"].sum(axis=0) / rate, -2 * TORQUE * drawn["wind_up"], atol=4e-5)


@pytest.mark.parametrize(("fault", "where"), [("gear_play", ""), ("ankle_play", "ankle")])
def test_play_is_taken_up_towards_the_torque(fault, where, measure, g1):
    _, errors, drawn = measure(**{fault: 0.01})
    loose = np.array([where in joint for joint in g1.sim.joints])
    assert np.all((drawn["play"] >= 0.005 * loose) & (drawn["play"] <= 0.01 * loose))
    np.testing.assert_allclose(errors["joint_pos"][[0, -1]], np.outer([1, -1], drawn["play"]), atol=1e-6)


@pytest.mark.parametrize(
    ("fault", "name", "group", "count"),
    [
        ("joint_zero", "joint_zero", "joint_pos", 29),
        ("ankle_zero", "joint_zero", "joint_pos", 4),
        ("joint_vel_bias", "joint_vel_bias", "joint_vel", 29),
        ("acc_bias", "acc_bias", "acc", 3),
        ("gyro_bias", "gyro_bias", "gyro", 3),
    ],
)
def test_an_offset_is_constant_and_in_its_signal_alone(fault, name, group, count, measure):
    _, errors, drawn = measure(**{fault: 0.1})
    assert np.count_nonzero(drawn[name]) == count
    assert 0.03 < np.abs(drawn[name]).max() < 0.4
    assert np.abs(errors.pop(group) - drawn[name]).max() < 1e-6
    assert max(np.abs(error).max() for error in errors.values()) < 1e-9


def test_the_joints_lag_together(measure, rate):
    _, errors, drawn = measure(joint_lag=0.025)
    assert abs(drawn["joint_lag"]) == 0.025
    np.testing.assert_allclose(errors["joint_pos"][6:-6], -0.1 * drawn["joint_lag"])
    np.testing.assert_allclose(errors["joint_effort"].sum(axis=0) / rate, 2 * TORQUE * drawn["joint_lag"])


def test_a_turned_imu_still_agrees_with_itself(measure, clean):
    measured, _, drawn = measure(imu_turn=0.03)
    true, reported = Rotation.from_quat(clean["clean_quat"]), Rotation.from_quat(measured["quat"])
    assert 0.01 < np.linalg.norm(drawn["imu_turn"]) < 0.15
    assert np.abs((true.inv() * reported).as_rotvec() - drawn["imu_turn"]).max() < 1e-6
    for group in ("acc", "gyro"):
        np.testing.assert_allclose(reported.apply(measured[group]), true.apply(clean[f"clean_{group}"]), atol=1e-9)


def test_the_heading_drifts_about_the_vertical(measure, clean, rate):
    measured, _, drawn = measure(heading_drift=0.01)
    error = (Rotation.from_quat(measured["quat"]) * Rotation.from_quat(clean["clean_quat"]).inv()).as_rotvec()
    assert abs(drawn["heading_drift"]) > 1e-4
    np.testing.assert_allclose(error[5 * rate], [0, 0, 5 * drawn["heading_drift"]], atol=1e-5)


def test_stamps_are_late_and_in_order(measure, rate):
    even = np.arange(SECONDS * rate) / rate
    np.testing.assert_array_equal(measure()[0]["stamp"], even)
    assert np.mean(measure(stamp_jitter=0.1)[0]["stamp"] - even) * rate == pytest.approx(0.1, rel=0.15)
    worst = measure(stamp_jitter=0.5)[0]["stamp"]
    assert np.all(worst >= even)
    assert np.diff(worst).min() * rate == pytest.approx(0.05)


def test_each_kind_of_accelerometer_passes_its_share_of_a_vibration(measure, clean):
    def amplitude(kind):
        return np.sqrt(2) * measure(accelerometer=[kind], acc_cutoff=[20, 20])[0]["acc"][50:, 0].std()

    steps, turn = clean["clean_acc_steps"].shape[1], np.pi * VIBRATION / 200
    assert amplitude("sampled") == pytest.approx(1, rel=0.01)
    assert amplitude("averaged") == pytest.approx(np.sin(steps * turn) / (steps * np.sin(turn)), rel=0.01)
    assert amplitude("filtered") == pytest.approx((1 + (np.tan(turn) / np.tan(np.pi / 10)) ** 4) ** -0.5, rel=0.01)


def test_the_field_has_good_robots_and_bad():
    faults, rng = SensorModel.parse(WORLD_PRESETS["field"]["sensors"]).faults, np.random.default_rng(0)
    drawn = [faults.draw(rng, [False, True]) for _ in range(1000)]
    sizes = [name for name in drawn[0] if name not in ("accelerometer", "acc_cutoff", "rotor_inertia", "seed")]
    counts = np.array(
        [sum(np.any(one[name]) for name in sizes) + (one["accelerometer"] != "averaged") for one in drawn]
    )
    each_count = (1 - faults.healthy) / (len(sizes) + 2)  # an even chance makes every number of faults as likely
    assert np.mean(counts == 0) == pytest.approx(faults.healthy + each_count, abs=0.04)
    assert np.mean(counts >= len(sizes)) == pytest.approx(2 * each_count, abs=0.03)
    assert {one["accelerometer"] for one in drawn} == {"averaged", "filtered", "sampled"}
    assert np.ptp([abs(one["joint_lag"]) for one in drawn if one["joint_lag"]]) == pytest.approx(0.02, rel=0.05)


def test_a_seed_gives_the_errors_that_the_first_release_drew(dataset):
    episode = dataset.episodes()[0]
    groups = dataset.read(episode, [*MEASURED_GROUPS, *(f"clean_{g}" for g in MEASURED_GROUPS)], dataset.joint_names)
    rng = np.random.default_rng([dataset.receipt(0)["episodes"][0]["seed"], 1])
    measured, _ = SensorModel().measure(groups, dataset.robot, 50, rng)
    for group in MEASURED_GROUPS:
        np.testing.assert_allclose(measured[group], groups[group], atol=1e-5)


@pytest.mark.parametrize("faults", [{"chance": [0, 2]}, {"acc_cutoff": [20, 100]}, {"accelerometer": ["mean"]}])
def test_impossible_faults_are_refused_by_name(faults):
    with pytest.raises(FocusError, match=f"faults.{next(iter(faults))}"):
        SensorModel.parse({"faults": faults})


def test_a_rotor_overshoots_a_joint_that_stops_and_rings_at_its_own_frequency(g1):
    clean = clean_episode(g1, 200)
    clean["clean_joint_pos"], clean["clean_joint_effort"] = (
        20 * clean["clean_joint_pos"].clip(max=0.1),
        0 * clean["clean_joint_effort"],
    )
    model = SensorModel.parse(SensorModel.perfect().model_dump() | {"faults": {"wind_up": 0.01, "rotor_inertia": 0.1}})
    measured, drawn = model.measure(clean, g1, 200, np.random.default_rng(0))
    time = np.sqrt(drawn["faults"]["wind_up"][0] * drawn["faults"]["rotor_inertia"])
    lead = (measured["joint_pos"] - clean["clean_joint_pos"])[200:300, 0]  # it stops from 2 rad/s at 1 s
    assert lead.max() == pytest.approx(0.756 * 2 * time, rel=0.1)  # the first peak, at a damping of 0.2
    assert (lead.argmin() - lead.argmax()) / 200 == pytest.approx(np.pi * time, abs=0.008)


def test_the_attitudes_tilt_wanders_and_its_heading_does_not(measure, clean):
    measured, _, _ = measure(tilt_error=0.01)
    error = (Rotation.from_quat(measured["quat"]) * Rotation.from_quat(clean["clean_quat"]).inv()).as_rotvec()
    assert np.sqrt(np.mean(error[:, :2] ** 2)) == pytest.approx(0.01, rel=0.5)
    assert np.abs(error[:, 2]).max() < 1e-6


def test_each_reading_of_the_joints_has_its_own_age(measure):
    _, errors, _ = measure(joint_jitter=0.002)
    assert errors["joint_pos"][:, 0].std() == pytest.approx(0.1 * 0.002, rel=0.1)


def test_ringing_adds_up_only_in_samples_that_miss_some_of_it(measure, rate):
    ringing, plain = (measure(accelerometer=["sampled"], acc_ringing=share)[0]["acc"] for share in (1.0, 0.0))
    assert (ringing - plain).std() > 0.5
    assert (np.abs((ringing - plain).cumsum(axis=0)).max() < 5) == (rate == 200)


def test_both_ankles_can_be_off_alike(measure, g1):
    zeros = measure(ankle_pair_zero=0.1)[1]["joint_pos"][0]
    left, right = (zeros[[f"{side}_ankle" in joint for joint in g1.sim.joints]] for side in ("left", "right"))
    np.testing.assert_allclose(left, right, atol=1e-6)
    assert np.count_nonzero(zeros.round(6)) == 4


def test_a_healthy_episode_has_no_fault(measure):
    assert not measure(healthy=1.0, joint_zero=0.1)[2]["joint_zero"].any()
