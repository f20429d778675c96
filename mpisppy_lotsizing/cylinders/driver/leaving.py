"""Ends the program on all ranks together."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn, TypeVar

from mpi4py import MPI

from mpisppy_lotsizing.errors import InputError, SolveError, report
from mpisppy_lotsizing.hedging.collective import sleeping_barrier

Answer = TypeVar("Answer")


def leave(status: int) -> NoReturn:
    """Exits with the status. Every rank must call this.

    Under `python -m mpi4py`, a failing exit aborts the job with a line from every rank, unless MPI has ended first.
    """
    sys.stdout.flush()
    if status:
        MPI.COMM_WORLD.Barrier()
        MPI.Finalize()
    raise SystemExit(status)


@contextmanager
def leaving_on_error() -> Iterator[None]:
    """Prints an error that every rank meets once, and exits with its status."""
    try:
        yield
    except (InputError, SolveError) as error:
        if MPI.COMM_WORLD.rank == 0:
            report(error)
        leave(2 if isinstance(error, InputError) else 1)


def on_first_rank(work: Callable[[], Answer]) -> Answer:
    """Does the work on the first rank, and gives its answer or error to all. The machines then need share no files."""
    answer: Answer | Exception | None = None
    if MPI.COMM_WORLD.rank == 0:
        try:
            answer = work()
        except InputError as error:
            answer = InputError(str(error))
        except (SolveError, OSError) as error:
            answer = SolveError(str(error))
    sleeping_barrier(MPI.COMM_WORLD)
    shared = MPI.COMM_WORLD.bcast(answer)
    if isinstance(shared, Exception):
        raise shared
    return shared
