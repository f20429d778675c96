"""An instance as plain, frozen dataclasses: a plant and its uncertain demand.

These declarations are also those of the JSON form: each field is a key, and its annotation (see `field_types`) says
what the key may hold. `parsing.instance_from_dict` builds a checked instance, and `Instance.to_dict` is its inverse.
docs/instances.md gives the meaning of each key. The docstrings of the classes also appear in the JSON Schema.
"""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import Annotated, Any

from pydantic import AfterValidator

from mpisppy_lotsizing.model.instance.dates import DAYS
from mpisppy_lotsizing.model.instance.field_types import (
    ByName,
    Correlation,
    FilledListOf,
    FillRate,
    Flag,
    LeadTime,
    ListOf,
    LotLimit,
    NoneIfEmpty,
    NotInJson,
    Number,
    NumberOrGappedSeries,
    NumberOrSeries,
    NumberOrSeriesByItem,
    OwnCell,
    PeriodCount,
    PeriodName,
    PositiveNumber,
    Receipts,
    Record,
    Series,
    ShelfLife,
    SignedNumber,
    StockAges,
    Text,
    Yield,
    ZeroOrOne,
    checked_as,
    json_key,
    one_a_period,
    one_of,
)

# The version of the JSON form.
FORMAT = 1
# These fields tell of the reading, and are no part of the data.
UNSTORED = ("source", "remarks")
TEXT_SETTINGS = ("currency", "time_unit", "first_day", "period_length")
# These keys of an instance and of its records are shown or handed on, and are no part of the problem.
DISPLAY_KEYS = ("name", "period_labels", *TEXT_SETTINGS, "beyond_horizon", "columns", "orders", "last_roll")
RECORD_DISPLAY_KEYS = ("description", "unit", "changes_on", "own_columns", "usual")
# A resource's numbers that may differ by period.
RESOURCE_SERIES = ("capacity", "overtime_cost", "overtime_limit")
# The numbers that each way to make an item has of its own.
OPERATION_KEYS = ("setup_cost", "setup_time", "unit_time", "unit_cost")
# The keys that only a re-planned instance needs.
REPLANNING_KEYS = ("initial_backlog", "in_progress", "delivered")
ORDER_TABLES = ("receipts", "sales_orders", "firm_lots")
# The JSON form leaves these keys out at these values, so that an instance without them keeps its fingerprint.
UNWRITTEN: dict[str, Any] = {
    **dict.fromkeys(REPLANNING_KEYS, 0),
    "min_lot": 0,
    "closing_stock": 0,
    "carry_over": "always",
    "yield": 1,
    "unmet_demand": "backlog",
    "waste_cost": 0,
    "is_overdue": False,
    "awaits_sale": False,
}
# The rounding error that is forgiven, in batches. Without it, 0.3 would not be three batches of 0.1.
BATCH_NOISE = 1e-9

# What the user's table holds in columns that play no part, by their headers.
OwnColumns = dict[Text, OwnCell]


class BacklogRule(StrEnum):
    """Whether a component that has served external demand can be taken back for production, as in the paper."""

    NO_RECALL = "no_recall"
    CUMULATIVE = "cumulative"


class EndOfHorizon(StrEnum):
    """Whether the plant ends with the horizon, as in the paper, or goes on and has a use for the stock that is left."""

    ENDS = "ends"
    CONTINUES = "continues"


class Distribution(StrEnum):
    """The distribution of demand around its forecast."""

    LUMPY = "lumpy"
    POISSON = "poisson"
    NORMAL = "normal"
    GAMMA = "gamma"
    NEGATIVE_BINOMIAL = "negative_binomial"

    @property
    def has_cv(self) -> bool:
        """Whether a coefficient of variation sets the spread. For the others, the mean does."""
        return self not in (Distribution.LUMPY, Distribution.POISSON)


class CarryOver(StrEnum):
    """Whether a resource must, may or cannot keep a setup from one period into the next."""

    ALWAYS = "always"
    OPTIONAL = "optional"
    NEVER = "never"


class UnmetDemand(StrEnum):
    """Whether customers wait for demand that is not met in its period."""

    BACKLOG = "backlog"
    LOST = "lost"


@dataclass(frozen=True)
class UsualNumbers(Record):
    """A resource's numbers for periods after the horizon, where those are not the commonest within it."""

    capacity: Number | None = None
    overtime_cost: Number | None = None
    overtime_limit: Number | None = None

    def given(self) -> dict[str, float]:
        return {key: number for key, number in asdict(self).items() if number is not None}


