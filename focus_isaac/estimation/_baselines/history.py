"""Runs a network on the fixed window that ends at each frame."""

from collections.abc import Callable

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.estimation.model_file import Model


class WindowedNetwork:
    """Until a window has filled, its first frame stands in for the ones before it."""

    def __init__(self, model: Model, features: Callable[[Array], Array]) -> None:
        self._session, self._features = model.session, features
        self._past = np.zeros(self._session.get_inputs()[0].shape[1:], np.float32)

    def __call__(self, frames: Array) -> Array:
        length = len(self._past)
        rows = np.concatenate([self._past, self._features(frames)], dtype=np.float32)
        ends = np.arange(length, len(rows))
        starts = np.maximum.accumulate(np.where(frames["dt"] == 0, ends, 0))
        picks = np.maximum(ends[:, None] + np.arange(1 - length, 1), starts[:, None])
        self._past = rows[picks[-1]]
        # One at a time: a quantised network scales a whole batch alike, which would tie a result to its neighbours.
        return np.concatenate([self._session.run(None, {"window": rows[None, pick]})[0] for pick in picks], dtype=float)
