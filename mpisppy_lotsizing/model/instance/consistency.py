"""The second round of checks for a plant: whether its records agree with each other, and with its calendar."""

import math
from collections import Counter
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from mpisppy_lotsizing.errors import Place
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.dates import ORDERS, span_from
from mpisppy_lotsizing.model.instance.reader import Reader
from mpisppy_lotsizing.model.instance.schema import BATCH_NOISE, CarryOver, Instance, Item, Operation, Resource
from mpisppy_lotsizing.model.instance.wording import shown, suggestion

# The shares by which rounding may carry a sum above a resource's time, and above an item's stock.
TIME_NOISE = 1e-11
STOCK_NOISE = 1e-9


def check_calendar(instance: Instance, reader: Reader) -> None:
    """Notes the mistakes in the periods' labels, in the first day and in the days on which items change."""
    labels = instance.period_labels
    if labels and not len(labels) == len(set(labels)) == instance.periods:
        reader.fail(("period_labels",), f"needs {instance.periods} different labels, one a period")
    if instance.first_day:
        cause = _why_no_date(instance.first_day) or Calendar.of(instance).fault
        if cause:
            reader.fail(("first_day",), cause)
            return
    _check_changes(instance, reader)


def _why_no_date(text: str) -> str:
    """Returns "" for a date that is written as year-month-day, and else the cause."""
    if str(span_from(text, ORDERS[0])) == text:
        return ""
    return f"must be a date as year-month-day, not {shown(text)}"


def _check_changes(instance: Instance, reader: Reader) -> None:
    """Notes the items whose bill or routing changes within the horizon: a plan would buy or load the wrong things."""
    days = {number: item.changes_on for number, item in enumerate(instance.items) if item.changes_on}
    if not days:
        return
    spans = Calendar.of(instance).spans
    for number, day in days.items():
        name = instance.items[number].name
        cause = _why_no_date(day)
        if not cause and spans and day <= str(spans[-1].last):
            cause = (
                f"the bill or the routing of {name!r} changes on {day}, before the horizon ends, and a plan has "
                f"only one of each for an item. Enter {name!r} and whatever it goes into as two items, each with "
                "its own lines and without dates, and move the demand from that day on to the second"
            )
        if cause:
            reader.fail(("items", number, "changes_on"), cause)


def check_plant(instance: Instance, reader: Reader) -> None:
    """Notes where the resources, the items and the bill of materials contradict each other or the demand."""
    _check_bill_of_materials(instance, reader)
    for position, resource in enumerate(instance.resources):
        _check_resource(instance, resource, ("resources", position), reader)
    if instance.frozen_setups:
        for resource in instance.resources:
            _check_frozen_setups(instance, resource, reader)
    _check_firm_lots(instance, reader)
    _check_items(instance, reader)


# The bill of materials


def _check_bill_of_materials(instance: Instance, reader: Reader) -> None:
    """Notes the lines that are repeated, and a cycle."""
    graph: TopologicalSorter[str] = TopologicalSorter()
    first_line: dict[tuple[str, str], int] = {}
    for position, line in enumerate(instance.bom):
        pair = (line.parent, line.component)
        if pair in first_line:
            reader.fail(("bom", position), f"{line.component!r} in {line.parent!r} is repeated")
        else:
            first_line[pair] = position
        graph.add(line.component, line.parent)
    try:
        graph.prepare()
    except CycleError as error:
        cycle = error.args[1]
        last_line = max(first_line[pair] for pair in pairwise(cycle))
        reader.fail(("bom", last_line), "the bill of materials has a cycle: " + " needs ".join(map(repr, cycle)))


# Resources


def _operations_on(instance: Instance, resource: Resource) -> list[Operation]:
    return [operation for operation in instance.operations if operation.resource == resource.name]


def _must_carry_over(instance: Instance, resource: Resource) -> bool:
    return resource.carry_over == CarryOver.ALWAYS and instance.periods > 1


