"""Hanging from a gantry, and being carried."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import torch

from focus_isaac.conventions import GRAVITY
from focus_tasks.recording._events.act import Act, Step

if TYPE_CHECKING:
    from focus_tasks.env import TrackingEnv

_TAKE_UP_SECONDS = 0.6  # in which the rope takes the weight, or gives it back
_LIFT_SECONDS = 1.2
_HOOK_HEIGHT = 0.25  # of the centre of mass's height, above the anchor's centre of mass
_STRONGEST_PULL = 2.5  # weights
_BEARS_WEIGHT = 0.05  # of the weight
_SPIN_DAMPING = 0.25  # 1/s, of m h^2, where h is the centre of mass's height
_BOB, _BOB_RATE = 0.015, 10.0  # m and rad/s, of a carrier's steps
# Natural frequency (rad/s) and damping ratio. A rope swings like a pendulum, while hands hold firmly.
_UPWARDS, _ROPE_SIDEWAYS, _HANDS_SIDEWAYS = (8.0, 0.7), (3.0, 0.1), (5.0, 0.7)


def _ramp(time: torch.Tensor, seconds: float | torch.Tensor) -> torch.Tensor:
    phase = (time / seconds).clamp(0.0, 1.0)
    return phase * phase * (3 - 2 * phase)


class Hoist(Act):
    """A spring and a damper pull at a hook on the upper body, towards a point that rises, travels and comes down.

    They act on the error of the whole robot's centre of mass: on that of one light link, they would be unstable.
    """

    USES = ("event_start", "event_end", "lift", "carry_distance", "bearing", "turn", "holds_pose", "overrides")

    def __init__(self, env: "TrackingEnv") -> None:
        super().__init__(env)
        self._taken_at = torch.zeros(env.num_envs, 3, device=env.device)  # z is above the ground
        self._rest = env.tensor(env.profile.sim.default_joint_pos)

    def begin(self, robot: int, drawn: Mapping[str, Any]) -> None:
        legs = drawn["legs"]
        super().begin(robot, {**drawn, "holds_pose": legs == "still", "overrides": legs != "controller"})

    def _shares(self, time: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """How far the rope has taken hold, and how far it has lifted."""
        inside = torch.minimum(time - self.drawn["event_start"], self.drawn["event_end"] - time) * self.active
        return _ramp(inside, _TAKE_UP_SECONDS), _ramp(inside - _TAKE_UP_SECONDS / 2, _LIFT_SECONDS)

    def _goal(self, time: torch.Tensor) -> torch.Tensor:
        drawn, aloft = self.drawn, self._shares(time)[1]
        way = _ramp(time - drawn["event_start"], (drawn["event_end"] - drawn["event_start"]).clamp(min=1.0))
        goal = self._taken_at + (way * drawn["carry_distance"])[:, None] * self._bearing()
        goal[:, 2] += aloft * (drawn["lift"] + (drawn["carry_distance"] > 0) * _BOB * (_BOB_RATE * time).sin())
        return goal

    def play(self, step: Step) -> None:
        env, data, drawn = self._env, self._env.robot.data, self.drawn
        mass = data.body_mass.torch.sum(dim=1, keepdim=True)
        weights = (data.body_mass.torch / mass)[..., None]
        centre = (weights * (data.body_com_pose_w.torch[..., :3] - env.state.origin[:, None])).sum(dim=1)
        velocity, spin = (weights * data.body_com_vel_w.torch).sum(dim=1).split(3, dim=1)
        held, aloft = self._shares(step.time)
        self._taken_at = torch.where((held > 0)[:, None], self._taken_at, centre)

        goal = self._goal(step.time)
        goal_velocity = (self._goal(step.time + env.step_dt) - goal) / env.step_dt
        carried = (drawn["carry_distance"] > 0)[:, None]
        sideways = torch.where(carried, env.tensor(_HANDS_SIDEWAYS), env.tensor(_ROPE_SIDEWAYS))
        frequency, ratio = torch.stack([sideways, sideways, env.tensor(_UPWARDS).expand_as(sideways)], dim=2).unbind(1)
        pull = frequency**2 * (goal - centre) + 2 * ratio * frequency * (goal_velocity - velocity)
        # On the floor the robot is free to walk on, so that it is not tripped as it is set down.
        pull[:, :2] = aloft[:, None] * pull[:, :2].clamp(-GRAVITY / 3, GRAVITY / 3)
        pull[:, 2] = held * (GRAVITY + pull[:, 2]).clamp(0.0, _STRONGEST_PULL * GRAVITY)
        height = self._taken_at[:, 2:]
        hook = _HOOK_HEIGHT * height * env.state.anchor_rotation[..., 2]
        spin[:, 2] -= drawn["turn"]
        step.force += mass * pull
        step.torque += mass * (torch.linalg.cross(hook, pull) - _SPIN_DAMPING * held[:, None] * height**2 * spin)
        step.suspended |= pull[:, 2] > _BEARS_WEIGHT * GRAVITY

        own = torch.where(drawn["holds_pose"][:, None] > 0, self._rest, env.motion.joint_pos)
        step.target.lerp_(own, (aloft * drawn["overrides"])[:, None])
