"""The open nodes of a branch and bound that several ranks share.

Every rank knows every node, from the others' `Step`s, but solves only its own. A node stays open until its step
arrives, so the least bound of the open nodes is valid on each rank at any moment.
"""

import heapq
import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from mpisppy_lotsizing.bounds.trees.node_lp import WarmStart

# A warm start takes some 100 kB, so in a long run only the nodes that are next in line keep theirs.
MOST_WARM_STARTS = 1_000


@dataclass(frozen=True, eq=False)
class Node:
    """`fixed` has pairs of a setup's number and its value. `visits` counts how often it was put aside.

    `moved` is how far the last fixed setup was from its value in the LP of `start`. The node has had so many `rounds`
    of cuts, and the last began at the bound `before_cuts`.
    """

    bound: float
    owner: int
    fixed: tuple[tuple[int, int], ...] = ()
    visits: int = 0
    start: WarmStart | None = None
    moved: float = 0.0
    rounds: int = 0
    before_cuts: float = -math.inf
    mip_runs: int = 0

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


@dataclass(frozen=True, eq=False)
class Root:
    node: Node


@dataclass(frozen=True)
class Joined:
    rank: int


@dataclass(frozen=True)
class Proved:
    """From a member for whom no node is left. Another's cut-off may be a little higher."""

    bound: float


News = Root | Joined | Step | Proved


@dataclass(eq=False)
class BranchingGroup:
    """The ranks that branch together; by default one. Its `inbox` gets every step that any of them `send`s."""

    rank: int = 0
    members: frozenset[int] = frozenset()
    root: Root | None = None
    inbox: deque[Step] = field(default_factory=deque)
    proved: float | None = None
    post: Callable[[News], None] | None = None

    def send(self, news: News) -> None:
        (self.post or self.take)(news)

    def take(self, news: object) -> None:
        match news:
            case Root():
                self.root = news
            case Joined(rank):
                self.members |= {rank}
            case Step():
                self.inbox.append(news)
            case Proved(bound):
                self.proved = bound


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

    @property
    def least_own(self) -> float:
        return self._own[0][0] if self._own else math.inf

    def next_own(self, below: float) -> Node | None:
        return heapq.heappop(self._own)[2] if self.least_own < below else None

    def _add(self, node: Node) -> None:
        self._count += 1
        heapq.heappush(self._all, (node.bound, self._count, node.key))
        if node.owner == self.rank:
            heapq.heappush(self._own, (node.bound, self._count, node))
        if self._count % MOST_WARM_STARTS == 0:
            self._own.sort()
            cold = [(bound, n, replace(each, start=None)) for bound, n, each in self._own[MOST_WARM_STARTS:]]
            self._own[MOST_WARM_STARTS:] = cold
