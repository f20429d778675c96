"""Keeps mpi-sppy from dropping log files in the working directory, and from announcing itself.

Importing this module is what does that, so it must be imported before mpi-sppy's cylinders.
"""

import contextlib
import io
import logging
import os
import sys
from collections.abc import Iterator
from typing import Any

with contextlib.redirect_stdout(io.StringIO()):
    import mpisppy
import mpisppy.log

_setup_logger = mpisppy.log.setup_logger


def _setup_without_file(name: str, out: Any, level: int = logging.DEBUG, **options: Any) -> None:
    # mpi-sppy's modules open hub.log and the like on import, at a level that lets nothing through.
    if level == logging.CRITICAL and out not in (sys.stdout, sys.stderr):
        out = os.devnull
    _setup_logger(name, out, level, **options)


mpisppy.log.setup_logger = _setup_without_file


@contextlib.contextmanager
def no_timer_lines() -> Iterator[None]:
    """Hides the lines with a time stamp by which mpi-sppy reports its steps."""
    stream = mpisppy.tt_timer.ostream
    mpisppy.tt_timer.ostream = io.StringIO()
    try:
        yield
    finally:
        mpisppy.tt_timer.ostream = stream
