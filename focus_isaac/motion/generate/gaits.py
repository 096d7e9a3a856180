"""Footstep planners, one for each kind of recipe.

A planner adds one bout of movement to a plan, starting and ending at rest. Lengths and speeds in a recipe are in
leg lengths, so that one recipe suits robots of any size.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from focus_isaac.errors import ConfigError
from focus_isaac.motion.generate.plan import Foothold, Plan

_SMALLEST_GAP = 1.3  # sideways between the feet, in half stances


@dataclass(frozen=True)
class Draw:
    """Draws a recipe's values uniformly from their ranges."""

    ranges: Mapping[str, tuple[float, float]]
    rng: np.random.Generator

    def __call__(self, name: str) -> float:
        if name not in self.ranges:
            raise ConfigError(f"a motion recipe lacks the range '{name}'")
        return float(self.rng.uniform(*self.ranges[name]))

    def side(self) -> int:
        return int(self.rng.integers(2))


def stride(plan: Plan, draw: Draw, until: float) -> None:
    """Walk or run: `duty` is the share of a cycle that a foot stands, and under 0.5 there is flight."""
    period, duty, roll = draw("step_time"), draw("duty"), draw("foot_roll")
    clearance, crouch = draw("clearance") * plan.leg_length, draw("crouch") * plan.leg_length
    steps = max(4, int(min(draw("bout"), until - plan.time) / period))
    side, velocity, goal = draw.side(), np.zeros(3), np.zeros(3)
    for step in range(steps):
        if step % 8 == 0:
            goal = np.array([draw("forward") * plan.leg_length, draw("sideways") * plan.leg_length, draw("turn")])
        left = steps - 1 - step
        velocity = (velocity + 0.4 * (goal - velocity)) * (left / (left + 1) if left < 4 else 1.0)
        # Flight comes in over the first steps and goes out over the last.
        ease = min(step / 2, left / 2, 1.0)
        swing = 2 * period * (1 - (ease * duty + (1 - ease) * max(duty, 0.6)))
        plan.yaw += velocity[2] * period
        plan.xy = plan.xy + plan.to_world(*velocity[:2]) * period
        plan.time += period
        target, other = plan.beside(side), plan.footholds[1 - side][-1].xy
        outwards = plan.to_world(0.0, 1 - 2 * side)
        target += outwards * max(0.0, _SMALLEST_GAP * plan.half_stance - (target - other) @ outwards)
        pace = float(np.clip(velocity[0] / plan.leg_length, 0.0, 1.0))
        heel_strike = -0.5 * roll * pace if duty > 0.5 else 0.0
        hold = Foothold(target, plan.yaw, plan.time, touch_pitch=heel_strike, clearance=clearance)
        plan.step(side, plan.time - swing, hold, lift_pitch=roll * pace)
        plan.pose(plan.time, crouch, (0.0, 0.05 * velocity[0], 0.0))
        side = 1 - side
    plan.xy = (plan.footholds[0][-1].xy + plan.footholds[1][-1].xy) / 2


def sway(plan: Plan, draw: Draw, until: float) -> None:
    """Shift the weight, crouch and lean, with both feet planted."""
    plan.time += draw("move_time")
    shift = plan.to_world(0.0, draw("shift") * plan.half_stance)
    lean = (draw("roll"), draw("pitch"), draw("twist"))
    plan.pose(plan.time, draw("crouch") * plan.leg_length, lean, (shift[0], shift[1]))


def jump(plan: Plan, draw: Draw, until: float) -> None:
    """A few two-footed jumps in a row."""
    flight, ground = draw("flight_time"), draw("ground_time")
    forward, sideways, turn = draw("forward") * plan.leg_length, draw("sideways") * plan.leg_length, draw("turn")
    crouch = draw("crouch") * plan.leg_length
    for _ in range(round(draw("count"))):
        lift = plan.time + ground
        if lift > until:
            break
        plan.pose(lift - 0.2, crouch, (0.0, 0.15, 0.0))
        plan.time, plan.yaw = lift + flight, plan.yaw + turn
        plan.xy = plan.xy + plan.to_world(forward, sideways)
        for side in (0, 1):
            hold = Foothold(plan.beside(side), plan.yaw, plan.time, touch_pitch=0.1, clearance=0.9 * flight**2)
            plan.step(side, lift, hold, lift_pitch=0.35)
    plan.pose(plan.time + 0.2, crouch, (0.0, 0.15, 0.0))
    plan.time += 0.6


def kick(plan: Plan, draw: Draw, until: float) -> None:
    """Throw one foot out, anywhere from ahead to sideways, and put it back."""
    side, angle, reach = draw.side(), draw("direction"), draw("reach") * plan.leg_length
    outwards = 1 - 2 * side
    lift, swing = plan.time + 0.4, draw("swing_time")
    detour = np.append(plan.to_world(np.cos(angle), outwards * np.sin(angle)) * reach, draw("height") * plan.leg_length)
    plan.time, plan.yaw = lift + swing, plan.yaw + draw("turn")
    hold = Foothold(plan.beside(side), plan.yaw, plan.time, clearance=0.1 * plan.leg_length, detour=detour)
    hold.detour_pitch = -0.6 * np.cos(angle)
    plan.step(side, lift, hold)
    plan.pose(lift + swing / 2, 0.0, (0.15 * outwards * np.sin(angle), -0.1 * np.cos(angle), 0.0))
    plan.time += 0.3


def lunge(plan: Plan, draw: Draw, until: float) -> None:
    """Step far out, sink, and step back."""
    side, angle, reach = draw.side(), draw("direction"), draw("reach") * plan.leg_length
    swing, clearance = draw("swing_time"), 0.1 * plan.leg_length
    out = plan.beside(side) + plan.to_world(np.cos(angle), (1 - 2 * side) * np.sin(angle)) * reach
    landing = plan.time + 0.3 + swing
    plan.step(side, landing - swing, Foothold(out, plan.yaw, landing, clearance=clearance))
    held = draw("hold_time")
    plan.pose(landing + held / 2, draw("crouch") * plan.leg_length, (0.0, 0.15, 0.0))
    plan.time = landing + held + swing
    plan.step(side, plan.time - swing, Foothold(plan.beside(side), plan.yaw, plan.time, clearance=clearance))
    plan.time += 0.3


GAITS: dict[str, Callable[[Plan, Draw, float], None]] = {
    gait.__name__: gait for gait in (stride, sway, jump, kick, lunge)
}
