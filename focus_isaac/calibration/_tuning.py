"""Gives a robot's walks to the fine-tuning of the network, keeping some back to judge it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from focus_isaac.calibration import _unknowns as u
from focus_isaac.calibration._accelerometer import excerpts, features_of
from focus_isaac.calibration._strides import Trial
from focus_isaac.calibration._walks import Walk
from focus_isaac.conventions import Array
from focus_isaac.estimation.methods import choose_method
from focus_isaac.learning._plus.adaptation import Stretch, adapt
from focus_isaac.logs.log import Log
from focus_isaac.robot.calibration import Calibration

_NEAR = 0.15  # s from a reference's sample, within which it is interpolated


class Tuned(NamedTuple):
    group: u.Group
    model: Path | None
    unseen_folds: set[int]
    note: str  # for when no reference can judge it


def _stretch(trial: Trial, log: Log) -> tuple[Array, Stretch]:
    uses_acc = (trial.robot.calibration or Calibration()).of_method(trial.method).uses_accelerometer
    t, features = features_of(log if uses_acc or log.quat is None else replace(log, acc=None), trial.robot)
    return t, Stretch(features, np.full((len(t), 2), np.nan))


def _followed(trial: Trial, folds: set[int]) -> Iterator[Stretch]:
    """In the estimator's own axes and scale, so that the network learns only what no stride scale can mend."""
    for piece, points in zip(trial.pieces, trial.points, strict=True):
        if piece.fold in folds:
            t, stretch = _stretch(trial, piece.log_for(trial.robot))
            true = np.interp(t, piece.t, piece.true / piece.turn(points) / trial.best_scale)
            known = np.abs(t[:, None] - piece.t).min(axis=1) < _NEAR
            known &= (t >= piece.t[0]) & (t <= piece.t[-1])
            stretch.true[known] = np.column_stack([true.real, true.imag])[known]
            yield stretch


def tuned_networks(trial: Trial, walks: Sequence[Walk], scratch: Path) -> Iterator[Tuned]:
    network, folds = choose_method(trial.robot, trial.method, None)[1], sorted({piece.fold for piece in trial.pieces})
    assert network is not None
    unseen = set(folds[1::2])
    seen = list(_followed(trial, set(folds) - unseen))
    own = seen or [_stretch(trial, log)[1] for log in excerpts([walk.log_for(trial.robot) for walk in walks])]
    for group, stretches, need in ((u.SELF_TUNING, own, "a usable accelerometer"), (u.TUNING, seen, "a reference")):
        path = scratch / f"{u.TUNINGS.index(group)}.onnx"
        if (share := adapt(network, stretches, path, by_reference=group == u.TUNING)) is None:
            yield Tuned(group, None, set(), f"it needs some seconds of walking with {need}")
        else:
            note = f"its own loss went to {share:.0%}, but only a reference can tell whether the track gains"
            yield Tuned(group, path, unseen, note)
