"""Training of the paper's network, and of its binary-contact ablation."""

from pathlib import Path

import numpy as np
import torch

from focus_isaac.conventions import Array
from focus_isaac.dataset.reader import Dataset, Episode
from focus_isaac.estimation._paper.filter import FocusFilter, HardFocusFilter
from focus_isaac.estimation._paper.weights import WINDOW
from focus_isaac.estimation.model_file import METADATA_KEY, ModelInfo
from focus_isaac.learning._quick_copy import write_quick_copy
from focus_isaac.learning._shift import choose_shift
from focus_isaac.learning.export import export_onnx
from focus_isaac.learning.learner import Learner
from focus_isaac.learning.losses import CONTACT_WEIGHT, contact_loss, fk_weighted_loss
from focus_isaac.learning.optimisation import mixed_precision
from focus_isaac.learning.transformer import FocusTransformer
from focus_isaac.robot.profile import RobotProfile

_INPUT_GROUPS = ("acc", "gyro", "joint_pos", "joint_vel")


class FocusLearner(Learner):
    """Every frame of a window is supervised, not only the last: the mask makes each a shorter window of its own."""

    window, learning_rate = WINDOW, 1.5e-3
    _filter = FocusFilter
    inputs = (
        "window (batch, up to 50 frames, oldest first, of acc, gyro, joint positions, joint velocities), unnormalised"
    )

    def __init__(self, profile: RobotProfile) -> None:
        super().__init__()
        self.network = FocusTransformer(6 + 2 * len(profile.leg_joints))

    @staticmethod
    def extract(dataset: Dataset, episode: Episode) -> dict[str, Array]:
        data = dataset.read(episode, [*_INPUT_GROUPS, "fk_velocity", "velocity", "contact"])
        return {"inputs": np.concatenate([data.pop(group) for group in _INPUT_GROUPS], axis=1), **data}

    def forward(self, batch: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        with mixed_precision(str(batch["inputs"].device)):
            logits = self.network.logits(batch["inputs"]).float()
        # In flight no weighting is right, and those frames' large errors would drown out the rest.
        grounded = batch["contact"].amax(dim=-1, keepdim=True)
        fk_velocity, velocity = grounded * batch["fk_velocity"], grounded * batch["velocity"]
        fk = fk_weighted_loss(logits.sigmoid(), fk_velocity.unflatten(-1, (2, 3)), velocity)
        contact = contact_loss(logits, batch["contact"])
        return {"loss": fk + CONTACT_WEIGHT * contact, "fk": fk, "contact": contact}

    def _settle(self, dataset: Dataset) -> dict[str, float]:
        self.network.shift = choose_shift(self.network, dataset, self._filter)
        return {"logit_shift": self.network.shift}

    def export(self, info: ModelInfo, path: Path) -> None:
        example = self.example(2, WINDOW - 1)
        axes = {"window": {0: "batch", 1: "frames"}}
        export_onnx(self.network, {"window": example}, ["weights"], axes, {METADATA_KEY: info.model_dump_json()}, path)
        write_quick_copy(path, path.with_suffix(".int8.onnx"))


class BinaryContactLearner(FocusLearner):
    _filter = HardFocusFilter

    def forward(self, batch: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        losses = super().forward(batch)
        return losses | {"loss": losses["contact"]}
