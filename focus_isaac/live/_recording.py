"""`focus live --record`: a CSV log that is only ever added to, so that a kill leaves it readable."""

import os
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from focus_isaac.conventions import Array
from focus_isaac.live._background import BackgroundWriter

_ROOM = 60_000  # rows that may wait for the disk


class Recording:
    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._first, self._header = path, ",".join(columns) + "\n"
        self._line = "%.6f" + ",%.9g" * (len(columns) - 1) + "\n"  # nine digits give a float32 back
        self._start(path)

    def _start(self, path: Path) -> None:
        stream = path.open("w", encoding="utf-8")

        def write(text: str) -> None:
            stream.write(text)
            stream.flush()
            if path.is_file():
                os.fsync(stream.fileno())  # robots are switched off, not shut down

        self.path, self._rows, self._left_out, self._writer = path, 0, False, BackgroundWriter(write, _ROOM)
        self._writer.add(self._header)

    @property
    def problem(self) -> str:
        if self._writer.failure:
            return f"the recording to {self.path} has stopped: {self._writer.failure}"
        return f"the disk is too slow, so {self.path} lacks samples" * self._left_out

    def add(self, row: Array) -> None:
        self._rows += 1
        self._left_out |= not self._writer.add(self._line % tuple(row.tolist()))

    def start_anew(self) -> None:
        """After a reset, since a log is one track: walk.2.csv follows walk.csv."""
        if self._rows:
            names = (self._first.with_suffix(f".{number}{self._first.suffix}") for number in count(2))
            ended = self._writer
            try:
                self._start(next(name for name in names if not name.exists()))
            except OSError as failure:
                ended.failure = str(failure)
            ended.close(wait=False)

    def close(self) -> None:
        self._writer.close()
