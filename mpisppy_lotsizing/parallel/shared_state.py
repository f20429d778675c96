"""What all the ranks of a run know: the best plan, the best bound, and whether to stop.

mpi-sppy's windows carry nonants and weights, but neither x̄ nor a spoke's setups. Each rank therefore
has a copy of this state, and a `Messenger` takes what one rank posts to the others.
"""

import math
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from mpisppy_lotsizing.clock import WALL, Clock
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan, worst_case
from mpisppy_lotsizing.result.record import Status

Value = TypeVar("Value")
# The name of a slot, and a value for it.
Message = tuple[str, Any]


@dataclass(eq=False)
class Slot(Generic[Value]):
    """One kind of message. `merge(held, new)` gives what the slot holds next: `held` itself if `new` is no news.

    `post` gives a value to every rank. `cost` is there if a value has a cost that may be shown.
    """

    value: Value
    merge: Callable[[Value, Value], Value]
    post: Callable[[Value], None]
    cost: Callable[[Value], float] | None = None


class SharedState:
    """`priced` is the best plan for the whole problem, and `bound` holds for the whole problem too.

    A bound that is posted counts only up to `most_proved`, which is finite where the models' big M is not proved.
    """

    def __init__(self, deadline: float, clock: Clock = WALL, most_proved: float = math.inf) -> None:
        self.most_proved = most_proved
        self.deadline, self.clock, self._began = deadline, clock, clock.now()
        self.is_interrupted = False
        # Set by a method whose slots hold costs that were found on drawn paths.
        self.is_cost_simulated = False
        self.outbox: deque[Message] = deque()
        self.on_post: Callable[[], None] = lambda: None
        self._lock = threading.Lock()
        self._slots: dict[str, Slot[Any]] = {}
        self._priced: Slot[PricedPlan | None] = self.slot("priced", None, _cheaper, _expected_cost)
        self._bound = self.slot("bound", -math.inf, lambda held, new: new if held < new < math.inf else held)
        self._finished = self.slot("finished", frozenset[int](), frozenset.union)
        self._status: Slot[Status | None] = self.slot("status", None, self._first_or_interrupted)
        self._is_hedging = self.slot("is hedging", False, lambda _, new: new)
        self._last_seconds = self.slot("last seconds", math.inf, self._bring_deadline_forward)
        # Whether a cost and a bound that stand still mean that the method is stuck.
        self.may_stall = self.slot("may stall", False, lambda _, new: new)
        self._failure = self.slot("failure", "", lambda held, new: held or new)

    def slot(
        self,
        name: str,
        empty: Value,
        merge: Callable[[Value, Value], Value],
        cost: Callable[[Value], float] | None = None,
    ) -> Slot[Value]:
        """Declares a kind of message. Every rank must do so before the run opens, and values must pickle."""
        if name in self._slots:
            raise ValueError(f"there is a slot named {name!r} already")
        self._slots[name] = Slot(empty, merge, partial(self._post, name), cost)
        return self._slots[name]

    @property
    def priced(self) -> PricedPlan | None:
        return self._priced.value

    @property
    def bound(self) -> float:
        return min(self._bound.value, self.most_proved)

    @property
    def bound_within_big_m(self) -> float:
        """For the plans that the models hold. It tells what is left to search, and is never shown."""
        return self._bound.value

    @property
    def finished(self) -> frozenset[int]:
        return self._finished.value

    @property
    def status(self) -> Status | None:
        return self._status.value

    @property
    def failure(self) -> str:
        return self._failure.value

    @property
    def is_hedging(self) -> bool:
        """Whether PH has yet to end. Its own plan is wanted, so until then neither a proof nor a lull ends the run."""
        return self._is_hedging.value

    @property
    def cost(self) -> float:
        """The objective of the best plan for the whole problem."""
        return min(slot.cost(slot.value) for slot in self._slots.values() if slot.cost)

    def seconds_left(self) -> float:
        return max(self.deadline - self.clock.now(), 0.0)

    def elapsed(self) -> float:
        return self.clock.now() - self._began

    def should_stop(self) -> bool:
        return self.status is not None or self.is_interrupted or self.clock.now() >= self.deadline

    def post_priced(self, priced: PricedPlan) -> None:
        self._priced.post(priced)

    def post_bound(self, bound: float) -> None:
        self._bound.post(bound)

    def expect_hedging(self) -> None:
        """Every rank of a run with PH calls this before the run opens."""
        self.take("is hedging", True)

    def end_hedging(self) -> None:
        self._share("is hedging", False)

    def end_within(self, seconds: float) -> None:
        """Leave every rank at most so long from now."""
        self._share("last seconds", seconds)

    def post_finished(self, rank: int) -> None:
        self._share("finished", frozenset({rank}))

    def stop(self, status: Status) -> None:
        self._share("status", status)

    def interrupt(self) -> None:
        """Safe in a signal handler, as it takes no lock. The messenger tells the other ranks."""
        self.is_interrupted = True

    def fail(self, reason: str) -> None:
        self._share("failure", reason)
        self.stop(Status.STALLED)

    def take(self, name: str, value: Any) -> bool:
        """Apply a message on this rank alone. False if it told nothing new."""
        with self._lock:
            slot = self._slots[name]
            held, slot.value = slot.value, slot.merge(slot.value, value)
            return slot.value is not held

    def _post(self, name: str, value: Any) -> None:
        if self._share(name, value):
            self.on_post()

    def _share(self, name: str, value: Any) -> bool:
        is_news = self.take(name, value)
        if is_news:
            self.outbox.append((name, value))
        return is_news

    def _bring_deadline_forward(self, _: float, seconds: float) -> float:
        self.deadline = min(self.deadline, self.clock.now() + seconds)
        return seconds

    def _first_or_interrupted(self, held: Status | None, new: Status | None) -> Status | None:
        if new == Status.INTERRUPTED:
            self.interrupt()
            return new
        return held or new


def _cheaper(held: PricedPlan | None, new: PricedPlan | None) -> PricedPlan | None:
    return min(filter(None, (held, new)), key=worst_case, default=None)


def _expected_cost(priced: PricedPlan | None) -> float:
    return priced.plan.expected_cost if priced else math.inf
