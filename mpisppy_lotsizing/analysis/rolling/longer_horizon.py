"""An instance with more periods: its resources go on as usual, and what was dated beyond its horizon comes into it."""

from collections.abc import Sequence
from dataclasses import replace

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.order_book import FIRM_LOTS, RECEIPTS, SALES_ORDERS
from mpisppy_lotsizing.model.instance.schema import Instance, LaterEntry, Resource

# By a table and a name in it: the periods and values of its entries.
Dated = dict[tuple[str, str], list[tuple[int, float]]]


def with_more_periods(instance: Instance, count: int) -> Instance:
    """Returns the instance with so many more periods. Its demand is not lengthened, but for the sales orders."""
    return with_labels(instance, [*instance.labels, *Calendar.of(instance).following(count)])


def with_labels(instance: Instance, labels: Sequence[str]) -> Instance:
    """Does what `with_more_periods` does, given the `labels` of all periods from the first."""
    known = instance.periods
    longer = replace(instance, periods=len(labels), period_labels=tuple(labels))
    dated, still_later = _placed_entries(longer, known)

    def lengthened(table: str, name: str, quantities: tuple[float, ...] | None) -> tuple[float, ...] | None:
        orders = list(quantities or [0.0] * known) + [0.0] * (longer.periods - known)
        for period, quantity in dated.get((table, name), ()):
            orders[period] += quantity
        return tuple(orders) if any(orders) else None

    items = tuple(replace(item, receipts=lengthened(RECEIPTS, item.name, item.receipts)) for item in longer.items)
    old_orders = longer.demand.sales_orders or {}
    sales_orders = {}
    for name in longer.item_names:
        if orders := lengthened(SALES_ORDERS, name, old_orders.get(name)):
            sales_orders[name] = orders
    new_periods = range(known, longer.periods)
    return replace(
        longer,
        resources=tuple(_longer_resource(resource, dated, new_periods) for resource in longer.resources),
        items=items,
        demand=replace(longer.demand, sales_orders=sales_orders or None),
        firm_lots=_longer_firm_lots(longer, dated, new_periods) or None,
        beyond_horizon=tuple(still_later) or None,
    )


def _placed_entries(longer: Instance, known: int) -> tuple[Dated, list[LaterEntry]]:
    """Returns the entries that now fall into the horizon, after its `known` periods, and those that lie beyond it."""
    entries = longer.beyond_horizon or ()
    placed = Calendar.of(longer).place({entry.date for entry in entries})
    dated: Dated = {}
    still_later = []
    for entry in entries:
        at = placed[entry.date]
        if isinstance(at, str):
            raise InputError(f"{longer.name}: {entry.table} of {entry.name!r}: {at}")
        if at.period < longer.periods:
            dated.setdefault((entry.table, entry.name), []).append((max(at.period, known), entry.value))
        else:
            still_later.append(entry)
    return dated, still_later


def _longer_resource(resource: Resource, dated: Dated, new_periods: range) -> Resource:
    """Returns the resource with its usual numbers in the new periods, unless others are dated there."""
    longer = {}
    for key, series in resource.series.items():
        given = dict(dated.get((key, resource.name), ()))
        longer[key] = (*series, *(given.get(period, resource.usual_of(key)) for period in new_periods))
    return resource.with_series(**longer)


def _longer_firm_lots(longer: Instance, dated: Dated, new_periods: range) -> dict[str, tuple[float | None, ...]]:
    """Returns the firm lots by operation. The new periods have none but those that are dated there."""
    firm = {name: list(lots) + [None] * len(new_periods) for name, lots in (longer.firm_lots or {}).items()}
    for (table, name), entries in dated.items():
        if table != FIRM_LOTS:
            continue
        lots = firm.setdefault(name, [None] * longer.periods)
        for period, quantity in entries:
            lots[period] = (lots[period] or 0.0) + quantity
    return {name: tuple(lots) for name, lots in firm.items()}
