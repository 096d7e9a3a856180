"""What a calibration found, and that in words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from focus_isaac.calibration import _unknowns as u
from focus_isaac.calibration._evidence import Piece, Tape
from focus_isaac.calibration._unknowns import Finding
from focus_isaac.conventions import Array
from focus_isaac.robot.profile import RobotProfile


@dataclass
class Outcome:
    profile: RobotProfile
    method: str
    findings: list[Finding]
    disagreement: float  # of the legs, the IMU and the floor on unseen data, as a share of what it was
    compared: list[tuple[Piece, Array, Array]] = field(default_factory=list)  # with its points before and after
    is_checked: bool = False  # the points after were fitted without their own piece

    @property
    def errors(self) -> Array:
        """(pieces, before and after)."""
        return np.array([(piece.error(before), piece.error(after)) for piece, before, after in self.compared])

    @property
    def before(self) -> float | None:
        return float(self.errors[:, 0].mean()) if self.compared else None

    @property
    def after(self) -> float | None:
        return float(self.errors[:, 1].mean()) if self.is_checked else None


def _with_sigma(value: float, sigma: float, unit: str) -> str:
    digits = min(max(1 - math.floor(math.log10(sigma)), 0), 5) if sigma > 0 else 5
    return f"{round(value, digits) + 0.0:.{digits}f} +- {sigma:.{digits}f} {unit}".rstrip()


def _rows(found: Finding) -> Iterator[tuple[str, str, str]]:
    group, verdict = found.group, f"{'KEPT' if found.is_kept else 'not kept'}: {found.reason}"
    rows = [
        (each.label, _with_sigma(value / group.unit_size, sigma / group.unit_size, group.unit))
        for each, value, sigma, shown in zip(found.unknowns, found.values, found.sigmas, found.shown, strict=True)
        if shown or (found.is_kept and math.isfinite(sigma))
    ]
    if len(rows) == 1 and not rows[0][0]:
        yield group.title, rows[0][1], verdict
    elif rows or not found.unknowns:
        yield group.title, "", verdict
        yield from ((f"  {label}", number, "") for label, number in rows)


def _not_shown(outcome: Outcome) -> Iterator[str]:
    for found in outcome.findings:
        if hidden := [each.label for each, shown in zip(found.unknowns, found.shown, strict=True) if not shown]:
            which = f" ({', '.join(hidden)})" if len(hidden) < len(found.unknowns) else ""
            yield f"  {found.group.title}{which}: {found.group.wanted_motion}."
    if not outcome.compared:
        yield from (f"  {group.title}: {group.wanted_motion}." for group in (u.STRIDE, u.DRIFT, u.SPREAD))


def _errors(outcome: Outcome) -> Iterator[str]:
    if outcome.disagreement != 1:
        yield f"On data that was not fitted, legs, IMU and floor disagree {outcome.disagreement:.0%} as much as before."
    elif not any(found.is_kept and found.group != u.NOISE for found in outcome.findings):
        yield "Nothing was changed: as far as these logs show, the profile was right."
    if any(found.is_kept and found.group in (u.TURN, u.ZEROS) for found in outcome.findings):
        yield "The floor was taken to be hard and level: a slope passes for a tilted IMU, and a mat for joint zeros."
    if outcome.compared:
        tapes = sum(isinstance(piece, Tape) for piece, _, _ in outcome.compared)
        kinds = {"pieces of the reference": len(outcome.compared) - tapes, "measured walks": tapes}
        source = " and ".join(f"{count} {kind}" for kind, count in kinds.items() if count)
        if outcome.after is None:
            yield f"The error of {outcome.method} was {outcome.before:.3f} m. Give a second walk to check the result."
        else:
            yield (
                f"Error of {outcome.method} on data that was not fitted: {outcome.before:.3f} m before, "
                f"{outcome.after:.3f} m after ({source})."
            )


def describe(outcome: Outcome) -> str:
    rows = [row for found in outcome.findings for row in _rows(found)]
    widths = [max((len(row[column]) for row in rows), default=0) + 2 for column in range(2)]
    lines = [f"{title:<{widths[0]}}{number:<{widths[1]}}{verdict}".rstrip() for title, number, verdict in rows]
    hidden = list(_not_shown(outcome))
    return "\n".join(
        [*lines, *["", "What the data could not show, and what would:"] * bool(hidden), *hidden, "", *_errors(outcome)]
    )
