"""Runs jobs in this process, in local worker processes or on Ray, and retries those whose worker is lost."""

import ctypes
import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from copy import copy
from dataclasses import dataclass, field
from typing import Any, TypeVar

from typing_extensions import Self

from focus_isaac.errors import ConfigError, FocusError
from focus_isaac.extras import require_extra
from focus_isaac.progress import notice

Job = TypeVar("Job")
Result = TypeVar("Result")

RETRIES = 3
SIMULATIONS_PER_PROCESS = 6  # then it is replaced: the simulator keeps some 10 MB of each scene that it has closed
_PR_SET_PDEATHSIG = 1
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


class WorkerLostError(FocusError):
    """The same job took its worker down again and again."""

    def __init__(
        self, message: str = f"a job lost its worker {RETRIES + 1} times: is the machine out of memory?"
    ) -> None:
        super().__init__(message)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    """`count` local processes, or the Ray cluster at the address `ray`."""

    count: int = 1
    ray: str | None = None
    _device: str | None = field(default=None, init=False, repr=False)  # of the jobs that simulate

    def __post_init__(self) -> None:
        if self.count < 1:
            raise ConfigError(f"the number of workers must be at least 1, not {self.count}")

    def _on(self, device: str | None) -> Self:
        placed = copy(self)
        object.__setattr__(placed, "_device", device)
        return placed

    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job], simulates: bool = False) -> Iterator[Result]:
        """Results in the order in which they finish. A job that `simulates` never runs in this process.

        On Ray such a job takes a GPU if its device is one, or with no device if the cluster has one at the time.
        """
        if self.ray:
            return _on_ray(function, iter(jobs), self.ray, simulates, self._device if simulates else "cpu")
        if self.count == 1 and not simulates:
            return map(function, jobs)
        return _on_processes(function, iter(jobs), self.count, SIMULATIONS_PER_PROCESS if simulates else None)


def _start_worker(parent: int, number: int) -> None:
    os.environ.update(_ONE_THREAD, FOCUS_WORKER=str(number))
    _end_with(parent)


def _end_with(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":  # even a parent that is killed outright must leave no writer behind
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
    if os.getppid() != parent:
        os._exit(1)


def _on_processes(
    function: Callable[[Job], Result], jobs: Iterator[Job], count: int, most_jobs: int | None
) -> Iterator[Result]:
    """A pool of one for each worker, since a pool of several is lost whole when any of them dies."""
    pools: dict[int, ProcessPoolExecutor] = {}
    pids: dict[int, Future[int]] = {}
    jobs_taken: dict[int, int] = {}
    running: dict[Future[Result], tuple[int, Job, int]] = {}

    def dismiss(number: int) -> None:
        """Finished work is already on disk, and a simulator is slow and noisy to shut down."""
        if number in pids and pids[number].exception() is None:
            for process in multiprocessing.active_children():
                if process.pid == pids[number].result():
                    process.kill()
        pools.pop(number).shutdown(cancel_futures=True)

    def submit(number: int, job: Job, losses: int = 0) -> None:
        if number in pools and jobs_taken[number] == most_jobs:
            dismiss(number)
        if number not in pools:
            context = multiprocessing.get_context("spawn")
            pools[number] = ProcessPoolExecutor(1, context, _start_worker, (os.getpid(), number))
            pids[number], jobs_taken[number] = pools[number].submit(os.getpid), 0
        jobs_taken[number] += 1
        try:
            future = pools[number].submit(function, job)
        except BrokenProcessPool as failure:
            future = Future()
            future.set_exception(failure)
        running[future] = (number, job, losses)

    try:
        for number, job in zip(range(count), jobs, strict=False):
            submit(number, job)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                number, job, losses = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    if losses == RETRIES:
                        raise WorkerLostError
                    notice(f"Worker {number} was lost; its job starts again.")
                    del pools[number]
                    submit(number, job, losses + 1)
                    continue
                result = future.result()
                for _, job in zip(range(1), jobs, strict=False):
                    submit(number, job)
                yield result
    finally:
        for number in list(pools):
            dismiss(number)


def _on_ray(
    function: Callable[[Job], Result], jobs: Iterator[Job], address: str, simulates: bool, device: str | None
) -> Iterator[Result]:
    require_extra("ray")
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    import ray

    connected_here = not ray.is_initialized()
    if connected_here:
        try:
            ray.init(address=address, logging_level="error", log_to_driver=False)
        except (ConnectionError, ValueError):
            raise ConfigError(f"no Ray cluster answers at '{address}': start one with `ray start --head`") from None
    running: deque[Any] = deque()
    try:
        calls = SIMULATIONS_PER_PROCESS if simulates else 0  # by default, Ray restarts a GPU worker after each job
        task = ray.remote(num_cpus=1, max_retries=RETRIES, max_calls=calls)(function)
        while True:
            cluster = ray.cluster_resources()
            gpus = int(cluster.get("GPU", 0) > 0 if device is None else device != "cpu")
            # An autoscaler's cluster may have no processor until it is asked for one.
            room = 2 * max(int(cluster.get("CPU", 0)), 1) - len(running)
            running.extend(task.options(num_gpus=gpus).remote(job) for _, job in zip(range(room), jobs, strict=False))
            if not running:
                return
            finished = ray.wait(list(running))[0][0]
            running.remove(finished)
            try:
                yield ray.get(finished)
            except ray.exceptions.RayTaskError as failure:
                raise failure.cause from None
            except ray.exceptions.RayError:
                raise WorkerLostError from None
    finally:
        for unfinished in running:
            ray.cancel(unfinished, force=True)
        if connected_here:
            ray.shutdown()
