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


SKIPPED = int(Health.BAD_SAMPLE | Health.TIME_REVERSED)

# How the summary of a log goes on after the number of samples with each flag.
FAULTS = {
    Health.BAD_SAMPLE: "samples with missing or impossible values were left out",
    Health.TIME_REVERSED: "samples that are not later than the one before were left out",
    Health.GAP: "gaps or clock jumps lost the motion within them",
    Health.UNSUPPORTED: "samples had no foot that carried the robot, so the track is a guess there",
    Health.DRIFTING: "samples show the track moving on while the legs kept still",
}
