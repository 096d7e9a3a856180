"""Picks the reader for a log's layout."""

from collections.abc import Callable, Iterator
from pathlib import Path

from focus_isaac.errors import LogError
from focus_isaac.logs._table_set import TableSet
from focus_isaac.logs._table_streams import table_parts
from focus_isaac.logs.bags import bag_chunks, is_bag
from focus_isaac.logs.log import Log
from focus_isaac.logs.mapping import LogMapping, naming_the_file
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
    return _from_tables(path, robot, options, mapping, tell)


def _from_tables(
    path: Path, robot: RobotProfile, options: LogOptions, mapping: LogMapping | None, tell: Callable[[str], None]
) -> Iterator[Log]:
    if options.quat_order == "wxyz" and mapping and (mapping.rpy or mapping.matrix or mapping.gravity):
        raise LogError(f"{path}: its attitude is not a quaternion, so leave out the quaternions' order")
    with naming_the_file(path):
        yield from table_parts(TableSet.open(path, tell), mapping, robot.leg_joints, options, tell)
