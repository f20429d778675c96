"""An instance as plain data. `parsing.instance_from_dict` builds a validated one."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import Any

FORMAT = 1
# These tell of the reading, and are no part of the data.
UNSTORED = ("source", "remarks")
# These are shown or handed on, and are no part of the problem: of an instance, and of its records.
TEXT_SETTINGS = ("currency", "time_unit", "first_day", "period_length")
DISPLAY_KEYS = ("name", "period_labels", *TEXT_SETTINGS, "beyond_horizon", "columns", "orders", "last_roll")
RECORD_DISPLAY_KEYS = ("description", "unit", "changes_on", "own_columns", "usual")
# A resource's numbers that may differ by period.
RESOURCE_SERIES = ("capacity", "overtime_cost", "overtime_limit")
# What each way to make an item has of its own.
OPERATION_KEYS = ("setup_cost", "setup_time", "unit_time", "unit_cost")
# In batches. Without it, 0.3 would not be three batches of 0.1.
BATCH_NOISE = 1e-9
# Keys that only a re-planned instance needs; they are written when they are not 0.
REPLANNING_KEYS = ("initial_backlog", "in_progress", "delivered")
# The JSON form leaves these out at these values, so that an instance without them keeps its fingerprint.
UNWRITTEN: dict[str, Any] = dict.fromkeys((*REPLANNING_KEYS, "min_lot", "closing_stock"), 0) | {"carry_over": "always"}
UNWRITTEN |= {"yield": 1, "unmet_demand": "backlog", "waste_cost": 0, "is_overdue": False, "awaits_sale": False}

# What the user's table holds in columns that play no part, by their headers.
OwnColumns = dict[str, str | float]


class BacklogRule(StrEnum):
    NO_RECALL = "no_recall"
    CUMULATIVE = "cumulative"


class Distribution(StrEnum):
    LUMPY = "lumpy"
    POISSON = "poisson"
    NORMAL = "normal"
    GAMMA = "gamma"
    NEGATIVE_BINOMIAL = "negative_binomial"

    @property
    def has_cv(self) -> bool:
        return self not in (Distribution.LUMPY, Distribution.POISSON)


class CarryOver(StrEnum):
    ALWAYS = "always"
    OPTIONAL = "optional"
    NEVER = "never"


class UnmetDemand(StrEnum):
    BACKLOG = "backlog"
    LOST = "lost"


@dataclass(frozen=True)
class Resource:
    """There is overtime only with an `overtime_cost`, and then without end unless there is an `overtime_limit`.

    `usual` has its numbers for periods after the horizon, where those are not the commonest within it.
    """

    name: str
    capacity: tuple[float, ...]
    initial_setup: str | None = None
    carry_over: CarryOver = CarryOver.ALWAYS
    overtime_cost: tuple[float, ...] | None = None
    overtime_limit: tuple[float, ...] | None = None
    own_columns: OwnColumns | None = field(default=None, compare=False)
    usual: dict[str, float] | None = field(default=None, compare=False)

    def usual_of(self, key: str) -> float:
        return (self.usual or {}).get(key, commonest(getattr(self, key)))

    def with_series(self, **series: tuple[float, ...]) -> "Resource":
        """Over other periods, with the same usual numbers."""
        usual = {key: self.usual_of(key) for key in series if self.usual_of(key) != commonest(series[key])}
        changes: dict[str, Any] = {**series, "usual": usual or None}
        return replace(self, **changes)

    @property
    def series(self) -> dict[str, tuple[float, ...]]:
        return {key: getattr(self, key) for key in RESOURCE_SERIES if getattr(self, key)}

    @property
    def most_time(self) -> tuple[float, ...]:
        """By period, with overtime."""
        if self.overtime_cost is None:
            return self.capacity
        limits = self.overtime_limit or (math.inf,) * len(self.capacity)
        return tuple(map(sum, zip(self.capacity, limits, strict=False)))


@dataclass(frozen=True)
class Alternative:
    """Another resource that can make an item. What is None is as on the item's own."""

    resource: str
    setup_cost: float | None = None
    setup_time: float | None = None
    unit_time: float | None = None
    unit_cost: float | None = None


