"""Tunes the threshold baseline on a dataset's training split."""

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.dataset.reader import Dataset
from focus_isaac.errors import DatasetError
from focus_isaac.estimation import rows as r
from focus_isaac.estimation.focus_filter import FocusFilter
from focus_isaac.estimation.front_end import FrontEnd
from focus_isaac.estimation.odometry import prepare
from focus_isaac.estimation.weights import LoadSignals
from focus_isaac.evaluation.sequences import spread_evenly
from focus_isaac.progress import track
from focus_isaac.robot.profile import ContactThreshold

SIGNALS = ("knee_torque", "ground_force")
_EPISODES = 60
_QUANTILES = np.linspace(0.02, 0.9, 45)


def _ate(samples: Array, weights: Array, truth: Array, foot_height: float) -> float:
    out = np.zeros((len(samples), r.OUT_SIZE))
    FocusFilter(foot_height).advance(samples, samples, weights, out)
    error = out[:, r.OUT_POSITION : r.OUT_POSITION + 2] - truth[:, :2]
    return float(np.sqrt(np.square(error - error[0]).sum(axis=1).mean()))


def tune_thresholds(dataset: Dataset) -> list[tuple[float, ContactThreshold]]:
    """For each signal, the value with the least mean ATE, and that ATE. The better signal comes first."""
    robot, runs = dataset.robot, []
    front_end, loads = FrontEnd(robot, every_sample=True), LoadSignals(robot)
    for episode in track(spread_evenly(dataset.episodes("train"), _EPISODES), "Tuning the threshold"):
        log, truth = dataset.log(episode)
        samples, _ = prepare(log, front_end, robot.leg_joints)
        runs.append((samples, {signal: getattr(loads, signal)(samples) for signal in SIGNALS}, truth.position))
    if not runs:
        raise DatasetError(f"{dataset.store} has no training split to tune the threshold on")
    best = []
    for signal in SIGNALS:
        values = np.quantile(np.concatenate([signals[signal] for _, signals, _ in runs]), _QUANTILES).round(1)
        scores = {
            value: np.mean(
                [_ate(s, (signals[signal] > value) * 1.0, truth, robot.sole.depth) for s, signals, truth in runs]
            )
            for value in np.unique(values.clip(min=0.1)).tolist()
        }
        value = min(scores, key=scores.__getitem__)
        best.append((float(scores[value]), ContactThreshold.parse({"signal": signal, "value": value})))
    return sorted(best, key=lambda entry: entry[0])
