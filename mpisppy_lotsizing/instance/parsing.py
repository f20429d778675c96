"""From the JSON form to a validated `Instance`."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from mpisppy_lotsizing.errors import InstanceError, Place
from mpisppy_lotsizing.instance.consistency import check_plant
from mpisppy_lotsizing.instance.reader import Reader, as_defined, shown, suggestion
from mpisppy_lotsizing.instance.schema import (
    FORMAT,
    BacklogRule,
    BomLine,
    CarryOver,
    Demand,
    DemandPath,
    Distribution,
    Instance,
    Item,
    Outcome,
    Resource,
)

MAX_PERIODS = 260
MAX_ITEMS = 2000
# Finding a similar name is slow, and a wrong file can hold thousands of unknown ones.
MAX_SUGGESTIONS = 100
PROBABILITY_TOLERANCE = 1e-6
REQUIRED_ITEM_KEYS = ("name", "holding_cost")
ITEM_KEYS, RESOURCE_KEYS = (tuple(key.name for key in fields(kind)) for kind in (Item, Resource))
NUMBER_KEYS = tuple(key for key in ITEM_KEYS if key not in ("name", "resource", "receipts"))


def instance_from_dict(data: Any, source: str = "") -> Instance:
    """Validate the JSON form. Raises `InstanceError` with every mistake found."""
    parser = _Parser()
    instance = parser.instance(data)
    if instance is None or parser.mistakes:
        raise InstanceError(parser.mistakes, source)
    return instance.seal()


class _Parser(Reader):
    periods = 0
    # None while the names themselves are faulty: references to them would only echo that mistake.
    item_names: set[str] | None = None

    def instance(self, data: Any) -> Instance | None:
        if isinstance(data, dict) and (data.get("format", FORMAT) != FORMAT or data.get("format") is True):
            self.fail(("format",), f"is {shown(data['format'])}, but this release reads format {FORMAT}")
            return None
        required = ("periods", "items", "demand")
        optional = ("format", "name", "resources", "bom", "component_backlog", "period_labels")
        top = self.record(data, (), required, optional)
        if any(key not in top for key in required) or not self.read_size(top):
            return None
        is_made = isinstance(top["items"], list | tuple) and any(
            isinstance(item, Mapping) and item.get("resource") for item in top["items"]
        )
        if is_made and "resources" not in top and not self.mistakes:
            self.fail(("resources",), "is required")
        listed = self.entries(top["resources"], ("resources",), may_be_empty=not is_made) if "resources" in top else ()
        resources = tuple(self.resource(*entry) for entry in listed)
        resource_names = self.unique([resource.name for resource in resources], "resources")
        items = tuple(self.item(*entry, resource_names) for entry in self.entries(top["items"], ("items",)))
        self.item_names = self.unique([item.name for item in items], "items")
        resources = tuple(
            replace(r, initial_setup=r.initial_setup and as_defined(r.initial_setup, self.item_names or ()))
            for r in resources
        )
        lines = self.entries(top.get("bom", []), ("bom",), may_be_empty=True)
        rule = top.get("component_backlog", BacklogRule.NO_RECALL)
        instance = Instance(
            name=self.text(top.get("name") or "instance", ("name",)),
            periods=self.periods,
            resources=resources,
            items=items,
            bom=tuple(self.bom_line(*entry) for entry in lines),
            demand=self.demand(top["demand"]),
            component_backlog=self.choice(rule, ("component_backlog",), BacklogRule),
            period_labels=self.labels(top["period_labels"]) if "period_labels" in top else None,
        )
        if self.item_names and (resource_names or not resources):
            check_plant(instance, self)
        dropped = [r.name for r in resources if r.initial_setup and r.carry_over == CarryOver.NEVER]
        remarks = [f"The initial_setup of {name!r} is not used, as its carry_over is never." for name in dropped]
        return instance.read_from(None, tuple(remarks))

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

    def known(self, name: str, place: Place, names: set[str] | None, kind: str = "item") -> str:
        name = as_defined(name, names or ())
        if names is not None and name not in names and (name or place[-1] == name):
            hint = suggestion(str(name), names) if len(self.mistakes) < MAX_SUGGESTIONS else ""
            self.fail(place, f"unknown {kind} {name!r}{hint}")
        return name

    def resource(self, value: Any, place: Place) -> Resource:
        record = self.record(value, place, RESOURCE_KEYS[:2], RESOURCE_KEYS[2:])
        series = {
            key: self.series(record[key], (*place, key), self.periods)
            for key in ("capacity", "overtime_cost", "overtime_limit")
            if key in record
        }
        if any(series.get("overtime_limit", ())) and "overtime_cost" not in series:
            self.fail((*place, "overtime_limit"), "needs an overtime_cost, the price of a unit of that time")
        return Resource(
            self.name(record, place, "name"),
            series.pop("capacity", ()),
            self.name(record, place, "initial_setup") or None,
            self.choice(record.get("carry_over", CarryOver.ALWAYS), (*place, "carry_over"), CarryOver),
            **series,
        )

    def item(self, value: Any, place: Place, resource_names: set[str] | None) -> Item:
        if isinstance(value, Mapping):
            for key in (key for key in RESOURCE_KEYS[1:] if key in value):
                whose = "the item's resource" if value.get("resource") else "a resource, and a purchased item has none"
                self.fail((*place, key), f"is a key of {whose}")
            value = {key: entry for key, entry in value.items() if key not in RESOURCE_KEYS[1:]}
        found = len(self.mistakes)
        record = self.record(value, place, REQUIRED_ITEM_KEYS, [k for k in ITEM_KEYS if k not in REQUIRED_ITEM_KEYS])
        if len(self.mistakes) > found:
            # A misspelt key would otherwise be reported a second time, as one that is lacking.
            record = {"resource": "", "backlog_cost": 0, "lost_sale_cost": 0} | record
        given: dict[str, Any] = {"holding_cost": 0.0}
        given |= {key: self.number(record[key], (*place, key)) for key in NUMBER_KEYS if key in record}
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
        return Item(name=self.name(record, place, "name"), lead_time=lead_time, **given)

    def bom_line(self, value: Any, place: Place) -> BomLine:
        record = self.record(value, place, ("parent", "component", "quantity"))
        parent, component = (
            self.known(self.name(record, place, key), (*place, key), self.item_names) for key in ("parent", "component")
        )
        quantity = self.number(record.get("quantity", 1), (*place, "quantity"))
        if quantity == 0:
            self.fail((*place, "quantity"), "must be above 0")
        return BomLine(parent, component, quantity)

    def labels(self, value: Any) -> tuple[str, ...]:
        labels = tuple(self.text(*entry) for entry in self.entries(value, ("period_labels",)))
        if labels and (len(labels) != self.periods or len(set(labels)) != self.periods):
            self.fail(("period_labels",), f"needs {self.periods} different labels, one a period")
        return labels

    def demand(self, value: Any) -> Demand:
        place = ("demand",)
        found = len(self.mistakes)
        record = self.record(value, place, (), ("outcomes", "paths", "forecast", "distribution", "cv"))
        if "outcomes" in record and "paths" in record:
            self.fail(place, "give outcomes or paths, not both")
        if not record.keys() & {"outcomes", "paths", "forecast"} and len(self.mistakes) == found:
            self.fail(place, "needs outcomes, paths or a forecast")
        parts: dict[str, Any] = {}
        if "outcomes" in record:
            parts["outcomes"] = self.outcomes(record["outcomes"], (*place, "outcomes"))
        if "paths" in record:
            parts["paths"] = self.paths(record["paths"], (*place, "paths"))
        if "forecast" in record:
            parts["forecast"] = self.item_series(record["forecast"], (*place, "forecast"), may_be_one=True)
        if "distribution" in record:
            parts["distribution"] = self.choice(record["distribution"], (*place, "distribution"), Distribution)
        if isinstance(record.get("cv"), Mapping):
            parts["cv"] = self.cv_by_item(record["cv"], (*place, "cv"), parts)
        elif isinstance(record.get("cv"), list | tuple):
            self.fail((*place, "cv"), "must be one number, or an object with one number or one a period for each item")
        elif "cv" in record:
            parts["cv"] = self.number(record["cv"], (*place, "cv"))
        elif parts.get("distribution") == Distribution.NORMAL and len(self.mistakes) == found:
            self.fail((*place, "cv"), "is required with the normal distribution")
        return Demand(**parts)

    def cv_by_item(self, value: Any, place: Place, parts: dict[str, Any]) -> dict[str, tuple[float, ...]] | float:
        cv = self.series_by_item(value, place, may_be_one=True)
        if "forecast" not in parts:
            self.fail(place, "a cv by item needs a forecast")
        elif (distribution := parts.get("distribution", Distribution.NORMAL)) != Distribution.NORMAL:
            self.fail(place, f"a cv by item needs the normal distribution, as {distribution} demand has its own spread")
        else:
            for name in parts["forecast"]:
                if name not in cv and name in (self.item_names or ()):
                    self.fail((*place, name), f"{name!r} has a forecast but no cv; give it one, or 0 for firm orders")
        # An empty one is sound only where nothing has demand.
        return cv or 0.0

    def by_item(self, value: Any, place: Place) -> Mapping[str, Any]:
        given = self.mapping(value, place)
        for name in given:
            if (defined := as_defined(name, self.item_names or ())) != name and defined in given:
                self.fail((*place, name), f"{name!r} is repeated")
        return given

    def series_by_item(self, value: Any, place: Place, *, may_be_one: bool) -> dict[str, tuple[float, ...]]:
        return {
            self.known(name, (*place, name), self.item_names): self.series(
                numbers, (*place, name), self.periods, may_be_one=may_be_one
            )
            for name, numbers in self.by_item(value, place).items()
        }

    def item_series(self, value: Any, place: Place, *, may_be_one: bool) -> dict[str, tuple[float, ...]]:
        """Without the items that never have any demand."""
        series = self.series_by_item(value, place, may_be_one=may_be_one)
        return {name: numbers for name, numbers in series.items() if any(numbers)}

    def weighted(self, value: Any, place: Place) -> list[tuple[float, Any, Place]]:
        """The entries {probability, demand} of a list whose probabilities must sum to 1."""
        entries = []
        for entry, at in self.entries(value, place):
            record = self.record(entry, at, ("probability", "demand"))
            given = "probability" in record
            probability = self.number(record["probability"], (*at, "probability")) if given else math.nan
            entries.append((probability, record.get("demand", {}), (*at, "demand")))
        total = math.fsum(entry[0] for entry in entries)
        if entries and abs(total - 1) > PROBABILITY_TOLERANCE * len(entries) ** 0.5:
            self.fail(place, f"the probabilities sum to {total:.8g}, not 1")
        return entries

    def outcomes(self, value: Any, place: Place) -> tuple[tuple[Outcome, ...], ...]:
        periods = tuple(
            tuple(Outcome(weight, self.quantities(demand, at)) for weight, demand, at in self.weighted(*entry))
            for entry in self.entries(value, place)
        )
        if periods and len(periods) != self.periods:
            self.fail(place, f"needs one list for each of the {self.periods} periods, but has {len(periods)}")
        return periods

    def quantities(self, value: Any, place: Place) -> dict[str, float]:
        quantities = {
            self.known(name, (*place, name), self.item_names): self.number(quantity, (*place, name))
            for name, quantity in self.by_item(value, place).items()
        }
        return {name: quantity for name, quantity in quantities.items() if quantity}

    def paths(self, value: Any, place: Place) -> tuple[DemandPath, ...]:
        return tuple(
            DemandPath(weight, self.item_series(demand, at, may_be_one=False))
            for weight, demand, at in self.weighted(value, place)
        )
