"""Reads tables of numbers from text files, however a person or a spreadsheet saved them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from focus_isaac._cells import DATE, DURATION, cell_numbers
from focus_isaac._limits import LONGEST_LINE, MOST_COLUMNS, batches, text_lines
from focus_isaac.conventions import Array
from focus_isaac.errors import FocusError

_SAMPLE_LINES = 200
_CHUNK_LINES = 20_000
_DELIMITERS = ("\t", ";", ",", "|", " ")
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_VALUE = re.compile(f"{_NUMBER.pattern}|{DATE.pattern}|{DURATION.pattern}", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")  # a spreadsheet's #DIV/0! is a cell, not a comment
_TYPOGRAPHY = str.maketrans({"\N{MINUS SIGN}": "-", "\N{NO-BREAK SPACE}": " ", "\ufeff": "", "\x1a": "", "\0": ""})


def _tidy(line: str) -> str:
    return line if line.isascii() and "\x1a" not in line and "\0" not in line else line.translate(_TYPOGRAPHY)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [field.strip('"') for field in line.split()]
    try:
        return [field.strip() for field in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:  # a field that is too long, as with the wrong delimiter
        return [line]


def _count_numbers(fields: Iterable[str]) -> int:
    return sum(_VALUE.fullmatch(field) is not None for field in fields)


@dataclass(frozen=True)
class TextTable:
    """A file's layout, found from its first lines."""

    path: Path
    error: type[FocusError]
    delimiter: str
    decimal: str
    width: int
    names: tuple[str, ...] | None
    first_line: int  # of data, from 0

    @classmethod
    def open(cls, path: Path, error: type[FocusError]) -> "TextTable":
        sample = next(batches(text_lines(path, error), _SAMPLE_LINES, LONGEST_LINE), [])
        lines = [_tidy(line).strip("\n") for line in sample]
        if any(max(len(line.split()), *map(line.count, _DELIMITERS[:-1])) > MOST_COLUMNS for line in lines):
            raise error(f"{path} has more than the limit of {MOST_COLUMNS:,} columns")
        splits = {delimiter: [_split(line, delimiter) for line in lines] for delimiter in _DELIMITERS}

        def tidiness(delimiter: str) -> float:
            # Decimal commas also split at commas, but leave pieces such as '5;0' that are no numbers.
            rows = [[field for field in row if field] for row in splits[delimiter]]
            return sum((_count_numbers(row) / len(row)) ** 4 for row in rows if _count_numbers(row) > 1)

        delimiter = max(_DELIMITERS, key=tidiness)
        rows = splits[delimiter]
        data = [n for n, row in enumerate(rows) if 2 * _count_numbers(row) > max(sum(map(bool, row)), 2)]
        data = data or [n for n, row in enumerate(rows) if _count_numbers(row) > 1]  # the long form is half labels
        if not data:
            raise error(f"{path} has no rows of numbers" if lines else f"{path} is empty")
        width = Counter(len(rows[n]) for n in data).most_common(1)[0][0]
        headers = [_split(line.lstrip("#% "), delimiter) if line[:1] in "#%" else row
                   for line, row in zip(lines[: data[0]], rows, strict=False)]  # fmt: skip
        # A comment has many words too, so with spaces between columns a header must have just as many as the data.
        header = max(
            (row for row in headers if delimiter != " " or len(row) == width), key=lambda row: len(set(row)), default=[]
        )
        if len(header) == width - 1 and rows[data[0]][-1]:
            header = ["", *header]  # R gives its row names no heading
        names = tuple(header + [""] * (width - len(header))) if 2 * len(set(header)) > width else None
        commas = any("," in field and _NUMBER.fullmatch(field) for n in data for field in rows[n])
        return cls(path, error, delimiter, "," if commas else ".", max(width, len(names or ())), names, data[0])

    def chunks(self, columns: list[int] | None = None) -> Iterator[Array]:
        """Those columns. Empty cells are NaN; blank rows, repeated headers and a cut last line are left out."""
        wanted = list(range(self.width)) if columns is None else columns
        for lines in self._data_lines():
            yield self._parse(lines, wanted)

    def _data_lines(self) -> Iterator[list[tuple[int, str]]]:
        """In batches, with their numbers."""
        seen = self.first_line
        for batch in batches(islice(text_lines(self.path, self.error), seen, None), _CHUNK_LINES):
            numbered, seen = enumerate(map(_tidy, batch), start=seen + 1), seen + len(batch)
            if kept := [(number, line) for number, line in numbered if line and self._is_data(line)]:
                yield kept

    def read(self) -> Array:
        return np.concatenate([np.empty((0, self.width)), *self.chunks()])

    def _is_data(self, line: str) -> bool:
        if line[0].isdigit() or line[0] == "-":
            return line.endswith("\n") or len(_split(line, self.delimiter)) >= self.width
        fields = _split(line, self.delimiter)
        cut = not line.endswith("\n") and len(fields) < self.width
        return not cut and not _COMMENT.match(line) and _count_numbers(fields) > 0

    def _cells(self, lines: list[tuple[int, str]], wanted: list[int]) -> pd.DataFrame:
        for number, line in lines:
            if line.count(self.delimiter) != self.width - 1:
                fields = _split(line, self.delimiter)
                # A spreadsheet may add or drop empty cells at the end of a row; nothing else may change its width.
                if any(fields[self.width :]) or len(fields) <= max(wanted):
                    raise self.error(
                        f"{self.path}, line {number}: {len(fields)} values, where {self.width} are expected"
                    )
        try:
            table = pd.read_csv(
                io.StringIO("".join(line for _, line in lines)),
                sep=r"\s+" if self.delimiter == " " else self.delimiter,
                decimal=self.decimal,
                names=range(self.width),
                usecols=sorted(set(wanted)),
                index_col=False,
                skipinitialspace=True,
                low_memory=False,
            )
        except ValueError:
            table = ()
        if len(table) != len(lines):
            raise self.error(f"{self.path}, lines {lines[0][0]} to {lines[-1][0]}: a quote is not closed")
        return table

    def _parse(self, lines: list[tuple[int, str]], wanted: list[int]) -> Array:
        table = self._cells(lines, wanted)
        for column in table.select_dtypes(exclude="number"):
            values, bad = cell_numbers(table[column], self.decimal)
            if bad is not None:
                where = f"line {lines[bad][0]}, column {self.names[column] if self.names else column + 1}"
                cell = str(table[column].iloc[bad]).strip()[:60]
                nor = ", nor a date in the form 2026-01-31 12:00:00.000" if DURATION.search(cell) else ""
                raise self.error(f"{self.path}, {where}: '{cell}' is not a number{nor}")
            table[column] = values
        return table[wanted].to_numpy(dtype=float)
