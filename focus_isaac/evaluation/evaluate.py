"""Runs methods over sequences, and summarises their errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from uuid import UUID, uuid4

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.errors import ConfigError, LogError
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation._sensing.sample import foot_heights, joint_signals
from focus_isaac.estimation.methods import METHODS, TORQUE_GATE, _torque_gate, _tuned_model, method_named
from focus_isaac.estimation.model_file import Model, shipped_model
from focus_isaac.estimation.odometry import prepare
from focus_isaac.evaluation._contestants import Contestants
from focus_isaac.evaluation.alignment import align, check_alignment
from focus_isaac.evaluation.calibration import VELOCITY_BOUND, squared_mahalanobis
from focus_isaac.evaluation.metrics import METRICS, path_length, track_metrics
from focus_isaac.evaluation.sequences import EpisodeSequence, TestSequence
from focus_isaac.evaluation.statistics import bootstrap_interval, mean_of_known, spearman, wilcoxon_p
from focus_isaac.files import PathLike, file_digest
from focus_isaac.logs.log import Log, Trajectory
from focus_isaac.logs.tracks import read_track
from focus_isaac.progress import track
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.workers import Workers

RESULTS_VERSION = 1
BASELINE = "threshold"
EXTRA_FIGURES = ("velocity_coverage", "spearman_foot_height", "spearman_joint_speed")

_PLOTTED_POINTS = 400
_CLOSE_UP = 4.0  # s


@dataclass(frozen=True)
class Contest:
    """What is compared: our methods with their model files, and folders of NAME.tum tracks made by other tools."""

    robot: RobotProfile
    methods: Mapping[str, Path | None]
    tracks: Mapping[str, Path] = field(default_factory=dict)
    alignment: str = "start"
    optional: tuple[str, ...] = ()  # methods that a log without torques or targets may leave out
    _key: UUID = field(default_factory=uuid4, init=False, repr=False, compare=False)  # its copies in workers share it


@dataclass
class SequenceResult:
    name: str
    group: str
    path_length: float = 0.0
    metrics: dict[str, dict[str, float | None]] = field(default_factory=dict)
    paths: dict[str, Array] = field(default_factory=dict)  # thinned xy, by method
    true_path: Array = field(default_factory=lambda: np.empty((0, 2)))
    close_up: dict[str, Any] = field(default_factory=dict)  # a few seconds of weights beside the legs' motion
    motion: str = ""  # sequences of one motion are not independent


_loaded: dict[UUID, Contestants] = {}  # of this process's latest contest


def _contestants(contest: Contest) -> Contestants:
    if contest._key not in _loaded:
        _loaded.clear()
        _loaded[contest._key] = Contestants(contest.robot, contest.methods)
    return _loaded[contest._key]


def choose_methods(robot: RobotProfile, names: Sequence[str], models: Sequence[PathLike]) -> dict[str, Path | None]:
    """With no `names`: every method that has a model, given or shipped, or needs none."""
    given = {Model(path, robot).info.method: Path(path) for path in models}
    if len(given) < len(models):
        raise ConfigError("two of the models are for the same method: evaluate them one at a time")
    chosen, gates = {}, {BASELINE: robot.threshold, TORQUE_GATE: _torque_gate(robot)}
    for name in names or METHODS:
        needed = method_named(name).model
        own = needed and (given.get(needed) or _tuned_model(robot, name) or shipped_model(robot.name, needed))
        chosen[name] = own or None
        if not names and ((needed and not chosen[name]) or not gates.get(name, True)):
            del chosen[name]
    return chosen


def _leg_motion(log: Log, robot: RobotProfile) -> dict[str, Array]:
    samples, _ = prepare(log, FrontEnd(robot, every_sample=True), robot.leg_joints)
    _, velocities, _ = joint_signals(samples)
    legs = np.split(velocities, np.cumsum([len(leg.joints) for leg in robot.legs]), axis=1)[:2]
    speeds = np.column_stack([np.linalg.norm(leg, axis=1) for leg in legs])
    return {"foot_height": foot_heights(samples), "joint_speed": speeds}


def _score(estimate: Trajectory, truth: Trajectory, method: str, alignment: str, result: SequenceResult) -> None:
    try:
        aligned = align(estimate, truth, alignment)
    except LogError as failure:
        raise LogError(f"{result.name}, {method}: {failure}") from None
    result.metrics[method] = track_metrics(aligned)
    thin = slice(None, None, -(-len(aligned.t) // _PLOTTED_POINTS))
    result.paths[method], result.true_path = aligned.estimate[thin, :2], aligned.truth[thin, :2]
    result.path_length = path_length(aligned)
    if estimate.covariance is not None and alignment == "start":
        rows = np.searchsorted(np.fmax.accumulate(estimate.t), aligned.t)
        errors = aligned.estimate_velocity - aligned.truth_velocity
        covariance = estimate.covariance[rows, 3:, 3:] + 1e-12 * np.eye(3)
        result.metrics[method]["velocity_coverage"] = float(
            np.mean(squared_mahalanobis(errors, covariance) < VELOCITY_BOUND)
        )


def evaluate_sequence(job: tuple[TestSequence, Contest]) -> SequenceResult:
    sequence, contest = job
    log, truth = sequence.load(contest.robot)
    result = SequenceResult(sequence.name, sequence.group, motion=sequence.motion)
    for name, folder in contest.tracks.items():
        stem = str(sequence.episode.id) if isinstance(sequence, EpisodeSequence) else sequence.name
        _score(read_track(folder / f"{stem}.tum"), truth, name, contest.alignment, result)
    if not contest.methods:
        return result
    if log is None:
        raise LogError(f"'{sequence.name}' has a true track but no log beside it")
    motion = _leg_motion(log, contest.robot)
    middle = log.t[len(log) // 2]
    shown = np.abs(log.t - middle) < _CLOSE_UP / 2
    result.close_up = {
        "t": log.t[shown] - log.t[0],
        "weights": {},
        **{k: values[shown] for k, values in motion.items()},
    }
    if isinstance(sequence, EpisodeSequence):
        result.close_up["contact"] = sequence.dataset.read(sequence.episode, ["contact"])["contact"][shown]
    lacking = [name for name in contest.optional if getattr(log, str(METHODS[name].reads)) is None]
    names = [name for name in contest.methods if name not in lacking]
    estimates = _contestants(contest).run(log, names)
    for name in names:
        estimate = estimates[name]
        assert estimate.weights is not None
        _score(estimate, truth, name, contest.alignment, result)
        result.close_up["weights"][name] = estimate.weights[shown]
        for signal, values in motion.items():
            result.metrics[name][f"spearman_{signal}"] = spearman(estimate.weights.ravel(), values.ravel())
    return result


def evaluate(
    sequences: Sequence[TestSequence], contest: Contest, workers: Workers | None = None
) -> list[SequenceResult]:
    check_alignment(contest.alignment)
    _contestants(contest)  # fails early, and compiles once for all the workers
    jobs = ((sequence, contest) for sequence in sequences)
    results = track((workers or Workers()).map(evaluate_sequence, jobs), "Evaluating", len(sequences))
    ordered = sorted(results, key=lambda result: (result.group, result.name))
    for name in contest.optional:  # means are comparable only over the same sequences
        if not all(name in result.metrics for result in ordered):
            for result in ordered:
                result.metrics.pop(name, None)
    return ordered


def _summarise_methods(results: Sequence[SequenceResult]) -> dict[str, dict[str, Any]]:
    def ates(method: str) -> list[float]:
        return [result.metrics[method]["ate"] or 0.0 for result in results]

    summary: dict[str, dict[str, Any]] = {}
    motions = [result.motion or result.name for result in results]
    counts = {"sequences": len(results), "motions": len(set(motions))}
    for method in results[0].metrics:
        figures = {
            key: mean_of_known([r.metrics[method].get(key) for r in results]) for key in (*METRICS, *EXTRA_FIGURES)
        }
        summary[method] = figures | {"ate_interval": bootstrap_interval(ates(method), motions)} | counts
        if method != BASELINE and BASELINE in results[0].metrics and (baseline := np.mean(ates(BASELINE))) > 0:
            summary[method]["ate_reduction"] = float(100 * (1 - np.mean(ates(method)) / baseline))
            summary[method]["p_value"] = wilcoxon_p(ates(method), ates(BASELINE), motions)
    return summary


def summarise(results: Sequence[SequenceResult], contest: Contest, source: str) -> dict[str, Any]:
    """What metrics.json holds. Each figure is the mean of the sequences' own."""
    groups = sorted({result.group for result in results})
    return {
        "format": "focus-results",
        "version": RESULTS_VERSION,
        "source": source,
        "robot": contest.robot.name,
        "alignment": contest.alignment,
        "threshold": contest.robot.threshold.model_dump()
        if contest.robot.threshold and BASELINE in results[0].metrics
        else None,
        "tuning": {name: values for name, values in contest.robot.tuning.items() if name in results[0].metrics},
        "models": {
            name: {"file": path.name, "sha256": file_digest(path)} for name, path in contest.methods.items() if path
        },
        "methods": _summarise_methods(results),
        "groups": {
            group: _summarise_methods([result for result in results if result.group == group]) for group in groups
        },
        "sequences": [
            {"name": r.name, "group": r.group, "motion": r.motion, "path_length": r.path_length, "methods": r.metrics}
            for r in results
        ],
    }
