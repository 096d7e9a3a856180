"""One episode in other forms: a plain log with its true track, or a clip."""

import json
from pathlib import Path

import pyarrow.parquet as pq

from focus_isaac.dataset.reader import LOG_GROUPS, Dataset, Episode
from focus_isaac.dataset.schema import CONVENTIONS, METADATA_KEY, columns_of
from focus_isaac.errors import ConfigError
from focus_isaac.files import PathLike, atomic_path, refuse_to_replace
from focus_isaac.logs.tracks import write_track
from focus_isaac.motion.clip import Clip


def export_episode(dataset: Dataset, episode: Episode, out: PathLike, overwrite: bool = False) -> Path:
    """Write the log to `out` (.parquet or .csv), and the IMU's true track beside it. Returns the track's path."""
    log, truth = Path(out), Path(out).with_suffix(".tum")
    if log.suffix not in (".parquet", ".csv"):
        raise ConfigError(f"{out}: a log's name must end in .parquet or .csv")
    for path in (log, truth):
        refuse_to_replace(path, overwrite)
    about = {"robot": dataset.robot.name, "episode": episode.id, "motion": episode.motion, "rate": episode.rate}
    table = dataset.table(episode, [name for group in LOG_GROUPS for name in columns_of(group, dataset.joint_names)])
    logged, track = dataset.log(episode)
    table = table.set_column(0, table.schema.field("t"), [logged.t])
    with atomic_path(log) as partial:
        if log.suffix == ".csv":
            table.to_pandas().to_csv(partial, index=False)
        else:
            header = {"format": "focus-log", "version": 1, "conventions": CONVENTIONS, **about}
            pq.write_table(table.replace_schema_metadata({METADATA_KEY: json.dumps(header)}), partial)
    write_track(track, truth, about | {"frame": "imu"})
    return truth


def episode_clip(dataset: Dataset, episode: Episode) -> Clip:
    data = dataset.read(episode, ["root_position", "root_quat", "clean_joint_pos"], dataset.joint_names)
    position, quat, joints = (values.astype(float) for values in data.values())
    robot = dataset.robot.name
    return Clip(str(episode), robot, episode.rate, dataset.joint_names, position, quat, joints, episode.category)
