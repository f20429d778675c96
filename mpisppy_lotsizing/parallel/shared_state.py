"""What all the ranks of a run know: the best plan, the best bound, and whether to stop.

mpi-sppy's windows carry nonants and weights, but neither x̄ nor a spoke's setups. Each rank therefore
has a copy of this state, and a `Messenger` takes what one rank posts to the others.

The state is a set of named slots. Each has its own rule for merging a new value with the one that it holds, such as
"keep the cheaper plan". A method can declare further slots for messages of its own.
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
    """One kind of message, and what this rank has heard of it.

    Attributes:
        value: What the slot holds now.
        merge: `merge(held, new)` returns what it holds next. That must be `held` itself if `new` is no news.
        post: Gives a value to this slot on every rank.
        cost: For a slot of plans, returns a value's cost. The least of all such costs is the run's.
    """

    value: Value
    merge: Callable[[Value, Value], Value]
    post: Callable[[Value], None]
    cost: Callable[[Value], float] | None = None


class SharedState:
    """One rank's copy of the state. The rank's own thread and its messenger's may use it at the same time.

    Attributes:
        deadline: When the run must stop, by its `clock`.
        most_proved: A bound counts only up to this. It is finite where the models' big M is not proved.
        outbox: The messages that the messenger has yet to send.
        on_post: Is called when this rank has posted something new to a slot.
    """

    def __init__(self, deadline: float, clock: Clock = WALL, most_proved: float = math.inf) -> None:
        self.most_proved = most_proved
        self.deadline = deadline
        self.clock = clock
        self._began = clock.now()
        self.is_interrupted = False
        # Set by a method whose slots hold costs that were found on drawn paths.
        self.is_cost_simulated = False
        self.outbox: deque[Message] = deque()
        self.on_post: Callable[[], None] = lambda: None
        self._lock = threading.Lock()
        self._slots: dict[str, Slot[Any]] = {}
        self._priced: Slot[PricedPlan | None] = self.slot("priced", None, _cheaper, _expected_cost)
        self._bound = self.slot("bound", -math.inf, _higher_if_finite)
        self._finished = self.slot("finished", frozenset[int](), frozenset.union)
        self._status: Slot[Status | None] = self.slot("status", None, self._first_or_interrupted)
        self._is_hedging = self.slot("is hedging", False, _latest)
        self._last_seconds = self.slot("last seconds", math.inf, self._bring_deadline_forward)
        # Whether a cost and a bound that stand still mean that the method is stuck.
        self.may_stall = self.slot("may stall", False, _latest)
        self._failure = self.slot("failure", "", _first)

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
        """The best plan for the whole problem, if there is one yet."""
        return self._priced.value

    @property
    def bound(self) -> float:
        """The best lower bound for the whole problem."""
        return min(self._bound.value, self.most_proved)

    @property
    def bound_within_big_m(self) -> float:
        """The bound on the plans that the models hold. It tells what is left to search, and is never shown."""
        return self._bound.value

    @property
    def finished(self) -> frozenset[int]:
        """The ranks that have done their work."""
        return self._finished.value

    @property
    def status(self) -> Status | None:
        """Why the run was stopped, or None while it goes on."""
        return self._status.value

    @property
    def failure(self) -> str:
        """The message of the first error on any rank. It is empty if there was none."""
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
        """Returns whether the run was stopped, was interrupted, or has reached its deadline."""
        return self.status is not None or self.is_interrupted or self.clock.now() >= self.deadline

    def post_priced(self, priced: PricedPlan) -> None:
        """Offers a plan to all ranks. It is kept if it is the best so far."""
        self._priced.post(priced)

    def post_bound(self, bound: float) -> None:
        """Offers a lower bound to all ranks. It is kept if it is the best so far."""
        self._bound.post(bound)

    def expect_hedging(self) -> None:
        """Notes that PH will run. Every rank of such a run must call this before the run opens."""
        self.take("is hedging", True)

    def end_hedging(self) -> None:
        """Tells all ranks that PH has ended."""
        self._share("is hedging", False)

    def end_within(self, seconds: float) -> None:
        """Leaves every rank at most so long from now."""
        self._share("last seconds", seconds)

    def post_finished(self, rank: int) -> None:
        self._share("finished", frozenset({rank}))

    def stop(self, status: Status) -> None:
        """Stops the run on all ranks. The first reason stands, unless an interrupt follows."""
        self._share("status", status)

    def interrupt(self) -> None:
        """Stops the run from a signal handler, where no lock may be taken. The messenger tells the other ranks."""
        self.is_interrupted = True

    def fail(self, reason: str) -> None:
        """Stops the run on all ranks with an error, whose message is the `reason`."""
        self._share("failure", reason)
        self.stop(Status.STALLED)

    def take(self, name: str, value: Any) -> bool:
        """Applies a message on this rank alone, and returns whether it told anything new."""
        with self._lock:
            slot = self._slots[name]
            held = slot.value
            slot.value = slot.merge(held, value)
            return slot.value is not held

    def _post(self, name: str, value: Any) -> None:
        if self._share(name, value):
            self.on_post()

    def _share(self, name: str, value: Any) -> bool:
        """Applies a message here, and queues it for the other ranks if it is news. Returns whether it was."""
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


def _latest(_held: Value, new: Value) -> Value:
    return new


def _first(held: str, new: str) -> str:
    return held or new


def _higher_if_finite(held: float, new: float) -> float:
    return new if held < new < math.inf else held


def _cheaper(held: PricedPlan | None, new: PricedPlan | None) -> PricedPlan | None:
    plans = [plan for plan in (held, new) if plan]
    return min(plans, key=worst_case, default=None)


def _expected_cost(priced: PricedPlan | None) -> float:
    return priced.plan.expected_cost if priced else math.inf
