"""Reads a table's signals, and its truth, by a mapping file or by the plain layout's names."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.errors import FocusError, LogError
from focus_isaac.logs._attitudes import from_rpy
from focus_isaac.logs._mapping_keys import LogMapping, Selector, Truth, plain_mapping
from focus_isaac.logs._table_set import Pick, TableSet
from focus_isaac.logs._table_streams import stamps, table_parts
from focus_isaac.logs.log import Log, Trajectory
from focus_isaac.logs.options import TIME_UNITS, Conventions
from focus_isaac.logs.table_files import TableFile

__all__ = [
    "LogMapping",
    "Selector",
    "Truth",
    "mapped_truth",
    "naming_the_file",
    "plain_mapping",
    "select",
    "table_chunks",
]

_NOMINAL_RATE = 100.0  # Hz; for a table whose caller supplies the times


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


def select(table: TableFile, selectors: Mapping[str, Selector | None]) -> Iterator[dict[str, Array]]:
    """For each part of the table, an array (samples, channels) for each selector that is not None."""
    tables = TableSet({"": table})
    yield from tables.read("", {signal: tables.picks(selector, signal) for signal, selector in selectors.items()})


def table_chunks(path: Path, mapping: LogMapping | None, joints: tuple[str, ...], timed: bool) -> Iterator[Log]:
    """In the file's own units, with `joints` in that order. Without timestamps, `t` counts the samples."""
    options = Conventions(rate=None if timed else _NOMINAL_RATE)
    with naming_the_file(path):
        yield from table_parts(TableSet.open(path, _ignore), mapping, joints, options, _ignore)


def _ignore(finding: str) -> None:
    pass


def mapped_truth(path: Path, mapping: LogMapping, times: Array) -> Trajectory:
    """The true track that a log holds beside its sensors. `times` are those of the log's samples, in seconds."""
    with naming_the_file(path):
        if mapping.truth is None:
            raise LogError("its mapping has no 'truth' section")
        tables = TableSet.open(path, _ignore)
        picks = {name: tables.picks(selector, name) for name, selector in mapping.truth.model_dump().items()}
        if not picks["position"] or len({pick.file for own in picks.values() for pick in own}) > 1:
            raise LogError("its truth needs a position, and all its channels must be in one file")
        file = picks["position"][0].file
        signals = _read_whole(tables, file, picks)
        for signal, widths in {"position": (2, 3), "quat": (4,), "rpy": (3,)}.items():
            if signal in signals and (width := signals[signal].shape[1]) not in widths:
                raise LogError(f"{signal} should have {' or '.join(map(str, widths))} channels, not {width}")
        position = np.pad(signals["position"], ((0, 0), (0, 3 - signals["position"].shape[1])))
        quat = signals["quat"] if "quat" in signals else from_rpy(signals.get("rpy", np.zeros_like(position)))
        if "t" in signals:
            times = _in_seconds(stamps(signals["t"]), times)
        elif file or len(times) != len(position):
            if not (time := tables.time_picks(mapping.t, file)):
                raise LogError("its truth has neither times nor one pose for each sample; is a row repeated?")
            times = _in_seconds(stamps(_read_whole(tables, file, {"t": time})["t"]), times)
        return Trajectory(times, position, quat)[~np.isnan(position).any(axis=1)]


def _read_whole(tables: TableSet, file: str, picks: Mapping[str, list[Pick]]) -> dict[str, Array]:
    parts = list(tables.read(file, picks))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _in_seconds(t: Array, times: Array) -> Array:
    """In the unit that makes it about as long as the log."""
    t = np.where(t == 0, np.nan, t) if np.nanmedian(t) > 1e8 else t  # before its first message
    own, wanted = (np.diff(np.nanquantile(values, [0.05, 0.95]))[0] + 1e-9 for values in (t, times))
    return t * min(TIME_UNITS.values(), key=lambda tick: abs(np.log(own * tick / wanted)))
