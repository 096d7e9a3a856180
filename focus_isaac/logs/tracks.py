"""Trajectory files: TUM, CSV and Parquet, and ROS 2 bags of nav_msgs/Odometry. All are written in parts."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from focus_isaac.errors import ConfigError, LogError
from focus_isaac.files import PathLike, atomic_path
from focus_isaac.logs._mapping_keys import plain_time
from focus_isaac.logs._table_streams import stamps
from focus_isaac.logs.log import Trajectory
from focus_isaac.logs.mapping import naming_the_file, select
from focus_isaac.logs.ros_types import ODOMETRY
from focus_isaac.logs.table_files import open_table

TRACK_VERSION = 1
POSE_COLUMNS = ("t", "x", "y", "z", "quat_x", "quat_y", "quat_z", "quat_w")
TRACK_SUFFIXES = (".tum", ".txt", ".csv", ".parquet")

WritePart = Callable[[Trajectory], None]


def read_track(file: PathLike) -> Trajectory:
    """A TUM file (t x y z qx qy qz qw), a table that `focus odom` wrote, or one with t, x, y and perhaps z."""
    path = Path(file)
    if not path.is_file():
        raise LogError(f"{path}: no such file")
    with naming_the_file(path):
        table = open_table(path)
        names = tuple(name for name in table.names if name)
        by_name = {name.lower(): name for name in names}
        time, named = plain_time(names), tuple(by_name[name] for name in POSE_COLUMNS[1:] if name in by_name)
        if time and len(named) == len(POSE_COLUMNS) - 1:
            pose = named
        elif len(names) == len(POSE_COLUMNS):
            time, pose = names[:1], names[1:]
        elif time and {"x", "y"} <= set(by_name):
            pose = tuple(by_name[axis] for axis in "xyz" if axis in by_name)
        elif len(names) == 3:
            time, pose = names[:1], names[1:]
        else:
            raise LogError(
                f"a TUM track has 8 columns (t x y z qx qy qz qw), not {len(names)}; any other needs a header "
                "that names t, x and y"
            )
        parts = list(select(table, {"t": time, "pose": pose}))
        t, values = (np.concatenate([part[key] for part in parts]) for key in ("t", "pose"))
        level = np.tile([0.0, 0, 0, 0, 0, 0, 1], (len(t), 1))
        filled = np.flatnonzero(~np.isnan(values).all(axis=0) | (np.arange(values.shape[1]) < 2))
        level[:, filled] = values[:, filled]
        return Trajectory(stamps(t), level[:, :3], level[:, 3:])


def _columns(track: Trajectory) -> dict[str, Any]:
    columns = dict(zip(POSE_COLUMNS, [track.t, *track.position.T, *track.quat.T], strict=True))
    if track.velocity is not None:
        columns.update(zip(("velocity_x", "velocity_y", "velocity_z"), track.velocity.T, strict=True))
    if track.weights is not None:
        columns.update(weight_left=track.weights[:, 0], weight_right=track.weights[:, 1], health=track.health)
    return columns


def check_track_name(file: PathLike) -> None:
    if Path(file).suffix.lower() not in TRACK_SUFFIXES:
        raise ConfigError(f"{file}: a track's name must end in {', '.join(TRACK_SUFFIXES)}")


@contextmanager
def track_writer(file: PathLike, about: Mapping[str, Any]) -> Iterator[WritePart]:
    """`about` goes into a TUM file's first comment, or a Parquet file's metadata."""
    check_track_name(file)
    suffix = Path(file).suffix.lower()
    header = json.dumps({"format": "focus-track", "version": TRACK_VERSION, "quaternions": "xyzw", **about})
    with atomic_path(file) as partial:
        if suffix == ".parquet":
            import pyarrow as pa
            import pyarrow.parquet as pq

            writers: list[pq.ParquetWriter] = []

            def write_parquet(track: Trajectory) -> None:
                table = pa.table(_columns(track), metadata={"focus": header})
                writers[:] = writers or [pq.ParquetWriter(partial, table.schema, compression="zstd")]
                writers[0].write_table(table)

            try:
                yield write_parquet
            finally:
                for writer in writers:
                    writer.close()
            return
        with partial.open("w", encoding="utf-8") as stream:

            def write_text(track: Trajectory) -> None:
                columns = _columns(track)
                names = list(columns) if suffix == ".csv" else POSE_COLUMNS
                if not stream.tell():
                    stream.write(",".join(names) + "\n" if suffix == ".csv" else f"# {header}\n# t x y z qx qy qz qw\n")
                formats = [
                    "%d" if name == "health" else "%.8f" if name.startswith("quat") else "%.6f" for name in names
                ]
                np.savetxt(
                    stream,
                    np.column_stack([columns[name] for name in names]),
                    formats,
                    "," if suffix == ".csv" else " ",
                )

            yield write_text


@contextmanager
def bag_writer(folder: PathLike, child_frame: str) -> Iterator[WritePart]:
    """/odom alone, with no angular velocity. `track_log` writes a bag with that, /tf and diagnostics."""
    from focus_isaac.logs import _ros_messages as ros  # Numba takes a second to import

    def write(track: Trajectory) -> None:
        assert track.velocity is not None and track.covariance is not None
        rotations, no_spin = Rotation.from_quat(track.quat).as_matrix(), np.zeros(3)
        states = zip(track.position, track.quat, rotations, track.velocity, track.covariance, strict=True)
        for t, state in zip(track.t, states, strict=True):
            ros.fill_odometry(odometry.values, *state, no_spin, ros.UNKNOWN_VARIANCE)
            add(odometry.message(round(t * 1e9)))

    odometry = ros.Encoder("/odom", ODOMETRY, "odom", child_frame)
    with ros.new_bag(folder) as add:
        yield write


def write_track(track: Trajectory, file: PathLike, about: Mapping[str, Any] | None = None) -> None:
    with track_writer(file, about or {}) as write:
        write(track)
