"""What `focus-plus` is trained on, and across which robots and versions."""

import json
import shutil

import numpy as np
import pytest
import torch

from focus_isaac import FocusError, Odometry
from focus_isaac.dataset.reader import Dataset
from focus_isaac.dataset.store import MANIFEST
from focus_isaac.estimation._plus.cues import PlusCues
from focus_isaac.estimation._plus.features import Features
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation.model_file import Model
from focus_isaac.estimation.odometry import prepare
from focus_isaac.learning._plus import variants
from focus_isaac.learning._plus.examples import Truth, make_examples
from focus_isaac.learning._pool import WindowPool
from focus_isaac.learning.plus import PlusLearner as FirstLearner
from focus_isaac.learning.trainer import TrainConfig, Training, train
from focus_isaac.learning.windows import WindowDataset
from support import SAMPLES

CONFIG = TrainConfig(method="focus-plus", steps=2, batch_size=4)
VARIANTS = {
    "as it is": lambda example: example,
    "resized": lambda example: variants.resized(example, 0.7),
    "tilted": lambda example: variants.tilted(example, 0.1, 1.0),
    "reversed": variants.reversed_end_for_end,
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_keeps_the_legs_and_the_accelerometer_true(name, g1, ideal_walk):
    log, path = ideal_walk
    steps = np.diff(path.position, axis=0, prepend=path.position[:1])
    truth = Truth.new(len(log), step=steps, velocity=path.velocity)
    example = VARIANTS[name](variants.Example(prepare(log, FrontEnd(g1), g1.leg_joints)[1], truth, g1.sole))
    features, truth = PlusCues(example.sole, None)(example.frames)["features"], example.truth
    velocity = features["motion"]["velocity"][:, :2] @ [1, 1j] * (features["heading"] @ [1, 1j])
    assert np.abs(velocity - truth["step"][:, :2] @ [50, 50j])[10:].mean() < 0.02
    np.testing.assert_allclose(50 * np.diff(truth["velocity"], axis=0), example.frames["world_acc"][1:], atol=0.02)
    assert features["motion"]["velocity"][:, 0].mean() > 0.1  # still forwards


def test_the_examples_truth_is_the_motion_of_their_features(dataset):
    for episode in dataset.episodes():
        rows = make_examples(dataset, episode)
        features, truth = Features.named(rows["inputs"]), Truth.named(rows["truth"])
        velocity = features.motion.velocity[:, :2] @ [1, 1j] * (features.heading @ [1, 1j])
        assert np.median(np.abs(velocity - truth.step[:, :2] @ [50, 50j])) < 0.06


def test_training_lowers_the_error_of_displacement(dataset, tmp_path):
    training = Training(dataset, CONFIG.model_copy(update={"steps": 30, "batch_size": 8}), tmp_path, "cpu", None)
    batch = training.windows.batch(np.arange(len(training.windows)))
    before = training.learner(batch)["displacement"].item()
    for _ in range(30):
        training.advance(training.learner, 0, 1)
    assert training.learner(batch)["displacement"].item() < 0.7 * before


def test_a_pool_numbers_its_windows_as_one(dataset, tmp_path):
    parts = [WindowDataset(dataset, split, 20, ["t", "acc"], cache=tmp_path) for split in ("train", "all")]
    batch = WindowPool(parts).batch(np.array([7, len(parts[0]) + 5, len(parts[0]) + 9]), np.array([False, False, True]))
    torch.testing.assert_close(batch["acc"], torch.stack([parts[0][7]["acc"], parts[1][5]["acc"], parts[1][0]["acc"]]))


@pytest.fixture
def other_robot(dataset_copy):
    manifest = json.loads((dataset_copy / MANIFEST).read_text())
    manifest["robot"]["name"] = "other"
    (dataset_copy / MANIFEST).write_text(json.dumps(manifest))
    return dataset_copy


def test_data_of_two_robots_gives_a_model_for_any(focus, other_robot, g1, recorded_walk, tmp_path):
    command = ["train", SAMPLES / "v1/dataset", "--also", other_robot, "--steps=2", "--batch-size=4"]
    focus(*command, "--method=focus-plus", "-o", tmp_path / "plus")
    third = g1.model_copy(update={"name": "third"})
    assert Model(tmp_path / "plus/model.onnx", third).info.version == 2
    assert np.isfinite(Odometry.load(third, model=tmp_path / "plus/model.onnx").run(recorded_walk[0]).position).all()
    assert "several robots" in focus(*command, "-o", tmp_path / "paper", fails=True).err


def test_a_model_for_one_robot_is_still_refused_for_another(other_robot):
    with pytest.raises(FocusError, match="belongs to its robot"):
        Odometry.load(Dataset(other_robot).robot, model=SAMPLES / "v2/model.onnx")


def test_a_run_from_a_model_of_version_1_keeps_that_design(dataset, tmp_path):
    assert (
        Model(train(dataset, tmp_path, CONFIG, start_from=SAMPLES / "v1/model.onnx"), dataset.robot).info.version == 1
    )


def test_a_checkpoint_of_version_1_resumes_with_that_design(dataset, tmp_path):
    stored = torch.load(shutil.copy(SAMPLES / "v1/checkpoint.pt", tmp_path))["config"]
    config = TrainConfig.parse({name: stored[name] for name in stored if name in TrainConfig.model_fields})
    training = Training(dataset, config, tmp_path, "cpu", None)
    assert isinstance(training.learner, FirstLearner)
    assert np.isfinite(training.advance(training.learner, 0, 1)["loss"])
