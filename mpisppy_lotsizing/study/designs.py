"""The sizes at which the study can be run, and the order in which it takes the paper's 96 instances."""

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

# The paper tries these values of λ, the option `rho_multiplier`.
MULTIPLIERS = (0.1, 1, 10, 100)
# It reports its instances in these groups, by utilisation in percent and by which items have demand.
GROUPS = ((50, "end"), (50, "spares"), (90, "end"), (90, "spares"))
# Wherever the outcomes a period are not what is varied, there are so many.
DEFAULT_OUTCOMES = 2


def _rotation() -> list[Cell]:
    """Returns all cells, with the four groups in turn.

    The other factors change at every step, each at a pace of its own, so that any first few cells are a fair mix.
    """
    structures = list(STRUCTURES)
    setup_times = list(SETUP_TIME_FACTORS)
    backlog_ratios = [2, 4]
    holding_costs = list(ECHELON_HOLDING_COSTS)
    cells = []
    for turn in range(len(CELLS) // len(GROUPS)):
        for group, (utilisation, demand) in enumerate(GROUPS):
            cell = Cell(
                structure=structures[(turn + group + group // 2) % 2],
                demand=demand,
                utilisation=utilisation,
                setup_times=setup_times[(turn + group) % 3],
                backlog_ratio=backlog_ratios[(turn // 2 + group) % 2],
                holding_costs=holding_costs[(turn + turn // 2 + turn // 4 + group // 2) % 2],
            )
            cells.append(cell)
    return cells


ROTATION = _rotation()


@dataclass(frozen=True)
class Design:
    """The size of a study: how many instances it has, how large they are, and how long a run may take.

    Attributes:
        name: Its name for `--design`.
        instances: Tables 2 to 4 use so many cells of the rotation.
        large_instances: The other tables use so many.
        periods: The horizon in tables 1 to 4.
        partial_periods: The horizon in tables 5 to 7, which are on partial trees.
        paths: The sampled paths of a partial tree.
        iterations: The limit on PH's iterations.
        seconds: The limit on a run of tables 2 to 4.
        implicit_seconds: That of table 1.
        partial_seconds: That of tables 5 to 7.
        pricing_seconds: The limit on pricing a plan on the full tree.
        extra: Options for every run.
        multipliers: The values of λ in tables 2 to 4.
        proves_optima: Whether those tables are measured against the implicit model's optima. If not, they are measured
            against the best known plans, among which is that of `auto`.
        skips_merged_trees: Whether to pass over a cell in which some period's two outcomes are drawn equal. Those are
            one node, so its tree has fewer paths.
        tbo: The time between orders, which sets the setup costs.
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
    skips_merged_trees: bool = False
    tbo: float = TIME_BETWEEN_ORDERS

    def at_tbo(self, tbo: float) -> "Design":
        """Returns the design of tables 2 to 4 at λ = 1, with the setup costs of another time between orders."""
        return replace(self, tbo=tbo, multipliers=(1,), large_instances=0)

    def first(self, instances: int) -> "Design":
        """Returns the design on the first so many cells of the rotation."""
        if not 1 <= instances <= len(ROTATION):
            raise InputError(f"--instances: must be from 1 to {len(ROTATION)}, not {instances}")
        return replace(self, instances=instances, large_instances=min(self.large_instances, instances))

    def cells(self, count: int) -> list[Cell]:
        """Returns the first `count` cells that the design takes from the rotation, with the groups in turn."""
        if not self.skips_merged_trees:
            return ROTATION[:count]
        # These stay lazy, since a cell has to be generated to be tested.
        by_group = [filter(self._has_all_paths, ROTATION[group :: len(GROUPS)]) for group in range(len(GROUPS))]
        in_turn = chain.from_iterable(zip(*by_group, strict=False))
        return list(islice(in_turn, count))

    def case(self, source: str, periods: int, outcomes: int = DEFAULT_OUTCOMES) -> Case:
        """Returns the case of a cell or a file, at the design's time between orders."""
        return Case.of(source, periods, outcomes, self.tbo)

    def trial(self, case: Case, seconds: float, settings: Settings) -> Trial:
        """Returns a run under the design's limits and options, which `settings` override.

        Without a method it is `paper-ph`, or `ph` with as much of the paper as the settings leave.
        """
        given = self.extra | settings
        defaults: Settings = {"max_iterations": self.iterations, "time_limit": seconds}
        if "method" not in given:
            defaults |= {"method": "ph", "rho_units": "paper", "fix_after": 0}
        return Trial.of(case, defaults | given, self.pricing_seconds)

    def auto_trial(self, case: Case, settings: Settings) -> Trial:
        """Returns a run of `auto` for its default time, as a reference where no optimum can be proved."""
        return Trial.of(case, settings | {"method": "auto", "time_limit": AUTO_SECONDS}, self.pricing_seconds)

    def _has_all_paths(self, cell: Cell) -> bool:
        instance = self.case(cell.name, self.periods).instance()
        return Problem(instance).paths == DEFAULT_OUTCOMES**self.periods


# The paper gives each run three hours.
PAPERS_TIME_LIMIT = 3 * 60 * 60
# The records that come with the package are of these two designs.
MEASURED_DESIGN = "standard"
FULL_SIZE = "full-size"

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
        seconds=PAPERS_TIME_LIMIT,
        implicit_seconds=PAPERS_TIME_LIMIT,
        partial_seconds=PAPERS_TIME_LIMIT,
        pricing_seconds=600,
    ),
}
