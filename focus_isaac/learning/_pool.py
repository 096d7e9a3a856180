"""The windows of several datasets, numbered as one."""

from collections.abc import Sequence

import numpy as np
import torch

from focus_isaac.conventions import Array
from focus_isaac.learning.windows import WindowDataset


class WindowPool:
    def __init__(self, parts: Sequence[WindowDataset]) -> None:
        self._parts, self._before = parts, np.cumsum([0, *map(len, parts)])
        self.hours = sum(episode.seconds for part in parts for episode in part.episodes) / 3600

    def __len__(self) -> int:
        return int(self._before[-1])

    def batch(self, indices: Array, at_start: Array | bool = False) -> dict[str, torch.Tensor]:
        """Where `at_start`, the first window of that episode is taken instead."""
        owners, batches = np.searchsorted(self._before, indices, side="right") - 1, []
        for owner in np.unique(owners):
            part, own = self._parts[owner], indices - self._before[owner]
            own, moved = own[owners == owner], np.broadcast_to(at_start, indices.shape)[owners == owner]
            batches.append(part.batch(np.where(moved, part._first_of_episode(own), own)))
        return {name: torch.cat([batch[name] for batch in batches]) for name in batches[0]}
