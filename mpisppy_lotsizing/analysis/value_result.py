"""What `value_of_information` returns."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from os import PathLike

import pandas as pd

from mpisppy_lotsizing.pricing.priced_plan import PricedPlan, checked_bound
from mpisppy_lotsizing.result.folder.reuse import adding_to
from mpisppy_lotsizing.result.summary import text_table
from mpisppy_lotsizing.tables.files.folder_contents import VALUE_FILES, VALUES_FILE

# Bounds that agree to this share of the cost count as exact.
EXACT_WITHIN = 1e-5


class Kind(StrEnum):
    """How well a figure is known, from best to worst."""

    EXACT = "exact"
    BOUNDS = "bounds"
    ESTIMATE = "estimate"


@dataclass(frozen=True)
class Figure:
    """A cost or a value that lies from `low` to `high`: for certain, unless it is an estimate from a sample."""

    low: float
    high: float
    kind: Kind

    @classmethod
    def between(cls, low: float, high: float, *, sampled: bool = False) -> "Figure":
        """Returns the range with its ends in order and not below 0. It is exact if they agree and were not sampled."""
        high = float(max(high, 0.0))
        if sampled:
            return cls(float(max(min(low, high), 0.0)), high, Kind.ESTIMATE)
        low = float(max(checked_bound(low, high), 0.0))
        is_exact = high - low <= EXACT_WITHIN * (1 + low)
        return cls(low, high, Kind.EXACT if is_exact else Kind.BOUNDS)

    @classmethod
    def of(cls, priced: PricedPlan) -> "Figure":
        """Returns the range from a plan's lower bound to its cost, or to the upper end of that cost's interval."""
        low = priced.bound or 0.0
        if priced.estimate:
            return cls.between(low, priced.estimate.high, sampled=True)
        return cls.between(low, priced.plan.expected_cost)

    @property
    def is_estimate(self) -> bool:
        return self.kind == Kind.ESTIMATE

    def narrowed(self, low: float, high: float) -> "Figure":
        """Returns the figure, given that it also lies from `low` to `high`."""
        return Figure.between(max(self.low, low), min(self.high, high), sampled=self.is_estimate)

    def converted(self, convert: Callable[[float], float]) -> "Figure":
        return Figure(convert(self.low), convert(self.high), self.kind)

    def above(self, other: "Figure") -> "Figure":
        """Returns the difference from a figure that cannot be larger. It is known as well as the worse of the two."""
        kind = max(self.kind, other.kind, key=list(Kind).index)
        return Figure(max(self.low - other.high, 0.0), max(self.high - other.low, 0.0), kind)


@dataclass(frozen=True)
class Values:
    """The least expected cost under four assumptions, and their differences.

    Attributes:
        name: The instance's.
        perfect_information: If each path's demand were known from the start.
        optimum: If setups are fixed at the start and all else adapts, as in the model.
        mean_demand: If the setups are those of the plan for mean demand.
        fixed_quantities: If the lots too are fixed at the start.
        notes: What the user should know of these figures.
    """

    name: str
    perfect_information: Figure
    optimum: Figure
    mean_demand: Figure
    fixed_quantities: Figure
    notes: tuple[str, ...] = ()

    @property
    def stochastic_solution_value(self) -> Figure:
        """What is saved by choosing the setups for uncertain demand, and not for its mean (VSS)."""
        return self.mean_demand.above(self.optimum)

    @property
    def perfect_information_value(self) -> Figure:
        """What would be saved by knowing demand from the start (EVPI)."""
        return self.optimum.above(self.perfect_information)

    @property
    def adapting_value(self) -> Figure:
        """What is saved by deciding each lot when its period comes."""
        return self.fixed_quantities.above(self.optimum)

    def _labelled(self) -> dict[str, Figure]:
        return {
            "cost with perfect information": self.perfect_information,
            "cost of the best plan": self.optimum,
            "cost of the mean-demand plan": self.mean_demand,
            "cost with quantities fixed at the start": self.fixed_quantities,
            "value of the stochastic solution": self.stochastic_solution_value,
            "value of perfect information": self.perfect_information_value,
            "value of adapting quantities": self.adapting_value,
        }

    @property
    def figures(self) -> pd.DataFrame:
        """A row for each cost and each value, with the ends of its range and its kind."""
        rows = [(label, figure.low, figure.high, str(figure.kind)) for label, figure in self._labelled().items()]
        return pd.DataFrame(rows, columns=["figure", "low", "high", "kind"]).set_index("figure")

    def summary(self) -> str:
        """Returns the figures and the notes, as the command prints them."""
        rows = []
        for label, figure in self._labelled().items():
            start = "" if figure.kind == Kind.EXACT else f"{figure.low:,.2f} to "
            rows.append([label.capitalize(), f"{start}{figure.high:,.2f}", figure.kind])
        return "\n".join([f"Expected costs and values for {self.name}:", text_table(rows), *self.notes])

    def write(self, folder: str | PathLike[str]) -> None:
        """Adds values.csv to the folder."""
        with adding_to(folder, VALUE_FILES) as scratch:
            self.figures.to_csv(scratch / VALUES_FILE, lineterminator="\n")
