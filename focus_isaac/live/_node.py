"""The loop of `focus live`."""

import gc
import math
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from focus_isaac.estimation._sensing.health import SKIPPED, Health
from focus_isaac.estimation.odometry import Odometry
from focus_isaac.estimation.state import State
from focus_isaac.live._checks import Checks
from focus_isaac.live._console import Console
from focus_isaac.live._corrector import Corrector
from focus_isaac.live._fixes import Fixes
from focus_isaac.live._network import Network
from focus_isaac.live._reading import Reading, Rows
from focus_isaac.live._recording import Recording
from focus_isaac.live._silence import why_silent
from focus_isaac.live._sources import LowStateSource, RosSource, Source
from focus_isaac.live._topics import Topics
from focus_isaac.logs import _ros_messages as ros
from focus_isaac.logs.options import LogOptions
from focus_isaac.logs.ros_types import DIAGNOSTICS, ODOMETRY, TRANSFORMS
from focus_isaac.offline._reports import DIAGNOSTIC_STEP, Reporter, health_words

RESET_TOPIC = "/focus/reset"

_BUDGET = 0.05  # s for the samples that have queued up; when it is spent, all but the newest are dropped
_FRESH = 0.05  # s behind the newest sample; an estimate that is older is not published
_STATUS_STEP = 1.0  # s
_STALE, _LONG_SILENCE = 0.5, 3.0  # s without a sample
_UNKNOWN = ros.UNKNOWN_VARIANCE * np.eye(6)


@dataclass(frozen=True)
class Outputs:
    topic: str = "/odom"
    frame: str = "imu"
    tf: bool = True
    rate: float | None = None  # Hz at most
    record: Path | None = None