def _check_resource(instance: Instance, resource: Resource, place: Place, reader: Reader) -> None:
    """Notes overtime without a price, and a first period from which no setup can be carried over."""
    if any(resource.overtime_limit or ()) and resource.overtime_cost is None:
        reader.fail((*place, "overtime_limit"), "needs an overtime_cost, the price of a unit of that time")
    setup_times = {operation.item.name: operation.setup_time for operation in _operations_on(instance, resource)}
    first = resource.initial_setup
    if first is not None:
        if first not in instance.item_names:
            reader.fail((*place, "initial_setup"), f"unknown item {first!r}{suggestion(first, instance.item_names)}")
        elif first not in setup_times:
            reader.fail((*place, "initial_setup"), f"{first!r} is not made on {resource.name!r}")
        return
    shortest = min(setup_times.values(), default=0.0)
    if _must_carry_over(instance, resource) and shortest > resource.most_time[0]:
        reader.fail(
            (*place, "capacity"),
            f"{resource.name!r} must carry a setup over into period 2, but period 1 has no room for any "
            f"(capacity {resource.capacity[0]:g}, shortest setup time {shortest:g}); "
            "raise the capacity, give an initial_setup, or make its carry_over optional",
        )


def _check_frozen_setups(instance: Instance, resource: Resource, reader: Reader) -> None:
    """Notes the frozen setups that a resource has no time for, or that leave it none to carry over."""
    place = ("frozen_setups",)
    frozen = instance.frozen_setups or {}
    operations = _operations_on(instance, resource)
    named = [operation for operation in operations if operation.name in frozen]
    most_times = resource.most_time[: instance.frozen_periods]
    for period, (label, most) in enumerate(zip(instance.labels, most_times, strict=False)):
        time = sum(operation.setup_time for operation in named if frozen[operation.name][period])
        if time > most * (1 + TIME_NOISE):
            reader.fail(place, f"those on {resource.name!r} in period {label} take {time:g}, and it has only {most:g}")
    has_none_at_first = all(frozen[operation.name][0] == 0 for operation in named)
    if operations and has_none_at_first and _must_carry_over(instance, resource) and not resource.initial_setup:
        reader.fail(place, f"{resource.name!r} needs one in period {instance.labels[0]}, to carry it over")


# Items


def _check_items(instance: Instance, reader: Reader) -> None:
    resources = {resource.name: resource for resource in instance.resources}
    sold = instance.sold_items
    name_counts = Counter(instance.operation_names)
    for position, item in enumerate(instance.items):
        place = ("items", position)
        must_fit_on = {} if _is_never_made(instance, item) else resources
        faults = _price_faults(item, item.name in sold) | _lot_faults(item, must_fit_on) | _stock_faults(item)
        for key, cause in faults.items():
            reader.fail((*place, key), cause)
        _check_routing(item, place, name_counts, reader)


def _is_never_made(instance: Instance, item: Item) -> bool:
    """Tells whether firm lots of 0 rule the item out in every period, so that its smallest lot need not fit any."""
    firm = instance.firm_lots or {}
    return all(operation.name in firm and set(firm[operation.name]) == {0} for operation in item.operations)


def _check_routing(item: Item, place: Place, name_counts: Counter[str], reader: Reader) -> None:
    """Notes the mistakes in an item's further resources. `name_counts` counts the names of the plant's operations."""
    if item.alternatives and item.resource is None:
        cause = f"{item.name!r} has no resource and so is purchased; give it its usual resource first"
        reader.fail((*place, "alternatives"), cause)
        return
    operations = item.operations
    own_names = [operation.name for operation in operations]
    seen = {item.resource}
    for number, operation in enumerate(operations[1:]):
        where = (*place, "alternatives", number, "resource")
        if operation.resource in seen:
            reader.fail(where, f"the resource {operation.resource!r} is repeated for {item.name!r}")
        elif name_counts[operation.name] > own_names.count(operation.name):
            reader.fail(where, f"this operation is called {operation.name!r}, and so is another; rename that item")
        seen.add(operation.resource)
    if item.resource and item.resource in (item.also_uses or ()):
        cause = f"the resource {item.resource!r} is repeated: the time on the item's own is its unit_time"
        reader.fail((*place, "also_uses", item.resource), cause)


