"""Turns raw inputs into checked samples with their FK, and those into anti-aliased 50 Hz frames."""

import math

import numpy as np

from focus_isaac.conventions import GRAVITY, Array
from focus_isaac.estimation import rows as r
from focus_isaac.estimation.algebra import compiled, copy, from_quat, mat, mix, put, put_mat, rotate, sub, vec
from focus_isaac.estimation.attitude import ATTITUDE_SIZE, update_attitude
from focus_isaac.estimation.chain import build_chain, forward_kinematics
from focus_isaac.robot.profile import RobotProfile

LONGEST_STEP = 0.15  # s; a longer one is a gap
HISTORY = 256  # samples; two frames' worth at 5 kHz

_FRAME_LIKE_STEP = 0.018  # s; samples this far apart are frames themselves
_CLOCK_JUMP_SAMPLES = 5  # this many orderly samples in the past mean that the clock was set back
_LIMITS = (1000.0, 100.0, 50.0, 500.0, 1e5)  # acc, gyro, joint position, velocity, effort: beyond any robot's

_COUNT, _MEAN_STEP, _GRID_START, _GRID_FRAMES, _LATE_COUNT, _LATE_TIME, _CLOCK_SIZE = range(7)


class FrontEnd:
    """`every_sample` makes each sample a frame, for methods that have no network."""

    def __init__(self, profile: RobotProfile, every_sample: bool = False) -> None:
        self.joints = len(profile.leg_joints)
        self.input_size, self.sample_size = r.IN_JOINTS + 3 * self.joints, r.JOINTS + 3 * self.joints
        self._chain, self._every_sample = build_chain(profile), every_sample
        self._clock, self._attitude = np.zeros(_CLOCK_SIZE), np.zeros(ATTITUDE_SIZE)
        self._history = np.zeros((HISTORY, self.sample_size))

    def reset(self) -> None:
        self._clock[:] = self._attitude[:] = 0.0

    def process(self, inputs: Array, has_quat: bool, has_velocity: bool, samples: Array, frames: Array) -> int:
        """Fill `samples` and the start of `frames`, and return the number of frames."""
        state = self._chain, self._clock, self._attitude, self._history
        return _process(inputs, has_quat, has_velocity, self._every_sample, samples, frames, *state)


