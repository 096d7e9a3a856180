"""Training of `focus-plus` as models of version 1 have it, for runs that start from one or were begun as one."""

from pathlib import Path

import numpy as np
import torch

from focus_isaac._records import floats
from focus_isaac.conventions import RATE, Array
from focus_isaac.dataset.reader import Dataset, Episode
from focus_isaac.errors import ConfigError
from focus_isaac.estimation._plus.sole import sole_numbers
from focus_isaac.estimation._plus.v1.cues import Cues, PlusCues
from focus_isaac.estimation._plus.v1.filter import REPORT_NOISE
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation.model_file import METADATA_KEY, ModelInfo
from focus_isaac.estimation.odometry import prepare
from focus_isaac.evaluation.calibration import fit_calibration
from focus_isaac.learning._plus.v1.filter import run_filter
from focus_isaac.learning._plus.v1.measurement import scaled_by_axis
from focus_isaac.learning._plus.v1.mirror import MOTION_ORDER, MOTION_SIGNS
from focus_isaac.learning.export import export_onnx
from focus_isaac.learning.learner import Learner
from focus_isaac.learning.losses import contact_loss
from focus_isaac.learning.plus_network import WIDTH, PlusNetwork
from focus_isaac.learning.windows import WindowDataset
from focus_isaac.robot.profile import RobotProfile

_SETTLING = 8  # frames at a window's start that no loss counts
_HORIZONS = (10, 35, 110)  # frames over which displacement is judged
# The parts that an ablation can leave out, with the cues that are then held at zero.
_AT = Cues.columns()
_PARTS = {
    "trust": [*_AT.feet.trust],
    "pivot": [*_AT.feet.pivot_x, *_AT.feet.pivot_y],
    "slip": [*_AT.feet.slip.flat],
    "noise": [*floats(_AT.noise), int(_AT.process)],
    "displacement-loss": [],
}


class PlusLearner(Learner):
    window, learning_rate = 120, 4e-3
    inputs = "features (frames, 61) as in focus_isaac.estimation._plus.v1.features, and the memory from the last call"

    def __init__(self, profile: RobotProfile) -> None:
        super().__init__()
        self.network, self._sole = PlusNetwork(), sole_numbers(profile.sole)
        self._displacement_weight = 10.0

    def leave_out(self, part: str) -> None:
        if part not in _PARTS:
            raise ConfigError(f"focus-plus has no part '{part}': choose from {', '.join(_PARTS)}")
        self.network.gather[:, _PARTS[part]] = 0.0
        self._displacement_weight *= part != "displacement-loss"

    @staticmethod
    def extract(dataset: Dataset, episode: Episode) -> dict[str, Array]:
        log, truth = dataset.log(episode)
        _, frames = prepare(log, FrontEnd(dataset.robot), dataset.robot.leg_joints)
        features = PlusCues(dataset.robot.sole, None)(frames)["features"]
        return {
            "inputs": floats(features["motion"]),
            "heading": features["heading"],
            "acceleration": frames["world_acc"],
            "position": truth.position,
            **dataset.read(episode, ["velocity", "contact"]),
        }

    def fit_normaliser(self, windows: WindowDataset) -> None:
        """Over the data and its mirror image. A third of sigma puts asinh's knee where the detail of a stance is."""
        mean, std = windows.mean_and_std("inputs")
        both = (mean + MOTION_SIGNS * mean[MOTION_ORDER]) / 2
        self.normaliser.mean[:] = torch.from_numpy(both)
        self.normaliser.std[:] = torch.from_numpy(np.sqrt((std**2 + std[MOTION_ORDER] ** 2) / 2) / 3)

    def forward(self, batch: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        batch = {name: values.transpose(0, 1).contiguous() for name, values in batch.items()}
        cues, _ = self.network.cues(batch["inputs"])
        features = torch.cat([batch["inputs"], batch["heading"]], dim=-1)
        position, velocity, variance, logits = run_filter(features, cues, batch["acceleration"], self._sole)

        drift, error = (position - batch["position"])[_SETTLING:], (velocity - batch["velocity"])[_SETTLING:]
        # Divided by the root of each horizon, as a random walk grows: what is left to punish is bias.
        shifts = [(drift[span:] - drift[:-span]) * (RATE / span) ** 0.5 for span in _HORIZONS]
        displacement = torch.stack([(s[..., :2].norm(dim=-1) + 0.5 * s[..., 2].abs()).mean() for s in shifts]).mean()
        # The reported spread is fitted without letting it steer the estimate.
        reported = (variance.detach() + scaled_by_axis(REPORT_NOISE, Cues.named(cues).report).square())[_SETTLING:]
        likelihood = (error.detach().abs() * (2 / reported).sqrt() + reported.log() / 2).mean()
        speed, contact = error.norm(dim=-1).mean(), contact_loss(logits, batch["contact"])
        loss = self._displacement_weight * displacement + 2 * speed + 0.02 * likelihood + 0.02 * contact
        return {"loss": loss, "displacement": displacement, "velocity": speed}

    def export(self, info: ModelInfo, path: Path) -> None:
        inputs = {"features": self.example(5), "memory": torch.zeros(1, 2, WIDTH)}
        metadata = {METADATA_KEY: info.model_dump_json()}
        export_onnx(self.network, inputs, ["cues", "next_memory"], {"features": {0: "frames"}}, metadata, path)

    def calibrate(self, model: Path, dataset: Dataset) -> dict[str, float]:
        return fit_calibration(dataset, "focus-plus", model)
