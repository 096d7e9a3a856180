"""A real recording of every physics step, from faulty sensors and an IMU behind the waist, through each later stage."""

import json
from contextlib import nullcontext

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from focus_isaac import FocusError
from focus_isaac.dataset._views import NetworkFrames, Redrawn
from focus_isaac.dataset.checks import inspect_dataset
from focus_isaac.dataset.config import WORLD_PRESETS, RecordConfig
from focus_isaac.dataset.labels import label
from focus_isaac.dataset.merge import merge
from focus_isaac.dataset.sensors import SensorModel
from focus_isaac.estimation._plus.features import Features
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation._sensing.sample import joint_signals
from focus_isaac.estimation.odometry import prepare
from focus_isaac.learning.trainer import LEARNERS, TrainConfig, Training
from focus_isaac.learning.windows import WindowDataset
from focus_isaac.logs.open import open_log
from focus_isaac.robot.discover import with_imu_frame
from focus_isaac.robot.kinematics import LegKinematics
from focus_isaac.settings import merged
from focus_tasks.recording.record import record
from support import InThisProcess

pytestmark = pytest.mark.xdist_group("fast_recording")  # they share one recording
FAULTY = SensorModel.parse(merged(WORLD_PRESETS["field"]["sensors"], {"faults": {"chance": (1, 1)}}))


@pytest.fixture(scope="module")
def fast(g1, tmp_path_factory):
    robot = with_imu_frame(g1, "imu_in_torso").model_copy(update={"name": g1.name})
    config = RecordConfig(rate=200, hours=0.005, repeats=1, episode_seconds=3, split="train", sensors=FAULTY)
    dataset = record(tmp_path_factory.mktemp("fast"), robot, config, ["builtin:5"], workers=InThisProcess())
    label(dataset)
    return dataset


@pytest.fixture(scope="module")
def walk(fast):
    return next(episode for episode in fast.episodes() if episode.category == "walking")


def test_the_identities_hold_at_the_imu(fast, walk):
    inspection = inspect_dataset(fast)
    assert inspection.faults == []
    assert inspection.typical("velocity") < 0.006
    assert inspection.typical("stance") < 0.016
    assert (walk.frames, walk.seconds) == (600, 3)
    data = fast.read(walk, ["position", "root_position", "clean_quat", "foot_position", "clean_joint_pos"])
    assert np.all(data["position"][:, 2] > data["root_position"][:, 2] + 0.1)
    joints = data["clean_joint_pos"].astype(float)
    from_imu = LegKinematics(fast.robot).feet(joints, np.zeros_like(joints)).position[:, 0]
    left_foot = data["position"] + Rotation.from_quat(data["clean_quat"]).apply(from_imu)
    np.testing.assert_allclose(left_foot, data["foot_position"][:, :3], atol=1e-4)


def test_the_labels_go_through_the_waist(fast, walk):
    data = Redrawn(fast, SensorModel.perfect(), [0]).read(walk, ["fk_velocity", "velocity", "foot_force"])
    error = data["fk_velocity"].reshape(-1, 2, 3) - data["velocity"][:, None]
    assert np.median(np.abs(error[data["foot_force"] > 170])) < 0.016


def test_frames_are_reduced_as_the_runtime_reduces_a_stream(fast, walk):
    stream = Redrawn(fast, SensorModel(), [0])
    reduced = NetworkFrames(stream)
    runtime, ours = (
        prepare(view.log(view.episode(walk.id))[0], FrontEnd(fast.robot), fast.robot.leg_joints)[1]
        for view in (stream, reduced)
    )
    assert len(ours) == len(runtime) == 150
    for signal, tolerance in (("t", 1e-4), ("acc", 1e-4), ("gyro", 1e-4), ("rotation", 1e-3)):
        np.testing.assert_allclose(ours[signal], runtime[signal], atol=tolerance)
    np.testing.assert_allclose(joint_signals(ours), joint_signals(runtime), atol=1e-4)


def test_windows_come_at_either_rate(fast, tmp_path):
    for rate, step in ((None, 0.005), (50, 0.02)):
        window = WindowDataset(fast, groups=["t", "fk_velocity", "slip_velocity"], cache=tmp_path, rate=rate)[-1]
        np.testing.assert_allclose(window["t"].diff(dim=0), step, atol=1e-5)


@pytest.mark.parametrize("method", LEARNERS)
def test_every_method_trains(method, fast, tmp_path, monkeypatch):
    config = TrainConfig(method=method, batch_size=4, sensors=FAULTY if method == "focus" else None, draws=1)
    training = Training(fast, config, tmp_path, "cpu", None)
    if method == "focus-plus":  # it changes each episode's pace and start, and so their number of frames
        features = Features.named(np.asarray(training.windows.rows)[:, : Features.width])
        assert np.median(features.dt) == pytest.approx(0.02, rel=0.1)
    else:
        assert len(training.windows.rows) == sum(episode.frames for episode in training.windows.episodes)
    assert {episode.rate for episode in training.windows.episodes} == {50}
    assert np.isfinite(training.advance(training.learner, 0, 1)["loss"])
    # Like a GPU, the device `meta` refuses a tensor that was left on the CPU.
    monkeypatch.setenv("FOCUS_FLOAT32", "1")
    monkeypatch.setattr("torch.autocast", lambda *_, **__: nullcontext())
    training._device = "meta"
    training.learner.to("meta")(training._batch(training._pool, np.arange(2)))["loss"].backward()


def test_it_exports_with_its_own_stamps_and_is_evaluated(focus, fast, walk, tmp_path):
    focus("export", fast.store, "--episode", walk.id, "-o", tmp_path / "walk.parquet")
    stamps = fast.read(walk, ["stamp"])["stamp"][:, 0]
    assert np.diff(stamps).std() > 1e-4
    np.testing.assert_allclose(open_log(tmp_path / "walk.parquet", fast.robot).read().t, stamps, atol=1e-9)
    focus("eval", fast.store, "--split=all", "--method=lowest-point", "--no-tune", "-o", tmp_path / "report")
    assert 0 < json.loads((tmp_path / "report/metrics.json").read_text())["methods"]["lowest-point"]["ate"] < 0.3


def test_it_does_not_merge_with_another_rate(fast, dataset, tmp_path):
    with pytest.raises(FocusError, match=r"is at 200 Hz and .* at 50 Hz"):
        merge([fast.store, dataset.store], tmp_path / "mixed")
