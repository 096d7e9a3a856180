"""Time for a LowState, which has no stamp but a count of milliseconds."""

from focus_isaac.conventions import LONGEST_STEP
from focus_isaac.live._low_state import TICKS
from focus_isaac.logs.bags import _OTHER_CLOCK

_STUCK_TICKS = 20  # messages with one tick, after which it counts as not counting
_MOST_DRIFT = 1e-3  # of the robot's clock against ours


class TickClock:
    """The estimator gets the ticks' even time. ROS gets that plus `offset`, which keeps to this computer's clock."""

    def __init__(self) -> None:
        self.offset, self.is_stuck = 0.0, False
        self._start, self._elapsed, self._stamp = 0.0, 0.0, 0.0
        self._tick, self._sent, self._repeats = 0, 0.0, 0

    def time_of(self, tick: int, sent: float, now: float) -> float | None:
        """None for a repeat. Where the tick stands still or starts anew, the times of sending stand in."""
        step, waited = ((tick - self._tick + TICKS // 2) % TICKS - TICKS // 2) * 1e-3, sent - self._sent
        self._repeats = 0 if step else self._repeats + 1
        self.is_stuck = self._repeats >= _STUCK_TICKS
        if not self._start:
            self._start, step = now, 0.0
        elif self.is_stuck:
            step = waited
        elif self._repeats:
            return None
        elif not -LONGEST_STEP < step < max(waited, 0.0) + 1.0:
            step = max(waited, 2 * LONGEST_STEP)
        self._elapsed, self._tick, self._sent = self._elapsed + step, tick, sent
        return self._start + self._elapsed

    def stamps(self, times: list[float], now: float) -> list[float]:
        """Of samples that have just come. The offset follows the quickest arrivals, and so has none of their jitter."""
        drifted = self.offset + _MOST_DRIFT * max(times[-1] + self.offset - self._stamp, 0.0)
        self.offset = drifted if 0 < now - times[-1] - drifted < _OTHER_CLOCK else now - times[-1]
        stamps = []
        for t in times:
            is_set_back = now < self._stamp - _OTHER_CLOCK
            self._stamp = t + self.offset if is_set_back else max(t + self.offset, self._stamp + 1e-6)
            stamps.append(self._stamp)
        return stamps
