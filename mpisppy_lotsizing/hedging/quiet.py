"""Keeps mpi-sppy from dropping log files in the working directory. Import this before its cylinders."""

import contextlib
import io
import logging
import os
import sys
from collections.abc import Iterator
from typing import Any

with contextlib.redirect_stdout(io.StringIO()):
    # It announces itself on import.
    import mpisppy
import mpisppy.log

_setup_logger = mpisppy.log.setup_logger


def _setup_without_file(name: str, out: Any, level: int = logging.DEBUG, **options: Any) -> None:
    # Its modules open hub.log and the like on import, at a level that lets nothing through.
    is_unused = level == logging.CRITICAL and out not in (sys.stdout, sys.stderr)
    _setup_logger(name, os.devnull if is_unused else out, level, **options)


mpisppy.log.setup_logger = _setup_without_file


@contextlib.contextmanager
def no_timer_lines() -> Iterator[None]:
    before, mpisppy.tt_timer.ostream = mpisppy.tt_timer.ostream, io.StringIO()
    try:
        yield
    finally:
        mpisppy.tt_timer.ostream = before
