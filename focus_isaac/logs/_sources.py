"""Picks the reader for a log's layout."""

from collections.abc import Callable, Iterator
from pathlib import Path

from focus_isaac.errors import LogError
from focus_isaac.logs.bags import bag_chunks, is_bag
from focus_isaac.logs.log import Log
from focus_isaac.logs.mapping import LogMapping, table_chunks
from focus_isaac.logs.options import LogOptions
from focus_isaac.robot.profile import RobotProfile


def raw_parts(
    path: Path, robot: RobotProfile, options: LogOptions, mapping: LogMapping | None, tell: Callable[[str], None]
) -> Iterator[Log]:
    """In the file's own units, time too, with the profile's leg joints in their order."""
    if not path.exists():
        raise LogError(f"{path}: no such file")
    if is_bag(path):
        return bag_chunks(path, robot, options, tell)
    if path.is_dir():
        raise LogError(f"{path} is a folder, and not a ROS 2 bag: it has no metadata.yaml")
    return table_chunks(path, mapping, robot.leg_joints, timed=not options.rate)
