"""What may befall a robot in an episode, besides its motion."""

from typing import Any, Literal, get_args

import numpy as np
from pydantic import NonNegativeFloat, field_validator

from focus_isaac.dataset.randomisation import Range
from focus_isaac.settings import Settings

Event = Literal["skid", "fall", "hang", "carry", "stand"]
EVENTS: tuple[Event, ...] = get_args(Event)
NO_EVENT = "none"
LYING_SECONDS = 9.0  # that a fall may take, from its cause until the robot has lain still
_LEGS = ("still", "reference", "controller")  # what moves the legs of a robot in the air


class EventRanges(Settings):
    """`shares` are of all episodes, as far as the library has motions that suit. All draws are uniform."""

    shares: dict[Event, NonNegativeFloat] = {"skid": 0.05, "fall": 0.05, "hang": 0.04, "carry": 0.04, "stand": 0.02}
    heel_strike: Range = (0.25, 0.5)  # rad, by which the target of a swinging foot is tipped toe-up
    skid_friction: Range = (0.15, 0.35)
    shove: Range = (1.5, 3.0)  # m/s that the impulse gives the whole robot
    lift: Range = (0.2, 0.5)  # m
    carry_distance: Range = (0.7, 3.0)  # m

    @field_validator("shares")
    @classmethod
    def _at_most_all(cls, shares: dict[Event, float]) -> dict[Event, float]:
        if (total := sum(shares.values())) > 1 + 1e-9:
            raise ValueError(f"they add up to {total:g}, which is more than 1: set those that you do not want to 0")
        return {event: shares.get(event, 0.0) for event in EVENTS}

    def draw(self, event: str, seconds: float, rng: np.random.Generator) -> dict[str, Any]:
        """The particulars of one event, in an episode of that length. Times are from the episode's start."""
        drawn: dict[str, Any] = {}
        if event == "skid":
            drawn = {
                "heel_strike": rng.uniform(*self.heel_strike),
                "friction": round(rng.uniform(*self.skid_friction), 2),
            }
        elif event == "fall":
            drawn = {"event_start": rng.uniform(1.0, max(seconds - LYING_SECONDS, 1.0))}
            # With no shove, the motors just lose their power.
            drawn |= {"shove": rng.uniform(*self.shove) * (rng.random() < 0.75), "bearing": rng.uniform(-np.pi, np.pi)}
        elif event in ("hang", "carry"):
            start = rng.uniform(0.0, 0.3) * seconds
            drawn = {"event_start": start, "event_end": start + rng.uniform(0.45, 0.6) * seconds}
            drawn |= {"lift": rng.uniform(*self.lift), "legs": _LEGS[rng.integers(len(_LEGS))]}
            if event == "carry":
                drawn |= {"carry_distance": rng.uniform(*self.carry_distance), "bearing": rng.uniform(-np.pi, np.pi)}
                drawn |= {"turn": rng.uniform(-0.3, 0.3)}  # rad/s
        return drawn
