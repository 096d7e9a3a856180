"""Trains a method's network on a dataset, alone or under torchrun, and carries on after an interruption."""

import os
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import torch
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt
from torch import distributed
from torch.utils.tensorboard import SummaryWriter

from focus_isaac.conventions import RATE, Array
from focus_isaac.dataset._views import Redrawn
from focus_isaac.dataset.reader import Dataset
from focus_isaac.dataset.sensors import SensorModel
from focus_isaac.errors import ConfigError, ModelError
from focus_isaac.estimation.model_file import ANY_ROBOT, ModelInfo
from focus_isaac.files import PathLike, file_digest, refuse_to_replace, write_json
from focus_isaac.learning import plus as plus_v1
from focus_isaac.learning._plus.learner import PlusLearner
from focus_isaac.learning._pool import WindowPool
from focus_isaac.learning.coco import CocoLearner
from focus_isaac.learning.focus import BinaryContactLearner, FocusLearner
from focus_isaac.learning.learner import Learner
from focus_isaac.learning.legolas import LegolasLearner
from focus_isaac.learning.optimisation import (
    Optimiser,
    choose_device,
    cosine_schedule,
    resume_checkpoint,
    save_checkpoint,
)
from focus_isaac.learning.start import _version_of, load_weights, starting_model
from focus_isaac.learning.windows import WindowDataset
from focus_isaac.memory import keep_freed_memory
from focus_isaac.progress import Progress
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.settings import Settings

LEARNERS: dict[str, Callable[[RobotProfile], Learner]] = {
    "focus": FocusLearner,
    "nn-binary": BinaryContactLearner,
    "focus-plus": PlusLearner,
    "coco-inekf": CocoLearner,
    "legolas": LegolasLearner,
}

_SAVE_INTERVAL = 30.0  # s
_CURVE_INTERVAL = 20  # steps
_VALIDATIONS = 20
_VALIDATION_WINDOWS = 512


class TrainConfig(Settings):
    method: str = "focus"
    steps: PositiveInt = 10_000
    batch_size: PositiveInt = 64  # windows, over all processes together
    learning_rate: PositiveFloat | None = None  # by default, the method's
    seed: NonNegativeInt = 0
    without: str | None = None  # a part of the method, for an ablation
    sensors: SensorModel | None = None  # in place of the recorded errors
    draws: PositiveInt = 4  # of those, for each training episode


def check_trainable(method: str) -> None:
    if method not in LEARNERS:
        raise ConfigError(f"method '{method}' has nothing to train: choose from {', '.join(LEARNERS)}")


@contextmanager
def _process_group(device: str | None) -> Iterator[tuple[int, int, str]]:
    """This process's rank, the number of processes, and its device."""
    rank, count = int(os.environ.get("RANK", 0)), int(os.environ.get("WORLD_SIZE", 1))
    if count == 1:
        yield 0, 1, choose_device(device)
        return
    device = choose_device(device)
    if device != "cpu":
        torch.cuda.set_device(device)
    distributed.init_process_group("gloo" if device == "cpu" else "nccl")
    try:
        yield rank, count, device
    finally:
        distributed.destroy_process_group()


def _settings(datasets: Sequence[Dataset], config: TrainConfig, start: Path | None) -> dict[str, Any]:
    fingerprint = "+".join(dataset.fingerprint for dataset in datasets)
    return config.model_dump() | {"dataset": fingerprint, "start_from": start and file_digest(start)[:16]}


def _learner(method: str, robot: RobotProfile, stored: dict[str, Any] | None, start: Path | None) -> Learner:
    """A run keeps the design of the checkpoint or the model that it comes from."""
    version = stored.get("model_version", 1) if stored else _version_of(start) if start else None
    return plus_v1.PlusLearner(robot) if (method, version) == ("focus-plus", 1) else LEARNERS[method](robot)


def _is_one_robot(datasets: Sequence[Dataset]) -> bool:
    return len({(dataset.robot.name, dataset.robot.leg_joints) for dataset in datasets}) == 1


