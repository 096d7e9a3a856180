"""The whole pipeline, from motions to report."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from focus_isaac.conventions import RATE
from focus_isaac.dataset.card import summary
from focus_isaac.dataset.config import RecordConfig
from focus_isaac.dataset.labels import label
from focus_isaac.dataset.reader import Dataset
from focus_isaac.dataset.store import MANIFEST
from focus_isaac.errors import ConfigError
from focus_isaac.estimation.methods import TORQUE_GATE, WITHOUT_MODEL
from focus_isaac.evaluation.report import REPORT_FILES
from focus_isaac.evaluation.run import run_evaluation
from focus_isaac.files import PathLike, atomic_path, file_digest, refuse_to_replace
from focus_isaac.learning.start import starting_model
from focus_isaac.learning.trainer import LEARNERS, TrainConfig, check_trainable, train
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
    repeats: int = 4
    companions: tuple[TrainConfig, ...] = ()  # trained too, unless the user chooses a method


def _plus(steps: int) -> tuple[TrainConfig]:
    return (TrainConfig(method="focus-plus", steps=steps, batch_size=32),)


PRESETS = {
    # One play of each motion makes 252 of them, so that the test split has enough for a paired test.
    "quick": Preset(1.4, "paper", TrainConfig(steps=1200, batch_size=32), repeats=1, companions=_plus(600)),
    "full": Preset(10.5, "field", TrainConfig(steps=4000, batch_size=48), companions=_plus(4000)),
    "paper": Preset(51.65 / 0.8, "paper", TrainConfig(steps=100_000, batch_size=256)),  # 80 % is for training
}


def _repeats_of(out: PathLike, preset: Preset) -> int:
    """An upgrade must not change the data of a run that has begun."""
    dataset = Path(out) / "dataset"
    if (dataset / MANIFEST).exists():
        return int(Dataset(dataset).manifest["recordings"][0]["config"]["repeats"])
    return preset.repeats


def _publish(trained: Path, model: Path) -> None:
    if not model.exists() or file_digest(model) != file_digest(trained):
        with atomic_path(model) as partial:
            partial.write_bytes(trained.read_bytes())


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
    companions: Sequence[TrainConfig] = (),
) -> dict[str, Any]:
    """Write dataset/, training/, model.onnx and the report to `out`, and return what metrics.json holds.

    Each of `companions` is another method, trained from random weights in training-METHOD/, to METHOD.onnx.
    """
    folder = Path(out)
    metrics, methods = folder / "metrics.json", [config.method for config in (training, *companions)]
    if len(set(methods)) < len(methods):
        raise ConfigError(f"a run trains each method once, not {', '.join(methods)}")
    models = {method: folder / f"{method}.onnx" for method in methods} | {training.method: folder / "model.onnx"}
    if not (folder / "dataset" / MANIFEST).exists():
        for path in (models[training.method], *(folder / name for name in REPORT_FILES)):
            refuse_to_replace(path, None)
    for method in methods:
        check_trainable(method)
        if method != training.method and not (folder / f"training-{method}").exists():
            refuse_to_replace(models[method], None)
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
    _publish(train(dataset, folder / "training", training, device, start_from), models[training.method])
    for config in companions:
        window = LEARNERS[config.method](dataset.robot).window / RATE
        if any(episode.seconds > window for episode in dataset.episodes("train")):
            _publish(train(dataset, folder / f"training-{config.method}", config, device), models[config.method])
        else:
            notice(f"Left out {config.method}, which needs episodes of more than {window:g} s.")
            del models[config.method]
    notice("[4/4] Evaluating on motions that training never saw")
    if all((folder / name).exists() for name in REPORT_FILES):
        earlier: dict[str, Any] = json.loads(metrics.read_text())
        if all(earlier["models"].get(name, {}).get("sha256") == file_digest(path) for name, path in models.items()):
            return earlier
    methods = [*models, WITHOUT_MODEL, "threshold", TORQUE_GATE, "lower-foot"]
    files = list(models.values())
    return run_evaluation(
        folder / "dataset", folder, methods, files, limit=_EVALUATED_EPISODES, workers=workers, overwrite=True
    )
