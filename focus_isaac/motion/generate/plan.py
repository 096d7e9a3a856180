"""A footstep plan, and the path that it gives each foot."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import Array
from focus_isaac.robot.profile import Sole

_HEEL_ROLL_SHARE = 0.25  # of a stance, spent lowering the toe
_TOE_ROLL_SHARE = 0.4  # of a stance, spent raising the heel
_LONGEST_ROLL = 0.25  # s


@dataclass
class Foothold:
    """One stance of one foot, and the swing that leads to it."""

    xy: Array
    yaw: float
    touch: float  # s
    lift: float = np.inf
    touch_pitch: float = 0.0  # rad; negative lands on the heel
    lift_pitch: float = 0.0  # rad; positive leaves from the toe
    clearance: float = 0.0  # m
    detour: Array = field(default_factory=lambda: np.zeros(3))  # world offset at mid-swing, as in a kick
    detour_pitch: float = 0.0


@dataclass
class Plan:
    """Built forwards in time: `time`, `xy` and `yaw` are where the body has got to."""

    half_stance: float  # m, from the body's centre line to a foot
    leg_length: float  # m
    time: float = 0.0
    yaw: float = 0.0
    xy: Array = field(default_factory=lambda: np.zeros(2))
    footholds: tuple[list[Foothold], list[Foothold]] = field(default_factory=lambda: ([], []))
    # Keyframes: time, crouch (m), roll, pitch and yaw (rad) of the pelvis, and the centre of pressure's x, y shift (m).
    postures: list[tuple[float, ...]] = field(default_factory=lambda: [(0.0,) * 7])

    def __post_init__(self) -> None:
        for side in (0, 1):
            self.footholds[side].append(Foothold(self.beside(side), self.yaw, touch=-np.inf))

    def to_world(self, forward: float, left: float) -> Array:
        cos, sin = np.cos(self.yaw), np.sin(self.yaw)
        return np.array([cos * forward - sin * left, sin * forward + cos * left])

    def beside(self, side: int, widen: float = 0.0) -> Array:
        """Where a foot stands under the body."""
        return self.xy + self.to_world(0.0, (1 - 2 * side) * (self.half_stance + widen))

    def step(self, side: int, lift: float, target: Foothold, lift_pitch: float = 0.0) -> None:
        last = self.footholds[side][-1]
        last.lift, last.lift_pitch = lift, lift_pitch
        self.footholds[side].append(target)

    def pose(
        self,
        time: float,
        crouch: float = 0.0,
        lean: tuple[float, float, float] = (0.0, 0.0, 0.0),
        shift: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        if time > self.postures[-1][0]:
            self.postures.append((time, crouch, *lean, *shift))


@dataclass(frozen=True)
class FootPath:
    position: Array  # (frames, 3) of the foot frame
    rotation: Array  # (frames, 3, 3)
    yaw: Array
    contact: Array
    support: Array  # (frames, 2), the middle of the sole's place on the floor


def smoothstep(phase: Array) -> Array:
    phase = np.clip(phase, 0.0, 1.0)
    return phase * phase * (3 - 2 * phase)


def foot_path(holds: list[Foothold], sole: Sole, times: Array) -> FootPath:
    """Interpolate a flat foot between footholds, then pitch it about its heel or toe, which therefore never slides."""
    flat, yaw, pitch = np.zeros((len(times), 3)), np.zeros(len(times)), np.zeros(len(times))
    contact = np.zeros(len(times), dtype=bool)
    for hold in holds:
        during = (times >= hold.touch) & (times <= hold.lift)
        contact[during], flat[during, :2], yaw[during] = True, hold.xy, hold.yaw
        stance = hold.lift - hold.touch
        landed = smoothstep((times[during] - hold.touch) / min(_HEEL_ROLL_SHARE * stance, _LONGEST_ROLL))
        leaving = np.clip(1 - (hold.lift - times[during]) / min(_TOE_ROLL_SHARE * stance, _LONGEST_ROLL), 0, 1)
        pitch[during] = hold.touch_pitch * (1 - landed) + hold.lift_pitch * leaving**2
    for before, after in pairwise(holds):
        during = (times > before.lift) & (times < after.touch)
        phase = (times[during] - before.lift) / (after.touch - before.lift)
        blend, arc = smoothstep(phase), np.sin(np.pi * phase)
        flat[during, :2] = before.xy + blend[:, None] * (after.xy - before.xy)
        flat[during, 2] = after.clearance * arc**1.5
        flat[during] += after.detour * arc[:, None] ** 4
        yaw[during] = before.yaw + blend * (after.yaw - before.yaw)
        pitch[during] = before.lift_pitch + blend * (after.touch_pitch - before.lift_pitch)
        pitch[during] += after.detour_pitch * arc**2
    heading = Rotation.from_euler("z", yaw[:, None])
    rotation = heading * Rotation.from_euler("y", pitch[:, None])
    pivot = np.where(pitch > 0, sole.toe, sole.heel)[:, None] * [1.0, 0.0, 0.0]
    position = flat + heading.apply(pivot) + rotation.apply([0.0, 0.0, sole.depth] - pivot)
    support = flat + heading.apply([(sole.heel + sole.toe) / 2, 0.0, 0.0])
    return FootPath(position, rotation.as_matrix(), yaw, contact, support[:, :2])
