import signal
from pathlib import Path

import pytest

from focus_isaac import FocusError
from focus_isaac.workers import Workers


def test_a_job_that_always_takes_its_worker_down_is_given_up():
    with pytest.raises(FocusError, match="lost its worker 4 times"):
        list(Workers(2).map(signal.raise_signal, [signal.SIGKILL]))


def test_a_jobs_own_error_reaches_the_caller(tmp_path):
    with pytest.raises(FileNotFoundError):
        list(Workers(2).map(Path.read_text, [tmp_path / "missing"]))


def test_every_job_runs_once():
    assert sorted(Workers(2).map(abs, range(-5, 0))) == [1, 2, 3, 4, 5]
