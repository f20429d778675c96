"""From the JSON form to a validated `Instance`."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from numbers import Real
from typing import Any

import numpy as np

from mpisppy_lotsizing.errors import InstanceError, Place
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.consistency import check_plant
from mpisppy_lotsizing.model.instance.dates import DAYS, ORDERS, span_from
from mpisppy_lotsizing.model.instance.demand_parsing import DemandParser
from mpisppy_lotsizing.model.instance.demand_plan import check_demand_plan
from mpisppy_lotsizing.model.instance.reader import as_defined, listed, shown
from mpisppy_lotsizing.model.instance.schema import (
    FORMAT,
    OPERATION_KEYS,
    RESOURCE_SERIES,
    TEXT_SETTINGS,
    Alternative,
    BacklogRule,
    BomLine,
    CarryOver,
    ColumnMeaning,
    Instance,
    Item,
    LaterEntry,
    Order,
    OwnColumns,
    Resource,
    UnmetDemand,
    json_key,
)

MAX_PERIODS = 260
MAX_ITEMS = 2000
REQUIRED_ITEM_KEYS = ("name", "holding_cost")
ITEM_KEYS, RESOURCE_KEYS = (tuple(json_key(key.name) for key in fields(kind)) for kind in (Item, Resource))
# An item's keys that hold more than one value.
NESTED_KEYS = ("receipts", "alternatives", "also_uses", "stock_ages", "own_columns")
TEXT_KEYS = ("name", "resource", "unmet_demand", "sells_like", "description", "unit", "changes_on")
NUMBER_KEYS = tuple(key for key in ITEM_KEYS if key not in (*NESTED_KEYS, *TEXT_KEYS))
# A lot is demand over the yield, and must stay within what the solvers' tolerances allow.
LEAST_YIELD = 1e-3


def instance_from_dict(data: Any, source: str = "") -> Instance:
    """A validated instance. Raises `InstanceError` with every mistake found.

    Args:
        data: The JSON form, as dicts and lists.
        source: What to call the data in an error, such as the name of its file.
    """
    parser = _Parser()
    instance = parser.instance(data)
    if instance is None or parser.mistakes:
        raise InstanceError(parser.mistakes, source)
    return instance.seal()


class _Parser(DemandParser):
    def instance(self, data: Any) -> Instance | None:
        if isinstance(data, dict) and (data.get("format", FORMAT) != FORMAT or data.get("format") is True):
            self.fail(("format",), f"is {shown(data['format'])}, but this release reads format {FORMAT}")
            return None
        required = ("periods", "items", "demand")
        optional: tuple[str, ...] = ("format", "name", "resources", "bom", "component_backlog", "period_labels")
        optional += ("frozen_setups", "firm_lots", "beyond_horizon", "columns", "orders", "last_roll", *TEXT_SETTINGS)
        top = self.record(data, (), required, optional)
        if any(key not in top for key in required) or not self.read_size(top):
            return None
        is_made = isinstance(top["items"], list | tuple) and any(
            isinstance(item, Mapping) and item.get("resource") for item in top["items"]
        )
        if is_made and "resources" not in top and not self.mistakes:
            self.fail(("resources",), "is required")
        given = self.entries(top["resources"], ("resources",), may_be_empty=not is_made) if "resources" in top else ()
        resources = tuple(self.resource(*entry) for entry in given)
        self.has_resources = bool(resources or self.mistakes)
        resource_names = self.unique([resource.name for resource in resources], "resources")
        items = tuple(self.item(*entry, resource_names) for entry in self.entries(top["items"], ("items",)))
        self.item_names = self.unique([item.name for item in items], "items")
        items = tuple(self.with_known_model(item, ("items", number)) for number, item in enumerate(items))
        resources = tuple(
            replace(r, initial_setup=r.initial_setup and as_defined(r.initial_setup, self.item_names or ()))
            for r in resources
        )
        lines = self.entries(top.get("bom", []), ("bom",), may_be_empty=True)
        rule = top.get("component_backlog", BacklogRule.NO_RECALL)
        later = self.entries(top.get("beyond_horizon", []), ("beyond_horizon",), may_be_empty=True)
        columns = self.entries(top.get("columns", []), ("columns",), may_be_empty=True)
        orders = self.entries(top.get("orders", []), ("orders",), may_be_empty=True)
        settings: dict[str, Any] = {key: self.name(top, (), key) or None for key in TEXT_SETTINGS}
        instance = Instance(
            name=self.text(top.get("name") or "instance", ("name",)),
            periods=self.periods,
            resources=resources,
            items=items,
            bom=tuple(self.bom_line(*entry) for entry in lines),
            demand=self.demand(top["demand"]),
            component_backlog=self.choice(rule, ("component_backlog",), BacklogRule),
            period_labels=self.labels(top["period_labels"]) if "period_labels" in top else None,
            frozen_setups=self.frozen_setups(top.get("frozen_setups", {}), items),
            firm_lots=self.firm_lots(top.get("firm_lots", {}), items),
            beyond_horizon=tuple(self.later_entry(*entry) for entry in later) or None,
            columns=tuple(self.column_meaning(*entry) for entry in columns) or None,
            orders=tuple(self.order(*entry) for entry in orders) or None,
            last_roll=dict(self.mapping(top.get("last_roll", {}), ("last_roll",))) or None,
            **settings,
        )
        self.check_calendar(instance)
        if self.item_names and (resource_names or not resources):
            check_plant(instance, self)
        if not self.mistakes:
            check_demand_plan(instance, self)
        dropped = [r.name for r in resources if r.initial_setup and r.carry_over == CarryOver.NEVER]
        remarks = [f"The initial_setup of {name!r} is not used, as its carry_over is never." for name in dropped]
        if lasting := [item.name for item in items if (item.waste_cost or item.stock_ages) and not item.shelf_life]:
            remarks.append(f"Without a shelf_life, the waste_cost and stock_ages of {listed(lasting)} are not used.")
        return instance.read_from(None, tuple(remarks))

    def with_known_model(self, item: Item, place: Place) -> Item:
        """Returns the item with the plant's own spelling of the one that it sells like."""
        if not item.sells_like:
            return item
        return replace(item, sells_like=self.known(item.sells_like, (*place, "sells_like"), self.item_names))

    def check_calendar(self, instance: Instance) -> None:
        if instance.period_length and instance.period_length not in DAYS:
            self.fail(("period_length",), f"must be one of {', '.join(DAYS)}, not {instance.period_length!r}")
        elif instance.first_day and str(span_from(instance.first_day, ORDERS[0])) != instance.first_day:
            self.fail(("first_day",), f"must be a date as year-month-day, not {shown(instance.first_day)}")
        elif instance.first_day and (cause := Calendar.of(instance).fault):
            self.fail(("first_day",), cause)
        else:
            self.check_changes(instance)

    def check_changes(self, instance: Instance) -> None:
        """A plan has one bill and one routing for an item, so it would buy or load the wrong things after a change."""
        days = {number: item.changes_on for number, item in enumerate(instance.items) if item.changes_on}
        spans = Calendar.of(instance).spans if days else ()
        for number, day in days.items():
            place = ("items", number, "changes_on")
            name = instance.items[number].name
            if str(span_from(day, ORDERS[0])) != day:
                self.fail(place, f"must be a date as year-month-day, not {shown(day)}")
            elif spans and day <= str(spans[-1].last):
                self.fail(
                    place,
                    f"the bill or the routing of {name!r} changes on {day}, before the horizon ends, and a plan has "
                    f"only one of each for an item. Enter {name!r} and whatever it goes into as two items, each with "
                    "its own lines and without dates, and move the demand from that day on to the second",
                )

    def column_meaning(self, value: Any, place: Place) -> ColumnMeaning:
        keys = ("table", "header", "means")
        record = self.record(value, place, keys)
        return ColumnMeaning(*(self.name(record, place, key) for key in keys))

    def read_size(self, top: dict[str, Any]) -> bool:
        periods = self.number(top["periods"], ("periods",))
        if math.isnan(periods):
            return False
        if periods % 1 or not 1 <= periods <= MAX_PERIODS:
            self.fail(("periods",), f"must be a whole number from 1 to {MAX_PERIODS}, not {periods:g}")
            return False
        if isinstance(top["items"], list | tuple) and len(top["items"]) > MAX_ITEMS:
            self.fail(("items",), f"has {len(top['items']):,} items, and the limit is {MAX_ITEMS:,}")
            return False
        self.periods = int(periods)
        return True

    def unique(self, names: list[str], table: str) -> set[str] | None:
        seen: set[str] = set()
        for position, name in enumerate(names):
            if name and name in seen:
                self.fail((table, position, "name"), f"the name {name!r} is repeated")
            seen.add(name)
        return seen if seen and "" not in seen and len(seen) == len(names) else None

    def name(self, record: dict[str, Any], place: Place, key: str) -> str:
        return self.text(record[key], (*place, key)) if key in record else ""

    def resource(self, value: Any, place: Place) -> Resource:
        record = self.record(value, place, RESOURCE_KEYS[:2], RESOURCE_KEYS[2:])
        series = {
            key: self.series(record[key], (*place, key), self.periods) for key in RESOURCE_SERIES if key in record
        }
        if any(series.get("overtime_limit", ())) and "overtime_cost" not in series:
            self.fail((*place, "overtime_limit"), "needs an overtime_cost, the price of a unit of that time")
        usual = self.record(record.get("usual", {}), (*place, "usual"), (), RESOURCE_SERIES)
        return Resource(
            self.name(record, place, "name"),
            series.pop("capacity", ()),
            self.name(record, place, "initial_setup") or None,
            self.choice(record.get("carry_over", CarryOver.ALWAYS), (*place, "carry_over"), CarryOver),
            **series,
            own_columns=self.own_columns(record, place),
            usual={key: self.number(number, (*place, "usual", key)) for key, number in usual.items()} or None,
        )

    def item(self, value: Any, place: Place, resource_names: set[str] | None) -> Item:
        if isinstance(value, Mapping):
            misplaced = [key for key in RESOURCE_KEYS if key in value and key not in ITEM_KEYS]
            for key in misplaced:
                whose = "the item's resource" if value.get("resource") else "a resource, and a purchased item has none"
                self.fail((*place, key), f"is a key of {whose}")
            value = {key: entry for key, entry in value.items() if key not in misplaced}
        found = len(self.mistakes)
        record = self.record(value, place, REQUIRED_ITEM_KEYS, [k for k in ITEM_KEYS if k not in REQUIRED_ITEM_KEYS])
        if len(self.mistakes) > found:
            # A misspelt key would otherwise be reported a second time, as one that is lacking.
            record = {"resource": "", "backlog_cost": 0, "lost_sale_cost": 0} | record
        given: dict[str, Any] = {"holding_cost": 0.0}
        given |= {key: self.number(record[key], (*place, key)) for key in NUMBER_KEYS if key in record}
        given["yield_"] = share = given.pop("yield", 1.0)
        if share < LEAST_YIELD or share > 1:
            self.fail((*place, "yield"), f"must be a share from {LEAST_YIELD:g} to 1, such as 0.95, not {share:g}")
        if (life := given.pop("shelf_life", 1)) < 1 or life % 1 > 0:
            self.fail((*place, "shelf_life"), f"must be a whole number of periods from 1, not {life:g}")
        elif "shelf_life" in record and life >= 1:
            given["shelf_life"] = int(life)
        lead_time = given.pop("lead_time", 0)
        if lead_time % 1 > 0:
            self.fail((*place, "lead_time"), f"must be a whole number of periods, not {lead_time:g}")
        if given.get("max_lot") == 0:
            self.fail((*place, "max_lot"), "must be above 0; leave it out for no limit")
        if (rate := given.get("fill_rate", 0.5)) <= 0 or rate >= 1:
            self.fail((*place, "fill_rate"), f"must lie between 0 and 1, such as 0.95, not {rate:g}")
        given["batch_size"] = given.get("batch_size") or None
        if "receipts" in record:
            receipts = self.series(record["receipts"], (*place, "receipts"), self.periods, may_be_one=False)
            given["receipts"] = receipts if any(receipts) else None
        if "resource" in record:
            name = self.name(record, place, "resource") if record["resource"] or len(self.mistakes) == found else ""
            given["resource"] = self.known(name, (*place, "resource"), resource_names, "resource")
        lead_time = int(lead_time) if lead_time >= 0 else 0
        for key in ("sells_like", "description", "unit", "changes_on"):
            given[key] = self.name(record, place, key) or None
        given["own_columns"] = self.own_columns(record, place)
        given |= self.routing(record, place, resource_names) | self.write_offs(record, place)
        return Item(name=self.name(record, place, "name"), lead_time=lead_time, **given)

    def routing(self, item: dict[str, Any], place: Place, resource_names: set[str] | None) -> dict[str, Any]:
        def resource(name: str, where: Place) -> str:
            # Without any resources, no name is known.
            return self.known(name, where, resource_names if self.has_resources else set(), "resource")

        alternatives = []
        for value, where in self.entries(item.get("alternatives", []), (*place, "alternatives"), may_be_empty=True):
            record = self.record(value, where, ("resource",), OPERATION_KEYS)
            numbers = {key: self.number(record[key], (*where, key)) for key in OPERATION_KEYS if key in record}
            name = resource(self.name(record, where, "resource"), (*where, "resource"))
            alternatives.append(Alternative(name, **numbers))
        further: dict[str, float] = {}
        for given, time in self.mapping(item.get("also_uses", {}), (*place, "also_uses")).items():
            where = (*place, "also_uses", given)
            if (name := resource(self.text(given, where), where)) in further:
                self.fail(where, f"the resource {name!r} is repeated")
            further[name] = self.number(time, where)
        return {"alternatives": tuple(alternatives) or None, "also_uses": further or None}

    def write_offs(self, item: dict[str, Any], place: Place) -> dict[str, Any]:
        given = self.entries(item.get("stock_ages", []), (*place, "stock_ages"), may_be_empty=True)
        ages = np.trim_zeros([self.number(*entry) for entry in given], "b")
        unmet = self.choice(item.get("unmet_demand", UnmetDemand.BACKLOG), (*place, "unmet_demand"), UnmetDemand)
        return {"unmet_demand": unmet, "stock_ages": tuple(ages) or None}

    def bom_line(self, value: Any, place: Place) -> BomLine:
        record = self.record(value, place, ("parent", "component", "quantity"), ("own_columns",))
        parent, component = (
            self.known(self.name(record, place, key), (*place, key), self.item_names) for key in ("parent", "component")
        )
        quantity = self.number(record.get("quantity", 1), (*place, "quantity"))
        if quantity == 0:
            self.fail((*place, "quantity"), "must be above 0")
        return BomLine(parent, component, quantity, self.own_columns(record, place))

    def labels(self, value: Any) -> tuple[str, ...]:
        labels = tuple(self.text(*entry) for entry in self.entries(value, ("period_labels",)))
        if labels and (len(labels) != self.periods or len(set(labels)) != self.periods):
            self.fail(("period_labels",), f"needs {self.periods} different labels, one a period")
        return labels

    def own_columns(self, record: dict[str, Any], place: Place) -> OwnColumns | None:
        columns = self.mapping(record.get("own_columns", {}), (*place, "own_columns"))
        for title, value in columns.items():
            self.text(title, (*place, "own_columns", title))
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                self.text(value, (*place, "own_columns", title))
        return dict(columns) or None

    def frozen_setups(self, value: Any, items: tuple[Item, ...]) -> dict[str, tuple[int | None, ...]] | None:
        frozen, names = {}, self.item_names and {way.name for item in items for way in item.operations}
        for name, setups in self.by_item(value, ("frozen_setups",)).items():
            place = ("frozen_setups", name)
            numbers = [None if entry is None else self.number(entry, at) for entry, at in self.entries(setups, place)]
            for period in (period for period, number in enumerate(numbers) if number and number > 0 and number != 1):
                self.fail((*place, period), f"must be 0 or 1, not {numbers[period]:g}")
            frozen[self.known(name, place, names)] = tuple(
                None if number is None else int(number == 1) for number in numbers
            )
        if len(lengths := set(map(len, frozen.values()))) > 1 or max(lengths, default=0) > self.periods:
            self.fail(("frozen_setups",), f"needs the same number of periods for each item, at most {self.periods}")
            return None
        return frozen or None

    def firm_lots(self, value: Any, items: tuple[Item, ...]) -> dict[str, tuple[float | None, ...]] | None:
        firm, names = {}, self.item_names and {way.name for item in items for way in item.operations}
        for given, lots in self.by_item(value, ("firm_lots",)).items():
            place = ("firm_lots", given)
            name = self.known(given, place, names)
            numbers = tuple(
                None if entry is None else self.number(entry, at) for entry, at in self.entries(lots, place)
            )
            if numbers and len(numbers) != self.periods:
                self.fail(
                    place, f"needs a number or null for each of the {self.periods} periods, but has {len(numbers)}"
                )
            elif any(number is not None for number in numbers):
                firm[name] = numbers
        return firm or None

    def order(self, value: Any, place: Place) -> Order:
        flags = ("is_overdue", "awaits_sale")
        optional = ("number", "customer", "own_columns", *flags)
        record = self.record(value, place, ("table", "item", "due", "quantity"), optional)
        table = self.name(record, place, "table")
        if table and table not in ("receipts", "sales_orders", "firm_lots"):
            self.fail((*place, "table"), f"must be receipts, sales_orders or firm_lots, not {shown(table)}")
        for flag in flags:
            if not isinstance(record.get(flag, False), bool):
                self.fail((*place, flag), f"must be true or false, not {shown(record[flag])}")
        return Order(
            table,
            item=self.name(record, place, "item"),
            due=self.name(record, place, "due"),
            quantity=self.number(record.get("quantity", 0), (*place, "quantity")),
            number=self.name(record, place, "number") or None,
            customer=self.name(record, place, "customer") or None,
            is_overdue=record.get("is_overdue") is True,
            awaits_sale=record.get("awaits_sale") is True,
            own_columns=self.own_columns(record, place),
        )

    def later_entry(self, value: Any, place: Place) -> LaterEntry:
        record = self.record(value, place, ("table", "name", "date", "value"))
        table, name, date = (self.name(record, place, key) for key in ("table", "name", "date"))
        if table and table not in (tables := ("receipts", "sales_orders", "firm_lots", "forecast", *RESOURCE_SERIES)):
            self.fail((*place, "table"), f"must be one of {', '.join(tables)}, not {shown(table)}")
        return LaterEntry(table, name, date, self.number(record.get("value", 0), (*place, "value")))
