"""`focus live` at 1 kHz beside a bare echo, each a process, from a LowState's sending to its answer's arrival."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from focus_isaac.benchmark import _echo
from focus_isaac.benchmark.ideal_log import ideal_log
from focus_isaac.conventions import Array
from focus_isaac.errors import FocusError
from focus_isaac.estimation._sensing.inputs import joint_columns
from focus_isaac.live._low_state import LowStateLayout
from focus_isaac.live._network import LOOPBACK, Network
from focus_isaac.logs._ros_messages import END, SPIN, TWIST_COVARIANCE, Message
from focus_isaac.logs.ros_types import LOW_STATE, ODOMETRY, TRANSFORMS
from focus_isaac.motion.generate.recipes import generate_clips
from focus_isaac.robot.profile import RobotProfile

_RATE = 1000
_DOMAIN = 87  # apart from any robot's that runs on this computer
_ASKED, _ANSWERED = "/bench/node_in", "/bench/node_out"
_SPIN_BYTES = slice(8 * (SPIN - END), 8 * (TWIST_COVARIANCE - END))
_START, _DISCOVERY = 300.0, 2.0  # s; the first allows for compiling


class _Contender:
    """An answer is known by its angular velocity, which is the gyro of its question."""

    def __init__(self, network: Network, asked: str, answered: str, count: int) -> None:
        network.advertise(asked, LOW_STATE)
        self._network, self._asked, self._answers = network, asked, network.subscribe(answered, ODOMETRY)
        self._open, self.latencies = dict[bytes, tuple[int, float]](), np.full(count, np.nan)

    def ask(self, number: int, data: bytes, gyro: bytes) -> None:
        self._open[gyro] = number, time.perf_counter()
        self._network.publish(Message(self._asked, LOW_STATE, 0, data))

    def collect(self) -> None:
        for answer in self._answers.take():
            if asked := self._open.pop(answer.data[_SPIN_BYTES], None):
                self.latencies[asked[0]] = time.perf_counter() - asked[1]


def _walk(profile: RobotProfile) -> Array:
    """The values of a LowState, with a sensor's noise."""
    log = ideal_log(generate_clips(profile, 1)[0], profile, _RATE)[0]
    assert log.acc is not None and log.quat is not None and log.joint_vel is not None
    legs, noise = joint_columns(profile, log.joint_names), np.random.default_rng(0).normal
    imu = noise(log.acc, 0.05), noise(log.gyro, 0.005), log.quat
    joints = noise(log.joint_pos[:, legs], 0.0005), noise(log.joint_vel[:, legs], 0.03), 0 * log.joint_vel[:, legs]
    return np.hstack([*imu, *joints]).astype(np.float32).astype(float)


@contextmanager
def _running(output: IO[str], *arguments: str) -> Iterator[subprocess.Popen[bytes]]:
    variables = os.environ | {"ROS_DOMAIN_ID": str(_DOMAIN)}
    with subprocess.Popen([sys.executable, "-m", *arguments], env=variables, stdout=output, stderr=output) as process:
        try:
            yield process
        finally:
            process.terminate()


def _megabytes(process: subprocess.Popen[bytes]) -> float:
    return int(Path(f"/proc/{process.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def _collect_until(end: float, network: Network, contenders: list[_Contender]) -> None:
    while True:
        network.wait(end - time.perf_counter())
        for contender in contenders:
            contender.collect()
        if time.perf_counter() >= end:
            return


def bench_live(profile: RobotProfile, seconds: float) -> dict[str, Any]:
    """The two are asked half a millisecond apart, so that they meet the same load but not each other."""
    walk, layout, count = _walk(profile), LowStateLayout(profile), round(seconds * _RATE)
    network = Network(LOOPBACK, _DOMAIN)
    both = [_Contender(network, *topics, count) for topics in ((_ASKED, _ANSWERED), (_echo.ASKED, _echo.ANSWERED))]
    listener = network.subscribe("/tf", TRANSFORMS, wakes=False)  # or the node would be spared sending it
    live = "focus_isaac", "live", "--lowstate-topic", _ASKED, "--odom-topic", _ANSWERED
    with tempfile.TemporaryFile("a+") as output:
        with _running(output, *live) as node, _running(output, _echo.__name__) as echo:
            start = time.perf_counter()
            while not {_ANSWERED, _echo.ANSWERED} <= network.published_by_others().keys():
                if node.poll() is not None or echo.poll() is not None or time.perf_counter() > start + _START:
                    raise FocusError("`focus live` or the echo did not start: run `focus live` by itself to see why")
                time.sleep(0.2)
            start = time.perf_counter() + _DISCOVERY
            for number in range(count):
                values = walk[number % len(walk)]
                data, gyro = layout.encode(number, values), values[3:6].tobytes()
                for turn, contender in enumerate(both):
                    _collect_until(start + (number + turn / 2) / _RATE, network, both)
                    contender.ask(number, data, gyro)
                if number == count // 10:
                    early = _megabytes(node)
            took = time.perf_counter() - start
            _collect_until(time.perf_counter() + 0.5, network, both)
            late = _megabytes(node)
        output.seek(0)
        summary = re.search(r"(\d+) samples, and (\d+) dropped", output.read())
    if not summary or not listener.take() or any(np.isnan(each.latencies).all() for each in both):
        raise FocusError("`focus live` or the echo did not answer: run `focus live` by itself to see why")
    found = {"sent": count, "seconds": took, "stepped": int(summary[1]), "dropped": int(summary[2])}
    times = {
        name: _percentiles(each.latencies, both[1].latencies) for name, each in zip(("node", "echo"), both, strict=True)
    }
    return found | times | {"early_mb": early, "late_mb": late}


def _percentiles(latencies: Array, yardstick: Array) -> dict[str, float]:
    median, tail = np.nanquantile(latencies, [0.5, 0.999]).tolist()
    ratio, answered = median / float(np.nanmedian(yardstick)), int(np.isfinite(latencies).sum())
    return {"median_us": 1e6 * median, "p999_us": 1e6 * tail, "ratio": ratio, "answered": answered}
