"""Which ground and which event a planned episode gets."""

from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from focus_isaac.conventions import RATE
from focus_isaac.dataset.events import EVENTS
from focus_isaac.motion.clip import Clip

_SHORTEST_HOIST = 8.0  # s, for lifting, holding and setting down
_REST_SECONDS = 0.2
_REST_SPEED = 0.08  # m/s


class Quota:
    """Deals out kinds by their shares, since independent draws would leave a small recording without some."""

    def __init__(self, shares: Mapping[Any, float], rng: np.random.Generator) -> None:
        self._shares: dict[str, float] = {kind: share for kind, share in shares.items() if share > 0}
        self._owed = {kind: rng.random() * share for kind, share in self._shares.items()}

    def deal(self, allowed: Container[str] | None = None) -> str | None:
        """The allowed kind that is owed most. If the shares add up to less than 1, at times none is owed."""
        for kind, share in self._shares.items():
            self._owed[kind] += share
        due = [kind for kind, owed in self._owed.items() if owed > 0 and (allowed is None or kind in allowed)]
        chosen = max(due, key=self._owed.__getitem__, default=None)
        if chosen:
            self._owed[chosen] -= 1
        return chosen


def resting_frame(clip: Clip, first: int, last: int) -> int | None:
    """The frame at 50 Hz, between `first` and `last`, at which the root is stillest, if it rests at all."""
    span = round(_REST_SECONDS * RATE)
    frames = np.arange(first, last - span)
    before, after = (clip.root_pos[(clip.fps / RATE * (frames + shift)).astype(int)] for shift in (0, span))
    speeds = np.linalg.norm(after - before, axis=1) / _REST_SECONDS
    return int(frames[speeds.argmin()]) + span // 2 if len(frames) and speeds.min() < _REST_SPEED else None


def possible_events(clip: Clip, first: int, last: int) -> list[str]:
    hoistable = clip.category in ("walking", "standing", "other") and last - first >= _SHORTEST_HOIST * RATE
    suits = {
        "skid": clip.category == "walking",
        "fall": True,
        "hang": hoistable,
        "carry": hoistable,
        "stand": clip.category in ("walking", "standing") and resting_frame(clip, first, last) is not None,
    }
    return [event for event in EVENTS if suits[event]]
