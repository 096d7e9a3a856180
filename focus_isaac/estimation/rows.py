"""Where each quantity sits in the rows of floats that the compiled stages pass to each other."""

import enum

from focus_isaac.conventions import RATE

FRAME_PERIOD = 1 / RATE


class Health(enum.IntFlag):
    """What was wrong with the latest sample. `OK` is zero, so any fault is truthy."""

    OK = 0
    BAD_SAMPLE = 1  # NaN or an impossible value: it was skipped, and the state held
    TIME_REVERSED = 2  # not later than the one before: skipped likewise
    GAP = 4  # after a silence or a clock jump: the motion in between is lost, and tracking starts afresh from here


# Plain integers for compiled code.
BAD_SAMPLE, TIME_REVERSED, GAP = int(Health.BAD_SAMPLE), int(Health.TIME_REVERSED), int(Health.GAP)
SKIPPED = BAD_SAMPLE | TIME_REVERSED

# An input: then joint positions, velocities, and the efforts or targets that a baseline reads.
IN_TIME, IN_ACC, IN_GYRO, IN_QUAT, IN_JOINTS = 0, 1, 4, 7, 11

# A sample, or a 50 Hz frame. Vectors are in the IMU's axes unless marked.
TIME, STEP, HEALTH = 0, 1, 2  # STEP is the time since the one before; zero when tracking starts
HAS_FRAME = 3  # this sample completes a frame
ACC, WORLD_ACC = 4, 7  # means over the step; WORLD_ACC has gravity removed
GYRO, ROTATION = 10, 13  # from here on, values at the instant; ROTATION is IMU to world
LINKS = 22  # the left foot, the right foot and the root link, each relative to the IMU:
POSITION, AXES, VELOCITY, SPIN, LINK_SIZE = 0, 3, 12, 15, 18
ROOT = LINKS + 2 * LINK_SIZE
JOINTS = ROOT + LINK_SIZE  # as in an input

# An estimate, in the world frame.
OUT_TIME, OUT_HEALTH, OUT_POSITION, OUT_VELOCITY, OUT_QUAT, OUT_WEIGHTS, OUT_COVARIANCE = 0, 1, 2, 5, 8, 12, 14
OUT_SIZE = OUT_COVARIANCE + 36
