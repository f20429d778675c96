"""Who does what: any number of ranks, shared among the cylinders."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Layout:
    """The ranks of each kind, in this order. Every spoke has one rank; `stock` counts mpi-sppy's own."""

    hub: int
    search: int = 0
    bound: int = 0
    lagrangian: int = 0
    stock: int = 0

    @property
    def hub_ranks(self) -> set[int]:
        return set(range(self.hub))

    @property
    def search_ranks(self) -> set[int]:
        return set(range(self.hub, self.hub + self.search))

    @property
    def our_ranks(self) -> set[int]:
        return set(range(self.hub + self.search + self.bound + self.lagrangian))

    @property
    def reads_iterates(self) -> bool:
        """Whether some spoke reads W or the nonants from mpi-sppy's windows."""
        return self.lagrangian + self.stock > 0


def hub_size(ranks: int, paths: int) -> int:
    """At most a rank a path, and no count for which mpi-sppy's rounding would lose the last path."""
    return next(count for count in range(min(ranks, paths), 0, -1) if int(count * (paths / count)) == paths)
