"""Who does what: any number of ranks, shared among the cylinders."""

from dataclasses import dataclass

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.solving.task import Scope


@dataclass(frozen=True)
class Layout:
    """The ranks of each kind, in this order. Every spoke has one rank; `stock` counts mpi-sppy's own."""

    hub: int
    search: int = 0
    bound: int = 0
    pricing: int = 0
    lagrangian: int = 0
    stock: int = 0

    @classmethod
    def of(cls, scope: Scope, ranks: int, stock: int = 0) -> "Layout":
        free = ranks - stock
        if free < 1:
            raise InputError(
                f"mpi-sppy's spokes need a rank each beside the hub: start {stock + 1} or more, not {ranks}"
            )
        if scope.options.method == "auto":
            hub = _even(max(free // 4, 1), scope.hedging_tree.paths)
            bound = int(free >= 3)
            return cls(hub, search=free - hub - bound, bound=bound, stock=stock)
        # Subproblems are most of PH's work, so two ranks are better spent on them than on a spoke.
        lagrangian = int(scope.hedges_full_tree and free >= (2 if scope.options.lagrangian else 3))
        hub = _even(free - lagrangian - (free >= 3), scope.hedging_tree.paths)
        return cls(hub, pricing=free - hub - lagrangian, lagrangian=lagrangian, stock=stock)

    @property
    def hub_ranks(self) -> set[int]:
        return set(range(self.hub))

    @property
    def search_ranks(self) -> set[int]:
        return set(range(self.hub, self.hub + self.search))

    @property
    def our_ranks(self) -> set[int]:
        return set(range(self.hub + self.search + self.bound + self.pricing + self.lagrangian))

    @property
    def reads_iterates(self) -> bool:
        return self.lagrangian + self.stock > 0


def _even(ranks: int, paths: int) -> int:
    """At most a rank a path, and no count for which mpi-sppy's rounding would lose the last path."""
    return next(count for count in range(min(ranks, paths), 0, -1) if int(count * (paths / count)) == paths)
