"""Writing that must not hold up the loop, as a slow disk or a stalled terminal would."""

import threading
from collections import deque
from collections.abc import Callable

_INTERVAL = 0.1  # s
_PATIENCE = 3.0  # s, at the end


class BackgroundWriter:
    """Holds at most `room` pieces of text. After a failure, which `failure` keeps, it writes no more."""

    def __init__(self, write: Callable[[str], None], room: int) -> None:
        self._write, self._room, self._waiting, self._closing = write, room, deque[str](), threading.Event()
        self.failure = ""
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def add(self, text: str) -> bool:
        if has_room := len(self._waiting) < self._room:
            self._waiting.append(text)
        return has_room

    def close(self, wait: bool = True) -> None:
        self._closing.set()
        self._thread.join(_PATIENCE * wait)

    def _run(self) -> None:
        is_last = False
        while not is_last:
            is_last = self._closing.wait(_INTERVAL)
            try:
                if self._waiting:
                    self._write("".join([self._waiting.popleft() for _ in range(len(self._waiting))]))
            except OSError as failure:
                self.failure = failure.strerror or str(failure)
                return
