"""Which channels of a table are which signal: from a mapping file, or from the plain layout's names."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import numpy as np
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import Array
from focus_isaac.errors import FocusError, LogError
from focus_isaac.logs.log import Log, Trajectory
from focus_isaac.logs.options import Conventions
from focus_isaac.logs.table_files import TableFile, open_table
from focus_isaac.settings import Settings

# A channel or an array by name, 'name[3]' or 'name[3:9]' for part of an array, or a list of those. '-' negates one.
Selector = str | tuple[str, ...]

_SELECTOR = re.compile(r"(-?)(.*?)(?:\[(\d+)(?::(\d+))?\])?")
_JOINT_SUFFIXES = {"joint_pos": "pos", "joint_vel": "vel", "joint_effort": "effort", "joint_target": "target"}
_TIME_NAMES = ("t", "time", "timestamp")


class Truth(Settings):
    position: Selector
    quat: Selector | None = None  # xyzw
    rpy: Selector | None = None  # R = Rz Ry Rx


class LogMapping(Conventions):
    format: Literal["focus-log-mapping"] = "focus-log-mapping"
    version: int = 1
    t: Selector | None = None  # may be left out where `rate` is given
    acc: Selector | None = None
    gyro: Selector
    quat: Selector | None = None
    joint_names: tuple[str, ...] | None = None  # of the joint selectors' channels; by default, the profile's legs
    joint_pos: Selector
    joint_vel: Selector | None = None
    joint_effort: Selector | None = None
    joint_target: Selector | None = None
    truth: Truth | None = None


@contextmanager
def naming_the_file(path: Path) -> Iterator[None]:
    try:
        yield
    except FocusError as failure:
        raise LogError(str(failure) if str(path) in str(failure) else f"{path}: {failure}") from None
    except Exception as failure:  # each format's library has exceptions of its own
        raise LogError(
            f"{path} cannot be read, and may be cut short or damaged: {' '.join(str(failure).split())[:160]}"
        ) from None


def plain_mapping(names: Sequence[str], joints: Sequence[str], timed: bool = True) -> LogMapping:
    """Names match in any letter case and with any spaces around them."""
    known: dict[str, list[str]] = {}
    for name in names:
        known.setdefault(name.strip().lower(), []).append(name)

    def find(wanted: Sequence[str], required: bool, whole: str = "") -> tuple[str, ...] | None:
        found = [known.get(name.lower(), []) for name in wanted]
        if not any(found) and whole and whole in known:
            return (known[whole][0],)
        for name, matches in zip(wanted, found, strict=True):
            if len(matches) > 1:
                raise LogError(f"it has {len(matches)} columns named '{name}'")
            if not matches and (required or (whole and any(found))):
                raise LogError(f"it has no column '{name}': rename its columns to the plain layout, or pass --mapping")
        return tuple(matches[0] for matches in found) if all(found) else None

    time_name = next((name for name in _TIME_NAMES if name in known), "t")
    signals = {
        "t": find([time_name], timed),
        "acc": find([f"acc_{axis}" for axis in "xyz"], False, "acc"),
        "gyro": find([f"gyro_{axis}" for axis in "xyz"], True, "gyro"),
        "quat": find([f"quat_{axis}" for axis in "xyzw"], False, "quat"),
    }
    for signal, suffix in _JOINT_SUFFIXES.items():
        signals[signal] = find([f"{joint}.{suffix}" for joint in joints], signal == "joint_pos")
    return LogMapping.parse(signals | {"joint_names": joints})


def select(table: TableFile, selectors: Mapping[str, Selector | None]) -> Iterator[dict[str, Array]]:
    """For each part of the table, an array (samples, channels) for each selector that is not None."""
    parsed: dict[str, list[tuple[float, str, slice]]] = {}
    for signal, selector in selectors.items():
        for text in (selector,) if isinstance(selector, str) else selector or ():
            match = _SELECTOR.fullmatch(text)
            sign, name, first, end = ("", text, None, None) if text in table.names or not match else match.groups()
            if name not in table.names:
                raise LogError(
                    f"it has no '{name}', which the mapping gives for {signal}; it has {', '.join(table.names[:12])}"
                )
            channels = slice(None) if first is None else slice(int(first), int(end or int(first) + 1))
            parsed.setdefault(signal, []).append((-1.0 if sign else 1.0, name, channels))
    for arrays in table.chunks(list(dict.fromkeys(name for parts in parsed.values() for _, name, _ in parts))):
        yield {
            signal: np.hstack([sign * arrays[name][:, at] for sign, name, at in parts])
            for signal, parts in parsed.items()
        }


def _require_widths(signals: Mapping[str, Array], widths: Mapping[str, int]) -> None:
    for signal, values in signals.items():
        if values.shape[1] != widths[signal]:
            raise LogError(f"{signal} should have {widths[signal]} channels, not {values.shape[1]}")


def table_chunks(path: Path, mapping: LogMapping | None, joints: tuple[str, ...], timed: bool) -> Iterator[Log]:
    """In the file's own units, with `joints` in that order. Without timestamps, `t` counts the samples."""
    with naming_the_file(path):
        table = open_table(path)
        mapping = mapping or plain_mapping(table.names, joints, timed=timed)
        names = mapping.joint_names or joints
        if missing := [joint for joint in joints if joint not in names]:
            raise LogError(f"the mapping's joint_names lack '{missing[0]}'")
        if timed and mapping.t is None:
            raise LogError("the mapping needs 't' or 'rate'")
        widths = {"t": 1, "acc": 3, "gyro": 3, "quat": 4, **dict.fromkeys(_JOINT_SUFFIXES, len(names))}
        order, seen = [names.index(joint) for joint in joints], 0
        for signals in select(table, {signal: getattr(mapping, signal) for signal in widths}):
            _require_widths(signals, widths)
            count = len(signals["gyro"])
            t, seen = signals["t"][:, 0] if "t" in signals else np.arange(seen, seen + count, dtype=float), seen + count
            by_joint = {signal: signals[signal][:, order] for signal in _JOINT_SUFFIXES if signal in signals}
            yield Log(t, signals.get("acc"), signals["gyro"], signals.get("quat"), joints, **by_joint)


def mapped_truth(path: Path, mapping: LogMapping, times: Array) -> Trajectory:
    """The true track that a log holds beside its sensors, one pose for each of `times`."""
    with naming_the_file(path):
        if mapping.truth is None:
            raise LogError("its mapping has no 'truth' section")
        parts = list(select(open_table(path), mapping.truth.model_dump()))
        signals = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        _require_widths(signals, {"position": 3, "quat": 4, "rpy": 3})
        if len(times) != len(signals["position"]):
            raise LogError("its truth does not have one pose for each sample; is a row repeated?")
        rpy = signals.get("rpy", np.zeros((len(times), 3)))
        return Trajectory(times, signals["position"], signals.get("quat", Rotation.from_euler("xyz", rpy).as_quat()))
