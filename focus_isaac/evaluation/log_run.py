"""Runs odometry over one log, in bounded memory, and writes what was asked for."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from focus_isaac.errors import LogError
from focus_isaac.estimation.odometry import Odometry
from focus_isaac.estimation.rows import SKIPPED, Health
from focus_isaac.evaluation.alignment import Aligned
from focus_isaac.files import PathLike
from focus_isaac.logs.log import Trajectory
from focus_isaac.logs.open import LogFile
from focus_isaac.logs.tracks import bag_writer, track_writer
from focus_isaac.plotting import colour_of, plain
from focus_isaac.progress import Progress

_KEPT_POSES = 300_000  # for the plot and the errors; a longer track is thinned
_FAULTS = {
    Health.BAD_SAMPLE: "samples with missing or impossible values were left out",
    Health.TIME_REVERSED: "samples that are not later than the one before were left out",
    Health.GAP: "gaps or clock jumps lost the motion within them",
}


def run_log(
    log: LogFile, odometry: Odometry, outputs: Sequence[PathLike], bag: PathLike | None = None, frame: str = "imu"
) -> tuple[Trajectory, list[str]]:
    """Returns the track, thinned if it is long, and a line for each kind of fault that the run met."""
    about = {"robot": odometry.robot.name, "method": odometry.method, "frame": frame, "log": log.path.name}
    kept, stride, counts, first_at = [], -(-log.samples // _KEPT_POSES), Counter[Health](), dict[Health, float]()
    with ExitStack() as files, Progress("Running", log.samples) as progress:
        writers = [files.enter_context(track_writer(path, about)) for path in outputs]
        if bag:
            writers.append(
                files.enter_context(bag_writer(bag, odometry.robot.imu.frame if frame == "imu" else "base_link"))
            )
        for part in log.parts():
            track = odometry.run(part, covariance=bag is not None)
            assert track.health is not None
            for fault in _FAULTS:
                if (rows := np.flatnonzero(track.health & fault)).size:
                    counts[fault] += len(rows)
                    first_at.setdefault(fault, track.t[rows[0]])
            track = track[track.health & SKIPPED == 0]
            for write in writers:
                write(track)
            kept.append(replace(track, covariance=None)[np.arange(0, len(track), stride)])
            progress.advance(len(part))
        if counts[Health.BAD_SAMPLE] + counts[Health.GAP] > 0.5 * log.samples:
            raise LogError(f"{log.path}: most of its samples are unusable, or too far apart")
    return Trajectory.join(kept), [
        f"{counts[f]} {_FAULTS[f]}, first at t = {time:.3f} s" for f, time in first_at.items()
    ]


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
