"""What the filters share: the samples that wait for their frame, and the estimate that is reported meanwhile."""

from focus_isaac.conventions import Array
from focus_isaac.estimation import rows as r
from focus_isaac.estimation.algebra import (
    add,
    compiled,
    compose,
    copy,
    cross,
    mat,
    put,
    rotate,
    scale,
    to_quat,
    vec,
)

PENDING, LAST_OUTPUT, QUEUE_STATE_SIZE = 0, 1, 1 + r.OUT_SIZE


def clear(state: Array) -> None:
    state[:] = 0.0
    state[LAST_OUTPUT + r.OUT_QUAT + 3] = 1.0


@compiled
def admit(sample: Array, queue: Array, state: Array, out: Array) -> bool:
    """Queue a sound sample. For any other, repeat the last estimate with the sample's fault, and return False."""
    if int(sample[r.HEALTH]) & r.SKIPPED:
        copy(state[LAST_OUTPUT:QUEUE_STATE_SIZE], out)
        out[r.OUT_TIME], out[r.OUT_HEALTH] = sample[r.TIME], sample[r.HEALTH]
        return False
    count = 0 if sample[r.STEP] == 0 else min(int(state[PENDING]), len(queue) - 1)
    copy(sample[: r.JOINTS], queue[count])
    state[PENDING] = count + 1
    return True


@compiled
def count_until(queue: Array, state: Array, time: float) -> int:
    count = 0
    while count < state[PENDING] and queue[count, r.TIME] <= time + 1e-5:
        count += 1
    return count


@compiled
def release(queue: Array, state: Array, count: int) -> None:
    state[PENDING] -= count
    for index in range(int(state[PENDING])):
        copy(queue[index + count], queue[index])


@compiled
def report(sample: Array, queue: Array, state: Array, time: float, of_base: bool, out: Array) -> None:
    """`out` holds the filter's estimate at `time`. Carry it on with the IMU to the latest sample, and finish it."""
    position, velocity = vec(out, r.OUT_POSITION), vec(out, r.OUT_VELOCITY)
    for index in range(int(state[PENDING])):
        step, time = queue[index, r.TIME] - time, queue[index, r.TIME]
        change = scale(vec(queue[index], r.WORLD_ACC), step)
        position, velocity = add(position, scale(add(velocity, scale(change, 0.5)), step)), add(velocity, change)
    rotation = mat(sample, r.ROTATION)
    if of_base:
        lever = vec(sample, r.ROOT + r.POSITION)
        motion = add(cross(vec(sample, r.GYRO), lever), vec(sample, r.ROOT + r.VELOCITY))
        position, velocity = add(position, rotate(rotation, lever)), add(velocity, rotate(rotation, motion))
        rotation = compose(rotation, mat(sample, r.ROOT + r.AXES))
    put(out, r.OUT_POSITION, position)
    put(out, r.OUT_VELOCITY, velocity)
    out[r.OUT_QUAT], out[r.OUT_QUAT + 1], out[r.OUT_QUAT + 2], out[r.OUT_QUAT + 3] = to_quat(rotation)
    out[r.OUT_TIME], out[r.OUT_HEALTH] = sample[r.TIME], sample[r.HEALTH]
    copy(out, state[LAST_OUTPUT:QUEUE_STATE_SIZE])


@compiled
def put_axis_covariance(out: Array, axis: int, position: float, both: float, velocity: float) -> None:
    at = r.OUT_COVARIANCE + 7 * axis
    out[at], out[at + 3], out[at + 18], out[at + 21] = position, both, both, velocity


@compiled
def fk_velocity(sample: Array, foot: int) -> tuple[float, float, float]:
    """The paper's Eq. 2: -R (w x p + v), the body's world velocity if this foot stands still."""
    at = r.LINKS + foot * r.LINK_SIZE
    motion = add(cross(vec(sample, r.GYRO), vec(sample, at + r.POSITION)), vec(sample, at + r.VELOCITY))
    return scale(rotate(mat(sample, r.ROTATION), motion), -1.0)
