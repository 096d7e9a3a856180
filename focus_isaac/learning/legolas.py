"""Training of Legolas: a 1-D ResNet that regresses each frame's change of pose."""

from pathlib import Path

import numpy as np
import torch
from scipy.spatial.transform import Rotation
from torch import nn

from focus_isaac.conventions import RATE, Array
from focus_isaac.dataset.reader import Dataset, Episode
from focus_isaac.estimation._baselines import legolas
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation.model_file import METADATA_KEY, ModelInfo
from focus_isaac.estimation.odometry import prepare
from focus_isaac.learning.export import export_onnx, quantise
from focus_isaac.learning.learner import Learner
from focus_isaac.learning.optimisation import mixed_precision
from focus_isaac.learning.transformer import Normaliser
from focus_isaac.robot.profile import RobotProfile

_STILL_SPEED, _STILL_RATE = 0.02, 0.05  # m/s, rad/s
_SQUARED_ERROR_SHARE = 0.3  # of training, before the likelihood takes over
_UNIT = 0.01  # the usual size of a frame's translation and rotation
_OUTPUTS = [legolas.Change.width, legolas.Change.width, 1]  # the fields of `legolas.Cues`
_AT_REST = (0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0)


class ResidualBlock(nn.Module):
    def __init__(self, inputs: int, outputs: int, stride: int) -> None:
        super().__init__()
        self.main = nn.Sequential(
            nn.Conv1d(inputs, outputs, 3, stride, 1), nn.ReLU(), nn.Conv1d(outputs, outputs, 3, 1, 1)
        )
        self.shortcut = nn.Identity() if inputs == outputs else nn.Conv1d(inputs, outputs, 1, stride)

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        return (self.main(values) + self.shortcut(values)).relu()


class PoseNetwork(nn.Module):
    at_rest: torch.Tensor

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.normaliser = Normaliser(inputs)
        stages = nn.Conv1d(inputs, 64, 7, 2, 3), nn.ReLU(), ResidualBlock(64, 64, 1), ResidualBlock(64, 128, 2)
        self.trunk = nn.Sequential(*stages, nn.Flatten(), nn.Linear(128 * 13, 768), nn.ReLU())
        self.head = nn.Linear(768, legolas.Cues.width)
        self.register_buffer("at_rest", torch.tensor(_AT_REST), persistent=False)

    def hidden(self, window: torch.Tensor) -> torch.Tensor:
        return self.trunk(self.normaliser(window).transpose(1, 2))

    def forward(self, window: torch.Tensor) -> torch.Tensor:
        change, log_variance, still = self.head(self.hidden(window)).split(_OUTPUTS, dim=1)
        return torch.cat([self.at_rest + _UNIT * change, _UNIT**2 * log_variance.clamp(-8, 4).exp(), still], dim=1)


class LegolasLearner(Learner):
    window, learning_rate = legolas.HISTORY, 1e-3
    inputs = "window (batch, 50 frames, oldest first, of gyro, roll, pitch, joint positions, velocities and targets)"

    def __init__(self, profile: RobotProfile) -> None:
        super().__init__()
        self.network = PoseNetwork(5 + 3 * len(profile.leg_joints))

    @staticmethod
    def extract(dataset: Dataset, episode: Episode) -> dict[str, Array]:
        log, truth = dataset.log(episode)
        _, frames = prepare(log, FrontEnd(dataset.robot), dataset.robot.leg_joints, "joint_target")
        back = Rotation.from_quat(np.vstack([truth.quat[:1], truth.quat[:-1]])).inv()
        shift = back.apply(np.diff(truth.position, axis=0, prepend=truth.position[:1]))
        turn = back * Rotation.from_quat(truth.quat)
        still = (np.linalg.norm(shift, axis=1) * RATE < _STILL_SPEED) & (turn.magnitude() * RATE < _STILL_RATE)
        change = np.hstack([shift, turn.as_matrix()[:, :, 0], turn.as_matrix()[:, :, 1]])
        return {"inputs": legolas.features(frames), "change": (change - _AT_REST) / _UNIT, "still": still[:, None]}

    def forward(self, batch: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        with mixed_precision(str(batch["inputs"].device)):
            hidden = self.network.hidden(batch["inputs"])
        change, log_variance, still = self.network.head(hidden.float()).split(_OUTPUTS, dim=1)
        squared, log_variance = (change - batch["change"][:, -1]).square(), log_variance.clamp(-8, 4)
        if self.progress < _SQUARED_ERROR_SHARE:
            fit = squared.mean() * 10 + (log_variance + squared.detach() / log_variance.exp()).mean() / 20
        else:
            fit = (log_variance + squared / log_variance.exp()).mean() / 2
        mask = nn.functional.binary_cross_entropy_with_logits(still, batch["still"][:, -1])
        return {"loss": fit + mask, "velocity": squared[:, :3].sum(dim=1).mean().sqrt() * _UNIT * RATE}

    def export(self, info: ModelInfo, path: Path) -> None:
        example, metadata = self.example(2, legolas.HISTORY), {METADATA_KEY: info.model_dump_json()}
        export_onnx(self.network, {"window": example}, ["cues"], {"window": {0: "batch"}}, metadata, path)
        quantise(path, path.with_suffix(".int8.onnx"))
