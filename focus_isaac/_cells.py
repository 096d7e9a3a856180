"""Turns a column of text cells into numbers. Dates and times of day become seconds."""

import re

import numpy as np
import pandas as pd

from focus_isaac.conventions import Array

_CLOCK = r"\d{1,2}:\d\d:\d\d([.,]\d+)?"
DATE = re.compile(rf"\d{{4}}[-/]\d\d[-/]\d\d[T ]{_CLOCK} ?(Z|UTC|[-+]\d\d(:?\d\d)?)?")
DURATION = re.compile(rf"(\d+ days? )?{_CLOCK}")


def cell_numbers(column: pd.Series, decimal: str = ".") -> tuple[Array, int | None]:
    """NaN for an empty cell. Also gives the place of the first cell that cannot be read."""
    cells = column.astype("string").str.strip().fillna("")
    filled = (cells != "").to_numpy(dtype=bool)
    first = cells.iloc[filled.argmax()] if len(cells) else ""
    if DATE.fullmatch(first):
        cells = cells.str.replace(",", ".").str.replace(" ?UTC", "Z", regex=True)
        dates = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        numbers = (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    elif DURATION.fullmatch(first):
        numbers = pd.to_timedelta(cells.str.replace(",", "."), errors="coerce").dt.total_seconds()
    else:
        numbers = pd.to_numeric(cells.str.replace(decimal, "."), errors="coerce")
    values = numbers.to_numpy(dtype=float, na_value=np.nan)
    unread = np.flatnonzero(np.isnan(values) & filled)
    return values, int(unread[0]) if unread.size else None
