"""What the valuation returns."""

from dataclasses import dataclass
from enum import StrEnum
from os import PathLike

import pandas as pd

from mpisppy_lotsizing.pricing.priced_plan import checked_bound
from mpisppy_lotsizing.result.folder.reuse import adding_to
from mpisppy_lotsizing.result.summary import text_table
from mpisppy_lotsizing.tables.files.folder_contents import VALUE_FILES, VALUES_FILE

# Bounds that agree to this share of the cost count as exact.
EXACT_WITHIN = 1e-5


class Kind(StrEnum):
    EXACT = "exact"
    BOUNDS = "bounds"
    ESTIMATE = "estimate"


@dataclass(frozen=True)
class Figure:
    """The figure lies from `low` to `high`: for certain, unless it is an estimate from a sample."""

    low: float
    high: float
    kind: Kind

    @classmethod
    def between(cls, low: float, high: float, *, sampled: bool = False) -> "Figure":
        high = float(max(high, 0.0))
        low = float(max(min(low, high) if sampled else checked_bound(low, high), 0.0))
        if sampled:
            return cls(low, high, Kind.ESTIMATE)
        return cls(low, high, Kind.EXACT if high - low <= EXACT_WITHIN * (1 + low) else Kind.BOUNDS)

    def times(self, factor: float) -> "Figure":
        return Figure(self.low * factor, self.high * factor, self.kind)

    def above(self, other: "Figure") -> "Figure":
        """The difference from a figure that cannot be larger."""
        kind = max(self.kind, other.kind, key=list(Kind).index)
        return Figure(max(self.low - other.high, 0.0), max(self.high - other.low, 0.0), kind)


@dataclass(frozen=True)
class Values:
    """The least expected cost under four assumptions, and their differences."""

    name: str
    perfect_information: Figure
    optimum: Figure
    mean_demand: Figure
    fixed_quantities: Figure
    notes: tuple[str, ...] = ()

    @property
    def stochastic_solution_value(self) -> Figure:
        return self.mean_demand.above(self.optimum)

    @property
    def perfect_information_value(self) -> Figure:
        return self.optimum.above(self.perfect_information)

    @property
    def adapting_value(self) -> Figure:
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
        rows = [(label, figure.low, figure.high, str(figure.kind)) for label, figure in self._labelled().items()]
        return pd.DataFrame(rows, columns=["figure", "low", "high", "kind"]).set_index("figure")

    def summary(self) -> str:
        rows = []
        for label, figure in self._labelled().items():
            start = "" if figure.kind == Kind.EXACT else f"{figure.low:,.2f} to "
            rows.append([label.capitalize(), f"{start}{figure.high:,.2f}", figure.kind])
        return "\n".join([f"Expected costs and values for {self.name}:", text_table(rows), *self.notes])

    def write(self, folder: str | PathLike[str]) -> None:
        with adding_to(folder, VALUE_FILES) as scratch:
            self.figures.to_csv(scratch / VALUES_FILE, lineterminator="\n")
