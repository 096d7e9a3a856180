"""A whole evaluation, from a dataset or a folder of logs to the report."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from focus_isaac.dataset.reader import Dataset
from focus_isaac.dataset.store import MANIFEST, Store
from focus_isaac.errors import ConfigError, LogError
from focus_isaac.estimation.methods import METHODS, TORQUE_GATE, TUNED
from focus_isaac.evaluation._playback import playback_of
from focus_isaac.evaluation.evaluate import BASELINE, Contest, choose_methods, evaluate, summarise
from focus_isaac.evaluation.report import REPORT_FILES, write_report
from focus_isaac.evaluation.sequences import dataset_sequences, folder_sequences
from focus_isaac.evaluation.tuning import SIGNALS, Tuner
from focus_isaac.files import PathLike, refuse_to_replace
from focus_isaac.logs.options import LogOptions
from focus_isaac.progress import notice
from focus_isaac.robot.profile import RobotProfile, load_robot
from focus_isaac.workers import Workers


def _tuned(robot: RobotProfile, dataset: Dataset, methods: Sequence[str]) -> RobotProfile:
    tuner, changes = Tuner(dataset), dict[str, Any](tuning=dict(robot.tuning))
    threshold = cache(tuner.threshold)
    for method in methods:
        if method == BASELINE:
            trials = sorted(map(threshold, SIGNALS), key=lambda trial: trial[0])
            changes["threshold"] = trials[0][1]
            found = "; ".join(f"{gate.signal} over {gate.value:g} gives {ate:.3f} m" for ate, gate in trials)
        elif method == TORQUE_GATE:
            ate, gate = threshold("knee_torque")
            changes["tuning"][method], found = {gate.signal: gate.value}, f"{ate:.3f} m"
        else:
            ate, changes["tuning"][method] = tuner.parameters(method)
            found = f"{ate:.3f} m"
        notice(f"ATE of {method}, tuned on the training split: {found}.")
    return robot.model_copy(update=changes)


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
    tune: bool = True,
    categories: Sequence[str] = (),
) -> dict[str, Any]:
    """Write the report's files to `out`, and return what metrics.json holds.

    On a dataset, baselines are tuned on its training split. On logs, or without `tune`, the profile's values hold.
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
        sequences, described = (
            dataset_sequences(dataset, split, limit, categories),
            f"the {split} split of a simulated dataset",
        )
    else:
        sequences = folder_sequences(Path(source), profile, log_options, categories)[:limit]
        described = f"the folder {Path(source).resolve().name}"
    chosen = choose_methods(profile, methods, models) if methods or models or not tracks else {}
    if tune and dataset and dataset.episodes("train"):
        chosen |= dict.fromkeys((BASELINE, TORQUE_GATE)) if chosen and not methods else {}
        if tunable := [name for name in chosen if name in (BASELINE, TORQUE_GATE, *TUNED)]:
            profile = _tuned(profile, dataset, tunable)
    if clash := set(tracks or ()) & set(chosen):
        raise ConfigError(f"'{min(clash)}' names both a method and a folder of tracks: give the tracks another name")
    optional = () if methods else tuple(name for name in chosen if METHODS[name].reads)
    contest = Contest(profile, chosen, tracks or {}, alignment, optional)
    results = evaluate(sequences, contest, workers)
    summary = summarise(results, contest, described)
    write_report(summary, results, out, playback_of(sequences, results, contest))
    return summary