_Usual = Annotated[dict[str, float], checked_as(UsualNumbers), AfterValidator(UsualNumbers.given)]


@dataclass(frozen=True)
class Resource(Record):
    """A machine, a line or a crew, with the time that it has in each period.

    There is overtime only with an `overtime_cost`, and then without end unless there is an `overtime_limit`.
    """

    name: Text
    capacity: NumberOrSeries
    # The item that it is set up for at the start.
    initial_setup: Text | None = None
    carry_over: CarryOver = CarryOver.ALWAYS
    overtime_cost: NumberOrSeries | None = None
    overtime_limit: NumberOrSeries | None = None
    own_columns: NoneIfEmpty[OwnColumns] = field(default=None, compare=False)
    usual: NoneIfEmpty[_Usual] = field(default=None, compare=False)

    def usual_of(self, key: str) -> float:
        """Returns the number that one of the `RESOURCE_SERIES` has in a period after the horizon."""
        if self.usual and key in self.usual:
            return self.usual[key]
        return commonest(getattr(self, key))

    def with_series(self, **series: tuple[float, ...]) -> "Resource":
        """Returns the resource over other periods, with the same usual numbers."""
        usual = {key: self.usual_of(key) for key in series if self.usual_of(key) != commonest(series[key])}
        changes: dict[str, Any] = {**series, "usual": usual or None}
        return replace(self, **changes)

    @property
    def series(self) -> dict[str, tuple[float, ...]]:
        """Those of the `RESOURCE_SERIES` that are given, by key."""
        return {key: getattr(self, key) for key in RESOURCE_SERIES if getattr(self, key)}

    @property
    def most_time(self) -> tuple[float, ...]:
        """The capacity plus the most overtime, by period."""
        if self.overtime_cost is None:
            return self.capacity
        limits = self.overtime_limit or (math.inf,) * len(self.capacity)
        return tuple(capacity + limit for capacity, limit in zip(self.capacity, limits, strict=False))


@dataclass(frozen=True)
class Alternative(Record):
    """Another resource that can make an item. A number that is left out is as on the item's own resource."""

    resource: Text
    setup_cost: Number | None = None
    setup_time: Number | None = None
    unit_time: Number | None = None
    unit_cost: Number | None = None


