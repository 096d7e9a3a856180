"""Heel-first landings. The episode's low friction makes them skid."""

from typing import TYPE_CHECKING

import torch

from focus_isaac.conventions import GRAVITY
from focus_isaac.robot._usd_names import _usd_name
from focus_tasks.mdp._legs import LegDirections
from focus_tasks.recording._events.act import Act, Step

if TYPE_CHECKING:
    from focus_tasks.env import TrackingEnv

_LOADED = 0.15  # of the robot's weight
_RESPONSE = 0.35  # of the way, in each step


class Skid(Act):
    """A foot's target is tipped toe-up while it bears no load, whichever policy drives it."""

    USES = ("heel_strike",)

    def __init__(self, env: "TrackingEnv") -> None:
        super().__init__(env)
        self._toe_up = -env.tensor(LegDirections.of(env.profile).toe_down)
        self._feet = [env.scene["contacts"].body_names.index(_usd_name(leg.foot)) for leg in env.profile.legs]
        self._tipped = torch.zeros(env.num_envs, 2, device=env.device)

    def play(self, step: Step) -> None:
        load = self._env.scene["contacts"].data.net_normal_forces_w.torch[:, self._feet, 2]
        loaded = load > _LOADED * self._env.model.mass * GRAVITY
        swinging = ~loaded & loaded.flip(1)
        self._tipped = self._tipped.lerp(swinging.float(), _RESPONSE) * (step.time > 0)[:, None]
        step.target += (self._tipped * (self.drawn["heel_strike"] * self.active)[:, None]) @ self._toe_up
