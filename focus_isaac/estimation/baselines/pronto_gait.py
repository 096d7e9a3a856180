"""Pronto's contact logic: which foot is primary, and how far its measurement can be believed."""

from focus_isaac.conventions import Array
from focus_isaac.estimation.algebra import compiled

SKIP, UNCERTAIN, CERTAIN = 0, 1, 2

_WEAK, _STRONG, _CHOICE, _STRIKE_TIME, _BREAK_TIME = range(5)  # in the parameters; the first three are triggers
_RELEASE = (0.67, 0.73, 0.91)  # each trigger turns off at this share of the force that turns it on
_DELAY = 0.006  # s; at 50 Hz a single sample lasts longer, and so switches a trigger at once
_ON, _TIMERS, _PRIMARY, _PHASE, _MOVING, _SINCE_STRIKE, _SINCE_BREAK, GAIT_SIZE = 0, 6, 12, 13, 14, 15, 16, 17
_DOUBLE, _BREAK, _SWING, _STRIKE = range(4)


@compiled
def start_gait(state: Array) -> None:
    state[:] = 0.0
    state[_ON:_TIMERS], state[_SINCE_STRIKE:] = 1.0, 1e3


@compiled
def _trigger(state: Array, kind: int, foot: int, load: float, level: float, dt: float) -> int:
    """A Schmitt trigger. Returns 1 as it turns on, -1 as it turns off, and otherwise 0."""
    on, timer = _ON + 2 * kind + foot, _TIMERS + 2 * kind + foot
    beyond = load <= _RELEASE[kind] * level if state[on] else load >= level
    state[timer] = state[timer] + dt if beyond else 0.0
    if state[timer] < _DELAY:
        return 0
    state[on], state[timer] = 1 - state[on], 0.0
    return 1 if state[on] else -1


@compiled
def _advance_phase(state: Array) -> None:
    weak, strong = state[_ON + 2 * _WEAK :], state[_ON + 2 * _STRONG :]
    phase, moving = state[_PHASE], int(state[_MOVING])
    if phase == _DOUBLE:
        for foot in range(2):
            if not strong[foot] and weak[1 - foot]:
                state[_PHASE], state[_MOVING], state[_SINCE_BREAK] = _BREAK, foot, 0.0
    elif phase != _SWING and strong[moving]:
        state[_PHASE] = _DOUBLE
    elif phase == _BREAK and not weak[moving]:
        state[_PHASE] = _SWING
    elif phase == _SWING and weak[moving]:
        state[_PHASE], state[_SINCE_STRIKE] = _STRIKE, 0.0


@compiled
def grade_step(state: Array, loads: Array, dt: float, parameters: Array) -> tuple[int, int]:
    """The primary foot and its grade."""
    state[_SINCE_STRIKE:] += dt
    for kind in (_WEAK, _STRONG):
        for foot in range(2):
            _trigger(state, kind, foot, loads[foot], parameters[kind], dt)
    left = _trigger(state, _CHOICE, 0, loads[0], parameters[_CHOICE], dt)
    right = _trigger(state, _CHOICE, 1, loads[1], parameters[_CHOICE], dt)
    if left > 0 or right > 0:
        state[_PRIMARY] = 0 if left > 0 else 1
    elif (right if state[_PRIMARY] else left) < 0:
        state[_PRIMARY] = 1 - state[_PRIMARY]
    _advance_phase(state)
    primary = int(state[_PRIMARY])
    # Pronto knows no flight. Skipping a primary foot that bears nothing gives it a fair chance at running.
    if state[_SINCE_STRIKE] < parameters[_STRIKE_TIME] or not state[_ON + 2 * _WEAK + primary]:
        return primary, SKIP
    return primary, UNCERTAIN if state[_SINCE_BREAK] < parameters[_BREAK_TIME] else CERTAIN
