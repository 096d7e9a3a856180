"""Pictures of a policy's training, for machines without a display or a browser."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from focus_isaac.conventions import Array
from focus_isaac.files import PathLike
from focus_isaac.plotting import colour_of, plain

_AVERAGED_POINTS = 40
_COMPARED = {"joint_rmse": "joint RMSE (rad)", "body_position_error": "body error (m)", "survival": "survival"}


def logged_curves(folder: PathLike) -> dict[str, Array]:
    """Rows of step and value, from a run's TensorBoard files. Steps that a resumed run repeated count once."""
    events = EventAccumulator(str(folder), size_guidance={"scalars": 0}).Reload()
    points = {name: {event.step: event.value for event in events.Scalars(name)} for name in events.Tags()["scalars"]}
    return {name: np.array(sorted(values.items())).reshape(-1, 2) for name, values in points.items()}


def training_figure(curves: Mapping[str, Array], titles: Mapping[str, str], step_name: str) -> Figure:
    figure = Figure(figsize=(3.6 * len(titles), 3), layout="constrained")
    for axes, (name, title) in zip(figure.subplots(1, len(titles), squeeze=False)[0], titles.items(), strict=True):
        points = curves.get(name, np.empty((0, 2)))
        points = points[np.isfinite(points[:, 1])]  # an iteration in which no episode ended has no length
        if len(points):
            means = [part.mean(axis=0) for part in np.array_split(points, min(len(points), _AVERAGED_POINTS))]
            axes.plot(*points.T, color=colour_of(0), linewidth=0.6, alpha=0.35)
            axes.plot(*np.transpose(means), ".-", color=colour_of(0), markersize=3)
        axes.set(title=title, xlabel=step_name)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.grid(alpha=0.3)
    return figure


def comparison_figure(names: Sequence[str], results: Sequence[Mapping[str, Any]]) -> Figure:
    """Evaluated policies from left to right. Given a run's checkpoints in order, it is their validation curve."""
    figure = Figure(figsize=(3.6 * len(_COMPARED), 3.6), layout="constrained")
    for axes, (key, title) in zip(figure.subplots(1, len(_COMPARED)), _COMPARED.items(), strict=True):
        axes.plot([result[key] for result in results], "o-", color=colour_of(0))
        axes.set_xticks(range(len(names)), [plain(name) for name in names], rotation=40, ha="right", fontsize=8)
        axes.set_title(title)
        axes.grid(alpha=0.3)
    axes.set_ylim(top=min(axes.get_ylim()[1], 1.005))
    axes.yaxis.set_major_formatter("{x:.1%}")
    return figure
