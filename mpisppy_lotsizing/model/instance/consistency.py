"""Checks that span several records of an instance."""

import math
from collections import Counter
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from mpisppy_lotsizing.errors import Place
from mpisppy_lotsizing.model.instance.reader import Reader, suggestion
from mpisppy_lotsizing.model.instance.schema import BATCH_NOISE, CarryOver, Instance, Item, Operation, Resource


def check_plant(instance: Instance, reader: Reader) -> None:
    _check_bill_of_materials(instance, reader)
    _check_first_carry_over(instance, reader)
    _check_frozen_setups(instance, reader)
    _check_firm_lots(instance, reader)
    resources, sold = {resource.name: resource for resource in instance.resources}, instance.sold_items
    names = Counter(instance.operation_names)
    for position, item in enumerate(instance.items):
        must_fit = {} if _is_never_made(instance, item) else resources
        faults = _price_faults(item, item.name in sold) | _lot_faults(item, must_fit)
        for key, cause in (faults | _stock_faults(item)).items():
            reader.fail(("items", position, key), cause)
        _check_routing(item, ("items", position), names, reader)


def _is_never_made(instance: Instance, item: Item) -> bool:
    """Whether firm lots of 0 rule the item out in every period, so that its smallest lot need not fit any."""
    firm = instance.firm_lots or {}
    return all(set(firm.get(operation.name, (None,))) == {0} for operation in item.operations)


def _check_routing(item: Item, place: Place, names: Counter[str], reader: Reader) -> None:
    """`names` counts those of all operations."""
    if item.alternatives and item.resource is None:
        cause = f"{item.name!r} has no resource and so is purchased; give it its usual resource first"
        reader.fail((*place, "alternatives"), cause)
        return
    seen = {item.resource}
    for number, operation in enumerate(item.operations[1:]):
        where = (*place, "alternatives", number, "resource")
        if operation.resource and operation.resource in seen:
            reader.fail(where, f"the resource {operation.resource!r} is repeated for {item.name!r}")
        elif operation.resource and names[operation.name] > [way.name for way in item.operations].count(operation.name):
            reader.fail(where, f"this operation is called {operation.name!r}, and so is another; rename that item")
        seen.add(operation.resource)
    if item.resource and item.resource in (item.also_uses or ()):
        cause = f"the resource {item.resource!r} is repeated: the time on the item's own is its unit_time"
        reader.fail((*place, "also_uses", item.resource), cause)


def _stock_faults(item: Item) -> dict[str, str]:
    faults, ages = {}, item.stock_ages or ()
    if item.is_lost and item.initial_backlog > 0:
        faults["initial_backlog"] = f"must be 0, as the unmet demand for {item.name!r} is lost"
    if item.shelf_life and sum(ages) > item.initial_inventory * (1 + 1e-9):
        faults["stock_ages"] = f"add up to {sum(ages):g}, more than the initial_inventory of {item.initial_inventory:g}"
    elif item.shelf_life and len(ages) >= item.shelf_life:
        faults["stock_ages"] = f"stock of age {len(ages)} has expired, as the shelf_life is {item.shelf_life}"
    return faults


def _price_faults(item: Item, is_sold: bool) -> dict[str, str]:
    if not is_sold or item.fill_rate is not None:
        return {}
    cause = f"is required, as {item.name!r} has demand; or give it a fill_rate"
    return dict.fromkeys(item.lacking_prices, cause)


def _lot_faults(item: Item, resources: Mapping[str, Resource]) -> dict[str, str]:
    if item.resource is None and (timed := [key for key in ("setup_time", "unit_time") if getattr(item, key) > 0]):
        return {timed[0]: f"is time on a resource, but {item.name!r} has none and so is purchased"}
    if math.isnan(item.min_lot + (item.max_lot or 0) + (item.batch_size or 0)):
        return {}
    if item.max_lot and item.min_lot > item.max_lot:
        return {"min_lot": f"{item.min_lot:g} is above the max_lot of {item.max_lot:g}"}
    if item.max_lot and item.smallest_lot > item.largest_lot:
        limits = f"{item.min_lot:g} and {item.max_lot:g}"
        return {"batch_size": f"no whole number of batches of {item.batch_size:g} lies between {limits}"}
    if cause := why_no_lot_fits(item, resources):
        return {"min_lot" if item.min_lot else "batch_size": cause}
    return {}


def why_no_lot_fits(item: Item, resources: Mapping[str, Resource]) -> str:
    """Empty if the item has no smallest lot, or one of its operations has room for that in some period."""
    causes = [_why_it_does_not_fit(operation, resources) for operation in item.operations if item.smallest_lot]
    return causes[0] if causes and all(causes) else ""


