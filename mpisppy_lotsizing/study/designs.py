"""The sizes at which the study can be run."""

from dataclasses import dataclass, field, replace

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.design import CELLS, ECHELON_HOLDING_COSTS, SETUP_TIME_FACTORS, STRUCTURES, Cell
from mpisppy_lotsizing.study.trials import Case, Settings, Trial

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
    `extra` holds options for every run.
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

    def first(self, instances: int) -> "Design":
        if not 1 <= instances <= len(ROTATION):
            raise InputError(f"--instances: must be from 1 to {len(ROTATION)}, not {instances}")
        return replace(self, instances=instances, large_instances=min(self.large_instances, instances))

    def trial(self, case: Case, seconds: float, settings: Settings) -> Trial:
        # The paper fixes no setups.
        base = {"method": "ph", "fix_after": 0, "max_iterations": self.iterations, "time_limit": seconds}
        return Trial.of(case, base | self.extra | settings, self.pricing_seconds)


HOURS_3 = 10_800
# The design of the records that come with the package.
MEASURED_DESIGN = "standard"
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
