"""Windows of consecutive frames as a torch Dataset, whose memory does not grow with the data."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import torch

from focus_isaac.conventions import RATE, Array
from focus_isaac.dataset._views import NetworkFrames, Redrawn
from focus_isaac.dataset.reader import Dataset, Episode
from focus_isaac.dataset.schema import FRAME_GROUPS, LABEL_GROUPS
from focus_isaac.dataset.sensors import SensorModel
from focus_isaac.errors import ConfigError, DatasetError
from focus_isaac.files import PathLike, atomic_path, cache_folder, stable_hash
from focus_isaac.progress import track

DEFAULT_GROUPS = ("acc", "gyro", "joint_pos", "joint_vel", "velocity", "contact")

_LAYOUT = 2  # of the cache

Extractor = Callable[[Dataset, Episode], dict[str, Array]]


def _read_groups(groups: Sequence[str], dataset: Dataset, episode: Episode) -> dict[str, Array]:
    return dataset.read(episode, groups)


def _at_rate(dataset: Dataset, rate: float | None) -> Dataset:
    if rate == RATE:
        return NetworkFrames(dataset)
    if rate not in (None, dataset.rate):
        raise ConfigError(f"{dataset.store} is at {dataset.rate:g} Hz, and cannot give windows at {rate:g} Hz")
    return dataset


class WindowDataset(torch.utils.data.Dataset[dict[str, torch.Tensor]]):
    """Every run of `window` frames within one episode, as float32 tensors (window, columns) by name.

    `groups` are those of the schema; joint groups cover the legs. They are unpacked once to a file in `cache`, which is
    then memory-mapped, since Parquet is slow to read at random. `extract` computes other arrays from each episode.

    With `sensors`, the measured groups and the labels are made anew from the clean signals, `draws` times over for
    each episode, from `seed`. A `rate` of 50 gives evenly spaced frames as the runtime makes them, whatever the data's.
    """

    def __init__(
        self,
        dataset: PathLike | Dataset,
        split: str | None = "train",
        window: int = 50,
        groups: Sequence[str] = DEFAULT_GROUPS,
        cache: PathLike | None = None,
        extract: Extractor | None = None,
        sensors: SensorModel | None = None,
        draws: int = 1,
        seed: int = 0,
        rate: float | None = None,
    ) -> None:
        dataset = dataset if isinstance(dataset, Dataset) else Dataset(dataset)
        if unknown := set(groups) - {*FRAME_GROUPS, *LABEL_GROUPS}:
            raise ConfigError(f"unknown group '{min(unknown)}': choose from {', '.join(FRAME_GROUPS | LABEL_GROUPS)}")
        if draws < 1 or seed < 0:
            raise ConfigError(f"draws must be at least 1 and seed at least 0, not {draws} and {seed}")
        if draws > 1 and sensors is None:
            raise ConfigError("several draws need `sensors` to draw from")
        drawn = [Redrawn(dataset, sensors, (seed, draw)) for draw in range(draws)] if sensors else [dataset]
        sources = [_at_rate(source, rate) for source in drawn]
        self.window = window
        self.episodes = [episode for episode in sources[0].episodes(split) if episode.frames >= window]
        if not self.episodes:
            raise DatasetError(
                f"{dataset.store} has no {split} episode of {window} frames or more: record more motions"
            )
        content = extract.__qualname__ if extract else tuple(groups)
        key = stable_hash(
            _LAYOUT, dataset.fingerprint, split, window, content, rate, sensors and (sensors, draws, seed)
        )
        self._folder = Path(cache or cache_folder("windows")) / f"{key:x}"
        if not self._folder.exists():
            self._unpack(sources, extract or partial(_read_groups, groups))
        self._widths: dict[str, int] = json.loads((self._folder / "widths.json").read_text())
        self._rows: Array | None = None
        frames = np.load(self._folder / "frames.npy")
        self._windows_before = np.concatenate([[0], np.cumsum(frames - window + 1)])

    def _unpack(self, sources: Sequence[Dataset], extract: Extractor) -> None:
        try:
            with atomic_path(self._folder) as partial_folder:
                partial_folder.mkdir()
                frames = []
                with (partial_folder / "rows.f32").open("wb") as rows:
                    for source, episode in track(list(product(sources, self.episodes)), "Unpacking episodes"):
                        arrays = extract(source, episode)
                        block = np.concatenate(list(arrays.values()), axis=1, dtype=np.float32)
                        if len(block) >= self.window:  # an extractor may give fewer rows than the episode has frames
                            rows.write(block.tobytes())
                            frames.append(len(block))
                np.save(partial_folder / "frames.npy", np.array(frames, int))
                (partial_folder / "widths.json").write_text(json.dumps({k: v.shape[1] for k, v in arrays.items()}))
        except OSError:
            if not self._folder.exists():  # otherwise another process got there first
                raise

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_rows": None}

    @property
    def rows(self) -> Array:
        if self._rows is None:
            self._rows = np.memmap(self._folder / "rows.f32", np.float32, "r").reshape(-1, sum(self._widths.values()))
        return self._rows

    def __len__(self) -> int:
        return int(self._windows_before[-1])

    def __getitem__(self, index: int) -> dict[str, torch.Tensor]:
        if not -len(self) <= index < len(self):
            raise IndexError(index)
        return {name: values[0] for name, values in self.batch(np.array([index % len(self)])).items()}

    def _first_of_episode(self, indices: Array) -> Array:
        return self._windows_before[np.searchsorted(self._windows_before, indices, side="right") - 1]

    def batch(self, indices: Array) -> dict[str, torch.Tensor]:
        episodes = np.searchsorted(self._windows_before, indices, side="right") - 1
        first = indices + episodes * (self.window - 1)
        windows = torch.from_numpy(np.asarray(self.rows[first[:, None] + np.arange(self.window)]))
        return dict(zip(self._widths, windows.split(list(self._widths.values()), dim=-1), strict=True))

    def mean_and_std(self, name: str) -> tuple[Array, Array]:
        start = sum(list(self._widths.values())[: list(self._widths).index(name)])
        sums = np.zeros((2, self._widths[name]))
        for first in range(0, len(self.rows), 20_000):
            block = self.rows[first : first + 20_000, start : start + self._widths[name]].astype(float)
            sums += block.sum(axis=0), np.square(block).sum(axis=0)
        mean, mean_square = sums / len(self.rows)
        return mean, np.sqrt(np.maximum(mean_square - mean**2, 1e-8))
