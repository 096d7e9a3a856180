"""The stages of `focus doctor --gpu`. Each returns a line for the report, or raises."""

import math
import time
from pathlib import Path

import numpy as np
import torch

from focus_isaac.conventions import GRAVITY
from focus_isaac.dataset.checks import IDENTITIES, inspect_dataset
from focus_isaac.dataset.config import RecordConfig
from focus_isaac.dataset.labels import label
from focus_isaac.dataset.reader import Dataset
from focus_isaac.errors import FocusError
from focus_isaac.learning.optimisation import _driver_fault, _driver_version, choose_device
from focus_isaac.learning.trainer import TrainConfig, Training
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import load_robot
from focus_tasks.recording.record import record

_ADDED_MASS = 5.0  # kg at most, of 33: enough to show in the feet's forces
_WEIGHT_TOLERANCE = 0.025  # of the median episode; with the masses ignored it would be about 0.075
_STEPS = 3


def weight_error(dataset: Dataset) -> float:
    """Isaac Lab advises setting masses at start-up only, and a recording sets them at each reset: do the feet agree?"""
    nominal, errors = RobotModel(dataset.robot, dataset.joint_names).mass, []
    for episode in dataset.episodes():
        if episode.outcome == "finished":
            force = dataset.read(episode, ["foot_force"])["foot_force"].sum(axis=1).mean()
            errors.append(force / GRAVITY / (nominal + dataset.parameters(episode)["torso_added_mass"]) - 1)
    return float(np.median(np.abs(errors)))


class Checkup:
    def __init__(self, folder: Path, physics: str, device: str | None) -> None:
        self._folder, self._device = folder, device
        masses = {"link_mass_scale": (1, 1), "torso_added_mass": _ADDED_MASS}
        plan = {"hours": 59.9 / 3600, "episode_seconds": 2.5, "repeats": 2, "split": "train", "physics": [physics]}
        self._config = RecordConfig.parse(plan | {"randomisation": masses}, "options")

    def recording(self) -> str:
        start, robot = time.monotonic(), load_robot("g1")
        self._dataset = record(self._folder / "data", robot, self._config, ["builtin:1"], device=self._device)
        episodes = self._dataset.episodes()
        fell, seconds = sum(episode.outcome == "fell" for episode in episodes), sum(e.seconds for e in episodes)
        return (
            f"{seconds:.0f} s in {len(episodes)} episodes, of which {fell} fell, on {self._config.physics[0]}; "
            f"it took {time.monotonic() - start:.0f} s"
        )

    def checks(self) -> str:
        inspection = inspect_dataset(self._dataset)
        if faults := inspection.faults:
            raise FocusError(faults[0] + (f", and {len(faults) - 1} more" if faults[1:] else ""))
        if not (error := weight_error(self._dataset)) < _WEIGHT_TOLERANCE:
            raise FocusError(f"the feet's forces are {error:.1%} off the weights that were drawn")
        residuals = [f"{name} {inspection.typical(name):.2g}" for name in IDENTITIES]
        return f"residuals of {', '.join(residuals)}, weight {error:.1%}"

    def training(self) -> str:
        label(self._dataset)
        device, config = choose_device(self._device), TrainConfig(steps=_STEPS, batch_size=8)
        training = Training(self._dataset, config, self._folder / "training", device, None)
        losses = [training.advance(training.learner, 0, 1)["loss"] for _ in range(_STEPS)]
        if not all(map(math.isfinite, losses)):
            raise FocusError(f"the losses on {device} are {losses}")
        return f"{_STEPS} steps of {config.method} on {device}, with a last loss of {losses[-1]:.3g}"


def describe_card(device: str | None) -> str:
    if device == "cpu":
        return "the CPU, as asked"
    if not torch.cuda.is_available():
        hidden = "CUDA_VISIBLE_DEVICES hides every GPU" if _driver_version() else "this machine has no NVIDIA driver"
        raise FocusError(f"{_driver_fault() or hidden}; --device cpu makes the same trial without a GPU")
    chosen = choose_device(device)
    card = torch.cuda.get_device_properties(chosen)
    about = f"{card.name}, {card.total_memory / 2**30:.0f} GB, CUDA {torch.version.cuda}"
    return f"{chosen} of {torch.cuda.device_count()}: {about}"