@dataclass(frozen=True, kw_only=True)
class Item:
    """An item without a `resource` is purchased. `receipts` are its open orders, by the period of arrival.

    `in_progress` arrives in period 1. `delivered` is what the cumulative rule may still recall. `stock_ages`
    are the units of `initial_inventory` that arrived 1, 2, ... periods before period 1. `yield_` is the key `yield`.
    Until it has a history of its own, an item sells `sales_ratio` times as much as the one that it `sells_like`.
    """

    name: str
    resource: str | None = None
    lead_time: int = 0
    initial_inventory: float = 0.0
    setup_cost: float = 0.0
    setup_time: float = 0.0
    unit_time: float = 0.0
    unit_cost: float = 0.0
    holding_cost: float
    backlog_cost: float | None = None
    lost_sale_cost: float | None = None
    initial_backlog: float = 0.0
    in_progress: float = 0.0
    delivered: float = 0.0
    receipts: tuple[float, ...] | None = None
    min_lot: float = 0.0
    max_lot: float | None = None
    batch_size: float | None = None
    closing_stock: float = 0.0
    fill_rate: float | None = None
    alternatives: tuple[Alternative, ...] | None = None
    also_uses: dict[str, float] | None = None
    yield_: float = 1.0
    unmet_demand: UnmetDemand = UnmetDemand.BACKLOG
    shelf_life: int | None = None
    waste_cost: float = 0.0
    stock_ages: tuple[float, ...] | None = None
    sells_like: str | None = None
    sales_ratio: float | None = None
    description: str | None = field(default=None, compare=False)
    unit: str | None = field(default=None, compare=False)
    # As year-month-day: from then on its bill or its routing is another, so no horizon may reach that day.
    changes_on: str | None = field(default=None, compare=False)
    own_columns: OwnColumns | None = field(default=None, compare=False)

    @property
    def smallest_lot(self) -> float:
        """Of those above 0; 0 if they can be as small as one likes."""
        if not self.batch_size:
            return self.min_lot
        return max(math.ceil(self.min_lot / self.batch_size - BATCH_NOISE), 1) * self.batch_size

    @property
    def largest_lot(self) -> float:
        if self.max_lot is None or not self.batch_size:
            return math.inf if self.max_lot is None else self.max_lot
        return math.floor(self.max_lot / self.batch_size + BATCH_NOISE) * self.batch_size

    @property
    def operations(self) -> list["Operation"]:
        """The first goes by the item's name, and each further one by `item @ resource`."""
        own = {key: getattr(self, key) for key in OPERATION_KEYS}
        operations = [Operation(self.name, self, self.resource, **own)]
        for other in self.alternatives or ():
            given = {key: value for key, value in asdict(other).items() if value is not None}
            operations.append(Operation(f"{self.name} @ {other.resource}", self, **own | given))
        return operations

    @property
    def is_lost(self) -> bool:
        return self.unmet_demand == UnmetDemand.LOST

    @property
    def lacking_prices(self) -> list[str]:
        """The costs of shortage that demand for it would need, and that are not given."""
        needed = ("lost_sale_cost",) if self.is_lost else ("backlog_cost", "lost_sale_cost")
        return [key for key in needed if getattr(self, key) is None]


@dataclass(frozen=True)
class Operation:
    """One way to make or buy an item. Setups, carry-overs and lots belong to operations, and stock to items."""

    name: str
    item: Item
    resource: str | None
    setup_cost: float
    setup_time: float
    unit_time: float
    unit_cost: float

    @property
    def label(self) -> str:
        """For a reader, who needs the resource of an item's first operation too if there are others."""
        return f"{self.item.name} @ {self.resource}" if self.item.alternatives else self.name

    @property
    def loads(self) -> dict[str, float]:
        """By resource: the time that a unit takes."""
        further = self.item.also_uses or {}
        return further | ({self.resource: self.unit_time + further.get(self.resource, 0.0)} if self.resource else {})


@dataclass(frozen=True)
class BomLine:
    parent: str
    component: str
    quantity: float
    own_columns: OwnColumns | None = field(default=None, compare=False)


