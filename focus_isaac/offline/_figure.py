"""The picture of one log's track."""

import numpy as np
from matplotlib.figure import Figure

from focus_isaac.evaluation.alignment import Aligned
from focus_isaac.logs.log import Trajectory
from focus_isaac.plotting import colour_of, plain


def track_figure(track: Trajectory, aligned: Aligned | None, title: str) -> Figure:
    figure = Figure(figsize=(12, 5.5), layout="constrained")
    panels = figure.subplot_mosaic([["xy", "height"], ["xy", "speed"], ["xy", "weights"]])
    t, position = track.t - track.t[0], track.position
    if aligned:
        panels["xy"].plot(*aligned.truth[:, :2].T, color="black", linewidth=2, label="truth")
        panels["height"].plot(
            aligned.t - track.t[0], aligned.truth[:, 2] - aligned.truth[0, 2] + position[0, 2], color="black"
        )
    shown = aligned.estimate if aligned else position
    panels["xy"].plot(*shown[:, :2].T, color=colour_of(0), label="estimate")
    panels["xy"].plot(*shown[0, :2], "ko", label="start")
    panels["xy"].set(xlabel="x (m)", ylabel="y (m)", title=plain(title))
    panels["xy"].set_aspect("equal", "datalim")
    panels["xy"].legend()
    panels["height"].plot(t, position[:, 2], color=colour_of(0))
    panels["height"].set_ylabel("height (m)")
    assert track.velocity is not None and track.weights is not None
    panels["speed"].plot(t, np.linalg.norm(track.velocity, axis=1), color=colour_of(0), linewidth=0.8)
    panels["speed"].set_ylabel("speed (m/s)")
    for foot, side in enumerate(("left", "right")):
        panels["weights"].plot(t, track.weights[:, foot], color=colour_of(foot), linewidth=0.8, label=side)
    panels["weights"].set(xlabel="time (s)", ylabel="foot weight")
    panels["weights"].legend(loc="lower right")
    return figure
