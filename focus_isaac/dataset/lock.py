"""Keeps a second writer out of a dataset."""

import fcntl
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from focus_isaac.dataset.store import Store
from focus_isaac.errors import DatasetError

_FOLDER = "_focus/locks"
_WHOLE = "whole"
_LEASE = 60.0  # s


@contextmanager
def sole_writer(store: Store, part: str | None = None) -> Iterator[None]:
    """Writers of different parts, as in a job array, may run together. A writer of the whole runs alone."""
    with (_file_locks if store.is_local and _can_lock(store) else _lease)(store, part):
        yield


def _can_lock(store: Store) -> bool:
    """Lustre and NFS may be mounted without locks."""
    folder = Path(store.path(_FOLDER))
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "trial").open("a+") as trial:
        try:
            fcntl.flock(trial, fcntl.LOCK_SH)
        except OSError:
            return False
    return True


def _busy(store: Store, advice: str = "") -> DatasetError:
    return DatasetError(f"another job is writing to {store}: wait for it, or choose another folder{advice}")


@contextmanager
def _file_locks(store: Store, part: str | None) -> Iterator[None]:
    """The kernel drops these when a process dies, however it dies."""
    folder = Path(store.path(_FOLDER))
    wanted = {_WHOLE: fcntl.LOCK_SH, part: fcntl.LOCK_EX} if part else {_WHOLE: fcntl.LOCK_EX}
    with ExitStack() as held:
        for name, mode in wanted.items():
            try:
                fcntl.flock(held.enter_context((folder / name).open("a+")), mode | fcntl.LOCK_NB)
            except BlockingIOError:
                raise _busy(store) from None
        yield


@contextmanager
def _lease(store: Store, part: str | None) -> Iterator[None]:
    """Where there are no locks, a writer keeps renewing a file that others respect until it lapses."""
    own, stop = f"{part or _WHOLE}.{uuid.uuid4().hex}.lease", threading.Event()

    def renew() -> None:
        store.write_json(f"{_FOLDER}/{own}", time.time() + _LEASE)

    def keep_renewing() -> None:
        while not stop.wait(_LEASE / 4):
            with suppress(OSError, DatasetError):  # there are three more chances before it lapses
                renew()

    def is_held(lease: str) -> bool:
        try:
            return bool(store.read_json(f"{_FOLDER}/{lease}") > time.time())
        except DatasetError:  # given up since it was listed
            return False

    renew()
    renewer = threading.Thread(target=keep_renewing, daemon=True)
    renewer.start()
    try:
        for other in store.list(_FOLDER):
            clashes = other.endswith(".lease") and (part is None or other.partition(".")[0] in (_WHOLE, part))
            if other != own and clashes and is_held(other):
                raise _busy(store, f" (the claim of a killed job lapses within {_LEASE:.0f} s)")
        yield
    finally:
        stop.set()
        renewer.join()
        store.remove(f"{_FOLDER}/{own}")