@dataclass(frozen=True)
class LaterEntry:
    """An order, a firm lot, one of a resource's numbers or a forecast's cell that is dated after the last period."""

    table: str
    name: str
    date: str
    value: float


@dataclass(frozen=True)
class Order:
    """A line of the table `receipts`, `sales_orders` or `firm_lots`, with the quantity that is still open.

    It `is_overdue` if it was due before the first period. An overdue customer's order `awaits_sale` if the demand
    that was reported so far did not include it.
    """

    table: str
    item: str
    due: str
    quantity: float
    number: str | None = None
    customer: str | None = None
    is_overdue: bool = False
    awaits_sale: bool = False
    own_columns: OwnColumns | None = field(default=None, compare=False)


@dataclass(frozen=True)
class ColumnMeaning:
    """The user's word on what a column of a table is."""

    table: str
    header: str
    means: str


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
class PastForecasts:
    """What was forecast for earlier periods, oldest first, and the demand that came. None is a gap in the record."""

    periods: tuple[str, ...]
    forecast: dict[str, tuple[float | None, ...]]
    actual: dict[str, tuple[float | None, ...]]


@dataclass(frozen=True)
class History:
    """Sales in the periods just before the first, oldest first. None is not known, as when out of stock."""

    periods: tuple[str, ...]
    sales: dict[str, tuple[float | None, ...]]


@dataclass(frozen=True)
class Event:
    """Something that moves sales in one period, such as a promotion. Without an `item`, it is for all of them.

    `period` is a label or a date. It may lie in the history, in the horizon or after it.
    """

    period: str
    event: str
    item: str | None = None
    amount: float = 1.0


