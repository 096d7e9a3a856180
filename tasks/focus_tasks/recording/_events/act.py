"""What the kinds of event have in common."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import torch

if TYPE_CHECKING:
    from focus_tasks.env import TrackingEnv


@dataclass
class Step:
    """What an event may change in one control step. Arrays have a row for each robot."""

    time: torch.Tensor  # s into the episode
    target: torch.Tensor  # rad, for the joints
    force: torch.Tensor  # N, in the world, on the anchor's centre of mass
    torque: torch.Tensor  # N m
    suspended: torch.Tensor


class Act:
    """One kind of event, for all the robots that have it. `drawn` holds each one's numbers, by the names in `USES`."""

    USES: tuple[str, ...] = ()

    def __init__(self, env: "TrackingEnv") -> None:
        self._env = env
        self.robots: set[int] = set()
        self.active = torch.zeros(env.num_envs, dtype=torch.bool, device=env.device)
        self.drawn = {name: torch.zeros(env.num_envs, device=env.device) for name in self.USES}

    def begin(self, robot: int, drawn: Mapping[str, Any]) -> None:
        self.robots.add(robot)
        self.active[robot] = True
        for name, values in self.drawn.items():
            values[robot] = drawn.get(name, 0.0)

    def end(self, robot: int) -> None:
        self.robots.discard(robot)
        self.active[robot] = False

    def play(self, step: Step) -> None:
        raise NotImplementedError

    def _bearing(self) -> torch.Tensor:
        """A horizontal unit vector."""
        angle = self.drawn["bearing"]
        return torch.stack([angle.cos(), angle.sin(), torch.zeros_like(angle)], dim=1)
