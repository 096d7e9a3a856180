import multiprocessing
import operator
import os
import signal
from collections import Counter
from pathlib import Path

import pytest

from focus_isaac import FocusError
from focus_isaac.workers import SIMULATIONS_PER_PROCESS, Workers


def test_a_job_that_always_takes_its_worker_down_is_given_up():
    with pytest.raises(FocusError, match="lost its worker 4 times"):
        list(Workers(2).map(signal.raise_signal, [signal.SIGKILL]))


def test_a_jobs_own_error_reaches_the_caller(tmp_path):
    with pytest.raises(FileNotFoundError):
        list(Workers(2).map(Path.read_text, [tmp_path / "missing"]))


def test_every_job_runs_once():
    assert sorted(Workers(2).map(abs, range(-5, 0))) == [1, 2, 3, 4, 5]


def test_a_simulators_process_is_replaced_before_its_memory_adds_up():
    jobs = [os.getpid] * (SIMULATIONS_PER_PROCESS + 2)
    processes = Counter(Workers().map(operator.call, jobs, simulates=True))
    assert list(processes.values()) == [SIMULATIONS_PER_PROCESS, 2]
    assert not multiprocessing.active_children()
