"""Locks that keep two runs from writing to one place, and the test for a file that another program holds.

The locks are the system's, taken through filelock. They end with their process, so the lock file of a run that was
killed blocks nothing.
"""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

POLL_SECONDS = 0.02
# What to tell the user about a file that `is_in_use`.
CLOSE_IT = "it is open in another program, or read-only; close it, or write somewhere else"
# The errors of a file system that has no locks, as on some clusters.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)


def is_in_use(path: Path) -> bool:
    """Tells whether the file is barred to us, as one is that Excel has open on Windows or on a shared drive."""
    try:
        if path.is_file():
            path.open("r+b").close()
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EBUSY):
            return False
        # POSIX lets us replace a file that we may not write to, so a read-only one is no obstacle there.
        return sys.platform == "win32" or os.access(path, os.W_OK)
    return False


@contextmanager
def lock_file(path: Path, *, wait: bool = False) -> Iterator[bool]:
    """Holds the lock file `path`, and yields whether the caller may go ahead.

    That is false if another thread or process holds it, unless we `wait` for our turn. On a file system without locks
    it is always true. The file is removed afterwards.
    """
    # Only commands that write need it.
    from filelock import FileLock, Timeout

    # A soft lock is a mere file, which could go on blocking after its run has died.
    lock = FileLock(path, thread_local=False, fallback_to_soft=False)
    may_go_ahead = True
    try:
        lock.acquire(blocking=wait, poll_interval=POLL_SECONDS)
    except Timeout:
        may_go_ahead = False
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    try:
        yield may_go_ahead
    finally:
        if may_go_ahead:
            # On POSIX filelock would leave the file. It must go before the release, or it might be the next holder's.
            # Windows refuses this, and there filelock removes the file itself.
            with suppress(OSError):
                path.unlink()
            lock.release()


@contextmanager
def locked(file: BinaryIO, *, wait: bool) -> Iterator[bool]:
    """Guards an open file by a hidden lock file beside it, so that readers are not barred. Yields as `lock_file`."""
    path = Path(os.path.realpath(file.name))
    with lock_file(path.with_name(f".{path.name}.lock"), wait=wait) as may_go_ahead:
        yield may_go_ahead