def _why_it_does_not_fit(operation: Operation, resources: Mapping[str, Resource]) -> str:
    lot = operation.item.smallest_lot
    for resource in (resources[name] for name in operation.loads if name in resources):
        # A lot on a setup that was carried over has the period to itself.
        needs_setup = resource.name == operation.resource and resource.carry_over == CarryOver.NEVER
        time = lot * operation.loads[resource.name] + operation.setup_time * needs_setup
        if time > (most := max(resource.most_time, default=math.inf)) * (1 + 1e-11):
            return (
                f"the smallest lot, {lot:g}, takes {time:g} on {resource.name!r}, and no period has more than {most:g}"
            )
    return ""


def _check_bill_of_materials(instance: Instance, reader: Reader) -> None:
    order: TopologicalSorter[str] = TopologicalSorter()
    line_of: dict[tuple[str, str], int] = {}
    for position, line in enumerate(instance.bom):
        if not (line.parent and line.component):
            continue
        if line_of.setdefault((line.parent, line.component), position) != position:
            reader.fail(("bom", position), f"{line.component!r} in {line.parent!r} is repeated")
        order.add(line.component, line.parent)
    try:
        order.prepare()
    except CycleError as error:
        cycle = error.args[1]
        last_line = max(line_of[pair] for pair in pairwise(cycle))
        reader.fail(("bom", last_line), "the bill of materials has a cycle: " + " needs ".join(map(repr, cycle)))


def _check_first_carry_over(instance: Instance, reader: Reader) -> None:
    names = instance.item_names
    for position, resource in enumerate(instance.resources):
        setup_times = {way.item.name: way.setup_time for way in instance.operations if way.resource == resource.name}
        first = resource.initial_setup
        if first is not None:
            place = ("resources", position, "initial_setup")
            if first not in names:
                reader.fail(place, f"unknown item {first!r}{suggestion(first, names)}")
            elif first not in setup_times:
                reader.fail(place, f"{first!r} is not made on {resource.name!r}")
        elif (
            instance.periods > 1
            and resource.carry_over == CarryOver.ALWAYS
            and setup_times
            and resource.capacity
            and all(time > resource.most_time[0] for time in setup_times.values())
        ):
            reader.fail(
                ("resources", position, "capacity"),
                f"{resource.name!r} must carry a setup over into period 2, but period 1 has no room for any "
                f"(capacity {resource.capacity[0]:g}, shortest setup time {min(setup_times.values()):g}); "
                "raise the capacity, give an initial_setup, or make its carry_over optional",
            )


def _check_firm_lots(instance: Instance, reader: Reader) -> None:
    """Only their sizes. Whether they can be made is for `model/firm_lots.py` to say."""
    for operation in instance.operations if instance.firm_lots else ():
        for period, lot in enumerate((instance.firm_lots or {}).get(operation.name, ())):
            if lot and lot > 0 and (cause := why_no_lot(operation.item, lot)):
                reader.fail(("firm_lots", operation.name, period), cause)


def why_no_lot(item: Item, lot: float) -> str:
    """Empty if a lot may have this size."""
    if lot < item.min_lot * (1 - BATCH_NOISE):
        return f"{lot:g} is below the min_lot of {item.name!r}, {item.min_lot:g}"
    if item.max_lot and lot > item.max_lot * (1 + BATCH_NOISE):
        return f"{lot:g} is above the max_lot of {item.name!r}, {item.max_lot:g}"
    if item.batch_size and abs(math.remainder(lot, item.batch_size)) > BATCH_NOISE * lot:
        return f"{lot:g} is no whole number of batches of {item.name!r}, which hold {item.batch_size:g}"
    return ""


def _check_frozen_setups(instance: Instance, reader: Reader) -> None:
    frozen = instance.frozen_setups or {}
    for resource in instance.resources if frozen else ():
        operations = [operation for operation in instance.operations if operation.resource == resource.name]
        for period, (label, most) in enumerate(
            zip(instance.labels, resource.most_time[: instance.frozen_periods], strict=False)
        ):
            set_up = [each for each in operations if each.name in frozen and frozen[each.name][period]]
            if (time := sum(each.setup_time for each in set_up)) > most * (1 + 1e-11):
                cause = f"those on {resource.name!r} in period {label} take {time:g}, and it has only {most:g}"
                reader.fail(("frozen_setups",), cause)
            must_carry = resource.carry_over == CarryOver.ALWAYS and instance.periods > 1
            is_free = any(frozen.get(each.name, (0,))[0] is None for each in operations)
            if must_carry and operations and not (period or set_up or is_free or resource.initial_setup):
                reader.fail(("frozen_setups",), f"{resource.name!r} needs one in period {label}, to carry it over")
