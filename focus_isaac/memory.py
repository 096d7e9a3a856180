"""Settings of glibc's allocator. With another C library they do nothing."""

import ctypes
import gc
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def keep_freed_memory() -> None:
    """Each large tensor's pages would go back to the kernel, and faulting them in again slows a CPU's training."""
    if _GLIBC:
        _GLIBC.mallopt(_M_MMAP_THRESHOLD, 2**25)
        _GLIBC.mallopt(_M_TRIM_THRESHOLD, 2**30)


def release_freed_memory() -> None:
    """Between shards: the holes that each leaves in the heap would otherwise add up."""
    gc.collect()
    if _GLIBC:
        _GLIBC.malloc_trim(0)