@dataclass(frozen=True, kw_only=True)
class Item(Record):
    """A product, a component or a material. An item without a `resource` is purchased."""

    name: Text
    resource: Text | None = None
    lead_time: LeadTime = 0
    initial_inventory: Number = 0.0
    setup_cost: Number = 0.0
    setup_time: Number = 0.0
    unit_time: Number = 0.0
    unit_cost: Number = 0.0
    holding_cost: Number
    backlog_cost: Number | None = None
    lost_sale_cost: Number | None = None
    initial_backlog: Number = 0.0
    # Production under way, which arrives in period 1.
    in_progress: Number = 0.0
    # Earlier deliveries that the cumulative rule may still recall.
    delivered: Number = 0.0
    # Open orders, by the period of their arrival.
    receipts: Receipts | None = None
    min_lot: Number = 0.0
    max_lot: LotLimit | None = None
    batch_size: NoneIfEmpty[Number] = None
    closing_stock: Number = 0.0
    fill_rate: FillRate | None = None
    alternatives: NoneIfEmpty[ListOf[Alternative]] = None
    # The time that a unit takes on further resources, by their names.
    also_uses: NoneIfEmpty[dict[Text, Number]] = None
    yield_: Yield = 1.0
    unmet_demand: UnmetDemand = UnmetDemand.BACKLOG
    shelf_life: ShelfLife | None = None
    waste_cost: Number = 0.0
    # The units of `initial_inventory` that arrived 1, 2, ... periods before period 1.
    stock_ages: NoneIfEmpty[StockAges] = None
    # Until it has a history of its own, an item sells `sales_ratio` times as much as the one that it `sells_like`.
    sells_like: Text | None = None
    sales_ratio: Number | None = None
    description: Text | None = field(default=None, compare=False)
    unit: Text | None = field(default=None, compare=False)
    # As year-month-day: from then on its bill or its routing is another, so no horizon may reach that day.
    changes_on: Text | None = field(default=None, compare=False)
    own_columns: NoneIfEmpty[OwnColumns] = field(default=None, compare=False)

    @property
    def smallest_lot(self) -> float:
        """The smallest lot above 0 that the rules allow, or 0 if a lot can be as small as one likes."""
        if not self.batch_size:
            return self.min_lot
        batches = math.ceil(self.min_lot / self.batch_size - BATCH_NOISE)
        return max(batches, 1) * self.batch_size

    @property
    def largest_lot(self) -> float:
        """The largest lot that the rules allow, which may be infinite."""
        if self.max_lot is None:
            return math.inf
        if not self.batch_size:
            return self.max_lot
        batches = math.floor(self.max_lot / self.batch_size + BATCH_NOISE)
        return batches * self.batch_size

    @property
    def operations(self) -> list["Operation"]:
        """The ways to make it. The first goes by the item's name, and each further one by `item @ resource`."""
        own = {key: getattr(self, key) for key in OPERATION_KEYS}
        operations = [Operation(self.name, self, self.resource, **own)]
        for other in self.alternatives or ():
            given = {key: value for key, value in asdict(other).items() if value is not None}
            operations.append(Operation(f"{self.name} @ {other.resource}", self, **(own | given)))
        return operations

    @property
    def is_lost(self) -> bool:
        """Whether demand that is not met in its period is lost at once."""
        return self.unmet_demand == UnmetDemand.LOST

    @property
    def lacking_prices(self) -> list[str]:
        """The keys of the costs of shortage that demand for it would need, and that are not given."""
        needed = ["lost_sale_cost"] if self.is_lost else ["backlog_cost", "lost_sale_cost"]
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
        """Its name for a reader, who needs the resource of an item's first operation too if there are others."""
        if self.item.alternatives:
            return f"{self.item.name} @ {self.resource}"
        return self.name

    @property
    def loads(self) -> dict[str, float]:
        """The time that a unit takes, by resource."""
        loads = dict(self.item.also_uses or {})
        if self.resource:
            loads[self.resource] = self.unit_time + loads.get(self.resource, 0.0)
        return loads


@dataclass(frozen=True)
class BomLine(Record):
    """A line of the bill of materials: one unit of the `parent` takes this `quantity` of the `component`."""

    parent: Text
    component: Text
    quantity: PositiveNumber
    own_columns: NoneIfEmpty[OwnColumns] = field(default=None, compare=False)


@dataclass(frozen=True)
class LaterEntry(Record):
    """An order, a firm lot, one of a resource's numbers or a forecast's cell that is dated after the last period."""

    table: Annotated[str, one_of((*ORDER_TABLES, "forecast", *RESOURCE_SERIES))]
    name: Text
    date: Text
    value: Number


@dataclass(frozen=True)
class Order(Record):
    """A line of the table `receipts`, `sales_orders` or `firm_lots`, with the quantity that is still open.

    It `is_overdue` if it was due before the first period. An overdue customer's order `awaits_sale` if the demand
    that was reported so far did not include it.
    """

    table: Annotated[str, one_of(ORDER_TABLES)]
    item: Text
    due: Text
    quantity: Number
    number: Text | None = None
    customer: Text | None = None
    is_overdue: Flag = False
    awaits_sale: Flag = False
    own_columns: NoneIfEmpty[OwnColumns] = field(default=None, compare=False)


@dataclass(frozen=True)
class ColumnMeaning(Record):
    """The user's word on what the column of a table with this `header` means."""

    table: Text
    header: Text
    means: Text


@dataclass(frozen=True)
class Outcome(Record):
    """One possible demand of one period, by item. An item that is left out has none."""

    probability: Number
    demand: ByName[Number]


@dataclass(frozen=True)
class DemandPath(Record):
    """One possible demand over the whole horizon, by item and period. An item that is left out has none."""

    probability: Number
    demand: ByName[Series]


@dataclass(frozen=True)
class PastForecasts(Record):
    """What was forecast for earlier periods, oldest first, and the demand that came. The record may have gaps."""

    periods: FilledListOf[Text]
    forecast: ByName[FilledListOf[Number | None]]
    actual: ByName[FilledListOf[Number | None]]


@dataclass(frozen=True)
class History(Record):
    """Sales in the periods just before the first, oldest first. A gap is not known, as when out of stock."""

    periods: FilledListOf[Text]
    sales: ByName[FilledListOf[Number | None]]