@dataclass(frozen=True)
class Demand:
    outcomes: tuple[tuple[Outcome, ...], ...] | None = None
    paths: tuple[DemandPath, ...] | None = None
    # Beside a history, a period may be None: its mean is then the fitted one.
    forecast: dict[str, tuple[Any, ...]] | None = None
    distribution: Distribution | None = None
    # One number for all, or a number a period for each item with a forecast. 0 is a firm order.
    # With `past_forecasts`, an item may be left out and a period be None: those are estimated.
    cv: float | dict[str, tuple[Any, ...]] | None = None
    # Of the forecast's errors: between one period and the next, and between any two items.
    period_correlation: float | None = None
    item_correlation: float | None = None
    past_forecasts: PastForecasts | None = None
    # Equally likely draws of an unknown distribution.
    samples: tuple[dict[str, tuple[float, ...]], ...] | None = None
    # Certain demand. It consumes its period's forecast, and no outcome, path or sample is below it.
    sales_orders: dict[str, tuple[float, ...]] | None = None
    # The distribution is fitted to it, and to the events.
    history: History | None = None
    events: tuple[Event, ...] | None = None

    @property
    def has_distribution(self) -> bool:
        return self.forecast is not None or self.samples is not None or self.history is not None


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
    # How it was read, and what was there to be read but plays no part.
    remarks: tuple[str, ...] = field(default=(), compare=False, repr=False)
    # By operation, for each of the first periods: a 0 or 1 that no plan may change, or None. One left out has 0s.
    frozen_setups: dict[str, tuple[int | None, ...]] | None = None
    currency: str | None = field(default=None, compare=False)
    time_unit: str | None = field(default=None, compare=False)
    beyond_horizon: tuple[LaterEntry, ...] | None = field(default=None, compare=False, repr=False)
    # As year-month-day, and as one of `dates.DAYS`, where the labels do not show them.
    first_day: str | None = field(default=None, compare=False)
    period_length: str | None = field(default=None, compare=False)
    columns: tuple[ColumnMeaning, ...] | None = field(default=None, compare=False, repr=False)
    # By operation and period: a lot that no plan may change, or None.
    firm_lots: dict[str, tuple[float | None, ...]] | None = None
    # The lines behind the items' receipts, backlog, sales orders and firm lots. Read them through `order_book`.
    orders: tuple[Order, ...] | None = field(default=None, compare=False, repr=False)
    # What the roll that made this instance leaves for the next: the `plant` as read, its `lag`, and the `counted`.
    last_roll: dict[str, Any] | None = field(default=None, compare=False, repr=False)

    @property
    def frozen_periods(self) -> int:
        return max(map(len, (self.frozen_setups or {}).values()), default=0)

    @property
    def item_names(self) -> list[str]:
        return [item.name for item in self.items]

    @cached_property
    def operations(self) -> list[Operation]:
        """Item by item."""
        return [operation for item in self.items for operation in item.operations]

    @property
    def operation_names(self) -> list[str]:
        return [operation.name for operation in self.operations]

    @property
    def sold_items(self) -> set[str]:
        """Those that have any demand or backlog."""
        demand = self.demand
        series = [demand.forecast or {}, demand.sales_orders or {}, *(demand.samples or ())]
        series += [path.demand for path in demand.paths or ()]
        if demand.history:
            series.append(demand.history.sales)
        names = {name for by_item in series for name, quantities in by_item.items() if any(quantities)}
        for outcomes in demand.outcomes or ():
            for outcome in outcomes:
                names.update(outcome.demand)
        names.update(item.name for item in self.items if item.initial_backlog or item.sells_like)
        return names

    @property
    def labels(self) -> list[str]:
        """What to call each period: its label, else its number."""
        return list(self.period_labels or (str(period + 1) for period in range(self.periods)))

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, format 1."""
        data = json.loads(json.dumps(asdict(self, dict_factory=_without_defaults)))
        for key in UNSTORED:
            data.pop(key, None)
        for resource in data["resources"]:
            for key in resource.keys() & set(RESOURCE_SERIES):
                resource[key] = _one_if_equal(resource[key])
        if isinstance(self.demand.cv, dict):
            data["demand"]["cv"] = {name: _one_if_equal(series) for name, series in data["demand"]["cv"].items()}
        return {"format": FORMAT, **data}

    def fingerprint(self) -> str:
        """A hash of the problem itself, without what is only shown."""
        data = self.to_dict()
        for key in DISPLAY_KEYS:
            data.pop(key, None)
        for record in (*data["items"], *data["resources"], *data["bom"]):
            for key in RECORD_DISPLAY_KEYS:
                record.pop(key, None)
        return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()

    def seal(self) -> "Instance":
        """Marks a validated instance. A copy by `replace` lacks the mark, and editing a dict of demand breaks it."""
        object.__setattr__(self, "_seal", self._demand_hash())
        return self

    @property
    def is_sealed(self) -> bool:
        return "_seal" in vars(self) and vars(self)["_seal"] == self._demand_hash()

    def read_from(self, source: str | None, remarks: tuple[str, ...] = ()) -> "Instance":
        copy = replace(self, source=source, remarks=tuple(dict.fromkeys((*self.remarks, *remarks))))
        return copy.seal() if self.is_sealed else copy

    def _demand_hash(self) -> int | None:
        """Covers the dicts, which are all that a frozen instance lets anyone change."""
        demand = self.demand
        parts: list[object] = [demand.forecast, demand.cv, *(path.demand for path in demand.paths or ())]
        parts += [outcome.demand for outcomes in demand.outcomes or () for outcome in outcomes]
        parts += [
            self.frozen_setups,
            self.firm_lots,
            demand.sales_orders,
            *(demand.samples or ()),
            *(item.also_uses for item in self.items),
        ]
        parts += [demand.history.sales] if demand.history else []
        parts += [demand.past_forecasts.forecast, demand.past_forecasts.actual] if demand.past_forecasts else []
        try:
            return hash(tuple(hash(tuple(part.items())) for part in parts if isinstance(part, dict)))
        except TypeError:
            return None


def commonest(series: Sequence[float]) -> float:
    """A 0 is a shutdown, however long it lasts."""
    counts = Counter(series)
    return max(counts, key=lambda value: (value > 0, counts[value], value))


def json_key(field_name: str) -> str:
    """In the JSON form. A field that Python does not allow under its key's name ends in an underscore."""
    return field_name.removesuffix("_")


def _one_if_equal(series: list[float]) -> float | list[float]:
    return series[0] if len(set(series)) == 1 and series[0] is not None else series


def _without_defaults(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    return {json_key(name): value for name, value in pairs if value not in (None, UNWRITTEN.get(json_key(name)))}
