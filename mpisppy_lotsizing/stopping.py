"""How long work is told to end: by a function that it asks now and then, or by a countdown.

Under a limit on work, "seconds" here and in the algorithms are work units.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.errors import InputError

# Returns True once the work is to end.
ShouldStop = Callable[[], bool]


def never() -> bool:
    """Is the `ShouldStop` of work that runs to its own end."""
    return False


def always() -> bool:
    """Is the `ShouldStop` of work that is to do only the least that it must."""
    return True


def within(
    seconds: float,
    should_stop:
    # Returns True once the work is to end.
    ShouldStop = never,
) -> ShouldStop:
    """Returns a test that says to stop `seconds` from now, or sooner if `should_stop` does."""
    left = countdown(seconds)
    return lambda: left() <= 0 or should_stop()


def countdown(seconds: float) -> Callable[[], float]:
    """Returns a function that tells how much of `seconds` is left on the current clock. That is never below 0."""
    now = clock.current().now
    deadline = now() + seconds
    return lambda: max(deadline - now(), 0.0)


@contextmanager
def limited_to(time_limit: float, work_limit: float | None) -> Iterator[float]:
    """Yields the limit to share out. One on work replaces that on time, and the clock then counts work."""
    if work_limit is None:
        yield time_limit
        return
    if not 0 < work_limit < math.inf:
        raise InputError(f"--work-limit: must be a number above 0, not {work_limit:g}")
    with clock.using(clock.WorkClock()):
        yield work_limit
