"""The report's figures."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure, SubFigure

from focus_isaac.conventions import SIDES
from focus_isaac.dataset.checks import SLIP_BINS, Inspection
from focus_isaac.evaluation.evaluate import SequenceResult
from focus_isaac.plotting import colour_of, plain

_COLUMNS = 4
_EPISODE_HEIGHT = 3.3  # inches
_SIDE_COLOURS = ("#0072b2", "#d55e00")


def errors_chart(methods: Mapping[str, Mapping[str, Any]]) -> Figure:
    ranked = sorted(methods.items(), key=lambda item: item[1]["ate"])
    figure = Figure(figsize=(10, 0.9 + 0.32 * len(ranked)), layout="constrained")
    axes = figure.subplots()
    for row, (name, figures) in enumerate(ranked):
        ate, interval = figures["ate"], figures["ate_interval"]
        axes.barh(row, ate, color=colour_of(0 if name in ("focus", "focus-plus") else 6))
        if interval:
            axes.plot(interval, [row, row], color="black", linewidth=1)
        axes.annotate(f" {ate:.3f}", (max(ate, *(interval or [0])), row), va="center", fontsize=9)
    axes.set_yticks(range(len(ranked)), [plain(name) for name, _ in ranked])
    axes.set(xlabel="mean ATE (m), with its 95 % interval", ylim=(len(ranked) - 0.5, -0.5))
    axes.margins(x=0.08)
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def trajectory_grid(results: Sequence[SequenceResult], methods: Sequence[str]) -> Figure:
    rows, columns = -(-len(results) // _COLUMNS), min(len(results), _COLUMNS)
    figure = Figure(figsize=(3.2 * max(columns, 2), 3.1 * rows + 0.6), layout="constrained")
    for number, result in enumerate(results):
        axes = figure.add_subplot(rows, columns, number + 1)
        lines = axes.plot(*result.true_path.T, color="black", linewidth=2.2)
        for index, method in enumerate(methods):
            lines += axes.plot(*result.paths[method].T, color=colour_of(index), linewidth=1.1)
        axes.plot(*result.true_path[0], "ko", markersize=4)
        axes.set_title(plain(result.name[:40]), fontsize=9)
        axes.set_aspect("equal", "datalim")
        axes.tick_params(labelsize=8)
    figure.legend(lines, ["truth", *map(plain, methods)], loc="outside upper center", ncols=6, frameon=False)
    figure.supxlabel("x and y (m)", fontsize=9)
    return figure


def weights_figure(result: SequenceResult, methods: Sequence[str]) -> Figure:
    """Each foot's weight over its contact, then the feet's heights and the legs' speeds."""
    close_up, figure = result.close_up, Figure(figsize=(11, 6), layout="constrained")
    t, panels = close_up["t"], figure.subplots(4, sharex=True)
    contact = close_up.get("contact", close_up["weights"].get("threshold"))
    for foot, (side, colour) in enumerate(zip(SIDES, _SIDE_COLOURS, strict=True)):
        if contact is not None:
            shading = "simulator's contact" if "contact" in close_up else "torque threshold"
            panels[foot].fill_between(t, 0, contact[:, foot], step="mid", color="0.88", linewidth=0, label=shading)
        for method, style in zip(methods, ("-", "--"), strict=False):
            panels[foot].plot(t, close_up["weights"][method][:, foot], style, color=colour, label=method)
        panels[foot].set(ylabel=f"{side} weight", ylim=(-0.05, 1.05))
        panels[2].plot(t, close_up["foot_height"][:, foot], color=colour, label=side)
        panels[3].plot(t, close_up["joint_speed"][:, foot], color=colour, label=side)
    panels[2].set_ylabel("above the other\nfoot (m)")
    panels[3].set(ylabel="joint speed\n(rad/s)", xlabel="time (s)")
    for panel in panels:
        panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9)
    figure.suptitle(plain(result.name), fontsize=10)
    return figure


def contact_statistics(inspection: Inspection, episodes: Sequence[Callable[[SubFigure], None]] = ()) -> Figure:
    """Each of `episodes` draws a panel below."""
    heights = [4.0, *[_EPISODE_HEIGHT] * len(episodes)]
    figure = Figure(figsize=(14, sum(heights)), layout="constrained")
    top, *panels = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    for draw, panel in zip(episodes, panels, strict=True):
        draw(panel)
    support, slip, residuals = top.subplots(1, 3)
    names = sorted(inspection.support)
    left = [0.0] * len(names)
    for feet, label in enumerate(("flight", "one foot", "both feet")):
        shares = [100 * inspection.support[name][feet] / inspection.support[name].sum() for name in names]
        support.barh(list(map(plain, names)), shares, left=left, color=colour_of(feet), label=label)
        left = [a + b for a, b in zip(left, shares, strict=True)]
    support.set(xlabel="share of frames (%)", title="Contact")
    support.legend(loc="lower right")
    for index, name in enumerate(names):
        counts = inspection.slip[name]
        slip.stairs(
            100 * counts[::-1].cumsum()[::-1] / max(counts.sum(), 1),
            SLIP_BINS,
            color=colour_of(index),
            label=plain(name),
        )
    slip.set(
        xscale="log", xlabel="speed of the sole's slowest corner (m/s)", ylabel="loaded frames faster (%)", title="Slip"
    )
    slip.legend()
    if inspection.residuals:
        residuals.boxplot(list(inspection.residuals.values()), tick_labels=list(inspection.residuals))
    residuals.set(yscale="log", ylabel="residual of each episode (SI units)", title="Identities")
    return figure
