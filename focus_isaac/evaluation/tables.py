"""Results as tables: HTML, LaTeX, CSV and plain text. Names from users' files stay text in each."""

import csv
import html
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

from focus_isaac.evaluation.metrics import METRICS

Rows = list[list[str]]

POSITION_COLUMNS = ("ate", "ate_interval", "mae", "med", "std", "drift", "ate_reduction", "p_value")
FIDELITY_COLUMNS = ("amplitude_ratio", "frechet", "spectral_ratio", "relative_error", "velocity_rmse", "height_drift")
WEIGHT_COLUMNS = ("spearman_foot_height", "spearman_joint_speed", "velocity_coverage")
_TITLES = METRICS | {
    "ate_interval": "95 % interval",
    "ate_reduction": "ATE below threshold's (%)",
    "p_value": "Wilcoxon p",
    "spearman_foot_height": "Spearman: weight, foot height",
    "spearman_joint_speed": "Spearman: weight, joint speed",
    "velocity_coverage": "Velocity errors inside the 95 % bound",
}
_FORMATS = {"drift": ".2f", "ate_reduction": ".1f", "p_value": ".1g", "velocity_coverage": ".1%"}
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}"}
_LATEX |= {
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    **{c: f"\\{c}" for c in "&%$#_{}"},
}


def _cell(value: Any, key: str) -> str:
    if isinstance(value, list):
        return f"{value[0]:.3f} to {value[1]:.3f}"
    return "-" if value is None else format(value, _FORMATS.get(key, ".3f"))


def method_rows(methods: Mapping[str, Mapping[str, Any]], columns: Sequence[str]) -> Rows:
    """The header, then the methods from the least ATE up."""
    shown = [key for key in columns if any(figures.get(key) is not None for figures in methods.values())]
    ranked = sorted(methods.items(), key=lambda item: item[1]["ate"])
    return [
        ["Method", *(_TITLES[key] for key in shown)],
        *([name, *(_cell(f.get(k), k) for k in shown)] for name, f in ranked),
    ]


def group_rows(summary: Mapping[str, Any]) -> Rows:
    """ATE, with a column for each group."""
    groups = [*summary["groups"].items(), ("all", summary["methods"])]
    header = ["ATE (m)", *(f"{name} ({next(iter(methods.values()))['sequences']})" for name, methods in groups)]
    ranked = sorted(summary["methods"], key=lambda name: summary["methods"][name]["ate"])
    return [header, *([name, *(_cell(methods[name]["ate"], "ate") for _, methods in groups)] for name in ranked)]


def as_text(rows: Rows) -> str:
    rows = [[re.sub(r"[\x00-\x1f\x7f]", "?", cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            [row[0].ljust(widths[0]), *(cell.rjust(width) for cell, width in zip(row[1:], widths[1:], strict=True))]
        )
        for row in rows
    )


def as_html(rows: Rows) -> str:
    lines = (
        "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th"] + ["td"] * len(rows), rows, strict=False)
    )
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def as_latex(rows: Rows, caption: str) -> str:
    """Needs the booktabs package."""

    def text(value: str) -> str:
        return "".join(_LATEX.get(character, character) for character in " ".join(value.split()))

    header, *body = [" & ".join(map(text, row)) + r" \\" for row in rows]
    opening = [
        r"\begin{table}\centering",
        rf"\caption{{{text(caption)}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(rows[0]) - 1)}}}",
    ]
    return "\n".join(
        [*opening, r"\toprule", header, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""]
    )


def as_csv(summary: Mapping[str, Any]) -> str:
    """A row for each sequence and method."""

    def text(value: str) -> str:
        # A spreadsheet would run a cell that starts like a formula.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value

    stream, keys = io.StringIO(), [*METRICS, *WEIGHT_COLUMNS]
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(["sequence", "group", "method", "path_length", *keys])
    for sequence in summary["sequences"]:
        for method, figures in sequence["methods"].items():
            names = map(text, (sequence["name"], sequence["group"], method))
            writer.writerow([*names, sequence["path_length"], *(figures.get(key) for key in keys)])
    return stream.getvalue()
