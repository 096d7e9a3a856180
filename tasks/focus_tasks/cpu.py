"""What Isaac Lab needs in order to run on a machine without a GPU."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import warp

_PR_SET_TIMERSLACK = 29
_TIMER_SLACK = 2_000_000  # ns


def allow_running_without_cuda() -> None:
    """OVPhysX asks Warp for pinned memory, which only a CUDA driver can give. Plain memory serves as well."""
    warp.init()
    if not warp.is_cuda_available():
        cpu = warp.get_device("cpu")
        cpu.pinned_allocator = cpu.default_allocator


@contextmanager
def slow_polling_threads() -> Iterator[None]:
    """One of OVPhysX's threads wakes 7,000 times a second, which costs a quarter of a core on a virtual machine.

    Threads started in this block inherit a timer slack that lets the kernel wake them far less often.
    """
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else lambda *_: 0
    prctl(_PR_SET_TIMERSLACK, _TIMER_SLACK, 0, 0, 0)
    try:
        yield
    finally:
        prctl(_PR_SET_TIMERSLACK, 0, 0, 0, 0)
