"""What `Odometry` takes, refuses and hands back."""

from dataclasses import replace

import numpy as np
import pytest

from focus_isaac import FocusError, Health, Odometry
from focus_isaac.estimation.model_file import shipped_model
from support import SAMPLES


@pytest.fixture
def log(recorded_walk):
    return recorded_walk[0][np.arange(60, 70)]


def sample(log, index, **changes):
    names = "t", "acc", "gyro", "quat", "joint_pos", "joint_vel", "joint_effort"
    return {name: getattr(log, name)[index] for name in names} | changes


def test_a_state_has_every_field_of_the_track(log):
    log.gyro[5] = np.nan
    odometry = Odometry.load(method="threshold")
    states = [odometry.step(**sample(log, index)) for index in range(len(log))]
    odometry.reset()
    track = odometry.run(log, covariance=True)
    for name in ("t", "position", "velocity", "quat", "weights", "covariance", "health"):
        np.testing.assert_allclose([getattr(state, name) for state in states], getattr(track, name), atol=1e-12)
    assert [state.healthy for state in states] == [index != 5 for index in range(len(log))]
    assert repr(states[5]).endswith(f"health={Health.BAD_SAMPLE!r})")
    np.testing.assert_array_equal(states[5].position, states[4].position)
    assert odometry.run(log).covariance is None


def test_before_a_sound_sample_the_state_is_the_origin(log):
    odometry = Odometry.load(method="lower-foot")
    state = odometry.step(**sample(log, 0, t=np.nan))
    assert (state.position.tolist(), state.quat.tolist()) == ([0, 0, 0], [0, 0, 0, 1])
    assert len(odometry.run(log[:0])) == 0


def test_the_defaults_are_the_imu_and_a_flat_floor(log):
    stated = Odometry.load("g1", "lower-foot", frame="imu", flat_floor=True).run(log)
    np.testing.assert_array_equal(Odometry.load(method="lower-foot").run(log).position, stated.position)


def test_an_array_may_hold_every_joint_of_the_profile(g1, log):
    whole = dict.fromkeys(g1.sim.joints, 9.0) | dict(zip(log.joint_names, log.joint_pos[0], strict=True))
    legs, all_joints = (
        Odometry.load(g1, "lower-foot").step(**sample(log, 0, joint_pos=values, joint_vel=None))
        for values in (log.joint_pos[0], list(whole.values()))
    )
    np.testing.assert_array_equal(all_joints.position, legs.position)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"acc": (0, 0)}, "gyro three numbers, acc three or None"),
        ({"joint_pos": {"left_hip_pitch_joint": 0.0}}, "joint_pos has no joint 'left_hip_roll_joint'"),
        ({"joint_vel": [0.0]}, "joint_vel must be 12 numbers"),
        ({"joint_effort": None}, "needs joint torques"),
    ],
)
def test_a_malformed_sample_is_named(changes, cause, log):
    with pytest.raises(FocusError, match=cause):
        Odometry.load(method="threshold").step(**sample(log, 0, **changes))


def test_a_log_that_lacks_a_joint_or_a_signal_is_refused(log):
    with pytest.raises(FocusError, match="no joint 'left_hip_pitch_joint'"):
        Odometry.load(method="lower-foot").run(replace(log, joint_names=("other", *log.joint_names[1:])))
    with pytest.raises(FocusError, match="needs joint targets"):
        Odometry.load(method="legolas").run(replace(log, joint_target=None))


@pytest.mark.parametrize(
    ("profile", "arguments", "cause"),
    [
        ({}, {"method": "focus", "model": SAMPLES / "v1/model.onnx"}, "which method 'focus' does not use"),
        ({"name": "other"}, {"method": "focus"}, "no 'focus' model ships for 'other'"),
        ({"name": "other"}, {"model": SAMPLES / "v1/model.onnx"}, "trained for 'g1', not 'other'"),
        ({"threshold": None}, {"method": "threshold"}, "has no 'threshold'"),
        ({"tuning": {"pronto": {"nosie": 1.0}}}, {"method": "pronto"}, r"tuning\.pronto\.nosie"),
    ],
)
def test_a_method_that_cannot_be_built_says_why(profile, arguments, cause, g1):
    with pytest.raises(FocusError, match=cause):
        Odometry.load(g1.model_copy(update=profile), **arguments)


def test_the_quantised_model_is_the_default():
    assert shipped_model("g1", "focus").name == "g1_focus.int8.onnx"
    assert shipped_model("g1", "focus", quantised=False).name == "g1_focus.onnx"
