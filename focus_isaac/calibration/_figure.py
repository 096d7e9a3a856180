"""The picture of a calibration: each number with its uncertainty, and the tracks before and after."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from focus_isaac.calibration import _unknowns as u
from focus_isaac.calibration._evidence import Tape
from focus_isaac.calibration._table import Outcome
from focus_isaac.calibration._unknowns import Finding
from focus_isaac.plotting import colour_of, plain

_BEFORE, _AFTER, _DROPPED = colour_of(1), colour_of(0), colour_of(6)
_OF_THE_IMU = (u.LAG, u.TURN, u.PLACE, u.GYRO, u.ACC)
_SCALES = (u.STRIDE, u.SIDE_STEP, u.SPREAD)


def _draw_numbers(axes: Axes, found: Finding) -> None:
    size, rows = found.group.unit_size, np.arange(len(found.unknowns))
    colour = _AFTER if found.is_kept else _DROPPED
    axes.axvline(float(found.group in _SCALES), color="black", linewidth=0.8)
    axes.errorbar(found.values / size, rows, xerr=2 * found.sigmas / size, fmt="o", color=colour, markersize=4)
    axes.set_yticks(rows, [plain(each.label) for each in found.unknowns], fontsize=8)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_title(found.group.title + f" ({found.group.unit})" * bool(found.group.unit), fontsize=9, loc="left")
    axes.tick_params(axis="x", labelsize=8)


def _draw_tracks(axes: Axes, outcome: Outcome) -> None:
    piece, before, after = max(outcome.compared, key=lambda each: np.abs(each[0].true - each[0].true[0]).max())
    axes.plot(piece.true.real, piece.true.imag, "k.", markersize=10 if isinstance(piece, Tape) else 3, label="measured")
    for points, colour, label in ((before, _BEFORE, "before"), (after, _AFTER, "after")):
        aligned = piece.aligned(points)
        aligned += piece.true[0] - aligned[0]
        axes.plot(aligned.real, aligned.imag, color=colour, label=label, marker="o", markevery=[-1])
    axes.set(xlabel="x (m)", ylabel="y (m)", title=plain(f"The widest piece, of {piece.walk.path.name}"))
    axes.set_aspect("equal", "datalim")
    axes.legend()


def _draw_errors(axes: Axes, outcome: Outcome) -> None:
    places = np.arange(1, len(outcome.errors) + 1)
    axes.bar(places - 0.2, outcome.errors[:, 0], 0.4, color=_BEFORE)
    axes.bar(places + 0.2, outcome.errors[:, 1], 0.4, color=_AFTER)
    title = "Each piece, fitted without it" if outcome.is_checked else "The one measurement, which was fitted"
    axes.set(xlabel="piece", ylabel="error (m)", title=title, xticks=places[:: len(places) // 12 + 1])


def calibration_figure(outcome: Outcome) -> Figure:
    drawn = [f for f in outcome.findings if f.group not in (u.NOISE, u.WANDER) and f.shown.any()]
    columns = [[found for found in drawn if (found.group in _OF_THE_IMU) == of_imu] for of_imu in (True, False)]
    columns = [column for column in columns if column]
    figure = Figure(figsize=(9 + 6 * bool(outcome.compared), 8), layout="constrained")
    figure.suptitle(plain(f"Calibration of {outcome.profile.name}: two sigmas each way; grey was not kept"))
    widths = [1.0] * len(columns) + [1.4] * bool(outcome.compared) or [1.0]
    parts = figure.subfigures(1, len(widths), width_ratios=widths, squeeze=False)[0]
    for part, column in zip(parts, columns, strict=False):
        panels = part.subplots(len(column), squeeze=False, height_ratios=[len(f.unknowns) + 1 for f in column])
        for axes, found in zip(panels[:, 0], column, strict=True):
            _draw_numbers(axes, found)
    if outcome.compared:
        tracks, errors = parts[-1].subplots(2, height_ratios=[2, 1])
        _draw_tracks(tracks, outcome)
        _draw_errors(errors, outcome)
    return figure
