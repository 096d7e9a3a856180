"""Pronto's contact logic: which foot is primary, and how far its measurement can be believed."""

from focus_isaac._compiling import compiled
from focus_isaac._records import Record
from focus_isaac.conventions import Array

SKIP, UNCERTAIN, CERTAIN = range(3)

_DOUBLE, _BREAK, _SWING, _STRIKE = range(4)
_WEAK_RELEASE, _STRONG_RELEASE, _PRIMARY_RELEASE = 0.67, 0.73, 0.91  # shares of the force that turns a trigger on
_DELAY = 0.006  # s; at 50 Hz a single sample lasts longer, and so switches a trigger at once


class Parameters(Record):
    """With the defaults. Contacts are shares of the robot's weight."""

    weak_contact: float = 0.1
    strong_contact: float = 0.24
    primary_contact: float = 0.37
    strike_time: float = 0.03  # s after a strike, in which nothing is measured
    break_time: float = 0.2  # s after a foot starts to unload, in which measurements are uncertain
    certain_noise: float = 0.25  # m/s
    uncertain_noise: float = 0.5
    acc_noise: float = 0.1
    attitude_noise: float = 0.005


class _Trigger(Record):
    on: bool
    timer: float


class Gait(Record):
    weak: tuple[_Trigger, _Trigger]
    strong: tuple[_Trigger, _Trigger]
    choice: tuple[_Trigger, _Trigger]
    primary: int
    moving: int
    phase: int
    since_strike: float
    since_break: float


@compiled
def start_gait(gait: Gait) -> None:
    gait.primary, gait.phase, gait.since_strike, gait.since_break = 0, _DOUBLE, 1e3, 1e3
    for pair in (gait.weak, gait.strong, gait.choice):
        for trigger in pair:
            trigger.on, trigger.timer = True, 0.0


@compiled
def _switch(trigger: _Trigger, load: float, level: float, release: float, dt: float) -> int:
    """A Schmitt trigger. Returns 1 as it turns on, -1 as it turns off, and otherwise 0."""
    beyond = load <= release * level if trigger.on else load >= level
    trigger.timer = trigger.timer + dt if beyond else 0.0
    if trigger.timer < _DELAY:
        return 0
    trigger.on, trigger.timer = not trigger.on, 0.0
    return 1 if trigger.on else -1


@compiled
def _advance_phase(gait: Gait) -> None:
    if gait.phase == _DOUBLE:
        for foot in range(2):
            if not gait.strong[foot].on and gait.weak[1 - foot].on:
                gait.phase, gait.moving, gait.since_break = _BREAK, foot, 0.0
    elif gait.phase != _SWING and gait.strong[gait.moving].on:
        gait.phase = _DOUBLE
    elif gait.phase == _BREAK and not gait.weak[gait.moving].on:
        gait.phase = _SWING
    elif gait.phase == _SWING and gait.weak[gait.moving].on:
        gait.phase, gait.since_strike = _STRIKE, 0.0


@compiled
def grade_step(gait: Gait, loads: Array, dt: float, given: Parameters) -> int:
    """Choose the primary foot, and grade its measurement."""
    gait.since_strike, gait.since_break = gait.since_strike + dt, gait.since_break + dt
    for foot in range(2):
        _switch(gait.weak[foot], loads[foot], given.weak_contact, _WEAK_RELEASE, dt)
        _switch(gait.strong[foot], loads[foot], given.strong_contact, _STRONG_RELEASE, dt)
    left = _switch(gait.choice[0], loads[0], given.primary_contact, _PRIMARY_RELEASE, dt)
    right = _switch(gait.choice[1], loads[1], given.primary_contact, _PRIMARY_RELEASE, dt)
    if left > 0 or right > 0:
        gait.primary = 0 if left > 0 else 1
    elif (right if gait.primary else left) < 0:
        gait.primary = 1 - gait.primary
    _advance_phase(gait)
    # Pronto knows no flight. Skipping a primary foot that bears nothing gives it a fair chance at running.
    if gait.since_strike < given.strike_time or not gait.weak[gait.primary].on:
        return SKIP
    return UNCERTAIN if gait.since_break < given.break_time else CERTAIN
