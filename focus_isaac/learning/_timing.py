"""The time of a training step on the CPU, alone and beside other jobs."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
import torch

from focus_isaac.learning.focus import FocusLearner
from focus_isaac.learning.optimisation import Optimiser
from focus_isaac.memory import keep_freed_memory
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.workers import available_cores

_BUSY = "import os\nparent = os.getppid()\nwhile os.getppid() == parent: pass"


@contextmanager
def _busy_processes(count: int) -> Iterator[None]:
    with ExitStack() as stack:
        for _ in range(count):
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", _BUSY])).kill)
        yield


def bench_training(profile: RobotProfile, steps: int = 20, windows: int = 32) -> dict[str, dict[str, float]]:
    """Milliseconds for a step of `focus`, with a thread for each core and with one thread, which take turns."""
    keep_freed_memory()
    learner, cores, before = FocusLearner(profile), available_cores(), torch.get_num_threads()
    optimiser = Optimiser(learner.parameters(), learner.learning_rate)
    widths = {"inputs": len(learner.normaliser.mean), "fk_velocity": 6, "velocity": 3, "contact": 2}
    batch = {name: torch.rand(windows, learner.window, width) for name, width in widths.items()}

    def step(threads: int) -> float:
        torch.set_num_threads(threads)
        start = time.perf_counter()
        optimiser.step(learner(batch)["loss"], 1.0)
        return 1e3 * (time.perf_counter() - start)

    results = {}
    for load, others in (("idle", 0), ("shared", cores)):
        with _busy_processes(others):
            every, one = np.mean([(step(cores), step(1)) for _ in range(steps + 1)][1:], axis=0).tolist()
        results[load] = {"every_core_ms": every, "one_thread_ms": one, "ratio": every / one}
    torch.set_num_threads(before)
    return results
