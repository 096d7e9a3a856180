"""A column of any type as floats."""

import numpy as np
import pandas as pd

from focus_isaac._cells import cell_numbers
from focus_isaac.conventions import Array
from focus_isaac.errors import LogError


def column_floats(values: Array, name: str, width: int = 1) -> Array:
    """(samples, channels). Dates become seconds, and empty cells NaN. `width` is for a column that is all empty."""
    if values.dtype.kind in "mM":
        values = np.where(np.isnat(values), np.nan, values.astype(f"{values.dtype.kind}8[ns]").astype(np.int64) * 1e-9)
    elif values.dtype.kind == "O" and values.ndim == 1:
        lists = [row for row, cell in enumerate(values) if isinstance(cell, list | np.ndarray) and len(cell)]
        if lists or width > 1:
            return _stacked(values, lists, name, width)
        try:
            values = values.astype(float)
        except (TypeError, ValueError):
            numbers, bad = cell_numbers(pd.Series(values))
            if bad is not None:
                raise LogError(f"column {name}: '{str(values[bad])[:60]}' is not a number") from None
            values = numbers
    return values.astype(float).reshape(len(values), -1)


def _stacked(values: Array, lists: list[int], name: str, width: int) -> Array:
    lengths = {len(values[row]) for row in lists} | ({width} if width > 1 else set())
    if len(lengths) > 1:
        raise LogError(f"'{name}' has {min(lengths)} values in one row, and {max(lengths)} in another")
    stacked = np.full((len(values), *lengths), np.nan)
    if lists:
        try:
            stacked[lists] = np.array(values[lists].tolist(), dtype=float)
        except (TypeError, ValueError):
            raise LogError(f"'{name}' is not a list of numbers") from None
    return stacked
