"""What goes into sensing, and what comes out."""

from typing import Annotated

import numpy as np

from focus_isaac._compiling import compiled
from focus_isaac._records import Matrix, Record, Vector
from focus_isaac.conventions import Array
from focus_isaac.estimation._rotations import rotate
from focus_isaac.estimation.algebra import Vec, Z, add, cross, scale

MOST_JOINTS = 24  # between the IMU and the feet; one size of record lets all robots share the compiled code


class Joints(Record):
    position: Annotated[Array, float, MOST_JOINTS]
    velocity: Annotated[Array, float, MOST_JOINTS]
    extra: Annotated[Array, float, MOST_JOINTS]  # the efforts or targets that a baseline reads


class Input(Record):
    t: float
    has_acc: bool
    acc: Vector
    gyro: Vector
    quat: Annotated[Array, float, 4]
    joints: Joints


class Link(Record):
    position: Vector
    axes: Matrix
    velocity: Vector
    spin: Vector


class Sample(Record):
    """A checked input, or a 50 Hz frame of them. Vectors are in the IMU's axes, and links are relative to it."""

    t: float
    dt: float  # since the one before; zero when tracking starts, and after a gap
    input_dt: float  # of the latest input: less than `dt` in a frame that averages several
    health: int
    is_first: bool
    has_frame: bool  # this sample completes a frame
    has_acc: bool  # without one, `world_acc` is zero
    has_attitude: bool  # without one, it is estimated
    legs_stopped_dead: bool  # they repeat, and were moving: it is too early to say that they are frozen
    joint_count: int
    acc: Vector  # the mean over the step
    world_acc: Vector  # the same in the world, with gravity removed
    gyro: Vector  # from here on, values at the instant
    gyro_bias: Vector  # that an estimated attitude allows for
    rotation: Matrix  # IMU to world
    feet: tuple[Link, Link]
    root: Link
    joints: Joints


@compiled
def fk_velocity(sample: Sample, foot: Link) -> Vec:
    """The paper's Eq. 2: -R (w x p + v), the body's world velocity if this foot stands still."""
    return scale(rotate(sample.rotation, add(cross(sample.gyro, foot.position), foot.velocity)), -1.0)


@compiled
def height_over_ankle(sample: Sample) -> float:
    """Of the IMU, over the lower one."""
    left, right = sample.feet
    return -min(rotate(sample.rotation, left.position)[Z], rotate(sample.rotation, right.position)[Z])


def foot_heights(samples: Array) -> Array:
    """(samples, 2), over the lower foot."""
    heights = (samples["feet"]["position"] * samples["rotation"][:, None, Z]).sum(axis=2)
    return heights - heights.min(axis=1, keepdims=True)


def joint_signals(samples: Array) -> Array:
    """(3, samples, joints): positions, velocities, and efforts or targets."""
    return np.stack([samples["joints"][name] for name in Joints.dtype.names or ()])[..., : samples["joint_count"][0]]
