"""The whole pipeline, from motions to report."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from focus_isaac.dataset.card import summary
from focus_isaac.dataset.config import RecordConfig
from focus_isaac.dataset.labels import label
from focus_isaac.dataset.store import MANIFEST
from focus_isaac.estimation.methods import TORQUE_GATE, WITHOUT_MODEL
from focus_isaac.evaluation.report import REPORT_FILES
from focus_isaac.evaluation.run import run_evaluation
from focus_isaac.files import PathLike, atomic_path, file_digest, refuse_to_replace
from focus_isaac.learning.start import starting_model
from focus_isaac.learning.trainer import TrainConfig, check_trainable, train
from focus_isaac.motion.readers import Hints
from focus_isaac.progress import notice
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.workers import Workers
from focus_tasks.policies._mix import OneOrSeveral
from focus_tasks.recording.record import record

_EVALUATED_EPISODES = 40


@dataclass(frozen=True)
class Preset:
    hours: float
    world: str
    training: TrainConfig


PRESETS = {
    "quick": Preset(1.4, "paper", TrainConfig(steps=1200, batch_size=32)),
    "full": Preset(10.5, "field", TrainConfig(steps=4000, batch_size=48)),
    "paper": Preset(51.65 / 0.8, "paper", TrainConfig(steps=100_000, batch_size=256)),  # 80 % is for training
}


def run_pipeline(
    out: PathLike,
    profile: RobotProfile,
    recording: RecordConfig,
    training: TrainConfig,
    motions: Sequence[PathLike] = (),
    hints: Hints | None = None,
    policy: OneOrSeveral = None,
    description: OneOrSeveral = None,
    workers: Workers | None = None,
    device: str | None = None,
    start_from: PathLike | None = None,
) -> dict[str, Any]:
    """Write dataset/, training/, model.onnx and the report to `out`, and return what metrics.json holds."""
    folder = Path(out)
    model, metrics = folder / "model.onnx", folder / "metrics.json"
    if not (folder / "dataset" / MANIFEST).exists():
        for name in (model.name, *REPORT_FILES):
            refuse_to_replace(folder / name, None)
    check_trainable(training.method)
    if start_from:
        starting_model(start_from, training.method)
    notice("[1/4] Recording")
    dataset = record(
        folder / "dataset", profile, recording, motions, hints, policy, description, workers, device=device
    )
    notice(summary(dataset))
    notice("[2/4] Labelling")
    label(dataset)
    notice("[3/4] Training")
    trained = train(dataset, folder / "training", training, device, start_from)
    if not model.exists() or file_digest(model) != file_digest(trained):
        with atomic_path(model) as partial:
            partial.write_bytes(trained.read_bytes())
    notice("[4/4] Evaluating on motions that training never saw")
    if all((folder / name).exists() for name in REPORT_FILES):
        earlier: dict[str, Any] = json.loads(metrics.read_text())
        if earlier["models"].get(training.method, {}).get("sha256") == file_digest(model):
            return earlier
    methods = [training.method, WITHOUT_MODEL, "threshold", TORQUE_GATE, "lower-foot"]
    return run_evaluation(
        folder / "dataset", folder, methods, [model], limit=_EVALUATED_EPISODES, workers=workers, overwrite=True
    )
