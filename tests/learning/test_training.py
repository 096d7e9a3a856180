import json
import os
import re
import socket
import subprocess
import sys

import numpy as np
import pytest
import torch

from focus_isaac import FocusError, Odometry
from focus_isaac.estimation.model_file import Model, shipped_model
from focus_isaac.learning._timing import bench_training
from focus_isaac.learning.export import exported_weights
from focus_isaac.learning.trainer import TrainConfig, Training, train
from focus_isaac.learning.windows import WindowDataset
from support import SAMPLES

CONFIG = TrainConfig(method="focus-plus", steps=4, batch_size=4)


def weights(folder):
    return torch.load(folder / "checkpoint.pt")["learner"]


@pytest.fixture(scope="module")
def trained(dataset, tmp_path_factory):
    return train(dataset, tmp_path_factory.mktemp("trained"), CONFIG).parent


def test_a_run_leaves_curves_and_a_calibrated_model_that_describes_itself(trained, dataset):
    info = Model(trained / "model.onnx", dataset.robot).info
    assert (info.method, info.training["dataset"]) == ("focus-plus", dataset.fingerprint)
    assert info.calibration["velocity_scale"] > 0
    assert list((trained / "curves").glob("events*"))


def test_an_interrupted_run_ends_as_an_unbroken_one(trained, dataset, tmp_path):
    interrupted = Training(dataset, CONFIG, tmp_path, "cpu", None)
    for _ in range(2):
        interrupted.advance(interrupted.learner, 0, 1)
    interrupted.save()
    train(dataset, tmp_path, CONFIG)
    torch.testing.assert_close(weights(tmp_path), weights(trained))


def test_a_finished_run_is_skipped_and_other_settings_are_refused(trained, dataset):
    written = (trained / "model.onnx").stat().st_mtime_ns
    assert train(dataset, trained, CONFIG).stat().st_mtime_ns == written
    with pytest.raises(FocusError, match="steps was 4, now 5"):
        train(dataset, trained, CONFIG.model_copy(update={"steps": 5}))


def test_two_processes_under_torchrun_learn_what_one_does(dataset, tmp_path, monkeypatch):
    monkeypatch.setenv("FOCUS_FLOAT32", "1")  # Muon magnifies bfloat16's rounding, which depends on the batch's split
    alone = train(dataset, tmp_path / "alone", CONFIG).parent
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    launcher = (
        f"-m torch.distributed.run --nproc-per-node 2 --master-addr 127.0.0.1 --master-port {port} -m focus_isaac"
    )
    arguments = ["train", SAMPLES / "v1/dataset", "-o", tmp_path, "--method=focus-plus", "--steps=4", "--batch-size=4"]
    subprocess.run(
        [sys.executable, *launcher.split(), *arguments], env=os.environ | {"GLOO_SOCKET_IFNAME": "lo"}, check=True
    )
    torch.testing.assert_close(weights(tmp_path), weights(alone), atol=1e-4, rtol=0)


@pytest.mark.parametrize("method", ["focus", "nn-binary", "coco-inekf", "legolas"])
def test_each_method_lowers_its_loss(method, dataset, tmp_path):
    training = Training(dataset, TrainConfig(method=method, steps=25, batch_size=8), tmp_path, "cpu", None)
    batch, figure = (
        training.windows.batch(np.arange(0, len(training.windows), 9)),
        "loss" if method != "legolas" else "velocity",
    )
    before = training.learner(batch)[figure].item()
    for _ in range(25):
        training.advance(training.learner, 0, 1)
    assert training.learner(batch)[figure].item() < 0.9 * before


@pytest.mark.parametrize("method", ["coco-inekf", "legolas"])
def test_a_learned_baseline_goes_from_the_command_to_the_runtime(method, focus, recorded_walk, tmp_path):
    focus("train", SAMPLES / "v1/dataset", "-o", tmp_path, "--method", method, "--steps", 2, "--batch-size", 4)
    odometry = Odometry.load("g1", model=tmp_path / "model.onnx")
    assert odometry.method == json.loads((tmp_path / "train.json").read_text())["method"] == method
    assert np.isfinite(odometry.run(recorded_walk[0]).position).all()


def test_the_normaliser_comes_from_the_training_split(dataset, tmp_path):
    learner = Training(dataset, TrainConfig(), tmp_path, "cpu", None).learner
    acc = np.concatenate([dataset.read(episode, ["acc"])["acc"] for episode in dataset.episodes("train")])
    np.testing.assert_allclose(learner.normaliser.mean[:3], acc.mean(axis=0), atol=1e-4)


@pytest.mark.parametrize("method", ["focus", "focus-plus"])
def test_training_can_start_from_shipped_weights(method, dataset, tmp_path):
    path = shipped_model("g1", method, quantised=False)
    network = Training(dataset, TrainConfig(method=method), tmp_path, "cpu", path).learner.network
    shipped = exported_weights(path)
    assert all(torch.equal(parameter, shipped[name]) for name, parameter in network.named_parameters())


def test_windows_never_span_episodes_and_feed_a_data_loader(dataset, tmp_path):
    windows = WindowDataset(dataset, "train", 30, ["t", "joint_pos", "fk_velocity"], cache=tmp_path)
    assert len(windows) == sum(episode.frames - 29 for episode in dataset.episodes("train"))
    for batch in torch.utils.data.DataLoader(windows, batch_size=64):
        assert batch["joint_pos"].shape[1:] == (30, 12)
        np.testing.assert_allclose(batch["t"].diff(dim=1), 0.02, atol=1e-5)


def test_threads_sleep_while_they_wait():
    """Spinning ones make training several times slower when another job shares the cores."""
    environment = {name: value for name, value in os.environ.items() if "OMP_" not in name}
    command = [sys.executable, "-c", "import focus_isaac.learning.losses"]
    said = subprocess.run(command, env=environment | {"OMP_DISPLAY_ENV": "VERBOSE"}, capture_output=True, text=True)
    assert set(re.findall(r"GOMP_SPINCOUNT = '(\d+)'", said.stderr)) == {"0"}


def test_the_benchmark_times_training_beside_one_thread(g1):
    threads = torch.get_num_threads()
    found = bench_training(g1, steps=1, windows=1)
    assert found["shared"]["ratio"] == found["shared"]["every_core_ms"] / found["shared"]["one_thread_ms"]
    assert torch.get_num_threads() == threads
