"""Opens any log as checked, corrected parts of bounded size."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.errors import LogError
from focus_isaac.files import PathLike
from focus_isaac.logs._sources import raw_parts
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
        self._options, self._tick = options, 0.0
        self.samples, self.seconds = 0, 0.0
        self._held: list[Log] | None = []
        liveliest, most_motion = None, -1.0
        for part in self._timed_parts():
            self.samples += len(part)
            self.seconds += float(np.diff(part.t[np.isfinite(part.t)]).clip(0, 1).sum())
            self._held = [*self._held, part] if self._held is not None and self.samples <= _HELD_SAMPLES else None
            if (motion := float(np.nan_to_num(np.abs(np.diff(part.joint_pos, axis=0))).clip(0, 1).sum())) > most_motion:
                liveliest, most_motion = part, motion
        if liveliest is None:
            raise LogError(f"{path} has no samples")
        with naming_the_file(path):
            self._corrections = Diagnosis(liveliest, robot, options, self._tell).corrections

    def _tell(self, finding: str) -> None:
        if finding not in self.findings:
            self.findings.append(finding)

    def _timed_parts(self) -> Iterator[Log]:
        """In the file's units, except that time is in seconds and repeated rows are gone."""
        options, seen, start = self._options, 0, 0.0
        recent = np.empty((0, 3))
        for part in raw_parts(self.path, self._robot, options, self._mapping, self._tell):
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
            if not self._tick:
                self._tick = self._find_tick(part.t)
                start = float(np.nan_to_num(part.t[0])) * self._tick
            t = start + np.arange(seen, seen + len(part)) / options.rate if options.rate else part.t * self._tick
            seen += len(part)
            yield replace(part, t=t)
        self._tick = 0.0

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

    def parts(self) -> Iterator[Log]:
        return map(self._corrections.apply, self._held or self._timed_parts())

    def read(self) -> Log:
        return Log.join(list(self.parts()))

    def truth(self) -> Trajectory:
        """The true track that the mapping points to in this same file."""
        if self._mapping is None:
            raise LogError(f"{self.path} can serve as its own truth only through a mapping with a 'truth' section")
        return mapped_truth(self.path, self._mapping, np.concatenate([part.t for part in self.parts()]))


def open_log(log: PathLike, robot: RobotProfile, options: LogOptions | None = None) -> LogFile:
    return LogFile(Path(log), robot, options or LogOptions())
