"""Times processes that take turns, so that a drift in the machine's speed meets them all alike."""

import queue
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing.managers import SyncManager

from typing_extensions import Self

from focus_isaac.errors import FocusError

_PATIENCE = 900.0  # s; a process that dies in its turn never passes it on


@dataclass(frozen=True)
class Turns:
    baton: "queue.Queue[None]"
    everyone: threading.Barrier

    @classmethod
    def among(cls, processes: int, manager: SyncManager) -> Self:
        turns = cls(manager.Queue(), manager.Barrier(processes, timeout=_PATIENCE))
        turns.baton.put(None)
        return turns


@contextmanager
def _waiting() -> Iterator[None]:
    try:
        yield
    except (queue.Empty, threading.BrokenBarrierError):
        raise FocusError("a timed run never took its turn: is the machine out of memory?") from None


class Stopwatch:
    """Counts the seconds of this process's turns. All enter and leave together, so no set-up runs beside a turn."""

    def __init__(self, turns: Turns | None = None) -> None:
        self._turns, self._started, self.seconds = turns, 0.0, 0.0

    def __enter__(self) -> Self:
        self._meet()
        self._start()
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            self._stop()
            self._meet()

    def give_way(self) -> None:
        self._stop()
        self._start()

    def _meet(self) -> None:
        if self._turns:
            with _waiting():
                self._turns.everyone.wait()

    def _start(self) -> None:
        if self._turns:
            with _waiting():
                self._turns.baton.get(timeout=_PATIENCE)
        self._started = time.perf_counter()

    def _stop(self) -> None:
        self.seconds += time.perf_counter() - self._started
        if self._turns:
            self._turns.baton.put(None)
