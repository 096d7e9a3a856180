"""A whole evaluation, from a dataset or a folder of logs to the report."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from focus_isaac.dataset.reader import Dataset
from focus_isaac.dataset.store import MANIFEST, Store
from focus_isaac.errors import ConfigError, LogError
from focus_isaac.evaluation.evaluate import BASELINE, Contest, choose_methods, evaluate, summarise
from focus_isaac.evaluation.report import REPORT_FILES, write_report
from focus_isaac.evaluation.sequences import dataset_sequences, folder_sequences
from focus_isaac.evaluation.tuning import tune_thresholds
from focus_isaac.files import PathLike, refuse_to_replace
from focus_isaac.logs.options import LogOptions
from focus_isaac.progress import notice
from focus_isaac.robot.profile import RobotProfile, load_robot
from focus_isaac.workers import Workers


def _tuned(robot: RobotProfile, dataset: Dataset) -> RobotProfile:
    tuned = tune_thresholds(dataset)
    for ate, threshold in tuned:
        notice(
            f"On the training split, {threshold.signal} does best at {threshold.value:g}, with an ATE of {ate:.3f} m."
        )
    return robot.model_copy(update={"threshold": tuned[0][1]})


def run_evaluation(
    source: PathLike,
    out: PathLike,
    methods: Sequence[str] = (),
    models: Sequence[PathLike] = (),
    tracks: Mapping[str, Path] | None = None,
    robot: PathLike | RobotProfile | None = None,
    urdf: PathLike | None = None,
    split: str = "test",
    limit: int | None = None,
    alignment: str = "start",
    log_options: LogOptions | None = None,
    workers: Workers | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Write the report's files to `out`, and return what metrics.json holds.

    On a dataset, the threshold is tuned on its training split; on logs, it is the profile's.
    """
    for name in REPORT_FILES:
        refuse_to_replace(Path(out) / name, overwrite)
    dataset = Dataset(source, urdf) if Store(source).exists(MANIFEST) else None
    if dataset is None and not Path(source).is_dir():
        raise LogError(f"{source}: no such folder; give a dataset, or a folder of logs with NAME.tum ground truth")
    profile = dataset.robot if dataset and robot is None else load_robot(robot or "g1", urdf)
    if dataset:
        if profile.name != dataset.robot.name:
            raise ConfigError(f"{source} is a dataset of '{dataset.robot.name}', not '{profile.name}'")
        sequences, described = dataset_sequences(dataset, split, limit), f"the {split} split of a simulated dataset"
    else:
        sequences, described = (
            folder_sequences(Path(source), profile, log_options)[:limit],
            f"the folder {Path(source).resolve().name}",
        )
    chosen = choose_methods(profile, methods, models) if methods or models or not tracks else {}
    if dataset and dataset.episodes("train") and (BASELINE in methods or (chosen and not methods)):
        profile, chosen = _tuned(profile, dataset), chosen | {BASELINE: None}
    if clash := set(tracks or ()) & set(chosen):
        raise ConfigError(f"'{min(clash)}' names both a method and a folder of tracks: give the tracks another name")
    contest = Contest(profile, chosen, tracks or {}, alignment, optional=() if methods else (BASELINE,))
    results = evaluate(sequences, contest, workers)
    summary = summarise(results, contest, described)
    write_report(summary, results, out)
    return summary
