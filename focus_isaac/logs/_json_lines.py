"""A table with a JSON object on each line. Nested keys are joined by dots, and a list of numbers is an array."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from focus_isaac._limits import MOST_COLUMNS, batches, parse_json, text_lines
from focus_isaac.conventions import Array
from focus_isaac.errors import LogError
from focus_isaac.logs._arrays import column_floats

_BATCH_LINES = 5000


def _flatten(value: Any, name: str, row: dict[str, Any]) -> None:
    if isinstance(value, dict) or (isinstance(value, list) and value and isinstance(value[0], dict | list)):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            _flatten(inner, f"{name}.{key}" if name else str(key), row)
    elif value is not None and value != []:
        row[name] = value


class JsonLinesFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        widths: dict[str, int] = {}
        for rows in self._rows():  # a sensor may start anywhere
            for row in rows:
                widths |= {name: len(v) if isinstance(v, list) else 1 for name, v in row.items() if name not in widths}
            if sum(widths.values()) > MOST_COLUMNS:
                raise LogError(f"it has more than the limit of {MOST_COLUMNS:,} columns")
        self._widths = widths
        self.names: Sequence[str] = list(widths)

    def _rows(self) -> Iterator[list[dict[str, Any]]]:
        number = 0
        for lines in batches(text_lines(self._path, LogError), _BATCH_LINES):
            rows: list[dict[str, Any]] = []
            for line in lines:
                number += 1
                if not (text := line.strip("\0\x1a\ufeff \t\n")) or text.startswith(("#", "//")):
                    continue
                try:
                    if not isinstance(content := parse_json(text), dict):
                        raise ValueError("it is a list or a bare value")
                except ValueError as failure:
                    if number > 1 and not line.endswith("\n"):
                        break  # the last line was cut
                    raise LogError(
                        f"line {number} is not a JSON object ({failure}): only JSON lines are read, one sample a line"
                    ) from None
                rows.append({})
                _flatten(content, "", rows[-1])
            if rows:
                yield rows

    def _cells(self, names: Sequence[str]) -> Iterator[dict[str, pd.Series]]:
        for rows in self._rows():
            yield {name: pd.Series([row.get(name) for row in rows], dtype=object) for name in names}

    def chunks(self, names: Sequence[str]) -> Iterator[dict[str, Array]]:
        for cells in self._cells(names):
            yield {name: column_floats(cells[name].to_numpy(), name, self._widths[name]) for name in names}
