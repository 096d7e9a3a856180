from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from focus_isaac import Health
from focus_isaac.estimation import _rotations
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation._sensing.health import FAULTS
from focus_isaac.estimation.odometry import prepare
from focus_isaac.logs.log import Log


@pytest.fixture
def at_rest(g1):
    def log(t):
        acc, quat = np.tile([0, 0, 9.81], (len(t), 1)), np.tile([0.0, 0, 0, 1], (len(t), 1))
        return Log(np.array(t, float), acc, 0 * acc, quat, g1.leg_joints, *np.zeros((3, len(t), len(g1.leg_joints))))

    return log


@pytest.fixture
def sense(g1):
    return lambda log: prepare(log, FrontEnd(g1), g1.leg_joints)


@pytest.mark.parametrize(
    ("signal", "possible", "impossible"),
    [
        ("acc", 999, 1001),
        ("gyro", -99, -101),
        ("joint_pos", 49, 51),
        ("joint_vel", 499, 501),
        ("joint_effort", 9e4, 1.1e5),
        ("quat", 0.9, 0.89),
        ("quat", 1.11, 1.12),
    ],
)
def test_only_an_impossible_value_is_a_bad_sample(signal, possible, impossible, at_rest, sense):
    log = at_rest([0.0, 0.02, 0.04])
    log.joint_pos[:, -1] = 48.9  # a leap would be a fault of another kind
    getattr(log, signal)[1:, -1] = possible, impossible
    assert sense(log)[0]["health"].tolist() == [Health.OK, Health.OK, Health.BAD_SAMPLE]


def test_each_fault_of_the_clock_gets_its_flag(at_rest, sense):
    ok, late, gap = Health.OK, Health.TIME_REVERSED, Health.GAP
    story = [(10, ok), (10.14, ok), (10.14, late), (10.3, gap), (np.nan, Health.BAD_SAMPLE), (10.32, ok)]
    story += [(9 - step, late) for step in range(6)] + [(10.34, ok)]  # stray stamps, in no order
    story += [(1 + step / 50, late) for step in range(4)] + [(1.08, gap), (1.1, ok)]  # a clock that was set back
    times, flags = zip(*story, strict=True)
    assert sense(at_rest(times))[0]["health"].tolist() == list(flags)


def test_every_flag_has_words_for_a_logs_summary():
    assert set(FAULTS) == set(Health)


def test_a_frame_is_the_centred_mean_of_instants_and_the_trailing_mean_of_acceleration(at_rest, sense):
    log = at_rest(np.arange(100) / 500)
    flicker = 0.1 * (-1) ** np.arange(100)
    log.gyro[:, 0], log.acc[:, 0] = log.t + flicker, log.t - 0.001 + flicker  # a reading is the mean over its step
    frames = sense(log)[1][1:]
    np.testing.assert_allclose(frames["t"], np.arange(1, 10) / 50, atol=1e-12)
    np.testing.assert_allclose(frames["dt"], 0.02, atol=1e-12)
    np.testing.assert_allclose(frames["gyro"][:, 0], frames["t"], atol=1e-9)
    np.testing.assert_allclose(frames["acc"][:, 0], frames["t"] - 0.01, atol=1e-9)


def test_missing_joint_speeds_are_differences(at_rest, sense):
    log = at_rest([0.0, 0.02, 0.05, 1.0])
    log.joint_pos[:, 3] = 0.5, 0.6, 0.9, 0.0
    speeds = sense(replace(log, joint_vel=None))[0]["joints"]["velocity"][:, 3]
    np.testing.assert_allclose(speeds, [0, 5, 10, 0])


@pytest.mark.parametrize("tilt", [(0.3, -0.2, 0.0), (np.pi, 0.0, 0.0)])
def test_the_estimated_attitude_finds_the_tilt_and_learns_the_gyros_bias(tilt, at_rest, sense):
    log, true = at_rest(np.arange(400) / 50), Rotation.from_rotvec(tilt)
    log = replace(log, acc=true.inv().apply(log.acc).round(12), gyro=log.gyro + np.array([0, 0, 0.01]), quat=None)
    found = Rotation.from_matrix(sense(log)[0]["rotation"])
    np.testing.assert_allclose(found[-1].apply(log.acc[-1]), [0, 0, 9.81], atol=0.02)
    assert (found[-50].inv() * found[-1]).magnitude() < 0.001  # unlearned, the bias would turn it by 0.01


@pytest.mark.parametrize("vector", [(0, 0, 0), (0.3, -0.2, 0.5), (3, 0.4, -0.2), (0.3, -3, 0.2), (-0.2, 0.4, 3)])
def test_rotations_are_scipys(vector):
    vector, true = np.array(vector, float), Rotation.from_rotvec(vector)
    np.testing.assert_allclose(_rotations.exp_rotation(vector), true.as_matrix(), atol=1e-12)
    np.testing.assert_allclose(_rotations.log_rotation(true.as_matrix()), vector, atol=1e-12)
    np.testing.assert_allclose(_rotations.to_quat(true.as_matrix()), true.as_quat(canonical=True), atol=1e-12)
