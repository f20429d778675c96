"""The open nodes of a branch and bound that several ranks share, and the news that those send one another.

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

# What tells one node from all others, on every rank.
NodeKey = tuple[object, ...]


@dataclass(frozen=True, eq=False)
class Node:
    """The plans in which some setups are fixed.

    Attributes:
        bound: A cost that none of these plans can beat.
        owner: The rank that is to solve the node.
        fixed: Pairs of a setup's number and its value. The last is the one that the parent branched on.
        visits: How often the node's LP has been solved.
        start: The cuts and basis to begin from.
        moved: How far the branching moved setups from their values in the parent's LP. It is 0 after the first visit.
        rounds: How many rounds of cuts the node has had.
        before_cuts: Its bound before the last of those.
        mip_runs: How often its MIP has been tried.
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
    def key(self) -> NodeKey:
        """A node that is put aside comes back under a new key, because it has had more visits."""
        return (self.visits, *self.fixed)


@dataclass(frozen=True, eq=False)
class Step:
    """The news that a node has been worked on.

    Attributes:
        done: The key of the node, which is no longer open.
        children: The nodes that take its place.
        floor: A bound for those of its plans that are in none of the children.
        lift: The setup that was fixed last, its value, and the rise of the bound for each unit that it moved.
    """

    done: NodeKey
    children: Sequence[Node] = ()
    floor: float = math.inf
    lift: tuple[int, int, float] | None = None


@dataclass(frozen=True, eq=False)
class Root:
    """The news that the branching has begun, at this node."""

    node: Node


@dataclass(frozen=True)
class Joined:
    """The news that a rank may be given nodes."""

    rank: int


@dataclass(frozen=True)
class Proved:
    """The news that a member has no node left below its cut-off. It ends the work of all, whatever their cut-offs."""

    bound: float


News = Root | Joined | Step | Proved


@dataclass(eq=False)
class BranchingGroup:
    """One rank's view of the ranks that branch together. By default it is alone.

    Attributes:
        rank: This rank.
        members: The ranks that have joined.
        root: The first node, once there is one.
        inbox: The steps of all members, this one included, that have yet to be applied.
        proved: The final bound, once a member has found it.
        post: A function that has every member `take` a piece of news.
    """

    rank: int = 0
    members: frozenset[int] = frozenset()
    root: Root | None = None
    inbox: deque[Step] = field(default_factory=deque)
    proved: float | None = None
    post: Callable[[News], None] | None = None

    def send(self, news: News) -> None:
        """Tells all members, this one included."""
        if self.post is None:
            self.take(news)
        else:
            self.post(news)

    def take(self, news: object) -> None:
        """Notes a piece of news that has arrived. Any other message is ignored."""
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
    """One rank's two queues, by bound: the keys of all open nodes, and its own nodes that wait to be solved."""

    def __init__(self, root: Node, rank: int) -> None:
        self.rank = rank
        # Both are heaps. The number in the middle counts arrivals, and breaks ties.
        self._all: list[tuple[float, int, NodeKey]] = []
        self._own: list[tuple[float, int, Node]] = []
        self._arrivals = 0
        # A node that is done leaves `_all` only when it comes to the front.
        self._done: set[NodeKey] = set()
        self._floor = math.inf
        self._add(root)

    def take(self, step: Step) -> None:
        """Replaces a node by its children."""
        self._done.add(step.done)
        self._floor = min(self._floor, step.floor)
        for child in step.children:
            self._add(child)

    @property
    def least_open(self) -> float:
        """The least bound of any rank's open nodes, which is infinite if there are none."""
        while self._all:
            bound, _, key = self._all[0]
            if key not in self._done:
                return bound
            heapq.heappop(self._all)
            self._done.remove(key)
        return math.inf

    @property
    def bound(self) -> float:
        """A bound for all plans, as each is in an open node or was left behind with a floor."""
        return min(self.least_open, self._floor)

    @property
    def least_own(self) -> float:
        """The least bound of the nodes that wait for this rank."""
        if not self._own:
            return math.inf
        bound, _, _ = self._own[0]
        return bound

    def next_own(self, below: float) -> Node | None:
        """Takes this rank's best node out of its queue, if that node's bound is `below` the given cost."""
        if self.least_own < below:
            _, _, node = heapq.heappop(self._own)
            return node
        return None

    def _add(self, node: Node) -> None:
        self._arrivals += 1
        heapq.heappush(self._all, (node.bound, self._arrivals, node.key))
        if node.owner == self.rank:
            heapq.heappush(self._own, (node.bound, self._arrivals, node))
        if self._arrivals % MOST_WARM_STARTS == 0:
            self._drop_distant_warm_starts()

    def _drop_distant_warm_starts(self) -> None:
        # A sorted list is still a heap.
        self._own.sort()
        distant = self._own[MOST_WARM_STARTS:]
        self._own[MOST_WARM_STARTS:] = [(bound, arrival, replace(node, start=None)) for bound, arrival, node in distant]
