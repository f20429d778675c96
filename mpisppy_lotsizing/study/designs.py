"""The sizes at which the study can be run."""

from dataclasses import dataclass, field, replace
from itertools import chain, islice

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.design import (
    CELLS,
    ECHELON_HOLDING_COSTS,
    SETUP_TIME_FACTORS,
    STRUCTURES,
    TIME_BETWEEN_ORDERS,
    Cell,
)
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.solving.options import AUTO_SECONDS
from mpisppy_lotsizing.study.trials import Case, Settings, Trial

MULTIPLIERS = (0.1, 1, 10, 100)
GROUPS = ((50, "end"), (50, "spares"), (90, "end"), (90, "spares"))


def _rotation() -> list[Cell]:
    """All cells, the four groups in turn. The other factors change at every step, so any first few are mixed."""
    structures, times, holding = list(STRUCTURES), list(SETUP_TIME_FACTORS), list(ECHELON_HOLDING_COSTS)
    return [
        Cell(
            structures[(turn + group + group // 2) % 2],
            demand,
            utilisation,
            times[(turn + group) % 3],
            (2, 4)[(turn // 2 + group) % 2],
            holding[(turn + turn // 2 + turn // 4 + group // 2) % 2],
        )
        for turn in range(len(CELLS) // len(GROUPS))
        for group, (utilisation, demand) in enumerate(GROUPS)
    ]


ROTATION = _rotation()


@dataclass(frozen=True)
class Design:
    """Tables 2 to 4 use the first `instances` cells of the rotation, and the others the first `large_instances`.

    The limits are those of tables 2 to 4, of table 1, of tables 5 to 7, and of pricing a plan on the full tree.
    `extra` holds options for every run. Without `proves_optima`, tables 2 to 4 are measured against the best known
    plans, among which is that of auto.
    """

    name: str
    instances: int
    large_instances: int
    periods: int
    partial_periods: int
    paths: int
    iterations: int
    seconds: float
    implicit_seconds: float
    partial_seconds: float
    pricing_seconds: float
    extra: Settings = field(default_factory=dict, hash=False)
    multipliers: tuple[float, ...] = MULTIPLIERS
    proves_optima: bool = True
    # Where a period's two outcomes are drawn equal, they are one node and the tree has fewer paths.
    skips_merged_trees: bool = False
    tbo: float = TIME_BETWEEN_ORDERS

    def case(self, source: str, periods: int, outcomes: int) -> Case:
        return Case.of(source, periods, outcomes, self.tbo)

    def at_tbo(self, tbo: float) -> "Design":
        """Tables 2 to 4 at λ = 1, with the setup costs of another time between orders."""
        return replace(self, tbo=tbo, multipliers=(1,), large_instances=0)

    def cells(self, count: int) -> list[Cell]:
        if not self.skips_merged_trees:
            return ROTATION[:count]
        groups = (filter(self._has_all_paths, ROTATION[group :: len(GROUPS)]) for group in range(len(GROUPS)))
        return list(islice(chain.from_iterable(zip(*groups, strict=False)), count))

    def _has_all_paths(self, cell: Cell) -> bool:
        return Problem(self.case(cell.name, self.periods, 2).instance()).paths == 2**self.periods

    def first(self, instances: int) -> "Design":
        if not 1 <= instances <= len(ROTATION):
            raise InputError(f"--instances: must be from 1 to {len(ROTATION)}, not {instances}")
        return replace(self, instances=instances, large_instances=min(self.large_instances, instances))

    def trial(self, case: Case, seconds: float, settings: Settings) -> Trial:
        """Without a method it is paper-ph, or ph with as much of the paper as the `settings` leave."""
        given = self.extra | settings
        base: Settings = {"max_iterations": self.iterations, "time_limit": seconds}
        if "method" not in given:
            base |= {"method": "ph", "rho_units": "paper", "fix_after": 0}
        return Trial.of(case, base | given, self.pricing_seconds)

    def auto_trial(self, case: Case, settings: Settings) -> Trial:
        return Trial.of(case, settings | {"method": "auto", "time_limit": AUTO_SECONDS}, self.pricing_seconds)


HOURS_3 = 10_800
# The designs of the records that come with the package.
MEASURED_DESIGN, FULL_SIZE = "standard", "full-size"
DESIGNS = {
    "small": Design(
        "small",
        instances=12,
        large_instances=4,
        periods=4,
        partial_periods=5,
        paths=32,
        iterations=60,
        seconds=120,
        implicit_seconds=20,
        partial_seconds=90,
        pricing_seconds=10,
    ),
    "standard": Design(
        "standard",
        instances=16,
        large_instances=8,
        periods=4,
        partial_periods=5,
        paths=32,
        iterations=200,
        seconds=300,
        implicit_seconds=30,
        partial_seconds=150,
        pricing_seconds=10,
    ),
    FULL_SIZE: Design(
        FULL_SIZE,
        instances=16,
        large_instances=0,
        periods=7,
        partial_periods=7,
        paths=128,
        iterations=200,
        seconds=480,
        implicit_seconds=480,
        partial_seconds=480,
        pricing_seconds=10,
        multipliers=(1,),
        proves_optima=False,
        skips_merged_trees=True,
    ),
    "paper": Design(
        "paper",
        instances=96,
        large_instances=96,
        periods=7,
        partial_periods=7,
        paths=128,
        iterations=1_000_000,
        seconds=HOURS_3,
        implicit_seconds=HOURS_3,
        partial_seconds=HOURS_3,
        pricing_seconds=600,
    ),
}
