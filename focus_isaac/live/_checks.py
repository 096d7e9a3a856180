"""The checks of a log, on the first seconds of motion. They take seconds themselves, so another process runs them."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import NamedTuple

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.errors import FocusError
from focus_isaac.estimation._sensing.health import Health
from focus_isaac.live._reading import Rows
from focus_isaac.logs._comparison import is_lag_notice
from focus_isaac.logs._lag import as_calibrated
from focus_isaac.logs._stamps import dequeued, mean_step, period_of_late_stamps
from focus_isaac.logs.diagnosis import Corrections, Diagnosis
from focus_isaac.logs.options import RATE_LIMITS, LogOptions
from focus_isaac.robot.profile import RobotProfile

_BLOCK, _KEPT_BLOCKS, _MOVING_BLOCKS = 0.5, 40, 10  # s, and counts of these
_UNSUPPORTED, _MOST_UNSUPPORTED = int(Health.UNSUPPORTED), 1  # blocks
_MOST_ROWS = 1000  # of a block, should time stand still
_LEAST_MOTION = 0.1  # rad, of a joint within a block


@dataclass(frozen=True)
class Outcome:
    notices: list[str] = field(default_factory=list)
    fault: str = ""  # for which a log would be refused
    corrections: Corrections | None = None


def check(rows: Array, robot: RobotProfile, options: LogOptions) -> Outcome:
    log, notices = Rows(robot.leg_joints).log(rows), list[str]()
    if not RATE_LIMITS[0] <= (rate := 1 / max(mean_step(log.t), 1e-9)) <= RATE_LIMITS[1]:
        return Outcome(fault=f"its samples come at {rate:.0f} Hz, and odometry needs 50 Hz to 1 kHz")
    if period := period_of_late_stamps(log):
        log = dequeued(log, period)
        notices.append("its stamps come late or in bursts, which only `focus odom` evens out: mend them in the driver")
    log = as_calibrated(log, robot)
    try:
        found = Diagnosis(log, robot, options.model_copy(update={"checks": False}), notices.append)
    except FocusError as failure:
        return Outcome(notices, str(failure))
    notices = [_for_the_node(notice) for notice in notices if notice not in found.faults]
    return Outcome(notices, found.faults[0] if found.faults else "", found.corrections)


def _for_the_node(notice: str) -> str:
    """Those of a lag end with a correction or a flag that only a log has."""
    if not is_lag_notice(notice):
        return notice
    advice = "use --record, and the profile that `focus calibrate` makes of that"
    return f"{notice.partition(', ')[0]}, which is not corrected here: {advice}"


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the node gets that too, and ends this
    blocks, robot, options = pipe.recv()
    pipe.send(check(np.concatenate(blocks), robot, options))


class _Block(NamedTuple):
    rows: Array
    moves: bool
    is_unsupported: bool


class Checks:
    """They assume a robot on its feet, and many start on a hoist. Unless `is_final`, they should be made again."""

    def __init__(self, robot: RobotProfile, options: LogOptions, rows: Rows) -> None:
        self._robot, self._options, self._layout = robot, options, rows
        self._rows, self._blocks = list[Array](), deque[_Block](maxlen=_KEPT_BLOCKS)
        self._unsupported = False
        self.is_collecting, self.is_final = True, False
        self.outcome: Outcome | None = None

    def add(self, row: Array, health: int) -> None:
        self._rows.append(row)
        self._unsupported |= bool(health & _UNSUPPORTED)
        if abs(row[0] - self._rows[0][0]) < _BLOCK and len(self._rows) < _MOST_ROWS:
            return
        rows = np.array(self._rows)
        moves = bool((np.ptp(self._layout.log(rows).joint_pos, axis=0) > _LEAST_MOTION).any())
        self._blocks.append(_Block(rows, moves, self._unsupported))
        self._rows, self._unsupported = [], False
        if sum(block.moves for block in self._blocks) >= _MOVING_BLOCKS:
            self.is_collecting = False
            self.is_final = sum(block.moves and block.is_unsupported for block in self._blocks) <= _MOST_UNSUPPORTED
            threading.Thread(target=self._run, daemon=True).start()

    def _run(self) -> None:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        try:
            with ours:
                with theirs:
                    process = context.Process(target=_serve, args=(theirs,), daemon=True)
                    process.start()
                os.setpriority(os.PRIO_PROCESS, process.pid or 0, min(os.nice(0) + 10, 19))
                ours.send(([block.rows for block in self._blocks], self._robot, self._options))
                self._blocks.clear()
                self.outcome = ours.recv()
            process.join()
        except (OSError, EOFError):
            self.outcome = Outcome(["it could not be checked: use --record, and run `focus inspect` on that"])
