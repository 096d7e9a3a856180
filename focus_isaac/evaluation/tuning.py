"""Tunes the baselines that have no network, for the least mean ATE on a dataset's training split."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.dataset.reader import Dataset
from focus_isaac.errors import DatasetError
from focus_isaac.estimation._loop import Estimate, Filter
from focus_isaac.estimation._paper.filter import FocusFilter
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation._sensing.loads import LoadSignals
from focus_isaac.estimation.methods import TUNED
from focus_isaac.estimation.odometry import prepare
from focus_isaac.evaluation.sequences import spread_evenly
from focus_isaac.progress import track
from focus_isaac.robot.profile import ContactThreshold

SIGNALS = ("knee_torque", "ground_force")
_EPISODES = 60
_QUANTILES = np.linspace(0.02, 0.9, 45)
_FACTORS = (3.0, 1.7, 1.3)  # of each pass over the parameters
_LONGEST_WALK = 4  # steps by one factor
_LEAST_GAIN = 0.003  # a share of the ATE; less is noise


@dataclass(frozen=True)
class _Run:
    samples: Array
    signals: dict[str, Array]
    truth: Array


def _ate_of(estimates: Array, true_positions: Array) -> float:
    error = (estimates["position"] - true_positions)[:, :2]
    return float(np.sqrt(np.square(error - error[0]).sum(axis=1).mean()))


class Tuner:
    def __init__(self, dataset: Dataset) -> None:
        self._robot = robot = dataset.robot
        front_end, loads, self._runs = FrontEnd(robot, every_sample=True), LoadSignals(robot), list[_Run]()
        for episode in track(spread_evenly(dataset.episodes("train"), _EPISODES), "Reading episodes to tune on"):
            log, truth = dataset.log(episode)
            samples, _ = prepare(log, front_end, robot.leg_joints)
            signals = {signal: getattr(loads, signal)(samples) for signal in SIGNALS}
            self._runs.append(_Run(samples, signals | {"load": signals["ground_force"] / loads.weight}, truth.position))
        if not self._runs:
            raise DatasetError(f"{dataset.store} has no training split to tune baselines on")

    def _ate(self, estimator: Filter, cues: Callable[[_Run], Array]) -> float:
        errors = []
        for run in self._runs:
            out = Estimate.new(len(run.samples))
            estimator.reset()
            estimator.advance(run.samples, run.samples, cues(run), out)
            errors.append(_ate_of(out, run.truth))
        return float(np.mean(errors))

    def threshold(self, signal: str) -> tuple[float, ContactThreshold]:
        """The least ATE, and the value that gives it."""

        def ate(value: float) -> float:
            return self._ate(FocusFilter(self._robot.sole.depth), lambda run: (run.signals[signal] > value) * 1.0)

        values = np.quantile(np.concatenate([run.signals[signal] for run in self._runs]), _QUANTILES).round(1)
        least, value = min((ate(value), value) for value in np.unique(values.clip(min=0.1)).tolist())
        return least, ContactThreshold.parse({"signal": signal, "value": value})

    def parameters(self, method: str) -> tuple[float, dict[str, float]]:
        """The least ATE and its parameters, by scaling each in turn, up or down, for as long as that helps."""
        make_filter, best = TUNED[method]

        def ate(parameters: dict[str, float]) -> float:
            return self._ate(make_filter(self._robot, parameters, False), lambda run: run.signals["load"])

        least = ate(best)
        for factor, name in track([(factor, name) for factor in _FACTORS for name in best], f"Tuning {method}"):
            before = best
            for step in (factor, 1 / factor):
                for _ in range(_LONGEST_WALK):
                    trial = best | {name: float(f"{best[name] * step:.3g}")}
                    if not (error := ate(trial)) < (1 - _LEAST_GAIN) * least:
                        break
                    least, best = error, trial
                if best is not before:
                    break
        return least, best
