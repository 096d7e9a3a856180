"""Drafts a mapping for a table that is not in the plain layout: by its columns' names, and then by their values."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from focus_isaac.conventions import Array
from focus_isaac.errors import LogError
from focus_isaac.logs import _likeness
from focus_isaac.logs._mapping_keys import ATTITUDE_KEYS, plain_time
from focus_isaac.logs._table_set import TableSet
from focus_isaac.logs.mapping import naming_the_file
from focus_isaac.logs.table_files import TableFile
from focus_isaac.robot.profile import RobotProfile

_MOST_CHANNELS = 3000
_SAMPLES = 5000
_NOT_A_SENSOR = r"cov|cmd|command|target|(^|_)(des|desired|ref|gt|true|truth)(_|$)|mocap|vicon|bias"
# A pattern for the name without its axis, and the axes.
_VECTORS = {
    "gyro": (r"gyr|ang(ular)?_?(vel|rate)|omega|(^|_)[wg]$", "xyz"),
    "acc": (r"(^|_)acc|(^|_)a$", "xyz"),
    "quat": (r"quat|orient|(^|_)(q|rot|ori)$", "xyzw"),
    "rpy": (r"rpy|euler", "xyz"),
    "matrix": (r"rot|mat|(^|_)r$", "012345678"),
    "gravity": (r"grav", "xyz"),
}
# The first that matches a name says what it is.
_BY_JOINT = {
    None: r"ddq|qdd|acc|temp|action|(^|_)k[pd](_|$)|^(?=.*(cmd|des|target))(?=.*(vel|dq|tau|torq))",
    "joint_target": r"target|cmd|command|(^|_)des(ired)?(_|$)",
    "joint_vel": r"vel|speed|dq|qd",
    "joint_effort": r"effort|tau|torq",
    "joint_pos": r"pos|angle|(^|_)q(_|$)|^(joints?|j)?$",
}
_ORDER = ("t", "acc", "gyro", *ATTITUDE_KEYS, "joint_pos", "joint_vel", "joint_effort", "joint_target")


class _Channel(NamedTuple):
    selector: str
    words: str  # its name in lower case, joined by underscores
    file: str
    values: Array


def _words(name: str) -> str:
    return "_".join(re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()))


def _first_rows(table: TableFile, names: Sequence[str]) -> dict[str, Array]:
    """Of those columns that hold numbers."""
    try:
        return {name: values[:_SAMPLES] for name, values in next(table.chunks(names), {}).items()}
    except (LogError, ValueError, TypeError):
        half = len(names) // 2
        return _first_rows(table, names[:half]) | _first_rows(table, names[half:]) if half else {}


def _channels(tables: TableSet) -> Iterator[_Channel]:
    for file, table in tables.tables.items():
        names = [name for name in dict.fromkeys(table.names) if name][:_MOST_CHANNELS]
        for name, values in _first_rows(table, names).items():
            for index, channel in enumerate(values.T[:_MOST_CHANNELS]):
                text = name + f"[{index}]" * (values.shape[1] > 1)
                # In `gyro.csv`, a column need only be called `x`.
                words = _words(f"{file.partition('.')[0]} {text}")
                yield _Channel(f"{file}/{text}" if file else text, words, file, channel)


def _families(channels: Sequence[_Channel]) -> dict[str, dict[str, _Channel]]:
    """Channels whose names differ only by an axis or a number."""
    families: dict[str, dict[str, _Channel]] = {}
    for channel in channels:
        words = channel.words
        if match := re.fullmatch(r"(.*?)_?(roll|pitch|yaw)", words):
            family, member = f"{match[1]}_rpy", "xyz"[("roll", "pitch", "yaw").index(match[2])]
        elif match := re.fullmatch(r"(.+?)_?([xyzw])", words):
            family, member = match.groups()
        elif match := re.fullmatch(r"(.*)_(\d+)((?:_[a-z]+)*)", words):
            family, member = match[1] + match[3], match[2].zfill(9)
        else:
            continue
        families.setdefault(family, {}).setdefault(member, channel)
    return {family: dict(sorted(members.items())) for family, members in families.items()}


class _Draft:
    def __init__(self, tables: TableSet, robot: RobotProfile) -> None:
        self._robot, self._channels = robot, list(_channels(tables))[:_MOST_CHANNELS]
        self.found: dict[str, list[_Channel]] = {}
        self.guessed: set[str] = set()
        families = _families(self._channels)
        self._name_vectors(families)
        self._name_joints(families)
        self._guess_the_rest()
        self._find_times(tables)

    def _name_vectors(self, families: dict[str, dict[str, _Channel]]) -> None:
        for signal, (pattern, axes) in _VECTORS.items():
            fitting = [
                (family, [members[axis] for axis in axes] if set(members) == set(axes) else list(members.values()))
                for family, members in families.items()
                if len(members) == len(axes) and re.search(pattern, family) and not re.search(_NOT_A_SENSOR, family)
            ]
            if fitting and not (signal in ATTITUDE_KEYS and self._has_attitude):
                self.found[signal] = max(fitting, key=lambda entry: "imu" in entry[0])[1]
                self.guessed |= {signal} if len(fitting) > 1 else set()
        yaws = [c for c in self._channels if re.fullmatch(r"((imu|base|body)_)*(yaw|heading)", c.words)]
        if "gravity" in self.found and yaws:
            self.found["yaw"] = yaws[:1]
        else:
            self.found.pop("gravity", None)

    @property
    def _has_attitude(self) -> bool:
        return any(key in self.found for key in ATTITUDE_KEYS)

    def _name_joints(self, families: dict[str, dict[str, _Channel]]) -> None:
        joints, named = self._robot.leg_joints, dict[str | None, dict[str, _Channel]]()
        for joint in joints:
            pattern = re.compile(rf"(^|_){_words(joint).removesuffix('_joint')}(_joint)?(_|$)")
            for channel in self._channels:
                if pattern.search(channel.words):
                    rest = pattern.sub("_", channel.words).strip("_")
                    named.setdefault(_joint_signal(rest), {}).setdefault(joint, channel)
        self.found |= {key: list(own.values()) for key, own in named.items() if key and len(own) == len(joints)}
        if "joint_pos" in self.found:
            return
        numbered: dict[str | None, list[_Channel]] = {}
        for family, members in families.items():
            if len(members) >= len(joints):
                numbered.setdefault(_joint_signal(family), list(members.values()))
        if "joint_pos" in numbered and (legs := _likeness.legs_among(_values(numbered["joint_pos"]), self._robot)):
            for key, own in numbered.items():
                if key and len(own) == len(numbered["joint_pos"]):
                    self.found[key] = [own[place] for place in legs]
                    self.guessed.add(key)

    def _guess_the_rest(self) -> None:
        """Among neighbouring columns of one file."""
        for file in dict.fromkeys(channel.file for channel in self._channels):
            for signal in ("quat", "acc", "gyro", "joint_pos", "joint_vel"):
                if signal in self.found or (signal == "quat" and self._has_attitude):
                    continue
                used = {channel.selector for own in self.found.values() for channel in own}
                free = [c for c in self._channels if c.file == file and c.selector not in used]
                if signal not in ("gyro", "joint_pos"):  # what is optional is not sought under another name
                    free = [c for c in free if re.search(r"\d$", c.words) and not re.search(_NOT_A_SENSOR, c.words)]
                known = {key: _values(own) for key, own in self.found.items() if own[0].file == file}
                if free and (places := _likeness.find(signal, _values(free), known, self._robot)):
                    self.found[signal] = [free[place] for place in places]
                    self.guessed.add(signal)

    def _find_times(self, tables: TableSet) -> None:
        for file in dict.fromkeys(channel.file for own in list(self.found.values()) for channel in own) or [""]:
            own = {c.selector.removeprefix(f"{file}/" * bool(file)): c for c in self._channels if c.file == file}
            times = [own[name] for name in plain_time(list(own)) or ()]
            if not times and own:
                channels = sorted(own.values(), key=lambda c: not re.search("time|stamp|tick", c.words))
                times = [channels[place] for place in _likeness.time_among(_values(channels))]
                self.guessed.add("t")
            self.found.setdefault("t", []).extend(times)


def _joint_signal(words: str) -> str | None:
    return next((signal for signal, pattern in _BY_JOINT.items() if re.search(pattern, words)), None)


def _values(channels: Sequence[_Channel]) -> Array:
    count = max(len(channel.values) for channel in channels)
    return np.column_stack([np.pad(c.values, (0, count - len(c.values)), constant_values=np.nan) for c in channels])


def needs_mapping(path: Path, robot: RobotProfile) -> bool:
    """Whether it opens as tables, but not in the plain layout."""
    with naming_the_file(path):
        tables = TableSet.open(path, lambda finding: None)
    try:
        tables.plain_mapping(robot.leg_joints, timed=True)
    except LogError:
        return True
    return not all(plain_time(table.names) for table in tables.tables.values())


def draft_mapping(path: Path, robot: RobotProfile) -> str:
    """The table's names go through the YAML writer, and never into a comment."""
    with naming_the_file(path), np.errstate(all="ignore"):
        draft = _Draft(TableSet.open(path, lambda finding: None), robot)
    lines = ["# A draft: check it, then pass it as --mapping.", "format: focus-log-mapping", "version: 1"]
    for key in _ORDER:
        selectors: Any = [channel.selector for channel in draft.found.get(key, ())]
        if key == "joint_pos":
            joints = ", ".join(re.sub(r"[^\w.-]", "?", joint) for joint in robot.leg_joints)
            lines += textwrap.wrap(
                f"The joints, in this order: {joints}", 110, initial_indent="# ", subsequent_indent="# "
            )
        if selectors and key in draft.guessed:
            lines.append("# A guess, which the names do not settle:")
        elif not selectors and key in ("t", "gyro", "joint_pos"):
            lines.append("# Not found: fill it in" + (", or give `rate` in Hz:" if key == "t" else ":"))
        elif not selectors:
            continue
        entry = {key: [int(s) if re.fullmatch(r"0|[1-9][0-9]{0,8}", s) else s for s in selectors]}
        lines.append(yaml.safe_dump(entry, default_flow_style=None, width=110).rstrip())
    return "\n".join(lines) + "\n"