@dataclass(frozen=True)
class Event(Record):
    """Something that moves sales in one period, such as a promotion. Without an `item`, it is for all of them.

    `period` is a label or a date. It may lie in the history, in the horizon or after it.
    """

    period: PeriodName
    event: Text
    item: Text | None = None
    amount: SignedNumber = 1.0


@dataclass(frozen=True)
class Demand(Record):
    """What is known of demand: a tree (`outcomes` or `paths`), a `forecast`, `samples` or a `history`."""

    # By period. The tree is every combination of them.
    outcomes: Annotated[FilledListOf[FilledListOf[Outcome]], one_a_period("one list")] | None = None
    paths: FilledListOf[DemandPath] | None = None
    # Beside a history, a period may be None: its mean is then the fitted one.
    forecast: ByName[NumberOrGappedSeries] | None = None
    distribution: Distribution | None = None
    # One number for all, or a number a period for each item with a forecast. 0 is a firm order.
    # With `past_forecasts` or a `history`, an item may be left out and a period be None: those are estimated.
    cv: NumberOrSeriesByItem | None = None
    # Of the forecast's errors: between one period and the next, and between any two items.
    period_correlation: Correlation | None = None
    item_correlation: Correlation | None = None
    past_forecasts: PastForecasts | None = None
    # Equally likely draws of an unknown distribution.
    samples: FilledListOf[ByName[Series]] | None = None
    # Certain demand. It consumes its period's forecast, and no outcome, path or sample is below it.
    sales_orders: ByName[Series] | None = None
    # The distribution is fitted to it, and to the events.
    history: History | None = None
    events: NoneIfEmpty[ListOf[Event]] = None

    @property
    def has_distribution(self) -> bool:
        """Whether new demand can be drawn, which a tree alone does not allow."""
        return self.forecast is not None or self.samples is not None or self.history is not None

    @property
    def has_tree(self) -> bool:
        """Whether it gives a scenario tree of its own, as outcomes or as paths."""
        return self.outcomes is not None or self.paths is not None


_FirmLots = Annotated[FilledListOf[Number | None], one_a_period("a number or null")]


