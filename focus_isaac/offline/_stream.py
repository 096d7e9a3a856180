"""Runs odometry over one log, in bounded memory, and writes what was asked for."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from focus_isaac.errors import LogError
from focus_isaac.estimation._sensing.health import FAULTS, SKIPPED, Health
from focus_isaac.estimation.odometry import Odometry
from focus_isaac.files import PathLike
from focus_isaac.logs.log import Log, Trajectory
from focus_isaac.logs.open import LogFile
from focus_isaac.logs.tracks import track_writer
from focus_isaac.offline._reports import reports_in_bag
from focus_isaac.progress import Progress

_KEPT_POSES = 300_000  # for the plot and the errors; a longer track is thinned


def run_log(
    log: LogFile, odometry: Odometry, outputs: Sequence[PathLike], bag: PathLike | None = None, frame: str = "imu"
) -> tuple[Trajectory, list[str]]:
    """Returns the track, thinned if it is long, and a line for each kind of fault that the run met."""
    about = {"robot": odometry.robot.name, "method": odometry.method, "frame": frame, "log": log.path.name}
    kept, stride, counts, first_at = [], -(-log.samples // _KEPT_POSES), Counter[Health](), dict[Health, str]()
    with ExitStack() as files, Progress("Running", log.samples) as progress:
        writers = [files.enter_context(track_writer(path, about)) for path in outputs]
        add_to_bag = files.enter_context(reports_in_bag(bag, odometry.robot, frame)) if bag else None
        for part in log.parts():
            track = odometry.run(part, covariance=bag is not None)
            assert track.health is not None
            for fault in FAULTS:
                if (rows := np.flatnonzero(track.health & fault)).size:
                    counts[fault] += len(rows)
                    if fault not in first_at:
                        first_at[fault] = _place(fault, part, rows[0])
            if add_to_bag:
                add_to_bag(track, part)
            track = track[track.health & SKIPPED == 0]
            for write in writers:
                write(track)
            kept.append(replace(track, covariance=None)[np.arange(0, len(track), stride)])
            progress.advance(len(part))
        if counts[Health.BAD_SAMPLE] + counts[Health.GAP] > 0.5 * log.samples:
            raise LogError(f"{log.path}: most of its samples are unusable, or too far apart")
    return Trajectory.join(kept), [f"{counts[fault]} {FAULTS[fault]}, first {at}" for fault, at in first_at.items()]


def _place(fault: Health, part: Log, row: int) -> str:
    if fault != Health.JOINT_FROZEN:
        return f"at t = {part.t[row]:.3f} s"
    held_for = (part.joint_pos[row::-1] == part.joint_pos[row]).cumprod(axis=0).sum(axis=0)
    return f"'{part.joint_names[held_for.argmax()]}' from t = {part.t[row + 1 - held_for.max()]:.3f} s"