class Training:
    def __init__(
        self,
        dataset: Dataset,
        config: TrainConfig,
        folder: Path,
        device: str,
        start: Path | None,
        also: Sequence[Dataset] = (),
    ) -> None:
        torch.manual_seed(config.seed)
        self._config, self._device, self._checkpoint = config, device, folder / "checkpoint.pt"
        self._datasets = datasets = [dataset, *also]
        self.settings = _settings(datasets, config, start)
        stored = resume_checkpoint(self._checkpoint, self.settings)
        self.learner = learner = _learner(config.method, dataset.robot, stored, start).to(device)
        if not (learner.reads_any_robot or _is_one_robot(datasets)):
            raise ConfigError("only focus-plus, and not from a model of version 1, can be trained on several robots")
        if config.without:
            learner.leave_out(config.without)

        shared: dict[str, Any] = {"extract": learner.extract, "sensors": config.sensors, "seed": config.seed}
        windows = partial(WindowDataset, window=learner.window, cache=folder / ".windows", rate=RATE, **shared)
        parts = [windows(dataset=each, split="train", draws=config.draws if config.sensors else 1) for each in datasets]
        self.windows, self._pool, shortest = parts[0], WindowPool(parts), learner.window / RATE
        validating = [each for each in datasets if any(e.seconds >= shortest for e in each.episodes("validation"))]
        self._validation = WindowPool([windows(dataset=each, split="validation") for each in validating])
        self._optimiser = Optimiser(
            learner.parameters(), config.learning_rate or learner.learning_rate, learner.weight_decay
        )
        self.step = stored["step"] if stored else 0
        if stored:
            learner.load_state_dict(stored["learner"])
            self._optimiser.load_state_dict(stored["optimiser"])
        else:
            learner.fit_normaliser(self.windows)
            if start:
                load_weights(learner.network, start)

    def _batch(self, pool: WindowPool, indices: Array, at_start: Array | bool = False) -> dict[str, torch.Tensor]:
        return {name: values.to(self._device) for name, values in pool.batch(indices, at_start).items()}

    def advance(self, model: torch.nn.Module, rank: int, ranks: int) -> dict[str, float]:
        """The batch depends on the seed and the step alone, so a resumed run is the run that was interrupted."""
        rng = np.random.default_rng([self._config.seed, self.step])
        indices = rng.integers(len(self._pool), size=self._config.batch_size)[rank::ranks]
        self.learner.progress = self.step / self._config.steps
        torch.manual_seed(int(rng.integers(2**62)))
        at_start = rng.random(self._config.batch_size)[rank::ranks] < self.learner.start_share
        losses = model(self._batch(self._pool, indices, at_start))
        self._optimiser.step(losses["loss"], cosine_schedule(self.step / self._config.steps))
        self.step += 1
        return {name: value.item() for name, value in losses.items()}

    @torch.no_grad()
    def validate(self) -> dict[str, float]:
        if not self._validation:
            return {}
        indices = np.linspace(0, len(self._validation) - 1, _VALIDATION_WINDOWS).astype(int).reshape(-1, 128)
        parts = [self.learner(self._batch(self._validation, part)) for part in indices]
        return {name: float(np.mean([part[name].item() for part in parts])) for name in parts[0]}

    def save(self) -> None:
        state = {"learner": self.learner.state_dict(), "optimiser": self._optimiser.state_dict()}
        save_checkpoint(
            self._checkpoint, self.settings, step=self.step, model_version=self.learner.model_version, **state
        )


