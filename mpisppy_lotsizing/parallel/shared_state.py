"""What all the ranks of a run know: the best plan, the best bound, the consensus, and whether to stop.

mpi-sppy's windows carry nonants and weights, but neither x̄ nor a spoke's setups. Each rank therefore
has a copy of this board, and a courier takes what one rank posts to the others.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan, worst_case
from mpisppy_lotsizing.pricing.rounding import Consensus
from mpisppy_lotsizing.result.record import Status

Note = tuple[str, Any]


class Board:
    """`incumbent` is a cost and schedule on the working tree. Where that is not the full tree
    (`is_exact`), only `priced` has a cost that may be shown. Bounds are always for the full tree.
    """

    def __init__(self, deadline: float, is_exact: bool) -> None:
        self.deadline, self.is_exact = deadline, is_exact
        self.incumbent: tuple[float, Schedule | None] = (math.inf, None)
        self.priced: PricedPlan | None = None
        self.bound = -math.inf
        self.consensus: Consensus | None = None
        self.status: Status | None = None
        self.finished: set[int] = set()
        self.failure = ""
        self.is_interrupted = False
        self.outbox: deque[Note] = deque()
        self.on_post: Callable[[], None] = lambda: None
        self._lock = threading.Lock()

    @property
    def cost(self) -> float:
        """The objective of the best plan for the full tree."""
        costs = [self.incumbent[0]] if self.is_exact else []
        return min([*costs, self.priced.plan.expected_cost if self.priced else math.inf])

    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def should_stop(self) -> bool:
        return self.status is not None or self.is_interrupted or time.monotonic() >= self.deadline

    def post_schedule(self, cost: float, schedule: Schedule) -> None:
        self._post("schedule", (cost, schedule))

    def post_priced(self, priced: PricedPlan) -> None:
        self._post("priced", priced)

    def post_bound(self, bound: float) -> None:
        self._post("bound", bound)

    def post_consensus(self, consensus: Consensus) -> None:
        self._post("consensus", consensus)

    def post_finished(self, rank: int) -> None:
        self._post("finished", rank)

    def stop(self, status: Status) -> None:
        self.share("stop", status)

    def interrupt(self) -> None:
        """Safe in a signal handler, as it takes no lock. The courier tells the other ranks."""
        self.is_interrupted = True

    def fail(self, reason: str) -> None:
        self.share("failure", reason)

    def _post(self, kind: str, content: Any) -> None:
        if self.share(kind, content):
            self.on_post()

    def share(self, kind: str, content: Any) -> bool:
        is_news = self.take(kind, content)
        if is_news:
            self.outbox.append((kind, content))
        return is_news

    def take(self, kind: str, content: Any) -> bool:
        """Apply a note. False if it told nothing new."""
        with self._lock:
            if kind == "schedule" and content[0] < self.incumbent[0]:
                self.incumbent = content
            elif kind == "priced" and (self.priced is None or worst_case(content) < worst_case(self.priced)):
                self.priced = content
            elif kind == "bound" and self.bound < content < math.inf:
                self.bound = content
            elif kind == "consensus":
                self.consensus = content
            elif kind == "finished":
                self.finished.add(content)
            elif kind == "stop" and self.status not in (content, Status.INTERRUPTED):
                self.is_interrupted |= content == Status.INTERRUPTED
                self.status = content if self.status is None or content == Status.INTERRUPTED else self.status
            elif kind == "failure" and not self.failure:
                self.failure, self.status = content, self.status or Status.STALLED
            else:
                return False
            return True
