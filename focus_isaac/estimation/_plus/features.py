"""What `focus-plus` sees: both feet's motion, in a level frame that faces where the root link does.

Nothing here is a joint angle, so mirroring is a change of signs, and one network can serve any biped. Speeds come from
positions: their errors cancel when they are summed, and a robot's own joint velocities are often filtered or biased.
"""

from focus_isaac._compiling import compiled
from focus_isaac._records import Pair, Record, Vector
from focus_isaac.estimation._plus.sole import find_heading, heading_rotation
from focus_isaac.estimation._rotations import Mat, compose, log_rotation, rotate, transpose, unrotate
from focus_isaac.estimation._sensing.sample import Link, Sample
from focus_isaac.estimation.algebra import X, Y, Z, mix, put, scale, sub


class Foot(Record):
    position: Vector
    step_velocity: Vector  # the body's mean over the step, if the ankle stands still
    step_spin: Vector
    forward: Vector
    normal: Vector
    pitch: float  # the sine, toe up
    roll: float  # the sine, left edge up
    height: float  # of the ankle, over the lower one, in the middle of the step
    # From here on, the pilot's.
    velocity: Vector  # the body's, if the pivot stands still
    surprise: Vector  # that, less what the IMU predicts
    jolt: Vector  # the pivot's own change of velocity
    tip: float  # the pitch, less that at which this foot rests
    level: float  # of the sole's lowest point, over the floor of the last second
    logit: float
    noise: float  # m/s


class Trends(Record):
    """What the pilot has learned of this robot and its ground."""

    age: float  # from 0 at the start towards 1
    aliasing: float  # the accelerometer's error, as a share of its change between frames
    wander: float  # how far it parts from the legs in a second, in decades over 0.1 m/s
    vertical_wander: float
    jolt: float  # of the standing foot, in decades likewise
    scatter: float  # m/s, of the legs about the filter
    lead: float  # s, of the joints over the IMU
    rise: float  # m, of the standing foot over the floor of the last second
    climb: float  # that, over several seconds
    pace: float  # m/s, likewise


class Motion(Record):
    """The network's input. Its order is fixed by the model's version."""

    up: Vector  # in the root link's axes
    acc: Vector  # with gravity and the pilot's bias removed
    gyro: Vector
    velocity: Vector  # the pilot's
    feet: tuple[Foot, Foot]
    trends: Trends
    walk: float  # m/s, the error that the accelerometer may add in this step
    has_acc: float
    averaged: float  # the share of a frame's period that is not in its latest sample
    sole_length: float
    sole_width: float


class Features(Record):
    motion: Motion
    heading: Pair  # cosine and sine
    dt: float  # without the stamps' jitter; zero when tracking starts
    change: Vector  # of the mean velocity since the last step, by the accelerometer, in the world
    depth: Pair  # of each sole's lowest point, below the IMU


@compiled
def _describe_foot(link: Link, old_link: Link, now: Mat, before: Mat, rate: float, foot: Foot) -> None:
    axes, old_axes = compose(now, link.axes), compose(before, old_link.axes)
    put(foot.position, rotate(now, link.position))
    put(foot.step_velocity, scale(sub(rotate(before, old_link.position), foot.position), rate))
    put(foot.step_spin, scale(log_rotation(compose(axes, transpose(old_axes))), rate))
    put(foot.forward, mix(transpose(old_axes)[X], transpose(axes)[X], 0.5))
    put(foot.normal, mix(transpose(old_axes)[Z], transpose(axes)[Z], 0.5))
    foot.pitch, foot.roll = axes[Z][X], axes[Z][Y]


@compiled
def describe(frame: Sample, last: Sample, features: Features) -> None:
    """All that needs no filter, given `features.dt`."""
    root, motion, dt = compose(frame.rotation, frame.root.axes), features.motion, features.dt
    find_heading(root, features.heading)
    level, (left, right) = heading_rotation(features.heading), motion.feet
    now, before = compose(transpose(level), frame.rotation), compose(transpose(level), last.rotation)
    put(motion.up, root[Z])
    put(motion.acc, unrotate(level, frame.world_acc))
    put(motion.gyro, rotate(now, frame.gyro))
    motion.has_acc, motion.averaged = frame.has_acc, max(1 - frame.input_dt / frame.dt, 0.0) if dt > 0 else 0.0
    for side, foot in enumerate(motion.feet):
        _describe_foot(frame.feet[side], last.feet[side], now, before, 1 / dt if dt > 0 else 0.0, foot)
    over = left.position[Z] - right.position[Z] + (left.step_velocity[Z] - right.step_velocity[Z]) * dt / 2
    left.height, right.height = max(over, 0.0), max(-over, 0.0)
