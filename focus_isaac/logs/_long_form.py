"""Tables whose rows name what they hold, such as `t, name, value` or `t, joint, position, velocity`."""

from collections.abc import Iterator, Sequence
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from focus_isaac._cells import cell_numbers
from focus_isaac._limits import MOST_COLUMNS
from focus_isaac.conventions import Array
from focus_isaac.errors import LogError

TIME_NAMES = ("t", "time", "timestamp", "stamp", "__time", "time_s", "datetime")

_LABELS = {"topic", "sensor", "source", "joint", "joint_name", "name", "signal", "channel", "key", "field", "variable"}
_LABELS |= {"series", "metric", "measurement", "axis", "component", "quantity"}
_WIDEST = 10  # columns
_ROWS = 20_000


@runtime_checkable
class HasCells(Protocol):
    names: Sequence[str]

    def chunks(self, names: Sequence[str]) -> Iterator[dict[str, Array]]: ...

    def _cells(self, names: Sequence[str]) -> Iterator[dict[str, pd.Series]]:
        """In the same parts as `chunks`, but as they are in the file."""


class LongForm:
    """A channel is named by its rows' labels, and by its column if there are several. It is held whole."""

    def __init__(self, table: HasCells, time: str, labels: Sequence[str], values: Sequence[str]) -> None:
        self._time, found = time, dict[str, list[Array]]()
        for cells, numbers in zip(table._cells(labels), table.chunks([time, *values]), strict=True):
            keys = pd.DataFrame(cells).astype("string").fillna("")
            for key, rows in keys.groupby(list(labels), sort=False).indices.items():
                words = [word.strip() for word in (key if isinstance(key, tuple) else (key,))]
                for column in values:
                    name = ".".join(filter(None, [*words, column * (len(values) > 1)]))
                    samples = np.hstack([numbers[time][rows, :1], numbers[column][rows]])
                    if len(samples := samples[np.isfinite(samples[:, 0]) & ~np.isnan(samples[:, 1:]).all(axis=1)]):
                        found.setdefault(name, []).append(samples)
                if len(found) > MOST_COLUMNS:
                    raise LogError(f"it has more than the limit of {MOST_COLUMNS:,} channels")
        joined = ((name, np.concatenate(found.pop(name))) for name in list(found) if name != time)
        self._channels = {name: samples[np.argsort(samples[:, 0], kind="stable")] for name, samples in joined}
        self.names: Sequence[str] = [time, *self._channels]

    def chunks(self, names: Sequence[str]) -> Iterator[dict[str, Array]]:
        channels = {name: self._channels[name] for name in names if name != self._time}
        times = np.unique(np.concatenate([[], *(samples[:, 0] for samples in (channels or self._channels).values())]))
        places = {name: np.searchsorted(times, samples[:, 0]) for name, samples in channels.items()}
        for first in range(0, len(times), _ROWS):
            part = {self._time: times[first : first + _ROWS, None]}
            for name, samples in channels.items():
                own = slice(*np.searchsorted(places[name], [first, first + _ROWS]))
                part[name] = np.full((len(part[self._time]), samples.shape[1] - 1), np.nan)
                part[name][places[name][own] - first] = samples[own, 1:]
            yield part


def as_long_form(table: HasCells) -> LongForm | None:
    names = [name for name in table.names if name]
    if not 3 <= len(names) <= _WIDEST or len(set(names)) < len(names):
        return None
    first = next(table._cells(names), {})
    texts = [name for name, cells in first.items() if _is_text(cells)]
    labels = [name for name in texts if name.lower() in _LABELS or len(names) == 3]
    numbers = [name for name in names if name not in texts]
    if not labels or len(numbers) < 2:
        return None
    time = next((name for name in numbers if name.lower() in TIME_NAMES), numbers[0])
    values = [name for name in numbers if name.lower() == "value"] or [name for name in numbers if name != time]
    # One label on every row only says which sensor a wide table is of.
    seen: set[tuple[str, ...]] = set()
    for cells in table._cells(labels):
        seen |= set(pd.DataFrame(cells).astype(str).drop_duplicates().itertuples(index=False))
        if len(seen) > 1:
            return LongForm(table, time, labels, values)
    return None


def _is_text(cells: pd.Series) -> bool:
    filled = cells.dropna().iloc[:200]
    words = filled[[isinstance(cell, str) for cell in filled]] if len(filled) else filled
    return len(words) > 0 and 2 * np.isnan(cell_numbers(words, ",")[0]).sum() > len(filled)
