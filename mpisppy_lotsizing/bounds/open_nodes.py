"""The open nodes of a branch and bound that several ranks share.

Every rank knows every node, from the others' `Step`s, but solves only its own. A node stays open until its step
arrives, so the least bound of the open nodes is valid on each rank at any moment.
"""

import heapq
import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from mpisppy_lotsizing.bounds.stretches import Rows


@dataclass(frozen=True, eq=False)
class Node:
    """`fixed` has pairs of a setup's number and its value. `visits` counts the solves that were cut short.

    `basis` is the LP's to start from. `moved` is how far the last fixed setup was from its value in that LP.
    """

    bound: float
    owner: int
    fixed: tuple[tuple[int, int], ...] = ()
    visits: int = 0
    basis: np.ndarray | None = None
    moved: float = 0.0

    @property
    def key(self) -> tuple[object, ...]:
        return self.visits, *self.fixed


@dataclass(frozen=True, eq=False)
class Step:
    """The node with the key `done` gives way to `children`. `floor` bounds whatever of it they leave out.

    `lift` is a setup's number, its value, and what fixing it raised the bound by for each unit that it moved.
    """

    done: tuple[object, ...]
    children: Sequence[Node] = ()
    floor: float = math.inf
    lift: tuple[int, int, float] | None = None


@dataclass(eq=False)
class Crew:
    """The ranks that branch together; by default one. Its `inbox` gets every step that any of them `send`s."""

    rank: int = 0
    members: frozenset[int] = frozenset()
    # The cuts that all have in their LP, and its root. They are there once the first rank has made them.
    start: tuple[Rows, Node] | None = None
    inbox: deque[Step] = field(default_factory=deque)
    # Set by a member for whom no node is left. Another's cut-off may be a little higher.
    proved: float | None = None
    post: Callable[[object], None] | None = None

    def send(self, news: Step | int | float | tuple[Rows, Node]) -> None:
        """A step, the rank of a new member, the bound that is proved, or the start."""
        (self.post or self.take)(news)

    def take(self, news: object) -> None:
        if isinstance(news, Step):
            self.inbox.append(news)
        elif isinstance(news, int):
            self.members |= {news}
        elif isinstance(news, float):
            self.proved = news
        elif isinstance(news, tuple):
            self.start = news


class OpenNodes:
    def __init__(self, root: Node, rank: int) -> None:
        self.rank, self._floor, self._count = rank, math.inf, 0
        self._all: list[tuple[float, int, tuple[object, ...]]] = []
        self._own: list[tuple[float, int, Node]] = []
        self._done: set[tuple[object, ...]] = set()
        self._add(root)

    def take(self, step: Step) -> None:
        self._done.add(step.done)
        self._floor = min(self._floor, step.floor)
        for child in step.children:
            self._add(child)

    @property
    def least_open(self) -> float:
        while self._all and self._all[0][2] in self._done:
            self._done.remove(heapq.heappop(self._all)[2])
        return self._all[0][0] if self._all else math.inf

    @property
    def bound(self) -> float:
        return min(self.least_open, self._floor)

    def next_own(self, below: float) -> Node | None:
        return heapq.heappop(self._own)[2] if self._own and self._own[0][0] < below else None

    def _add(self, node: Node) -> None:
        self._count += 1
        heapq.heappush(self._all, (node.bound, self._count, node.key))
        if node.owner == self.rank:
            heapq.heappush(self._own, (node.bound, self._count, node))
