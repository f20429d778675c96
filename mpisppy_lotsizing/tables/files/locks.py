"""The system's locks on files. They end with their process, so a crash leaves none behind."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

# Windows bars readers from a locked byte, so we lock one beyond any content.
LOCKED_BYTE = 2**31 - 2
POLL_SECONDS = 0.02
CLOSE_IT = "it is open in another program, or read-only; close it, or write somewhere else"


def is_in_use(path: Path) -> bool:
    """Whether the file is barred to us, as one is that Excel has open on Windows or on a shared drive."""
    try:
        if path.is_file():
            path.open("r+b").close()
    except OSError as error:
        # POSIX replaces a file that we may not write to.
        return error.errno in (errno.EACCES, errno.EBUSY) and (sys.platform == "win32" or os.access(path, os.W_OK))
    return False


@contextmanager
def locked(file: BinaryIO, *, wait: bool) -> Iterator[bool]:
    """Yields whether it got the lock. The file's position is lost."""
    while not (is_held := _set_lock(file, True)) and wait:
        time.sleep(POLL_SECONDS)
    try:
        yield is_held
    finally:
        if is_held:
            _set_lock(file, False)


@contextmanager
def lock_file(path: Path) -> Iterator[bool]:
    """Yields whether it got the lock. The file is there only while someone holds it."""
    while True:
        with path.open("ab") as file, locked(file, wait=False) as is_held:
            if is_held and not _is_at(file, path):
                # Its last holder removed it after we had opened it.
                continue
            try:
                yield is_held
            finally:
                if is_held:
                    if sys.platform == "win32":
                        # Windows removes no open file, so neither one that the next holder has opened.
                        _set_lock(file, False)
                        file.close()
                    with suppress(OSError):
                        path.unlink()
            return


def _is_at(file: BinaryIO, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False


def _set_lock(file: BinaryIO, on: bool) -> bool:
    if file.closed:
        return False
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(LOCKED_BYTE)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK if on else msvcrt.LK_UNLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if on else fcntl.LOCK_UN)
    except OSError as error:
        # Some clusters' file systems have no locks. Work goes on there without.
        return not isinstance(error, BlockingIOError | PermissionError)
    return True
