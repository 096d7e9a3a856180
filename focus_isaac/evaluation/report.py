"""Writes an evaluation as JSON, CSV, LaTeX and one self-contained HTML page."""

import base64
import html
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from focus_isaac.evaluation import tables
from focus_isaac.evaluation.alignment import ALIGNMENTS
from focus_isaac.evaluation.evaluate import SequenceResult
from focus_isaac.evaluation.figures import errors_chart, trajectory_grid, weights_figure
from focus_isaac.files import PathLike, write_json, write_text
from focus_isaac.plotting import save_figure

REPORT_FILES = ("metrics.json", "metrics.csv", "tables.tex", "report.html")

_DRAWN_SEQUENCES = 8  # in each group
_UNDRAWN = ("focus-hard", "focus-cov-only", "nn-binary", "legolas-imu", "lower-foot", "threshold-torque")
_RIVALS = (("focus-plus", "threshold"), ("focus", "threshold-torque"))
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white }
body { max-width: 1100px; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums; display: block; overflow: auto }
th, td { padding: .25em .8em; text-align: right; border-bottom: 1px solid #ddd }
td { white-space: nowrap }
th:first-child, td:first-child { text-align: left }
th { border-bottom: 2px solid #444 }
h2 { margin-top: 2em }
img, canvas { max-width: 100% }
#playback input { width: 50%; vertical-align: middle }
"""


def _image(figure: Figure, description: str) -> str:
    png = io.BytesIO()
    save_figure(figure, png)
    encoded = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{html.escape(description)}" src="data:image/png;base64,{encoded}">'


def describe(summary: dict[str, Any]) -> str:
    text = (
        f"{len(summary['sequences'])} sequences of {summary['robot']} from {summary['source']}. Errors are horizontal, "
        f"and means over sequences. Alignment: {ALIGNMENTS[summary['alignment']]}."
    )
    if threshold := summary["threshold"]:
        unit = "N m" if threshold["signal"] == "knee_torque" else "N"
        text += f" Threshold: {threshold['signal'].replace('_', ' ')} over {threshold['value']:g} {unit}."
    return text


def _result(summary: dict[str, Any]) -> str:
    """One sentence: the best method, and our methods beside the thresholds."""
    methods = summary["methods"]
    ates = {name: figures["ate"] for name, figures in methods.items()}
    best, counts = min(ates, key=ates.__getitem__), next(iter(methods.values()))
    motions = f"{counts['motions']} motion{'s' * (counts['motions'] != 1)}"
    text = f"On {motions}, {best} has {'the least' if len(ates) > 1 else 'an'} error: {ates[best]:.3f} m"
    for ours, baseline in _RIVALS:
        if ours in ates and ates.get(baseline):
            subject = "," if ours == best and ";" not in text else f"; {ours} has"
            text += f"{subject} {ates[ours] / ates[baseline]:.2f} times that of {baseline}"
    return text + "."


def _shortfall(summary: dict[str, Any]) -> str:
    """Where `focus` falls behind, if it does not halve the error of the paper's baseline. Otherwise nothing."""
    ours, baseline = _RIVALS[1]
    methods = summary["methods"]
    if not {ours, baseline} <= set(methods) or methods[ours]["ate"] <= methods[baseline]["ate"] / 2:
        return ""
    sums = {
        group: [figures[name]["ate"] * figures[name]["sequences"] for name in (ours, baseline)]
        for group, figures in summary["groups"].items()
    }
    worst = max(sums, key=lambda group: sums[group][0] - sums[group][1] / 2)
    text = f"{ours} does not halve the error of {baseline} here; on long walks the paper reports 0.16 times."
    own, other = (sum(pair[side] for group, pair in sums.items() if group != worst) for side in (0, 1))
    if other:
        there = [summary["groups"][worst][name]["ate"] for name in (ours, baseline)]
        text += f" It is furthest from that on {worst}, with {there[0]:.3f} m against {there[1]:.3f},"
        text += f" and on the rest has {own / other:.2f} times."
    return text + (
        " Its known weakness is a lone foot that rolls over heel or toe, as in running: the paper's loss weighs the"
        " feet only against each other, so it trusts that foot, and its tracks come out short."
    )


def _page(summary: dict[str, Any], results: Sequence[SequenceResult], playback: str) -> str:
    overall = summary["methods"]
    # Variants stay in the tables; drawn, they would hide the methods that they vary.
    drawn = [name for name in overall if len(overall) <= 4 or name not in _UNDRAWN]
    parts = [
        "<h1>Odometry report</h1>",
        f'<p id="result"><strong>{html.escape(_result(summary))}</strong></p>',
        _image(errors_chart(overall), "Each method's mean error"),
        *(f"<p>{html.escape(text)}</p>" for text in (_shortfall(summary), describe(summary)) if text),
        playback,
        "<h2>Tables</h2>",
        tables.as_html(tables.group_rows(summary)),
    ]
    for columns in (tables.POSITION_COLUMNS, tables.FIDELITY_COLUMNS, tables.WEIGHT_COLUMNS):
        parts.append(tables.as_html(tables.method_rows(overall, columns)))
    parts.append("<p>Intervals and p-values count the sequences of one motion as one.</p>")
    parts.append("<p>A ratio of 1 is perfect. Standing still leaves no drift or ratio to give.</p>")
    for group, methods in summary["groups"].items():
        members = [result for result in results if result.group == group]
        parts.append(f"<h2>{html.escape(group)}</h2>")
        if len(members) < len(results):
            for columns in (tables.POSITION_COLUMNS, tables.FIDELITY_COLUMNS):
                parts.append(tables.as_html(tables.method_rows(methods, columns)))
        shown = members[:: -(-len(members) // _DRAWN_SEQUENCES)]
        parts.append(_image(trajectory_grid(shown, drawn), f"Trajectories of {group}"))
        if weighted := list(members[0].close_up.get("weights", ())):
            learned = [name for name in ("focus", "focus-plus") if name in weighted] or weighted
            parts.append(_image(weights_figure(members[0], learned), f"Foot weights in {members[0].name}"))
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    head += f"<title>Odometry report</title><style>{_STYLE}</style>"
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n' + "\n".join(parts) + "\n</body></html>\n"


def write_report(summary: dict[str, Any], results: Sequence[SequenceResult], out: PathLike, playback: str = "") -> None:
    """`playback` is HTML, to stand before the tables."""
    folder = Path(out)
    latex = [tables.as_latex(tables.group_rows(summary), describe(summary))]
    for group, methods in summary["groups"].items():
        latex += [
            tables.as_latex(tables.method_rows(methods, c), group)
            for c in (tables.POSITION_COLUMNS, tables.FIDELITY_COLUMNS)
        ]
    write_text(folder / "report.html", _page(summary, results, playback))
    write_text(folder / "tables.tex", "\n".join(latex))
    write_text(folder / "metrics.csv", tables.as_csv(summary))
    write_json(folder / "metrics.json", summary)
