"""Lets a run end in good order on Ctrl-C, or on the SIGTERM of a batch system."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# For each `never_cut_short` that is open, the signals that have come since it began.
_signals_seen: list[list[int]] = []


@contextmanager
def on_interrupt(handler: Callable[[], None]) -> Iterator[None]:
    """Has Ctrl-C and SIGTERM call `handler` instead of ending the process.

    Python gives signals to the main thread alone, so in any other this does nothing.
    """

    def handle(number: int, _frame: object) -> None:
        for seen in _signals_seen:
            seen.append(number)
        handler()

    earlier_handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            earlier_handlers[number] = signal.signal(number, handle)
    try:
        yield
    finally:
        for number, earlier in earlier_handlers.items():
            signal.signal(number, earlier)


@contextmanager
def never_cut_short() -> Iterator[None]:
    """Makes Ctrl-C and SIGTERM raise `KeyboardInterrupt`, for work whose result is of use only if it is whole.

    A search inside may take the signal as its cue to return early. The exception then comes at the end of the block.
    """

    def interrupt() -> None:
        raise KeyboardInterrupt

    seen: list[int] = []
    _signals_seen.append(seen)
    try:
        with on_interrupt(interrupt):
            yield
    finally:
        _signals_seen.pop()
    if seen:
        raise KeyboardInterrupt
