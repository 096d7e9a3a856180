"""Progress on standard error: a bar on a terminal, plain log lines elsewhere."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from types import TracebackType
from typing import TypeVar

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress as RichProgress
from typing_extensions import Self

T = TypeVar("T")

_LINE_INTERVAL = 15.0  # s


def notice(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class Progress:
    def __init__(self, title: str, total: int, done: int = 0) -> None:
        self._title, self._total, self._done, self._done_at_start = title, total, done, done
        self._started = self._last_line = time.monotonic()
        self._bar = RichProgress(console=Console(stderr=True), transient=True) if sys.stderr.isatty() else None
        if self._bar:
            self._task = self._bar.add_task(escape(title), total=total, completed=done)

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._bar:
            self._bar.stop()

    def advance(self, amount: int = 1, detail: str = "") -> None:
        self._done += amount
        now = time.monotonic()
        if self._bar:
            self._bar.update(self._task, completed=self._done, description=escape(f"{self._title} {detail}"))
        elif now - self._last_line >= _LINE_INTERVAL:
            self._last_line = now
            left = (now - self._started) * (self._total - self._done) / max(self._done - self._done_at_start, 1)
            notice(f"{self._title}: {self._done}/{self._total}, about {left:.0f} s left. {detail}".rstrip())


def track(items: Iterable[T], title: str, total: int | None = None) -> Iterator[T]:
    with Progress(title, len(items) if isinstance(items, Sized) else total or 0) as progress:
        for item in items:
            yield item
            progress.advance()
