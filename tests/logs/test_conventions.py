from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from focus_isaac import FocusError
from focus_isaac.benchmark.ideal_log import ideal_log
from focus_isaac.dataset.export import episode_clip
from focus_isaac.logs.open import open_log
from focus_isaac.robot.discover import with_imu_frame
from support import plain_table, with_noise


@pytest.fixture
def opened(g1, tmp_path):
    def save_and_open(log):
        plain_table(log).to_parquet(tmp_path / "log.parquet")
        return open_log(tmp_path / "log.parquet", g1)

    return save_and_open


def without_gravity(log):
    return {"acc": log.acc - Rotation.from_quat(log.quat).inv().apply([0, 0, 9.81])}


MISTAKES = {
    "joint angles are in degrees": lambda log: {
        "joint_pos": np.degrees(log.joint_pos),
        "joint_vel": np.degrees(log.joint_vel),
    },
    "joint velocities are in degrees": lambda log: {"joint_vel": np.degrees(log.joint_vel)},
    "gyro is in degrees": lambda log: {"gyro": np.degrees(log.gyro)},
    "acceleration is in g": lambda log: {"acc": log.acc / 9.81},
    "no gravity": without_gravity,
    "really wxyz": lambda log: {"quat": np.roll(log.quat, 1, axis=1)},
    "world to IMU": lambda log: {"quat": log.quat * [-1, -1, -1, 1]},
}


@pytest.mark.parametrize("finding", MISTAKES)
def test_a_mistake_of_convention_is_corrected_with_a_notice(finding, opened, recorded_walk):
    log = recorded_walk[0]
    found = opened(replace(log, **MISTAKES[finding](log)))
    assert finding in " ".join(found.findings)
    for signal in ("acc", "gyro", "quat", "joint_pos", "joint_vel"):
        np.testing.assert_allclose(getattr(found.read(), signal), getattr(log, signal), atol=1e-4)


def test_degrees_are_caught_without_an_attitude_too(opened, recorded_walk):
    log = recorded_walk[0]
    np.testing.assert_allclose(opened(replace(log, quat=None, gyro=np.degrees(log.gyro))).read().gyro, log.gyro)


def test_sound_logs_raise_no_finding(opened, dataset):
    for episode in dataset.episodes():
        assert opened(dataset.log(episode)[0]).findings == []


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda log: {"acc": -log.acc}, "does not point up"),
        (lambda log: {"acc": log.acc * 3.28}, "--acc-unit"),
        (lambda log: {"joint_pos": log.joint_pos + 1.5}, "beyond its limits"),
        (lambda log: without_gravity(log) | {"quat": None}, "no gravity"),
    ],
)
def test_what_cannot_be_corrected_is_refused(mistake, cause, opened, recorded_walk):
    with pytest.raises(FocusError, match=cause):
        opened(replace(recorded_walk[0], **mistake(recorded_walk[0])))


@pytest.mark.parametrize("episode", [0, 2, 3], ids=["running", "swaying", "walking"])
def test_the_torsos_imu_given_as_the_pelviss_is_refused_with_the_flag(episode, g1, dataset, focus, tmp_path):
    log, _ = ideal_log(episode_clip(dataset, dataset.episode(episode)), with_imu_frame(g1, "imu_in_torso"))
    plain_table(with_noise(log)).to_parquet(path := tmp_path / "log.parquet")
    assert "--imu-frame imu_in_torso" in focus("odom", path, fails=True).err
    assert "focus-plus" in focus("odom", path, "--imu-frame", "imu_in_torso").out


def test_a_heading_that_is_reset_is_no_mistake_of_convention(opened, recorded_walk):
    log = recorded_walk[0]
    reset = Rotation.from_euler("z", 3.0 * (log.t > 1)[:, None]) * Rotation.from_quat(log.quat)
    assert opened(replace(log, quat=reset.as_quat())).findings == []
