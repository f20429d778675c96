"""When long work ends."""

import time
from collections.abc import Callable

ShouldStop = Callable[[], bool]


def never() -> bool:
    return False


def always() -> bool:
    return True


def within(seconds: float, should_stop: ShouldStop = never) -> ShouldStop:
    """Also stop `seconds` from now."""
    deadline = time.monotonic() + seconds
    return lambda: time.monotonic() >= deadline or should_stop()


def countdown(seconds: float) -> Callable[[], float]:
    """A function that tells how much of `seconds` is left."""
    deadline = time.monotonic() + seconds
    return lambda: max(deadline - time.monotonic(), 0.0)
