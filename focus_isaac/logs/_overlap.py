"""Changes a log part by part, where a row's new values depend on its neighbours."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from focus_isaac.logs.log import Log

_MARGIN = 2000  # rows; more than the longest queue or lag at the highest rate


def with_neighbours(parts: Iterable[Log], change: Callable[[Log, slice], Log]) -> Iterator[Log]:
    """`change` gets a stretch of the log, and gives the rows of it that the slice picks."""
    held, done = None, 0
    for part in chain(parts, [None]):
        held = held if part is None else part if held is None else Log.join([held, part])
        if held is not None and (ready := len(held) - (0 if part is None else _MARGIN)) > done:
            if len(changed := change(held, slice(done, ready))):
                yield changed
            done = min(ready, _MARGIN)
            held = held[ready - done :]
