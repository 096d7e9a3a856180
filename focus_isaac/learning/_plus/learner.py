"""Training of `focus-plus`, through its filter."""

from pathlib import Path

import torch

from focus_isaac._records import floats
from focus_isaac.conventions import Array
from focus_isaac.dataset.reader import Dataset, Episode
from focus_isaac.errors import ConfigError
from focus_isaac.estimation._plus.cues import MODEL_VERSION, Cues
from focus_isaac.estimation._plus.features import Features, Motion
from focus_isaac.estimation.model_file import METADATA_KEY, ModelInfo
from focus_isaac.evaluation.calibration import fit_calibration
from focus_isaac.learning._plus import losses
from focus_isaac.learning._plus.examples import Truth, make_examples
from focus_isaac.learning._plus.filter import run_filter
from focus_isaac.learning._plus.network import MEMORY, PlusNetwork
from focus_isaac.learning.export import export_onnx
from focus_isaac.learning.learner import Learner
from focus_isaac.learning.windows import WindowDataset
from focus_isaac.robot.profile import RobotProfile

# The parts that an ablation can leave out, with the cues that are then held at zero.
_AT = Cues.columns()
_PARTS = {
    "trust": [*_AT.feet.trust],
    "pivot": [*_AT.feet.pivot_x, *_AT.feet.pivot_y],
    "slip": [*_AT.feet.slip.flat],
    "noise": [*floats(_AT.noise), *floats(_AT.process)],
    "hanging": [int(_AT.hanging)],
    "floor": [int(_AT.grounded), int(_AT.uneven)],
    "displacement-loss": [],
}


class PlusLearner(Learner):
    window, learning_rate, model_version, reads_any_robot = 120, 4e-3, MODEL_VERSION, True
    start_share, weight_decay = 0.06, 0.1
    inputs = f"features (frames, {Motion.width}) as in focus_isaac.estimation._plus.features, and the last memory"

    def __init__(self, profile: RobotProfile) -> None:
        super().__init__()
        self.network, self._displacement_weight = PlusNetwork(), 1.0

    def leave_out(self, part: str) -> None:
        if part not in _PARTS:
            raise ConfigError(f"focus-plus has no part '{part}': choose from {', '.join(_PARTS)}")
        self.network.gather[:, _PARTS[part]] = 0.0
        self._displacement_weight *= part != "displacement-loss"

    @staticmethod
    def extract(dataset: Dataset, episode: Episode) -> dict[str, Array]:
        return make_examples(dataset, episode)

    def fit_normaliser(self, windows: WindowDataset) -> None:
        """Its scales are fixed."""

    def forward(self, batch: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        batch = {name: values.transpose(0, 1).contiguous() for name, values in batch.items()}
        features, truth = Features.named(batch["inputs"]), Truth.named(batch["truth"])
        cues = Cues.named(self.network.cues(floats(features.motion)))
        out = run_filter(features, cues, truth.lift[0] + truth.height_error[0])

        displacement, plain_displacement = losses.displacement_loss(out, truth)
        velocity, plain_velocity = losses.velocity_loss(out, truth)
        height, (contact, alarms) = losses.height_loss(out, truth), losses.label_loss(out, cues, truth)
        track = self._displacement_weight * (displacement + 2 * plain_displacement) + 0.2 * velocity + 0.4 * height
        loss = track + 0.1 * contact + 0.5 * alarms + 0.03 * losses.spread_loss(out, features, cues, truth)
        return {"loss": loss, "displacement": plain_displacement, "velocity": plain_velocity, "height": height.exp()}

    def export(self, info: ModelInfo, path: Path) -> None:
        inputs = {"features": self.example(5), "memory": torch.randn(2, 2, MEMORY)}
        metadata = {METADATA_KEY: info.model_dump_json()}
        export_onnx(self.network, inputs, ["cues", "next_memory"], {"features": {0: "frames"}}, metadata, path)

    def calibrate(self, model: Path, dataset: Dataset) -> dict[str, float]:
        """Position needs none: the network and the filter's priors give its spread."""
        return {name: value for name, value in fit_calibration(dataset, "focus-plus", model).items() if name != "drift"}
