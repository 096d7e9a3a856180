"""The time of one step of the runtime, and of an hour of log."""

import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from focus_isaac._records import floats
from focus_isaac.benchmark.gtsam_filter import GtsamFilter
from focus_isaac.benchmark.ideal_log import ideal_log
from focus_isaac.conventions import RATE, Array
from focus_isaac.errors import ModelError
from focus_isaac.estimation._loop import Estimate
from focus_isaac.estimation._paper.weights import WINDOW, lower_foot, network_columns
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation.methods import METHODS, Setup, choose_method
from focus_isaac.estimation.model_file import shipped_model
from focus_isaac.estimation.odometry import Odometry, prepare
from focus_isaac.learning.plain_network import export_plain
from focus_isaac.logs.log import Log
from focus_isaac.motion.generate.recipes import generate_clips
from focus_isaac.onnx_files import open_session
from focus_isaac.robot.profile import RobotProfile

PLAIN, GTSAM = "plain export, inference alone", "gtsam's filter"
_BLOCK = 250  # steps that one contender takes before the next has its turn

Stepper = Callable[[int], object]


def _race(contenders: Mapping[str, Stepper], steps: int) -> dict[str, Array]:
    """Seconds for each step. They take turns, so that a busy spell of the machine slows them all alike."""
    times = {name: np.empty(steps) for name in contenders}
    for first in range(0, steps, _BLOCK):
        for name, step in contenders.items():
            for index in range(first, min(first + _BLOCK, steps)):
                start = time.perf_counter()
                step(index)
                times[name][index] = time.perf_counter() - start
    return {name: values[WINDOW:] for name, values in times.items()}


def _whole_step(odometry: Odometry, log: Log) -> Stepper:
    assert log.acc is not None and log.quat is not None and log.joint_vel is not None
    rows = list(zip(log.t.tolist(), log.acc, log.gyro, log.quat, log.joint_pos, log.joint_vel, strict=True))
    return lambda index: odometry.step(*rows[index])


def _filter_step(profile: RobotProfile, method: str, samples: Array) -> Stepper:
    source, estimator = METHODS[method].build(Setup(profile, choose_method(profile, method, None)[1], True, False))
    rows, out = list(zip(samples[:, None], samples[:, None], source(samples)[:, None], strict=True)), Estimate.new()
    return lambda index: estimator.advance(*rows[index], out)


def _repeated(log: Log, samples: int) -> Log:
    return replace(log[np.arange(samples) % len(log)], t=np.arange(samples) / RATE)


def bench_runtime(profile: RobotProfile, steps: int = 5000) -> dict[str, dict[str, float]]:
    """For each contender: the median and 99.9th percentile in microseconds, and the median over its yardstick's."""
    walk, _ = ideal_log(generate_clips(profile, 1)[0], profile)
    log = _repeated(walk, steps)
    samples, _ = prepare(log, FrontEnd(profile), profile.leg_joints)
    inputs = floats(samples)[None, :, network_columns(len(profile.leg_joints))].astype(np.float32)
    with tempfile.TemporaryDirectory() as folder:
        export_plain(inputs.shape[2], path := Path(folder) / "plain.onnx")
        plain = open_session(path, ModelError)
    unquantised = shipped_model(profile.name, "focus", quantised=False)
    whole = {
        PLAIN: lambda index: plain.run(None, {"window": inputs[:, max(index - WINDOW, 0) :][:, :WINDOW]}),
        "focus, not quantised": _whole_step(Odometry.load(profile, "focus", unquantised), log),
        **{method: _whole_step(Odometry.load(profile, method), log) for method in ("focus", "focus-plus")},
    }
    theirs, arguments = GtsamFilter(samples[0], 0.05, 0.003, 0.02), GtsamFilter.inputs(samples, lower_foot(samples))
    filters = {
        GTSAM: lambda index: theirs.step(*arguments[index]),
        **{f"the filter of {method}": _filter_step(profile, method, samples) for method in ("focus", "focus-plus")},
    }
    results = {}
    for yardstick, contenders in ((PLAIN, whole), (GTSAM, filters)):
        times = _race(contenders, steps)
        for name, values in times.items():
            median, tail = np.quantile(values, [0.5, 0.999]).tolist()
            ratio = median / float(np.median(times[yardstick]))
            results[name] = {"median_us": 1e6 * median, "p999_us": 1e6 * tail, "ratio": ratio}
    return results


def bench_offline(profile: RobotProfile, hours: float = 1.0) -> float:
    """The seconds that `focus-plus` takes for each hour of 50 Hz log."""
    log = _repeated(ideal_log(generate_clips(profile, 1)[0], profile)[0], round(hours * 3600 * RATE))
    odometry, start = Odometry.load(profile, "focus-plus"), time.perf_counter()
    odometry.run(log)
    return (time.perf_counter() - start) / hours
