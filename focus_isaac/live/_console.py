"""What the node tells its user: notices, each once, and a status line."""

import os
import shutil
import sys
import time

from focus_isaac.live._background import BackgroundWriter

_LINE_INTERVAL = 10.0  # s, where the status cannot be redrawn
_MOST_NOTICES = 1000
_CLEAR = "\r\x1b[K"


def _write(text: str) -> None:
    """Not through sys.stderr, whose lock a stalled terminal would keep from the rest of the program."""
    data = text.encode(errors="replace")
    while data:
        data = data[os.write(2, data) :]


class Console:
    def __init__(self) -> None:
        self._writer, self._is_terminal = BackgroundWriter(_write, 100), sys.stderr.isatty()
        self._told, self._shown_at, self._state = set[str](), 0.0, ""

    def say(self, text: str) -> None:
        self._writer.add(f"{_CLEAR * self._is_terminal}{text}\n")

    def say_once(self, text: str) -> None:
        if text not in self._told and len(self._told) < _MOST_NOTICES:
            self._told.add(text)
            self.say(text)

    def status(self, figures: str, state: str) -> None:
        line, now = f"{figures} | {state}", time.monotonic()
        if self._is_terminal:
            self._writer.add(_CLEAR + line[: shutil.get_terminal_size().columns - 1])
        elif state != self._state or now - self._shown_at > _LINE_INTERVAL:
            self._shown_at, self._state = now, state
            self.say(line)

    def close(self) -> None:
        self._writer.add("\n" * self._is_terminal)
        self._writer.close()