@dataclass(frozen=True)
class Instance(Record):
    """A plant and its uncertain demand over a horizon of so many `periods`."""

    name: Text
    periods: PeriodCount
    resources: ListOf[Resource]
    items: FilledListOf[Item]
    bom: ListOf[BomLine]
    demand: Demand
    component_backlog: BacklogRule = BacklogRule.NO_RECALL
    # Labels are for display: the same problem under other labels is an equal instance.
    period_labels: FilledListOf[Text] | None = field(default=None, compare=False)
    # The file or folder that it was read from, which no result may replace.
    source: NotInJson[str | None] = field(default=None, compare=False, repr=False)
    # How it was read, and what was there to be read but plays no part.
    remarks: NotInJson[tuple[str, ...]] = field(default=(), compare=False, repr=False)
    # By operation, for each of the first periods: a 0 or 1 that no plan may change, or None. One left out has 0s.
    frozen_setups: NoneIfEmpty[ByName[FilledListOf[ZeroOrOne | None]]] = None
    currency: Text | None = field(default=None, compare=False)
    time_unit: Text | None = field(default=None, compare=False)
    beyond_horizon: NoneIfEmpty[ListOf[LaterEntry]] = field(default=None, compare=False, repr=False)
    # The calendar, where the labels do not show it. The day is written as year-month-day.
    first_day: Text | None = field(default=None, compare=False)
    period_length: Annotated[str, one_of(DAYS)] | None = field(default=None, compare=False)
    columns: NoneIfEmpty[ListOf[ColumnMeaning]] = field(default=None, compare=False, repr=False)
    # By operation and period: a lot that no plan may change, or None.
    firm_lots: ByName[_FirmLots] | None = None
    # The lines behind the items' receipts, backlog, sales orders and firm lots. Read them through `order_book`.
    orders: NoneIfEmpty[ListOf[Order]] = field(default=None, compare=False, repr=False)
    # What the roll that made this instance leaves for the next: the `plant` as read, its `lag`, and the `counted`.
    last_roll: NoneIfEmpty[dict[str, Any]] = field(default=None, compare=False, repr=False)
    # Where this is not given, a run settles it by `horizon_end.usual_end`. Until then it counts as `ends`.
    end_of_horizon: EndOfHorizon | None = None

    @property
    def frozen_periods(self) -> int:
        """The number of first periods that `frozen_setups` covers."""
        frozen = self.frozen_setups or {}
        return max(map(len, frozen.values()), default=0)

    @property
    def item_names(self) -> list[str]:
        return [item.name for item in self.items]

    @cached_property
    def operations(self) -> list[Operation]:
        """The operations of all items, item by item."""
        return [operation for item in self.items for operation in item.operations]

    @property
    def operation_names(self) -> list[str]:
        return [operation.name for operation in self.operations]

    @property
    def sold_items(self) -> set[str]:
        """The names of the items that have any demand or backlog."""
        demand = self.demand
        tables = [demand.forecast or {}, demand.sales_orders or {}, *(demand.samples or ())]
        tables += [path.demand for path in demand.paths or ()]
        if demand.history:
            tables.append(demand.history.sales)
        names = {name for table in tables for name, quantities in table.items() if any(quantities)}
        for outcomes in demand.outcomes or ():
            for outcome in outcomes:
                names.update(outcome.demand)
        names.update(item.name for item in self.items if item.initial_backlog or item.sells_like)
        return names

    @property
    def labels(self) -> list[str]:
        """What to call each period: its label, or else its number."""
        if self.period_labels:
            return list(self.period_labels)
        return [str(period + 1) for period in range(self.periods)]

    def to_dict(self) -> dict[str, Any]:
        """Returns the JSON form. Checkpoints hold a hash of it, so a change to it must keep their bytes."""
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
        """Returns a hash of the problem itself, without what is only shown."""
        data = self.to_dict()
        for key in DISPLAY_KEYS:
            data.pop(key, None)
        if self.end_of_horizon == EndOfHorizon.ENDS:
            del data["end_of_horizon"]
        for record in (*data["items"], *data["resources"], *data["bom"]):
            for key in RECORD_DISPLAY_KEYS:
                record.pop(key, None)
        return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()

    def seal(self) -> "Instance":
        """Marks the instance as checked, and returns it.

        A copy by `dataclasses.replace` lacks the mark, and editing one of its dicts in place breaks it.
        """
        object.__setattr__(self, "_seal", self._hash_of_dicts())
        return self

    @property
    def is_sealed(self) -> bool:
        """Whether the instance was checked, and has not changed since."""
        return "_seal" in vars(self) and vars(self)["_seal"] == self._hash_of_dicts()

    def read_from(self, source: str | None, remarks: tuple[str, ...] = ()) -> "Instance":
        """Returns a copy that has this `source` and these further `remarks`. It is sealed if this one is."""
        all_remarks = tuple(dict.fromkeys((*self.remarks, *remarks)))
        copy = replace(self, source=source, remarks=all_remarks)
        if self.is_sealed:
            copy.seal()
        return copy

    def _hash_of_dicts(self) -> int | None:
        """Returns a hash of the dicts, which are all that a frozen instance lets anyone change.

        It is None if an edit has put a list into one of them.
        """
        demand = self.demand
        parts: list[object] = [demand.forecast, demand.cv, demand.sales_orders, self.frozen_setups, self.firm_lots]
        parts += [path.demand for path in demand.paths or ()]
        parts += [outcome.demand for outcomes in demand.outcomes or () for outcome in outcomes]
        parts += demand.samples or ()
        parts += [item.also_uses for item in self.items]
        if demand.history:
            parts.append(demand.history.sales)
        if demand.past_forecasts:
            parts += [demand.past_forecasts.forecast, demand.past_forecasts.actual]
        try:
            return hash(tuple(hash(tuple(part.items())) for part in parts if isinstance(part, dict)))
        except TypeError:
            return None


def commonest(series: Sequence[float]) -> float:
    """Returns the commonest number above 0, and the larger of two that tie. A 0 is a shutdown, however long."""
    counts = Counter(series)
    return max(counts, key=lambda value: (value > 0, counts[value], value))


def _one_if_equal(series: list[float]) -> float | list[float]:
    """Returns the one number that a series has throughout, or else the series."""
    if len(set(series)) == 1 and series[0] is not None:
        return series[0]
    return series


def _without_defaults(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Returns the JSON object for a record's fields, without those that are None or `UNWRITTEN`."""
    record = {}
    for name, value in pairs:
        key = json_key(name)
        if value not in (None, UNWRITTEN.get(key)):
            record[key] = value
    return record
