"""What a mapping file may say, and the mapping that the plain layout's names imply."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, model_validator
from typing_extensions import Self

from focus_isaac.errors import LogError
from focus_isaac.logs._long_form import TIME_NAMES
from focus_isaac.logs.options import Conventions
from focus_isaac.settings import Settings


def _numbers_as_text(selector: Any) -> Any:
    if isinstance(selector, list | tuple):
        return tuple(str(part) if type(part) is int else part for part in selector)
    return str(selector) if type(selector) is int else selector


# A channel or an array by name or by number, 'name[3]' or 'name[3:9]' for part of an array, or a list of those.
# '-' negates one.
Selector = Annotated[str | tuple[str, ...], BeforeValidator(_numbers_as_text)]

ATTITUDE_KEYS = ("quat", "rpy", "matrix", "gravity", "yaw")

_JOINT_SUFFIXES = {
    "joint_pos": ("pos", "position"),
    "joint_vel": ("vel", "velocity"),
    "joint_effort": ("effort",),
    "joint_target": ("target",),
}
_ADVICE = "rename its columns to the plain layout, or pass --mapping, which `focus inspect` drafts"
_SPLIT_TIME = re.compile(r"(.*?)secs?")


class Truth(Settings):
    position: Selector  # x y z, or x y for a truth in the plane
    quat: Selector | None = None  # xyzw
    rpy: Selector | None = None  # R = Rz Ry Rx
    t: Selector | None = None  # its own stamps, on the log's clock


class LogMapping(Conventions):
    format: Literal["focus-log-mapping"] = "focus-log-mapping"
    version: int = 1
    t: Selector | None = None  # one channel, or seconds and nanoseconds; may be left out where `rate` is given
    acc: Selector | None = None
    gyro: Selector
    quat: Selector | None = None
    rpy: Selector | None = None  # R = Rz Ry Rx
    matrix: Selector | None = None  # IMU to world, row by row
    gravity: Selector | None = None  # its direction in the IMU's frame: (0, 0, -1) when level
    yaw: Selector | None = None  # with `gravity`
    angle_unit: Literal["rad", "deg"] | None = None  # of `rpy` and `yaw`
    joint_names: tuple[str, ...] | None = None  # of the joint selectors' channels; by default, the profile's legs
    joint_pos: Selector
    joint_vel: Selector | None = None
    joint_effort: Selector | None = None
    joint_target: Selector | None = None
    truth: Truth | None = None

    @model_validator(mode="after")
    def _has_one_attitude(self) -> Self:
        given = [key for key in ATTITUDE_KEYS if getattr(self, key)]
        if ("gravity" in given) != ("yaw" in given):
            raise ValueError("'gravity' and 'yaw' go together: give both, or neither to have the attitude estimated")
        if len(forms := [key for key in given if key != "yaw"]) > 1:
            raise ValueError(f"'{forms[0]}' and '{forms[1]}' both give the attitude: keep one")
        return self


def plain_time(names: Sequence[str]) -> tuple[str, ...] | None:
    """One column, or those of seconds and nanoseconds."""
    known = {name.strip().lower(): name for name in names}
    if single := next((name for name in TIME_NAMES if name in known), None):
        return (known[single],)
    for name in known:
        if match := _SPLIT_TIME.fullmatch(name):
            for fraction in (match[1] + ending for ending in ("nanosec", "nsec", "nsecs")):
                if fraction in known:
                    return known[name], known[fraction]
    return None


def plain_signals(names: Sequence[str], joints: Sequence[str]) -> dict[str, tuple[str, ...] | None]:
    """Names match in any letter case and with any spaces around them; a dot or a slash is as good as an underscore."""

    def simple(name: str) -> str:
        return re.sub("[./]", "_", name.strip().lower())

    known: dict[str, list[str]] = {}
    for name in names:
        known.setdefault(simple(name), []).append(name)

    def find(wanted: Sequence[str], required: bool, whole: str = "") -> tuple[str, ...] | None:
        found = [known.get(simple(name), []) for name in wanted]
        if not any(found) and whole and whole in known:
            return (known[whole][0],)
        for name, matches in zip(wanted, found, strict=True):
            if len(matches) > 1:
                raise LogError(f"it has {len(matches)} columns named '{name}'")
            if not matches and (required or (whole and any(found))):
                raise LogError(f"it has no column '{name}': {_ADVICE}")
        return tuple(matches[0] for matches in found) if all(found) else None

    signals = {
        "acc": find([f"acc_{axis}" for axis in "xyz"], False, "acc"),
        "gyro": find([f"gyro_{axis}" for axis in "xyz"], True, "gyro"),
        "quat": find([f"quat_{axis}" for axis in "xyzw"], False, "quat"),
    }
    for signal, suffixes in _JOINT_SUFFIXES.items():
        suffix = next((s for s in suffixes if any(simple(f"{joint}.{s}") in known for joint in joints)), suffixes[0])
        signals[signal] = find([f"{joint}.{suffix}" for joint in joints], signal == "joint_pos")
    return signals


def plain_mapping(names: Sequence[str], joints: Sequence[str], timed: bool = True) -> LogMapping:
    time = plain_time(names)
    if timed and time is None:
        raise LogError(f"it has no column 't': {_ADVICE}")
    if time and (count := [name.strip().lower() for name in names].count(time[0].strip().lower())) > 1:
        raise LogError(f"it has {count} columns named '{time[0]}'")
    return LogMapping.parse(plain_signals(names, joints) | {"t": time, "joint_names": joints})
