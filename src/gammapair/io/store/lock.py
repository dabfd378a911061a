"""One writer to a run folder, on any file system.

The system's lock answers at once, and goes with its process. But Lustre and NFS may be mounted with
no locks, or with locks that end at the machine. So the writer also holds a lease: a file that it
touches every few seconds, and that another may take over after watching it stand still.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import SoftFileLease, Timeout, lock_descriptor

from gammapair.core.errors import InputError, warn
from gammapair.io.atomic import explained

LOCK = ".lock"
"""The names of all files of the lock and the lease start with this."""

_LEASE_S = 20.0  # outlasts a busy file server's pauses; every version must use the same
_RENEWALS = 10  # in that time
_GLANCE = 0.02  # of that time, which clears the lease of a dead process on this host
_PATIENCE = 1.25  # times as long, which clears that of one on another


@contextmanager
def locked(folder: Path) -> Iterator[Callable[[], None]]:
    """Hold a folder. Yields a check that fails if it was taken over while this process slept."""
    with ExitStack() as stack:
        with explained(folder):
            folder.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(folder / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
            stack.callback(os.close, descriptor)
            _lock(descriptor, folder)
            lease = _leased(folder)
        stack.callback(_release, lease)
        try:
            yield lambda: _require_held(lease, folder)
        except InputError:
            _require_held(lease, folder)  # the true cause, if a new owner swept our files away
            raise


def _lock(descriptor: int, folder: Path) -> None:
    with suppress(OSError):  # ENOSYS, ENOLCK and their like leave it to the lease
        if not lock_descriptor(descriptor, blocking=False):
            raise _busy(folder)


def _leased(folder: Path) -> SoftFileLease:
    lease = SoftFileLease(
        folder / f"{LOCK}.lease",
        lease_duration=_LEASE_S,
        heartbeat_interval=_LEASE_S / _RENEWALS,
        thread_local=False,
    )
    if _acquired(lease, _GLANCE):
        return lease
    warn(f"Another process has not released {folder}. Waiting {_LEASE_S:.0f} s to see if it lives.")
    if _acquired(lease, _PATIENCE):
        return lease
    with suppress(FileNotFoundError):
        if not os.path.getsize(lease.lock_file):  # a crash can leave this, and filelock keeps it
            os.unlink(lease.lock_file)
    if _acquired(lease, _GLANCE):
        return lease
    raise _busy(folder)


def _acquired(lease: SoftFileLease, leases: float) -> bool:
    with suppress(Timeout):
        lease.acquire(timeout=leases * _LEASE_S)
    return lease.is_locked


def _release(lease: SoftFileLease) -> None:
    with suppress(OSError):  # one that stays behind runs out
        lease.release()


def _require_held(lease: SoftFileLease, folder: Path) -> None:
    owner = lease.owner
    if (owner and owner.token != lease.token) or not os.path.exists(lease.lock_file):
        raise InputError(
            f"{folder} was removed, or another process took it over while this one was suspended. "
            "This one has stopped writing to it."
        )


def _busy(folder: Path) -> InputError:
    return InputError(
        f"Another process is writing to {folder}. Wait for it, or choose another folder: "
        "each job of an array needs its own."
    )
