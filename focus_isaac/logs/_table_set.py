"""A log's tables, one or a folder of them, and the channels that a selector picks from them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.errors import LogError
from focus_isaac.logs._mapping_keys import LogMapping, Selector, plain_mapping, plain_signals, plain_time
from focus_isaac.logs._streams import Tell
from focus_isaac.logs.table_files import TableFile, open_table

_SELECTOR = re.compile(r"(-?)(.*?)(?:\[(\d{1,9})(?::(\d{1,9}))?\])?")
_TABLE_NAME = re.compile(r"[^.~].*\.(csv|tsv|txt|jsonl|ndjson|parquet|npz|h5|hdf5|mat)(\.(gz|bz2|xz|zst|lz4))?", re.I)
_MOST_FILES = 200


@dataclass(frozen=True)
class Pick:
    file: str
    name: str
    channels: slice
    sign: float

    def take(self, arrays: Mapping[str, Array]) -> Array:
        return self.sign * arrays[self.name][:, self.channels]


def table_paths(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if _TABLE_NAME.fullmatch(path.name) and path.is_file())


def parts_of(selector: Selector | None) -> tuple[str, ...]:
    return (selector,) if isinstance(selector, str) else selector or ()


class TableSet:
    """In a folder, a column is 'FILE/NAME', or just 'NAME' if only one file has it. A lone table's file is ''."""

    def __init__(self, tables: Mapping[str, TableFile]) -> None:
        self.tables, self._widths = tables, dict[tuple[str, str], int]()

    @classmethod
    def open(cls, path: Path, tell: Tell) -> "TableSet":
        if not path.is_dir():
            return cls({"": open_table(path)})
        if len(paths := table_paths(path)) > _MOST_FILES:
            raise LogError(f"it has more than the limit of {_MOST_FILES} tables: give the folder of one log")
        tables, failures = {}, []
        for file in paths:
            try:
                tables[file.name] = open_table(file)
            except LogError as failure:
                failures.append(f"{file.name} was left out ({str(failure).replace(str(file), 'it')})")
        if not tables:
            raise LogError("; ".join(["it is a folder with neither a ROS bag nor a table in it", *failures[:3]]))
        for finding in failures:
            tell(finding)
        return cls(tables)

    def pick(self, text: str, signal: str, within: str | None = None) -> Pick | None:
        """With `within`, None if that file does not have it."""
        match = _SELECTOR.fullmatch(text)
        readings: list[Any] = [("", text, None, None), *([match.groups()] if match else [])]
        for sign, wanted, first, end in readings:
            found = [
                (file, name)
                for file, table in self.tables.items()
                if within in (None, file)
                and (name := _named(table, wanted.removeprefix(f"{file}/" * bool(file)))) is not None
            ]
            if len(found) > 1:
                raise LogError(
                    f"{found[0][0]} and {found[1][0]} both have '{wanted}': map it as '{found[0][0]}/{wanted}'"
                )
            if found:
                channels = slice(None) if first is None else slice(int(first), int(end or int(first) + 1))
                return Pick(*found[0], channels, -1.0 if sign else 1.0)
        if within is not None:
            return None
        names = [f"{file}/{name}" if file else name for file, table in self.tables.items() for name in table.names]
        raise LogError(f"it has no '{wanted}', which the mapping gives for {signal}; it has {', '.join(names[:12])}")

    def picks(self, selector: Selector | None, signal: str, within: str | None = None) -> list[Pick]:
        return [pick for text in parts_of(selector) if (pick := self.pick(text, signal, within))]

    def time_picks(self, selector: Selector | None, file: str) -> list[Pick]:
        """Each file of a folder has its own."""
        if not file:
            return self.picks(selector, "t")
        return self.picks(selector, "t", file) or self.picks(plain_time(self.tables[file].names), "t", file)

    def widths(self, picks: Sequence[Pick]) -> list[int]:
        """How many channels each picks."""
        for file, table in self.tables.items():
            if names := sorted({p.name for p in picks if p.file == file and (file, p.name) not in self._widths}):
                if (first := next(table.chunks(names), None)) is None:
                    raise LogError(f"{file or 'it'} has no samples")
                self._widths |= {(file, name): first[name].shape[1] for name in names}
        return [len(range(self._widths[pick.file, pick.name])[pick.channels]) for pick in picks]

    def read(self, file: str, picks: Mapping[str, Sequence[Pick]]) -> Iterator[dict[str, Array]]:
        """For each part of that file, an array (samples, channels) for each signal that has picks."""
        names = list(dict.fromkeys(pick.name for own in picks.values() for pick in own))
        for arrays in self.tables[file].chunks(names):
            yield {signal: np.hstack([pick.take(arrays) for pick in own]) for signal, own in picks.items() if own}

    def plain_mapping(self, joints: Sequence[str], timed: bool) -> LogMapping:
        if "" in self.tables:
            return plain_mapping(self.tables[""].names, joints, timed)
        homes: dict[str, list[str]] = {}
        for file, table in self.tables.items():
            # A track or a mocap file has an attitude too, and it is not the IMU's.
            if not {"x", "y", "z", "quat_w"} <= {name.lower() for name in table.names}:
                for name in dict.fromkeys(table.names):
                    homes.setdefault(name, []).append(file)
        signals = {signal: names for signal, names in plain_signals(list(homes), joints).items() if names}
        for name in (name for names in signals.values() for name in names if len(homes[name]) > 1):
            raise LogError(
                f"{homes[name][0]} and {homes[name][1]} both have '{name}': "
                "give one log's file, or a folder that has one file for each sensor"
            )
        qualified = {signal: [f"{homes[name][0]}/{name}" for name in names] for signal, names in signals.items()}
        return LogMapping.parse(qualified | {"joint_names": joints})


def _named(table: TableFile, wanted: str) -> str | None:
    """A number that is no column's name counts the columns, from 0."""
    if wanted in table.names:
        return wanted
    if re.fullmatch(r"[0-9]{1,9}", wanted) and int(wanted) < len(table.names):
        name = table.names[int(wanted)]
        if table.names.index(name) != int(wanted):
            raise LogError(f"column {wanted} has the same name as column {table.names.index(name)}: rename one")
        return name
    return None
