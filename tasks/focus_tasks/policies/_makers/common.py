"""What the makers' config files have in common."""

import math
from typing import Any

from pydantic import ConfigDict

from focus_isaac.conventions import RATE
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.settings import Settings

UNCLIPPED = 100.0  # the actions' bound in legged_gym and its descendants, which no sound policy reaches


class MisfitError(ValueError):
    """A config that is well formed cannot be run, or not on this robot."""


class Section(Settings):
    """These files also configure the makers' own programs, so they hold keys that do not matter here."""

    model_config = ConfigDict(extra="ignore")


class MakerConfig(Section):
    def control_period(self) -> float:
        """Seconds."""
        raise NotImplementedError

    def describe(self, profile: RobotProfile) -> dict[str, Any]:
        """The content of a description. The files name no joints, so their order comes from the profile."""
        raise NotImplementedError

    def check_rate(self) -> None:
        if not math.isclose(period := self.control_period(), 1 / RATE, rel_tol=1e-3):
            raise MisfitError(f"its policy runs at {1 / period:g} Hz, and only those at {RATE:g} Hz can be run")


def legs_and_others(profile: RobotProfile, actions: int) -> tuple[list[str], list[str]]:
    """For a policy that drives both legs, each from the hip down, and nothing else."""
    legs = [*profile.left.joints, *profile.right.joints]
    if actions != len(legs):
        raise MisfitError(f"it drives {actions} leg joints, and '{profile.name}' has {len(legs)}: check --robot")
    return legs, [joint for joint in profile.sim.joints if joint not in legs]


def check_lengths(count: int, **lists: list[Any]) -> None:
    for name, values in lists.items():
        if len(values) != count:
            raise MisfitError(f"{name} has {len(values)} values for {count} joints")
