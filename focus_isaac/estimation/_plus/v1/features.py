"""What `focus-plus` sees: both feet's motion, in a level frame that faces where the root link does.

Nothing here is a joint angle, so mirroring is a change of signs, and a network for one robot can start another's.
"""

from focus_isaac._compiling import compiled
from focus_isaac._records import Pair, Record, Vector
from focus_isaac.estimation._plus.sole import SoleShape, find_heading, heading_rotation
from focus_isaac.estimation._rotations import Mat, compose, log_rotation, rotate, transpose, unrotate
from focus_isaac.estimation._sensing.sample import Sample, fk_velocity
from focus_isaac.estimation.algebra import X, Y, Z, add, mix, put, scale, sub


class Foot(Record):
    position: Vector
    step_velocity: Vector  # a mean over the step, from positions, so its errors cancel when they are summed
    fk_velocity: Vector
    forward: Vector
    normal: Vector
    step_spin: Vector
    spin: Vector
    jolt: Vector  # its own change of world velocity over the step, from FK and the IMU
    heel_height: float  # above the lowest heel or toe
    toe_height: float


class Motion(Record):
    """The network's input. Its order is fixed by the model's version."""

    up: Vector  # in the root link's axes
    acc: Vector  # with gravity removed
    gyro: Vector
    feet: tuple[Foot, Foot]


class Features(Record):
    motion: Motion
    heading: Pair  # cosine and sine
    clearance: float  # of the IMU, above the lowest heel or toe


@compiled
def _describe_foot(frame: Sample, last: Sample, side: int, level: Mat, sole: SoleShape, foot: Foot) -> None:
    link, old_link, rate = frame.feet[side], last.feet[side], 1 / frame.dt if frame.dt > 0 else 0.0
    now, before = compose(transpose(level), frame.rotation), compose(transpose(level), last.rotation)
    axes, old_axes = compose(now, link.axes), compose(before, old_link.axes)
    position, velocity = rotate(now, link.position), unrotate(level, fk_velocity(frame, link))
    spin, turn = rotate(now, add(frame.gyro, link.spin)), log_rotation(compose(axes, transpose(old_axes)))
    put(foot.position, position)
    put(foot.step_velocity, scale(sub(rotate(before, old_link.position), position), rate) if rate else velocity)
    put(foot.fk_velocity, velocity)
    put(foot.forward, mix(transpose(old_axes)[X], transpose(axes)[X], 0.5))
    put(foot.normal, mix(transpose(old_axes)[Z], transpose(axes)[Z], 0.5))
    put(foot.step_spin, scale(turn, rate) if rate else spin)
    put(foot.spin, spin)
    fk_change = sub(fk_velocity(frame, link), fk_velocity(last, old_link))
    put(foot.jolt, unrotate(level, sub(scale(frame.world_acc, frame.dt), fk_change)))
    up = axes[Z]  # in the foot's axes
    lower_edge = position[Z] - up[Z] * sole.depth - abs(up[Y]) * sole.half_width
    foot.heel_height, foot.toe_height = lower_edge + up[X] * sole.heel, lower_edge + up[X] * sole.toe


@compiled
def describe(frame: Sample, last: Sample, sole: SoleShape, features: Features) -> None:
    root, motion = compose(frame.rotation, frame.root.axes), features.motion
    find_heading(root, features.heading)
    level, (left, right) = heading_rotation(features.heading), motion.feet
    put(motion.up, root[Z])
    put(motion.acc, unrotate(level, frame.world_acc))
    put(motion.gyro, unrotate(level, rotate(frame.rotation, frame.gyro)))
    _describe_foot(frame, last, 0, level, sole, left)
    _describe_foot(frame, last, 1, level, sole, right)
    features.clearance = -min(left.heel_height, left.toe_height, right.heel_height, right.toe_height)
    for foot in motion.feet:
        foot.heel_height += features.clearance
        foot.toe_height += features.clearance