class Node:
    """`stop` and `ask_for_reset` may be called from a signal handler."""

    def __init__(
        self, odometry: Odometry, network: Network, topics: Topics, outputs: Outputs, options: LogOptions
    ) -> None:
        robot, self._console = odometry.robot, Console()
        self._odometry, self._network, self._outputs = odometry, network, outputs
        self._reporter, self._corrector = Reporter(robot, outputs.frame, outputs.topic), Corrector(robot, options)
        self._rows, self._options = Rows(robot.leg_joints), options
        self._checks = Checks(robot, options, self._rows) if options.checks else None
        self._warm_up()
        for topic, kind in {outputs.topic: ODOMETRY, "/diagnostics": DIAGNOSTICS}.items():
            network.advertise(topic, kind)
        if outputs.tf:
            network.advertise("/tf", TRANSFORMS)
        self._resets = network.subscribe(RESET_TOPIC, "std_msgs/msg/Empty", wakes=False)
        self._fixes = Fixes(network, topics.fixes, topics.sigma, self._reporter, self._tell) if topics.fixes else None
        self._source: Source = (
            RosSource(network, robot, topics.imu, topics.joints, self._tell)
            if topics.joints
            else LowStateSource(network, robot, topics.imu, self._tell)
        )
        self._recording = Recording(outputs.record, self._rows.names) if outputs.record else None

        self.samples, self._skipped, self._fault, self._verdict = 0, 0, "", "off"
        self._is_stopped, self._wants_reset, self._told_of_silence = False, False, ""
        self._latest: tuple[Reading, State] | None = None
        self._stamp, self._slot, self._flags, self._status_flags = 0.0, math.nan, 0, 0
        self._latencies, self._rate, self._latency, self._counted = list[float](), 0.0, 0.0, 0
        self._heard_at = self._status_at = time.monotonic()

    def _warm_up(self) -> None:
        """Compiling belongs here, and not in the first sample's way."""
        self._reporter.sense(np.zeros(3), np.zeros(len(self._odometry.robot.leg_joints)), None, 0)
        self._reporter.fill(np.zeros(3), np.array([0.0, 0, 0, 1]), np.zeros(3), _UNKNOWN)
        self._reporter.diagnostics(0, 0, np.zeros(2))

    @property
    def dropped(self) -> int:
        return self._skipped + sum(each.dropped for each in self._source.subscriptions[:1])

    def stop(self) -> None:
        self._is_stopped = True

    def ask_for_reset(self) -> None:
        self._wants_reset = True

    def run(self) -> None:
        gc.freeze()  # or each full collection walks all that was imported, for tens of ms
        names = " and ".join(each.name for each in self._source.subscriptions)
        self._console.say(f"Listening to {names} on {self._network}, with {self._odometry.method}.")
        due = self._heard_at = self._status_at = time.monotonic()
        try:
            while not self._is_stopped:
                self._network.wait(due - time.monotonic())
                woke = time.monotonic()
                if samples := self._source.take():
                    self._catch_up(samples, woke)
                if woke >= due:
                    due = woke + DIAGNOSTIC_STEP
                    self._keep_house(woke)
        finally:
            if self._recording:
                self._recording.close()
                if self._recording.problem:
                    self._tell(self._recording.problem)
            self._console.close()

    def _tell(self, finding: str) -> None:
        self._console.say_once(f"The input: {finding}." if finding.startswith("it") else f"Note: {finding}.")

    def _catch_up(self, samples: list[tuple[float, Reading]], woke: float) -> None:
        newest, self._heard_at = samples[-1][1].t, woke
        for index, (stamp, reading) in enumerate(samples[:-1]):
            if time.monotonic() - woke > _BUDGET:
                self._skipped += len(samples) - 1 - index
                break
            self._step(stamp, reading, newest - reading.t < _FRESH, woke)
        self._step(*samples[-1], True, woke)

    def _step(self, stamp: float, raw: Reading, is_fresh: bool, woke: float) -> None:
        reading = self._corrector(raw)
        state = self._odometry.step(*reading)
        health = int(state.health)
        if is_fresh and not health & SKIPPED and self._is_due(reading.t):
            self._publish(round(stamp * 1e9), reading, state, health, woke)
        self.samples, self._flags, self._latest = self.samples + 1, self._flags | health, (raw, state)
        if not health & SKIPPED:
            self._stamp = stamp
        if self._recording:
            self._recording.add(self._rows.row(reading))
        if self._checks and self._checks.is_collecting:
            self._checks.add(self._rows.row(raw), health)

    def _is_due(self, t: float) -> bool:
        if not self._outputs.rate:
            return True
        last, self._slot = self._slot, math.floor(t * self._outputs.rate)
        return self._slot != last

    def _publish(self, stamp: int, reading: Reading, state: State, health: int, woke: float) -> None:
        reporter, publish, smooth = self._reporter, self._network.publish, state.smooth
        reporter.sense(reading.gyro, reading.joint_pos, reading.joint_vel, health)
        reporter.fill(smooth.position, smooth.quat, smooth.velocity, _UNKNOWN if self._fault else smooth.covariance)
        publish(reporter.odometry.message(stamp))
        self._latencies.append(time.monotonic() - woke)
        if self._outputs.tf:
            publish(reporter.transform.message(stamp))
        for message in self._fixes.messages(stamp, state) if self._fixes else ():
            if self._outputs.tf or message.kind != TRANSFORMS:
                publish(message)

    def _keep_house(self, now: float) -> None:
        if self._resets.take() or self._wants_reset:
            self._reset("Reset: the track starts again from the origin")
        if self._checks:
            self._follow_checks(self._checks)
        if self._fixes and self._latest:
            self._fixes.apply(self._odometry.correct, self._latest[0].t, self._source.clock_offset)
        trouble = self._trouble(now - self._heard_at)
        self._diagnose(trouble, now)
        if now - self._status_at >= _STATUS_STEP:
            self._show_status(trouble[1], now)
            self._explain_silence(now - self._heard_at)
            if self._fixes:
                self._fixes.look_for_publisher()

    def _reset(self, why: str) -> None:
        self._odometry.reset()
        self._wants_reset, self._latest = False, None
        if self._fixes:
            self._fixes.reset()
        if self._recording:
            self._recording.start_anew()
        self._console.say(why + (f", and is recorded to {self._recording.path}." if self._recording else "."))

    def _follow_checks(self, checks: Checks) -> None:
        self._verdict = self._fault or ("waiting for motion" if checks.is_collecting else "running")
        if (outcome := checks.outcome) is None or not self._latest:
            return
        self._checks = None if checks.is_final else Checks(self._odometry.robot, self._options, self._rows)
        self._fault = outcome.fault
        if outcome.fault:
            unless = "" if checks.is_final else " If the robot hangs or lies, ignore this: they will be made again."
            self._console.say_once(f"The input failed its checks, so do not trust the track: {outcome.fault}.{unless}")
        is_corrected = outcome.corrections and self._corrector.adopt(outcome.corrections, self._latest[0])
        if checks.is_final or is_corrected:
            for notice in outcome.notices:
                self._tell(notice)
        if is_corrected:
            self._reset("The input is corrected from here on, so the track starts again from the origin")
        if checks.is_final:
            self._verdict = outcome.fault or "; ".join(outcome.notices) or "passed"
            if not outcome.fault and outcome.corrections:
                self._console.say("The input passed its checks.")

    def _trouble(self, silence: float) -> tuple[int, str]:
        if silence > _STALE or not self.samples:
            return ros.STALE, "no data"
        if self._fault:
            return ros.ERROR, "the input failed its checks"
        if self._recording and self._recording.problem:
            self._tell(self._recording.problem)
            return ros.WARN, "the recording is incomplete"
        return ros.OK, ""

    def _diagnose(self, trouble: tuple[int, str], now: float) -> None:
        more = {"rate_hz": f"{self._rate:.0f}", "latency_ms": f"{self._latency * 1e3:.3f}"}
        more |= {"samples": str(self.samples), "dropped": str(self.dropped), "checks": self._verdict}
        if self._fixes:
            more |= {"fixes_accepted": str(self._fixes.accepted), "fixes_rejected": str(self._fixes.rejected)}
        stamp = self._stamp + now - self._heard_at if self._stamp else time.time()
        state = self._latest[1] if self._latest else None
        flags, weights = (self._flags | state.health, state.weights) if state else (self._flags, np.zeros(2))
        self._network.publish(self._reporter.diagnostics(round(stamp * 1e9), flags, weights, more, trouble))
        self._status_flags, self._flags = self._status_flags | flags, int(Health.OK)

    def _show_status(self, trouble: str, now: float) -> None:
        self._rate = (self.samples - self._counted) / (now - self._status_at)
        self._latency = sorted(self._latencies)[len(self._latencies) // 2] if self._latencies else 0.0
        x, y, z = self._latest[1].position if self._latest else (0.0, 0.0, 0.0)
        figures = f"{self._rate:4.0f} Hz | {self._latency * 1e3:.2f} ms | {x:.2f} {y:.2f} {z:.2f} m"
        self._console.status(f"{figures} | {self.dropped} dropped", trouble or health_words(self._status_flags))
        self._status_at, self._counted, self._latencies, self._status_flags = now, self.samples, [], 0

    def _explain_silence(self, silence: float) -> None:
        reason = why_silent(self._source, self._network) if silence > _LONG_SILENCE else ""
        if reason and reason != self._told_of_silence:
            self._console.say(reason)
        self._told_of_silence = reason