def train(
    dataset: PathLike | Dataset,
    out: PathLike,
    config: TrainConfig | None = None,
    device: str | None = None,
    start_from: PathLike | None = None,
    also: Sequence[PathLike | Dataset] = (),
) -> Path:
    """Write OUT/model.onnx, OUT/checkpoint.pt and TensorBoard curves, and return the model's path.

    `start_from` is a model file, or a robot whose shipped weights to start from. `also` are more datasets. If
    they are of other robots, the model is for any robot.
    """
    config, folder = config or TrainConfig(), Path(out)
    datasets = [each if isinstance(each, Dataset) else Dataset(each) for each in (dataset, *also)]
    check_trainable(config.method)
    model_path = folder / "model.onnx"
    if not (folder / "checkpoint.pt").exists() and model_path.exists():
        refuse_to_replace(model_path, None)
    start = starting_model(start_from, config.method) if start_from else None
    stored = resume_checkpoint(folder / "checkpoint.pt", _settings(datasets, config, start))
    if stored and config.sensors and "sensors" not in stored["config"]:
        raise ConfigError(f"{folder} holds a run on the recorded sensor errors: choose another folder")
    if stored and stored["step"] == config.steps and model_path.exists():
        return model_path
    with _process_group(device) as (rank, ranks, own_device):
        if config.batch_size % ranks:
            raise ConfigError(f"a batch of {config.batch_size} cannot be shared evenly among {ranks} processes")
        keep_freed_memory()
        training = Training(datasets[0], config, folder, own_device, start, datasets[1:])
        model = (
            torch.nn.parallel.DistributedDataParallel(training.learner, broadcast_buffers=False)
            if ranks > 1
            else training.learner
        )
        if rank:
            while training.step < config.steps:
                training.advance(model, rank, ranks)
            return model_path
        _lead(training, model, ranks, config, folder)
    _export(training, config, model_path)
    shutil.rmtree(folder / ".windows", ignore_errors=True)
    return model_path


def _lead(training: Training, model: torch.nn.Module, ranks: int, config: TrainConfig, folder: Path) -> None:
    saved = time.monotonic()
    write_json(folder / "train.json", training.settings)
    with (
        SummaryWriter(str(folder / "curves"), purge_step=training.step + 1) as curves,
        Progress(f"Training {config.method}", config.steps, training.step) as progress,
    ):
        validation: dict[str, float] = {}
        while training.step < config.steps:
            losses = training.advance(model, 0, ranks)
            figures = {f"train/{name}": value for name, value in losses.items() if training.step % _CURVE_INTERVAL == 0}
            if training.step % max(config.steps // _VALIDATIONS, 100) == 0 or training.step == config.steps:
                validation = training.validate()
                figures |= {f"validation/{name}": value for name, value in validation.items()}
            for name, value in figures.items():
                curves.add_scalar(name, value, training.step)
            detail = "".join(f", validation {name} {value:.4f}" for name, value in validation.items())
            progress.advance(detail=f"loss {losses['loss']:.4f}{detail}")
            if time.monotonic() - saved > _SAVE_INTERVAL or training.step == config.steps:
                training.save()
                saved = time.monotonic()


def _export(training: Training, config: TrainConfig, path: Path) -> None:
    learner = training.learner.cpu().eval()
    if not all(parameter.isfinite().all() for parameter in learner.parameters()):
        raise ModelError("training diverged: lower the learning rate, and check the data with `focus inspect`")
    dataset, is_one_robot = training._datasets[0], _is_one_robot(training._datasets)
    as_trained = Redrawn(dataset, config.sensors, (config.seed, 0)) if config.sensors else dataset
    info = ModelInfo(
        version=learner.model_version,
        method=config.method,
        robot=dataset.robot.name if is_one_robot else ANY_ROBOT,
        joint_names=dataset.robot.leg_joints if is_one_robot else (),
        inputs=learner.inputs,
        parameters=sum(parameter.numel() for parameter in learner.parameters()),
        calibration=learner._settle(as_trained),
        training=training.settings | {"hours": round(training._pool.hours, 2)},
    )
    # The model appears last, and calibrated, since a run whose model exists counts as finished.
    with TemporaryDirectory(prefix=".export-", dir=path.parent) as folder:
        draft = Path(folder) / path.name
        learner.export(info, draft)
        if calibration := learner.calibrate(draft, as_trained):
            learner.export(info.model_copy(update={"calibration": calibration}), draft)
        for file in sorted(Path(folder).iterdir(), key=lambda file: file == draft):
            file.replace(path.with_name(file.name))
