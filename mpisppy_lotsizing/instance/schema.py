"""An instance as plain data. `parsing.instance_from_dict` builds a validated one."""

import hashlib
import json
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from typing import Any

FORMAT = 1
# Keys that only a re-planned instance needs; they are written when they are not 0.
REPLANNING_KEYS = ("initial_backlog", "in_progress", "delivered")


class BacklogRule(StrEnum):
    NO_RECALL = "no_recall"
    CUMULATIVE = "cumulative"


class Distribution(StrEnum):
    LUMPY = "lumpy"
    POISSON = "poisson"
    NORMAL = "normal"


@dataclass(frozen=True)
class Resource:
    name: str
    capacity: tuple[float, ...]
    initial_setup: str | None = None


@dataclass(frozen=True, kw_only=True)
class Item:
    """`in_progress` arrives in period 1. `delivered` is what the cumulative rule may still recall."""

    name: str
    resource: str
    lead_time: int = 0
    initial_inventory: float = 0.0
    setup_cost: float = 0.0
    setup_time: float = 0.0
    unit_time: float = 0.0
    unit_cost: float = 0.0
    holding_cost: float
    backlog_cost: float
    lost_sale_cost: float
    initial_backlog: float = 0.0
    in_progress: float = 0.0
    delivered: float = 0.0


@dataclass(frozen=True)
class BomLine:
    parent: str
    component: str
    quantity: float


@dataclass(frozen=True)
class Outcome:
    """One period's demand. Items with demand 0 are left out."""

    probability: float
    demand: dict[str, float]


@dataclass(frozen=True)
class DemandPath:
    """Demand over the whole horizon. Items that never have any are left out."""

    probability: float
    demand: dict[str, tuple[float, ...]]


@dataclass(frozen=True)
class Demand:
    outcomes: tuple[tuple[Outcome, ...], ...] | None = None
    paths: tuple[DemandPath, ...] | None = None
    forecast: dict[str, tuple[float, ...]] | None = None
    distribution: Distribution | None = None
    # One number for all, or a number a period for each item with a forecast. 0 is a firm order.
    cv: float | dict[str, tuple[float, ...]] | None = None


@dataclass(frozen=True)
class Instance:
    name: str
    periods: int
    resources: tuple[Resource, ...]
    items: tuple[Item, ...]
    bom: tuple[BomLine, ...]
    demand: Demand
    component_backlog: BacklogRule = BacklogRule.NO_RECALL
    # Labels are for display: the same problem under other labels is an equal instance.
    period_labels: tuple[str, ...] | None = field(default=None, compare=False)
    # The file or folder that it was read from, which no result may replace.
    source: str | None = field(default=None, compare=False, repr=False)

    @property
    def item_names(self) -> list[str]:
        return [item.name for item in self.items]

    @property
    def labels(self) -> list[str]:
        """What to call each period: its label, else its number."""
        return list(self.period_labels or (str(period + 1) for period in range(self.periods)))

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, format 1."""
        data = json.loads(json.dumps(asdict(self, dict_factory=_without_defaults)))
        data.pop("source", None)
        for resource in data["resources"]:
            resource["capacity"] = _one_if_equal(resource["capacity"])
        if isinstance(self.demand.cv, dict):
            data["demand"]["cv"] = {name: _one_if_equal(series) for name, series in data["demand"]["cv"].items()}
        return {"format": FORMAT, **data}

    def fingerprint(self) -> str:
        """A hash of the problem itself, without its name and labels."""
        data = self.to_dict()
        for key in ("name", "period_labels"):
            data.pop(key, None)
        return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()

    def seal(self) -> "Instance":
        """Marks a validated instance. A copy by `replace` lacks the mark, and editing a dict of demand breaks it."""
        object.__setattr__(self, "_seal", self._demand_hash())
        return self

    @property
    def is_sealed(self) -> bool:
        return "_seal" in vars(self) and vars(self)["_seal"] == self._demand_hash()

    def read_from(self, source: str | None) -> "Instance":
        copy = replace(self, source=source)
        return copy.seal() if self.is_sealed else copy

    def _demand_hash(self) -> int | None:
        """Covers the dicts, which are all that a frozen instance lets anyone change."""
        demand = self.demand
        parts: list[object] = [demand.forecast, demand.cv, *(path.demand for path in demand.paths or ())]
        parts += [outcome.demand for outcomes in demand.outcomes or () for outcome in outcomes]
        try:
            return hash(tuple(hash(tuple(part.items())) for part in parts if isinstance(part, dict)))
        except TypeError:
            return None


def _one_if_equal(series: list[float]) -> float | list[float]:
    return series[0] if len(set(series)) == 1 else series


def _without_defaults(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    return {key: value for key, value in pairs if value is not None and not (key in REPLANNING_KEYS and value == 0)}
