"""Who does what: any number of ranks, shared among the cylinders."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Layout:
    """The number of ranks of each kind. They are numbered in this order, and every spoke has one.

    Attributes:
        hub: The ranks that share PH's scenarios.
        search: The spokes that look for plans.
        bound: The spokes that branch and cut for a bound.
        lagrangian: The spokes that work on the Lagrangian bound.
        stock: mpi-sppy's own spokes.
    """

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
        """All ranks but those of mpi-sppy's own spokes."""
        return set(range(self.hub + self.search + self.bound + self.lagrangian))

    @property
    def reads_iterates(self) -> bool:
        """Whether some spoke reads W or the nonants from mpi-sppy's windows."""
        return self.lagrangian + self.stock > 0


def hub_size(ranks: int, paths: int) -> int:
    """Returns how many of the ranks a hub can use for so many scenarios, which is at most one each."""
    count = min(ranks, paths)
    # mpi-sppy shares them out in floating point, and with some counts its rounding would lose the last one.
    while int(count * (paths / count)) != paths:
        count -= 1
    return count
