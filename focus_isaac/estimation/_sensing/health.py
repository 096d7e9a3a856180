"""What can be wrong with a sample."""

import enum


class Health(enum.IntFlag):
    """What was wrong with the latest sample, or with the track at it. `OK` is zero, so any fault is truthy."""

    OK = 0
    BAD_SAMPLE = 1  # NaN or an impossible value: it was skipped, and the state held
    TIME_REVERSED = 2  # not later than the one before: skipped likewise
    GAP = 4  # after a silence or a clock jump: the motion in between is lost, and tracking starts afresh from here
    UNSUPPORTED = 8  # no foot has carried the robot for too long: it hangs, is carried or lies, and its way is a guess
    DRIFTING = 16  # the track has moved on while the legs kept still
    JOINT_FROZEN = 32  # one joint repeats its angle while the others move; nothing can stand in for it
    LEGS_FROZEN = 64  # all joints repeat: the IMU carries the track on for a few seconds
    IMU_FROZEN = 128  # the gyro or the accelerometer repeats: the attitude or the legs stand in
    ATTITUDE_FROZEN = 256  # the quaternion repeats while the robot moves: the gyro carries it on
    ATTITUDE_UNFIT = 512  # it is not ready, or is at odds with gravity: one is estimated
    HEADING_JUMP = 1024  # it turned in a way that the gyro did not see, which is taken out from here on
    QUAT_ORDER = 2048  # it is wxyz, and is read so
    FIX_REJECTED = 4096  # within the last second, an outside fix was wild, faulty, or of a time that is not known


SKIPPED = int(Health.BAD_SAMPLE | Health.TIME_REVERSED)

# How the summary of a log goes on after the number of samples with each flag.
FAULTS = {
    Health.BAD_SAMPLE: "samples with missing or impossible values were left out",
    Health.TIME_REVERSED: "samples that are not later than the one before were left out",
    Health.GAP: "gaps or clock jumps lost the motion within them",
    Health.UNSUPPORTED: "samples had no foot that carried the robot, so the track is a guess there",
    Health.DRIFTING: "samples show the track moving on while the legs kept still",
    Health.JOINT_FROZEN: "samples had a frozen joint, which bends the track",
    Health.LEGS_FROZEN: "samples had all joints frozen, so the track is a guess there",
    Health.IMU_FROZEN: "samples had a frozen gyro or accelerometer",
    Health.ATTITUDE_FROZEN: "samples had a frozen attitude, which was carried on without it",
    Health.ATTITUDE_UNFIT: "samples had an attitude that was not ready or at odds with gravity, so one was estimated",
    Health.HEADING_JUMP: "jumps of the attitude's heading that the gyro did not see were taken out",
    Health.QUAT_ORDER: "samples had a quaternion in the other order, and it was read so",
    Health.FIX_REJECTED: "samples came soon after an outside fix that was rejected",
}
