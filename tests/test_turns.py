import queue
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from focus_isaac.benchmark.turns import Stopwatch, Turns
from focus_isaac.errors import FocusError


def test_runs_of_unequal_length_never_overlap():
    turns, log = Turns(queue.Queue(), threading.Barrier(3)), []
    turns.baton.put(None)

    def run(count):
        with Stopwatch(turns) as stopwatch:
            for _ in range(count):
                log.append(("begin", count))
                time.sleep(0.001)
                log.append(("end", count))
                stopwatch.give_way()
        return len(log)

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(run, (2, 5, 9))) == [32] * 3  # none leaves while another is still timed
    assert log[1::2] == [("end", count) for _, count in log[::2]]


def test_a_run_that_never_comes_is_named():
    with (
        pytest.raises(FocusError, match="never took its turn"),
        Stopwatch(Turns(queue.Queue(), threading.Barrier(2, timeout=0))),
    ):
        pass
