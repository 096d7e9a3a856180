"""What the trainer needs to know of a method."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar

import torch

from focus_isaac.conventions import Array
from focus_isaac.dataset.reader import Dataset, Episode
from focus_isaac.errors import ConfigError
from focus_isaac.estimation.model_file import ModelInfo
from focus_isaac.learning.transformer import Normaliser
from focus_isaac.learning.windows import WindowDataset


class Learner(torch.nn.Module, ABC):
    """Called on a batch, it gives named losses. The one named 'loss' is minimised."""

    network: Any  # the part that is exported
    progress = 0.0  # the share of training that is done
    window: ClassVar[int]
    learning_rate: ClassVar[float]
    inputs: ClassVar[str]  # in words, for the model's file
    start_share: ClassVar[float] = 0.0  # of the windows, which are moved to the start of their episode
    weight_decay: ClassVar[float] = 0.01
    model_version: ClassVar[int] = 1
    reads_any_robot: ClassVar[bool] = False  # its inputs mean the same on every biped

    @staticmethod
    @abstractmethod
    def extract(dataset: Dataset, episode: Episode) -> dict[str, Array]:
        """The arrays that batches are cut from. The network's own are under 'inputs'."""

    @property
    def normaliser(self) -> Normaliser:
        normaliser: Normaliser = self.network.normaliser
        return normaliser

    def example(self, *leading_axes: int) -> torch.Tensor:
        """Inputs of a usual size, for checking an export."""
        return self.normaliser.mean + self.normaliser.std * torch.randn(*leading_axes, len(self.normaliser.mean))

    @abstractmethod
    def export(self, info: ModelInfo, path: Path) -> None: ...

    def leave_out(self, part: str) -> None:
        """For ablations."""
        raise ConfigError(f"this method has no part '{part}' to leave out")

    def fit_normaliser(self, windows: WindowDataset) -> None:
        mean, std = windows.mean_and_std("inputs")
        self.normaliser.mean[:], self.normaliser.std[:] = torch.from_numpy(mean), torch.from_numpy(std)

    def _settle(self, dataset: Dataset) -> dict[str, float]:
        """Makes the choices that are left before the export, on the validation split, and returns them."""
        return {}

    def calibrate(self, model: Path, dataset: Dataset) -> dict[str, float]:
        """Figures for the model's file that are fitted by running it on the validation split."""
        return {}
