"""Lets a run end in good order when it is asked to."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# For each `never_cut_short` that is open: the signals that came meanwhile.
_notes: list[list[int]] = []


@contextmanager
def on_interrupt(handler: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C, and the SIGTERM of a batch system, call `handler` instead of ending the process."""
    signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()

    def handle(number: int, _frame: object) -> None:
        for noted in _notes:
            noted.append(number)
        handler()

    before = {number: signal.signal(number, handle) for number in signals}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


@contextmanager
def never_cut_short() -> Iterator[None]:
    """Ctrl-C and SIGTERM raise `KeyboardInterrupt`: at once, or at the end if a search inside took them as its stop."""

    def interrupt() -> None:
        raise KeyboardInterrupt

    noted: list[int] = []
    _notes.append(noted)
    try:
        with on_interrupt(interrupt):
            yield
    finally:
        _notes.pop()
    if noted:
        raise KeyboardInterrupt