@compiled
def _is_sound(given: Array, joints: int, has_quat: bool) -> bool:
    sound = math.isfinite(given[r.IN_TIME])
    for axis in range(3):
        sound &= abs(given[r.IN_ACC + axis]) < _LIMITS[0] and abs(given[r.IN_GYRO + axis]) < _LIMITS[1]
    for index in range(3 * joints):
        sound &= abs(given[r.IN_JOINTS + index]) < _LIMITS[2 + index // joints]
    x, y, z = vec(given, r.IN_QUAT)
    return sound and (not has_quat or 0.8 < x * x + y * y + z * z + given[r.IN_QUAT + 3] ** 2 < 1.25)


@compiled
def _check_time(time: float, last: float, clock: Array) -> int:
    if clock[_COUNT] == 0:
        return 0
    if time <= last:
        clock[_LATE_COUNT] = clock[_LATE_COUNT] + 1 if clock[_LATE_TIME] < time < last else 1
        clock[_LATE_TIME] = time
        if clock[_LATE_COUNT] < _CLOCK_JUMP_SAMPLES:
            return r.TIME_REVERSED
    clock[_LATE_COUNT] = 0
    return 0 if 0 < time - last <= LONGEST_STEP else r.GAP


@compiled
def _fill_sample(given: Array, last: Array, has_quat: bool, has_velocity: bool, attitude: Array, sample: Array) -> None:
    joints, step = (len(given) - r.IN_JOINTS) // 3, sample[r.STEP]
    acc, gyro = vec(given, r.IN_ACC), vec(given, r.IN_GYRO)
    x, y, z = vec(given, r.IN_QUAT)
    rotation = from_quat(x, y, z, given[r.IN_QUAT + 3]) if has_quat else update_attitude(attitude, acc, gyro, step)
    put(sample, r.ACC, acc)
    put(sample, r.GYRO, gyro)
    put_mat(sample, r.ROTATION, rotation)
    # The reading is a mean over the step, so it is turned by the attitude at both ends.
    earlier = rotate(mat(last, r.ROTATION) if step > 0 else rotation, acc)
    put(sample, r.WORLD_ACC, sub(mix(earlier, rotate(rotation, acc), 0.5), (0.0, 0.0, GRAVITY)))
    copy(given[r.IN_JOINTS :], sample[r.JOINTS :])
    if not has_velocity:
        for at in range(r.JOINTS, r.JOINTS + joints):
            sample[at + joints] = (sample[at] - last[at]) / step if step > 0 else 0.0


@compiled
def _average(
    history: Array, count: int, first: int, end: int, start: float, stop: float, lead: float, frame: Array
) -> None:
    """Columns `first` to `end` over the times `start` to `stop`. A sample covers one step, `lead` of it ahead."""
    total = 0.0
    frame[first:end] = 0.0
    for back in range(min(count, HISTORY)):
        sample = history[(count - 1 - back) % HISTORY]
        cell_end = sample[r.TIME] + lead * sample[r.STEP]
        overlap = min(cell_end, stop) - max(cell_end - sample[r.STEP], start)
        if overlap > 0 or total == 0:
            weight = max(overlap, 1e-12)
            total += weight
            for column in range(first, end):
                frame[column] += weight * sample[column]
        if cell_end < start or sample[r.STEP] == 0:
            break
    for column in range(first, end):
        frame[column] /= total


@compiled
def _make_frame(history: Array, clock: Array, every_sample: bool, frame: Array) -> bool:
    """A frame is a box average centred on its time, so it is complete half a period after that."""
    count = int(clock[_COUNT])
    # Counted from a start, since adding periods to a time since the epoch would pile up rounding errors.
    sample, previous = history[(count - 1) % HISTORY], clock[_GRID_START] + clock[_GRID_FRAMES] * r.FRAME_PERIOD
    time, step = sample[r.TIME], sample[r.STEP]
    if step == 0 or every_sample or max(step, clock[_MEAN_STEP]) > _FRAME_LIKE_STEP:
        copy(sample, frame)
        clock[_GRID_START], clock[_GRID_FRAMES] = time, 0.0
    elif time + 0.6 * step >= previous + 1.5 * r.FRAME_PERIOD:
        time = previous + r.FRAME_PERIOD
        clock[_GRID_FRAMES] += 1
        _average(history, count, r.GYRO, len(frame), time - r.FRAME_PERIOD / 2, time + r.FRAME_PERIOD / 2, 0.5, frame)
    else:
        return False
    if step > 0 and not every_sample:
        _average(history, count, r.ACC, r.GYRO, previous, time, 0.0, frame)
    frame[r.TIME], frame[r.STEP] = time, time - previous if step > 0 else 0.0
    return True


@compiled
def _process(
    inputs: Array,
    has_quat: bool,
    has_velocity: bool,
    every_sample: bool,
    samples: Array,
    frames: Array,
    chain: Array,
    clock: Array,
    attitude: Array,
    history: Array,
) -> int:
    joints, made = (inputs.shape[1] - r.IN_JOINTS) // 3, 0
    for index in range(len(inputs)):
        given, sample, count = inputs[index], samples[index], int(clock[_COUNT])
        last, time = history[(count - 1) % HISTORY], given[r.IN_TIME]
        health = _check_time(time, last[r.TIME], clock) if _is_sound(given, joints, has_quat) else r.BAD_SAMPLE
        sample[r.TIME], sample[r.HEALTH], sample[r.HAS_FRAME] = time, health, 0.0
        if health & r.SKIPPED:
            continue
        step = sample[r.STEP] = time - last[r.TIME] if count and not health else 0.0
        if step > 0:
            clock[_MEAN_STEP] += (step - clock[_MEAN_STEP]) * max(0.02, 1 / count)
        _fill_sample(given, last, has_quat, has_velocity, attitude, sample)
        forward_kinematics(chain, sample, joints)
        copy(sample, history[count % HISTORY])
        clock[_COUNT] += 1
        if _make_frame(history, clock, every_sample, frames[made]):
            sample[r.HAS_FRAME] = 1.0
            made += 1
    return made
