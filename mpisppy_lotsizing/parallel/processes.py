"""Starts, reads and ends other processes, in the same way on every system."""

import queue
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import psutil

# On Windows, a wait for the next line looks for Ctrl-C this often.
PIPE_POLL_SECONDS = 0.1


def apart() -> dict[str, Any]:
    """Returns the keywords of `Popen` for a process that does not get the terminal's Ctrl-C."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def end_with_children(process: subprocess.Popen[Any], seconds: float) -> None:
    """Asks a process and all its descendants to end, and kills those that are left once it has, or after `seconds`.

    Windows has no way to ask, so there they are killed at once.
    """
    # The id of a process that has ended may be another's by now.
    if process.poll() is not None:
        return
    try:
        family = _with_descendants([psutil.Process(process.pid)])
    except psutil.NoSuchProcess:
        return
    for member in family:
        with suppress(psutil.Error):
            member.terminate()
    with suppress(subprocess.TimeoutExpired):
        process.wait(seconds)
    # One that has not ended may have started others meanwhile.
    for member in _with_descendants(family):
        with suppress(psutil.Error):
            member.kill()


def _with_descendants(processes: Iterable[psutil.Process]) -> set[psutil.Process]:
    family = set()
    for process in processes:
        family.add(process)
        with suppress(psutil.Error):
            family.update(process.children(recursive=True))
    return family


def is_running(pid: int) -> bool:
    """Returns whether there is a process with this id."""
    return psutil.pid_exists(pid)


def lines_of(pipe: Iterable[str]) -> Iterator[str]:
    """Yields a pipe's lines as they come. On Windows Ctrl-C does not break into a read, so there a thread reads."""
    if sys.platform != "win32":
        yield from pipe
        return
    lines: queue.Queue[str] = queue.Queue()

    def read() -> None:
        # The caller may stop early and close the pipe.
        with suppress(ValueError):
            for line in pipe:
                lines.put(line)

    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    while reader.is_alive() or not lines.empty():
        with suppress(queue.Empty):
            yield lines.get(timeout=PIPE_POLL_SECONDS)
