"""Makes a teacher leave the ground where its reference does.

A teacher that lags its reference, and smooths it, turns a run into a fast walk. The coach bends its legs and ankles
by a pulse around each take-off and landing, and leaves it alone at all other times. PPO on a CPU has too few samples to
find flight, but the pulses' few gains need few. A student then learns from the coached teacher, and needs no coach.
"""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING

import torch
from torch.nn.functional import avg_pool1d, conv1d

from focus_isaac.conventions import GRAVITY, RATE
from focus_tasks.mdp._legs import LegDirections
from focus_tasks.policies.policy import Policy

if TYPE_CHECKING:
    from focus_tasks.env import TrackingEnv

FLYING_CATEGORIES = ("running", "jumping")  # elsewhere a flight is mostly a fault of the capture, and help would trip
_PULSE_FRAMES = 4  # from a triangular pulse's peak to its end
_AROUND_TAKE_OFF = (-10, -6, -2, 2)  # frames, of the peaks
_AROUND_LANDING = (-4, 0, 4)
_FREE_FALL = -0.6 * GRAVITY
_OFF_THE_FLOOR = 0.005  # m, of the lower foot
_LEVEL_FEET = 0.02  # m; both feet take part in a take-off or a landing if they are this level
_NEAR_FLIGHT = 25  # frames
_MOST_ADDED_CLIMB = 0.7  # m/s
PULSES = 2 * (len(_AROUND_TAKE_OFF) + len(_AROUND_LANDING))  # for one foot at a time, then for both


def planned_flight(env: "TrackingEnv") -> tuple[torch.Tensor, torch.Tensor]:
    """For each row of the library: whether a run or a jump is in free fall there, and the feet's heights."""
    library, tracked = env.motion.library, env.profile.sim.tracked_bodies
    feet = library.bodies[:, [tracked.index(leg.foot) for leg in env.profile.legs], 2] - env.profile.sole.depth
    climb = replace(env.motion.root, packed=library.bodies[:, 0]).lin_vel[:, 2]
    flight = ((climb.roll(-1) - climb.roll(1)) * RATE / 2 < _FREE_FALL) & (feet.amin(dim=1) > _OFF_THE_FLOOR)
    coached = torch.tensor([clip.category in FLYING_CATEGORIES for clip in library.clips], device=env.device)
    flight &= coached.repeat_interleave(library.last - library.first + 1)
    for edge in (library.first, library.last):
        flight[edge] = False
    return flight, feet


def _pulses(flight: torch.Tensor, feet: torch.Tensor) -> torch.Tensor:
    """(rows, feet, PULSES), each from 0 to 1."""
    takes_part = feet < feet.amin(dim=1, keepdim=True) + _LEVEL_FEET
    both, reach = takes_part.all(dim=1), _PULSE_FRAMES - _AROUND_TAKE_OFF[0]
    lags = torch.arange(reach, -reach - 1, -1, device=feet.device)
    parts = []
    for gait in (~both, both):
        for neighbour, peaks in ((-1, _AROUND_TAKE_OFF), (1, _AROUND_LANDING)):
            moments = takes_part & (gait & ~flight & flight.roll(neighbour))[:, None]
            shapes = torch.stack([(1 - (lags - peak).abs() / _PULSE_FRAMES).clamp(min=0) for peak in peaks])
            parts.append(conv1d(moments.T[:, None].float(), shapes[:, None], padding=reach))
    return torch.cat(parts, dim=1).clamp(max=1.0).permute(2, 0, 1).contiguous()


class Coach:
    """Stands in for the teacher. `gains` has a row for each robot, or one for all."""

    # Of the gains' trials: m of lift and rad of toe-down for each pulse; then, near flight, s by which the reference
    # that the teacher is shown leads, the share by which its climb is exaggerated, and s of lead added to the targets.
    SPREADS = (*[0.012] * PULSES, *[0.08] * PULSES, 0.012, 0.3, 0.008)
    # Crouch, push with leg and ankle, then draw the foot up.
    FIRST_GUESS = (*(0, 0.01, -0.02, 0.02, 0.01, 0, 0) * 2, *(0, 0, 0.15, 0, 0, 0, 0) * 2, 0.01, 0.3, 0.0)

    def __init__(self, teacher: Policy, env: "TrackingEnv", gains: list[float]) -> None:
        self._teacher, self._env, self.network, self.targets = teacher, env, teacher.network, teacher.targets
        self.gains = env.tensor([gains])
        legs = LegDirections.of(env.profile)
        self._lift, self._toe_down = env.tensor(legs.lift), env.tensor(legs.toe_down)
        self._rest = teacher.offset
        self._legs = env.tensor([name in env.profile.leg_joints for name in env.model.joints])
        self.flight, feet = planned_flight(env)
        self._pulses = _pulses(self.flight, feet)
        share = avg_pool1d(self.flight[None].float(), _NEAR_FLIGHT, stride=1, padding=_NEAR_FLIGHT // 2)
        self._nearness = (share.T * _NEAR_FLIGHT / 3).clamp(max=1.0)

    @property
    def offset(self) -> torch.Tensor:
        return self._teacher.offset

    def observe(self) -> torch.Tensor:
        env, motion = self._env, self._env.motion
        lift, toe_down, near = self.gains.split([PULSES, PULSES, 3], dim=1)
        shown_lead, climb, added_lead = (near * self._nearness[motion.row]).split(1, dim=1)
        leg_vel = motion.joint_vel * self._legs

        shown = copy.copy(motion)
        shown.joint_pos = motion.joint_pos + shown_lead * leg_vel
        shown.bodies = replace(motion.bodies, packed=motion.bodies.packed.clone())
        shown.bodies.lin_vel[..., 2] += (climb * motion.anchor.lin_vel[:, 2:]).clamp(
            -_MOST_ADDED_CLIMB, _MOST_ADDED_CLIMB
        )
        shown.root, shown.anchor = shown.bodies[0], shown.bodies[motion.anchor_index]
        env.motion = shown
        try:
            obs = self._teacher.observe()
        finally:
            env.motion = motion

        pulses = self._pulses[motion.row]
        bend = (pulses * lift[:, None]).sum(-1) @ self._lift + (pulses * toe_down[:, None]).sum(-1) @ self._toe_down
        follows_reference = self._teacher.network.description.action.offset == "reference"
        self._teacher.offset = (self._teacher.offset if follows_reference else self._rest) + bend + added_lead * leg_vel
        return obs
