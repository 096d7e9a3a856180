"""Opens any log as checked, corrected parts of bounded size."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.errors import LogError
from focus_isaac.files import PathLike
from focus_isaac.logs._lag import as_calibrated, without_lag
from focus_isaac.logs._overlap import with_neighbours
from focus_isaac.logs._sources import raw_parts
from focus_isaac.logs._stamps import dequeued, period_of_late_stamps
from focus_isaac.logs._wiring import Rewiring
from focus_isaac.logs.diagnosis import Diagnosis, seconds_per_tick
from focus_isaac.logs.log import Log, Trajectory
from focus_isaac.logs.mapping import LogMapping, mapped_truth, naming_the_file
from focus_isaac.logs.options import RATE_LIMITS, Conventions, LogOptions
from focus_isaac.robot.profile import RobotProfile

_HELD_SAMPLES = 400_000  # a longer log is read twice: once to check it, and once to run it
_REMEMBERED_ROWS = 5000  # a repeat of a row further back is not noticed


class LogFile:
    """Opening reads the log through, and raises if it cannot be trusted. `findings` says what was corrected."""

    def __init__(self, path: Path, robot: RobotProfile, options: LogOptions) -> None:
        self.path, self._robot, self.findings = path, robot, list[str]()
        self.faults = list[str]()  # those findings that refuse the log, unless the checks are off
        self._mapping = LogMapping.read(options.mapping, LogError) if options.mapping else None
        if self._mapping:
            stated = self._mapping.model_dump(include=set(Conventions.model_fields))
            options = options.model_copy(update=stated | options.model_dump(exclude_none=True))
        if options.rate and not RATE_LIMITS[0] <= options.rate <= RATE_LIMITS[1]:
            raise LogError(f"a rate of {options.rate:g} Hz is outside the supported 50 Hz to 1 kHz")
        self._options, self._rewiring = options, Rewiring(options, robot)
        self.samples, self.seconds = 0, 0.0
        self._held: list[Log] | None = []
        liveliest, place, most_motion = None, 0, -1.0
        for number, part in enumerate(self._timed_parts(robot)):
            self.samples += len(part)
            self.seconds += float(np.diff(part.t[np.isfinite(part.t)]).clip(0, 1).sum())
            self._held = [*self._held, part] if self._held is not None and self.samples <= _HELD_SAMPLES else None
            if (motion := float(np.nan_to_num(np.abs(np.diff(part.joint_pos, axis=0))).clip(0, 1).sum())) > most_motion:
                liveliest, place, most_motion = part, number, motion
        if liveliest is None:
            raise LogError(f"{path} has no samples")
        self._period = period_of_late_stamps(liveliest)
        if self._period:
            self._tell("its stamps come late or in bursts, and were evened out")
        liveliest = as_calibrated(self._evened(liveliest), robot)
        with naming_the_file(path):
            found = Diagnosis(liveliest, robot, options, self._tell, partial(self._part, place))
        self._corrections, self._joint_lag = found.corrections, found.joint_lag
        self.faults += found.faults

    def _part(self, place: int, robot: RobotProfile) -> Log | None:
        """With another profile's joints, if the log has them."""
        try:
            part = next(islice(self._timed_parts(robot, lambda finding: None), place, None), None)
        except LogError:
            return None
        return part and as_calibrated(self._evened(part), robot)

    def _evened(self, log: Log, rows: slice = slice(None)) -> Log:
        return (dequeued(log, self._period) if self._period else log)[rows]

    def _in_step(self, log: Log, rows: slice) -> Log:
        shifted, kept = without_lag(log, self._joint_lag)
        return shifted[rows][kept[rows]]

    def _tell(self, finding: str) -> None:
        if finding not in self.findings:
            self.findings.append(finding)

    def _timed_parts(self, robot: RobotProfile, tell: Callable[[str], None] | None = None) -> Iterator[Log]:
        """In the file's units, except that time is in seconds and repeated rows are gone."""
        options, seen, start, tick = self._options, 0, 0.0, 0.0
        recent = np.empty((0, 3))
        for part in raw_parts(self.path, robot, options, self._mapping, tell or self._tell):
            keys = np.concatenate(
                [
                    recent,
                    np.column_stack(
                        [part.t, (part.joint_pos if part.acc is None else part.acc)[:, 0], part.gyro[:, 0]]
                    ),
                ]
            )
            if not (np.diff(keys[:, 0]) > 0).all():
                first = np.sort(np.unique(keys, axis=0, return_index=True)[1])
                kept = first[first >= len(recent)] - len(recent)
                if len(kept) < len(part):
                    self._tell("it repeats rows, which were left out")
                part = part[kept]
            recent = keys[-_REMEMBERED_ROWS:]
            if not len(part):
                continue
            if not tick:
                tick = self._find_tick(part.t)
                start = float(np.nan_to_num(part.t[0])) * tick
            t = start + np.arange(seen, seen + len(part)) / options.rate if options.rate else part.t * tick
            seen += len(part)
            yield replace(part, t=t)

    def _find_tick(self, t: Array) -> float:
        try:
            with naming_the_file(self.path):
                tick = seconds_per_tick(t, self._options)
        except LogError:
            if not self._options.rate:
                raise
            return 1.0
        if tick != 1 and not (self._options.time_unit or self._options.rate):
            self._tell(f"its times are in units of {tick:g} s, and were converted")
        return tick

    def _stamped_parts(self) -> Iterator[Log]:
        parts = iter(self._held or self._timed_parts(self._robot))
        return with_neighbours(parts, self._evened) if self._period else parts

    def _lagging_parts(self) -> Iterator[Log]:
        return (self._rewiring(self._corrections.apply(part)) for part in self._stamped_parts())

    def parts(self) -> Iterator[Log]:
        parts = self._lagging_parts()
        return with_neighbours(parts, self._in_step) if self._joint_lag else parts

    def read(self) -> Log:
        return Log.join(list(self.parts()))

    def _with_lag(self) -> tuple[Log, float]:
        """The whole log with its lag left in, and the lag that `read` takes out."""
        return Log.join(list(self._lagging_parts())), self._joint_lag

    def truth(self) -> Trajectory:
        """The true track that the mapping points to in this same file."""
        if self._mapping is None:
            raise LogError(f"{self.path} can serve as its own truth only through a mapping with a 'truth' section")
        return mapped_truth(self.path, self._mapping, np.concatenate([part.t for part in self._stamped_parts()]))


def open_log(log: PathLike, robot: RobotProfile, options: LogOptions | None = None) -> LogFile:
    return LogFile(Path(log), robot, options or LogOptions())
