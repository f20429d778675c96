"""The clock that the algorithms share out their limit on: the wall's, or a count of the work done.

Work is counted in *work units*. Each solve and each simulation adds what its size and its steps are expected to take,
in seconds of one core. No real time enters that count, so a run that is limited by it can be repeated exactly.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Reading the count adds to it, so that no loop can wait on it for ever.
READING_WORK = 1e-6
# What the count jumps by when real time runs out. That is past every limit.
PAST_ALL_LIMITS = 1e12


class Clock:
    """The wall's clock, in seconds. It is also the interface of `WorkClock`."""

    counts_work = False

    def now(self) -> float:
        """Returns the present reading. Only differences between readings mean anything."""
        return time.monotonic()

    def spend(self, work: float) -> None:
        """Does nothing, as real time passes by itself."""

    def real_seconds(self, span: float) -> float:
        """Returns the limit for a solver's own timer, if the solver may take `span` on this clock."""
        return max(span, 0.0)


class WorkClock(Clock):
    """Counts work units from 0.

    Attributes:
        deadline: A time limit beside the limit on work, on the monotonic clock.
        spent: The work so far.
        on_spend: Is called after each piece of work, so that stopping rules act at the same point in every run.
    """

    counts_work = True

    def __init__(self, deadline: float = math.inf) -> None:
        self.deadline = deadline
        self.spent = 0.0
        self.on_spend: Callable[[], None] = lambda: None

    @property
    def is_out_of_time(self) -> bool:
        return time.monotonic() >= self.deadline

    def now(self) -> float:
        self.spent += READING_WORK
        if self.is_out_of_time:
            return self.spent + PAST_ALL_LIMITS
        return self.spent

    def spend(self, work: float) -> None:
        self.spent += work
        self.on_spend()

    def real_seconds(self, span: float) -> float:
        """A solver's timer must not cut counted work short, so it gets all the real time up to the `deadline`."""
        if 0 < span < math.inf:
            return max(self.deadline - time.monotonic(), 0.0)
        return max(span, 0.0)


WALL = Clock()
_current: ContextVar[Clock] = ContextVar("clock", default=WALL)


def current() -> Clock:
    """Returns the clock that this thread is `using`. By default that is the wall's."""
    return _current.get()


@contextmanager
def using(chosen: Clock) -> Iterator[None]:
    """Makes `chosen` this thread's clock for the length of the block."""
    token = _current.set(chosen)
    try:
        yield
    finally:
        _current.reset(token)


def now() -> float:
    """Reads the current clock, in seconds or in work units."""
    return current().now()


def spend(work: float) -> None:
    """Counts so many work units, if the current clock counts work. work.py has the rates."""
    current().spend(work)


def wait(seconds: float) -> None:
    """Sleeps while another rank works. That counts as work, so that a wait ends with the limit."""
    time.sleep(seconds)
    spend(seconds)
