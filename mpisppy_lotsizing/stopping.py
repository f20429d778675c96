"""When long work ends. Under a limit on work, "seconds" here and in the algorithms are work units."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.errors import InputError

ShouldStop = Callable[[], bool]


def never() -> bool:
    return False


def always() -> bool:
    return True


def within(seconds: float, should_stop: ShouldStop = never) -> ShouldStop:
    """Also stop `seconds` from now."""
    left = countdown(seconds)
    return lambda: left() <= 0 or should_stop()


def countdown(seconds: float) -> Callable[[], float]:
    """A function that tells how much of `seconds` is left."""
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
