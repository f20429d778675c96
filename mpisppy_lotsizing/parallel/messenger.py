"""A light thread in each rank that carries the messages of the shared state.

Its polling also keeps MPI moving while the rank is inside a solver. Without that, a read of this
rank's mpi-sppy window would wait for the solve to end.
"""

import threading
import time
import traceback
from collections.abc import Callable
from importlib import import_module
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.parallel.shared_state import SharedState
from mpisppy_lotsizing.result.record import Status

POLL_SECONDS = 0.005


def require_mpi(needed_by: str) -> None:
    """Starts MPI, as importing mpi-sppy would. Without an MPI library, it raises an `InputError` that says so."""
    try:
        import_module("mpi4py.MPI")
    except (ImportError, RuntimeError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f"{needed_by} runs on mpi-sppy, which needs an MPI library ({cause}); "
            "install one, or use auto or implicit with --ranks 1"
        ) from None


def require_threads(comm: Any) -> None:
    """Refuses an MPI that two threads cannot call at once, as the messenger's and a rank's own do.

    All ranks must call this together.
    """
    if comm is None or comm.size == 1:
        return
    from mpi4py import MPI

    if min(comm.allgather(MPI.Query_thread())) < MPI.THREAD_MULTIPLE:
        raise InputError(
            "several ranks need MPI_THREAD_MULTIPLE, which this MPI does not give; "
            "use one rank, or another MPI, or leave MPI4PY_RC_THREAD_LEVEL and MPI4PY_RC_THREADS unset"
        )


class Messenger:
    """Sends what this rank posts to all the others, and applies what they post, until it is closed.

    All ranks must make theirs together. `comm` is None where there is one rank and no MPI. `on_tick` is called in the
    messenger's thread after every poll.
    """

    def __init__(self, state: SharedState, comm: Any, on_tick: Callable[[], None]) -> None:
        self.state = state
        self.on_tick = on_tick
        self.comm: Any = None
        if comm is not None and comm.size > 1:
            # On a communicator of their own, these messages cannot be taken for mpi-sppy's.
            self.comm = comm.Dup()
        # The sends that have yet to complete, and the counts by which `close` knows that no message is on its way.
        self._sending: list[Any] = []
        self._sent = 0
        self._received = 0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def _work(self) -> None:
        """Polls until the messenger is closed. An error here fails the run, as no caller would see it."""
        while not self._closing.wait(POLL_SECONDS):
            try:
                if self.state.is_interrupted:
                    self.state.stop(Status.INTERRUPTED)
                self._exchange()
                self.on_tick()
            except Exception as error:
                self.state.fail("".join(traceback.format_exception_only(error)).strip())

    def _exchange(self) -> None:
        """Sends the state's outbox to every other rank, and applies the messages that have come. It never waits."""
        comm = self.comm
        state = self.state
        if comm is None:
            state.outbox.clear()
            return
        while state.outbox:
            news = state.outbox.popleft()
            self._sending += [comm.isend(news, rank) for rank in range(comm.size) if rank != comm.rank]
            self._sent += 1
        self._sending = [request for request in self._sending if not request.Test()]
        while message := comm.improbe():
            name, value = message.recv()
            state.take(name, value)
            self._received += 1

    def close(self) -> None:
        """Ends the thread, and receives every message that was sent, so that MPI can end cleanly.

        All ranks must call this together.
        """
        if self.comm is not None:
            # Until all ranks are here the thread goes on, and a blocking call would keep a core busy.
            arrived = self.comm.Ibarrier()
            while not arrived.Test():
                time.sleep(POLL_SECONDS)
        self._closing.set()
        self._thread.join()
        if self.comm is None:
            return
        self.state.outbox.clear()
        sent_by_others = self.comm.allreduce(self._sent) - self._sent
        while self._received < sent_by_others or self._sending:
            self._exchange()
            time.sleep(POLL_SECONDS)
        self.comm.Free()