def _price_faults(item: Item, is_sold: bool) -> dict[str, str]:
    """Returns a cause for each cost of shortage that the item needs and lacks, by key."""
    if not is_sold or item.fill_rate is not None:
        return {}
    cause = f"is required, as {item.name!r} has demand; or give it a fill_rate"
    return dict.fromkeys(item.lacking_prices, cause)


def _stock_faults(item: Item) -> dict[str, str]:
    """Returns what is wrong with the item's backlog and stock at the start, by key."""
    faults = {}
    if item.is_lost and item.initial_backlog > 0:
        faults["initial_backlog"] = f"must be 0, as the unmet demand for {item.name!r} is lost"
    if not item.shelf_life:
        return faults
    ages = item.stock_ages or ()
    if sum(ages) > item.initial_inventory * (1 + STOCK_NOISE):
        faults["stock_ages"] = f"add up to {sum(ages):g}, more than the initial_inventory of {item.initial_inventory:g}"
    elif len(ages) >= item.shelf_life:
        faults["stock_ages"] = f"stock of age {len(ages)} has expired, as the shelf_life is {item.shelf_life}"
    return faults


# Lots


def _lot_faults(item: Item, resources: Mapping[str, Resource]) -> dict[str, str]:
    """Returns the first thing that is wrong with the item's times and its rules for lots, by key."""
    if item.resource is None:
        for key in ("setup_time", "unit_time"):
            if getattr(item, key) > 0:
                return {key: f"is time on a resource, but {item.name!r} has none and so is purchased"}
    if item.max_lot and item.min_lot > item.max_lot:
        return {"min_lot": f"{item.min_lot:g} is above the max_lot of {item.max_lot:g}"}
    if item.max_lot and item.smallest_lot > item.largest_lot:
        limits = f"{item.min_lot:g} and {item.max_lot:g}"
        return {"batch_size": f"no whole number of batches of {item.batch_size:g} lies between {limits}"}
    cause = why_no_lot_fits(item, resources)
    if not cause:
        return {}
    return {"min_lot" if item.min_lot else "batch_size": cause}


def why_no_lot_fits(item: Item, resources: Mapping[str, Resource]) -> str:
    """Returns why no operation has room for the item's smallest lot in any period, or "" if one has."""
    if not item.smallest_lot:
        return ""
    causes = [_why_it_does_not_fit(operation, resources) for operation in item.operations]
    return causes[0] if all(causes) else ""


def _why_it_does_not_fit(operation: Operation, resources: Mapping[str, Resource]) -> str:
    lot = operation.item.smallest_lot
    for name, unit_time in operation.loads.items():
        if name not in resources:
            continue
        resource = resources[name]
        time = lot * unit_time
        # A lot on a setup that was carried over has the period to itself.
        if name == operation.resource and resource.carry_over == CarryOver.NEVER:
            time += operation.setup_time
        most = max(resource.most_time, default=math.inf)
        if time > most * (1 + TIME_NOISE):
            return f"the smallest lot, {lot:g}, takes {time:g} on {name!r}, and no period has more than {most:g}"
    return ""


def _check_firm_lots(instance: Instance, reader: Reader) -> None:
    """Notes the firm lots of a size that is not allowed. Whether they can be made is not known until it is tried."""
    if not instance.firm_lots:
        return
    for operation in instance.operations:
        for period, lot in enumerate(instance.firm_lots.get(operation.name, ())):
            cause = why_no_lot(operation.item, lot) if lot else ""
            if cause:
                reader.fail(("firm_lots", operation.name, period), cause)


def why_no_lot(item: Item, lot: float) -> str:
    """Returns why a lot of the item may not have this size, or "" if it may."""
    if lot < item.min_lot * (1 - BATCH_NOISE):
        return f"{lot:g} is below the min_lot of {item.name!r}, {item.min_lot:g}"
    if item.max_lot and lot > item.max_lot * (1 + BATCH_NOISE):
        return f"{lot:g} is above the max_lot of {item.name!r}, {item.max_lot:g}"
    if item.batch_size and abs(math.remainder(lot, item.batch_size)) > BATCH_NOISE * lot:
        return f"{lot:g} is no whole number of batches of {item.name!r}, which hold {item.batch_size:g}"
    return ""
