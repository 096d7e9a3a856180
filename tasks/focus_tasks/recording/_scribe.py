"""Turns a scene's episodes into shards: in this process, or in others while the GPU steps on."""

import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from focus_isaac.conventions import RATE, Array
from focus_isaac.dataset._variety import figures_of
from focus_isaac.dataset.plan import Take
from focus_isaac.dataset.sensors import SensorModel, Signals
from focus_isaac.dataset.store import Store, shard_file
from focus_isaac.dataset.writer import ShardWriter, write_shard
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.workers import _end_with, available_cores

_MOST_PROCESSES = 4


@dataclass(frozen=True)
class Draft:
    """An episode as it leaves the simulator."""

    shard: int
    take: Take
    unpack: Callable[[], tuple[Signals, dict[str, Array]]] | None  # None if it went to NaN
    suspended: Array | None
    clip_seconds: float
    keys: dict[str, str]
    identity: str
    fell: bool
    parameters: dict[str, Any]


class Scribe(ExitStack):
    """A shard is committed with the last of its `planned` episodes. Leaving the block discards any other."""

    def __init__(
        self,
        store: Store,
        schema: pa.Schema,
        planned: Mapping[int, list[int]],
        profile: RobotProfile,
        sensors: SensorModel,
        rate: float,
        version: int,
    ) -> None:
        super().__init__()
        self._store, self._schema, self.planned = store, schema, planned
        self._profile, self._sensors, self._rate, self._version = profile, sensors, rate, version
        self._open: dict[int, tuple[ShardWriter, ExitStack]] = {}

    def begin(self, shard: int) -> None:
        ending = self.enter_context(ExitStack())
        writer = ending.enter_context(write_shard(self._store, shard_file(shard), self._schema))
        writer.receipt = {"planned": self.planned[shard], "episodes": [], "lost": []}
        self._open[shard] = writer, ending

    def write(self, draft: Draft) -> None:
        if draft.shard not in self._open:
            self.begin(draft.shard)
        writer, ending = self._open[draft.shard]
        if draft.unpack:
            writer.receipt["episodes"].append(self._store_episode(writer, draft, *draft.unpack()))
        else:
            writer.receipt["lost"].append(draft.take.episode)
        if len(writer.receipt["episodes"]) + len(writer.receipt["lost"]) == len(self.planned[draft.shard]):
            del self._open[draft.shard]
            ending.close()

    def _store_episode(
        self, writer: ShardWriter, draft: Draft, clean: Signals, columns: dict[str, Array]
    ) -> dict[str, Any]:
        """Returns its entry in the receipt."""
        take, rate = draft.take, self._rate
        columns |= {f"clean_{name}": values for name, values in vars(clean).items()}
        frames, rng = len(columns["t"]), np.random.default_rng([take.seed, 1])
        measured, sensor_errors = self._sensors.measure(columns, self._profile, rate, rng)
        columns |= measured
        shown = np.minimum(take.excerpt.first + (1 + np.arange(frames)) * RATE / rate, take.excerpt.last)
        columns["phase"] = shown / (draft.clip_seconds * RATE)
        if draft.suspended is not None:
            columns["suspended"] = draft.suspended.repeat(round(rate / RATE))
        writer.write({"episode": take.episode, **draft.keys}, columns)
        entry = {"id": take.episode, **draft.keys, "identity": draft.identity, "repeat": take.repeat, "seed": take.seed}
        entry |= {"frames": frames, "rate": rate, "version": self._version, "figures": figures_of(columns)}
        entry |= {"outcome": "fell" if draft.fell else "finished", "ground": take.ground, "event": take.event}
        return entry | {"parameters": draft.parameters | sensor_errors}


@contextmanager
def writing_here(scribe: Scribe) -> Iterator[Callable[[Draft], None]]:
    with scribe:
        scribe.begin(min(scribe.planned))  # a store that cannot be written shows before the simulation
        yield scribe.write


_own_scribe: Scribe  # of a writing process


def _start_writer(parent: int, scribe: Scribe) -> None:
    global _own_scribe
    _end_with(parent)
    _own_scribe = scribe


def _write(draft: Draft) -> None:
    _own_scribe.write(draft)


@contextmanager
def writing_elsewhere(scribe: Scribe, backlog: int) -> Iterator[Callable[[Draft], None]]:
    """Processes, since a thread would take the interpreter from the stepping. At most `backlog` episodes wait."""
    context, count = multiprocessing.get_context("spawn"), min(len(scribe.planned), available_cores(), _MOST_PROCESSES)
    pools = [ProcessPoolExecutor(1, context, _start_writer, (os.getpid(), scribe)) for _ in range(count)]
    waiting: deque[Future[Any]] = deque(pool.submit(os.getpid) for pool in pools)  # they start while the robots do

    def write(draft: Draft) -> None:
        waiting.append(pools[draft.shard % count].submit(_write, draft))
        while waiting and (waiting[0].done() or len(waiting) > backlog + count):
            waiting.popleft().result()

    try:
        yield write
        for future in waiting:
            future.result()
    finally:
        for pool in pools:
            pool.shutdown(cancel_futures=True)
