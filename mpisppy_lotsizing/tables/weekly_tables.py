"""The tables that a plan is rolled on with: a new forecast, the lots that were made, a count, and the open orders."""

from dataclasses import dataclass, field, replace
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.calendar import Calendar
from mpisppy_lotsizing.instance.reader import LARGEST_NUMBER, suggestion
from mpisppy_lotsizing.instance.schema import Instance, Order
from mpisppy_lotsizing.tables import demand_tables
from mpisppy_lotsizing.tables.actual_demand import LONG
from mpisppy_lotsizing.tables.conversion import convert_units
from mpisppy_lotsizing.tables.cv_tables import own_cv
from mpisppy_lotsizing.tables.doubts import settle_doubts
from mpisppy_lotsizing.tables.grid import Grid, Row, key_of, text_of
from mpisppy_lotsizing.tables.horizon import horizon
from mpisppy_lotsizing.tables.item_series import as_stated, entries, series_table
from mpisppy_lotsizing.tables.known_items import KnownItems
from mpisppy_lotsizing.tables.layouts import LAYOUTS, POSSIBLE_TABLES
from mpisppy_lotsizing.tables.orders import Orders
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.shapes import long_layout, wide_tables, words_of
from mpisppy_lotsizing.tables.sources import read_grid
from mpisppy_lotsizing.tables.stock import stock_by_item
from mpisppy_lotsizing.tables.table import Mistakes, Table


@dataclass(frozen=True)
class NewForecast:
    """Means with any cv of their own, or else samples."""

    labels: list[str]
    means: dict[str, list[float]]
    cv: dict[str, list[float | None]]
    samples: list[dict[str, list[float]]]
    remarks: list[str]
    past_due: dict[str, float] = field(default_factory=dict)


def read_forecast(source: Any, instance: Instance, **settings: str | float | None) -> NewForecast:
    """In any shape that an instance's forecast or samples may have. `settings` are those on how to read it."""
    names, mistakes, origins = instance.item_names, Mistakes(), demand_tables.Origins()
    layouts = {kind: as_stated(LAYOUTS[kind], instance) for kind in ("forecast", "samples")}
    grid = read_grid(source, layouts, layouts["forecast"], words_of(layouts["forecast"], names))
    kind = "samples" if "sample" in long_layout(layouts["samples"]).columns_in(grid) else "forecast"
    known = _known(instance)
    settings |= {"period_length": instance.period_length, "first_day": instance.first_day}
    lines = [("setting", "value"), *((name, value) for name, value in settings.items() if value is not None)]
    given = Table(Grid("options", [Row(*line) for line in enumerate(lines)]), LAYOUTS["settings"], mistakes)
    tables = wide_tables(grid, layouts[kind], names, Settings.of(given), mistakes)
    labels = horizon(tables, origins, Settings.of(given).text("first_period"))
    if not tables[kind].rows:
        raise InputError(f"{grid.source}: has no rows")
    mistakes.raise_any()
    is_samples, calendar = kind == "samples", Calendar(tuple(labels), length=instance.period_length or "")
    samples = demand_tables.samples(tables[kind], calendar, names, origins) if is_samples else []
    means = {} if is_samples else demand_tables.forecast(tables[kind], calendar, known, origins)
    for row in tables[kind].rows:
        if (name := text_of(tables[kind].cell(row, "item"))) not in names and any(
            name in each for each in (means, *samples)
        ):
            tables[kind].fail(row, "item", f"unknown item {name!r}{suggestion(name, names)}")
    for name, values in means.items():
        for period in (period for period, value in enumerate(values or ()) if not 0 <= value <= LARGEST_NUMBER):
            table, line, column = origins["demand", "forecast", name, period]
            table.fail(line, column, f"must be from 0 to {LARGEST_NUMBER:g}, not {values[period]:g}")
    cv = own_cv(tables, calendar, names)
    owed = {name: quantity for name, (_, quantity) in demand_tables.past_due(tables[kind], known).items()}
    mistakes.raise_any()
    tables[kind].tell_columns()
    return NewForecast(labels, means, cv, samples, mistakes.remarks, owed)


def read_lots_made(source: Any, instance: Instance, periods: int) -> dict[tuple[int, int], float]:
    """By (period, operation), for the filled cells, which must lie in the first `periods`."""
    mistakes, made, layout = Mistakes(), dict[tuple[int, int], float](), as_stated(replace(LONG, name="made"), instance)
    table, units = series_table(read_grid(source, ("made",), layout), layout, mistakes), _known(instance).units
    for entry in entries(table, instance, may_stop_early=True, by_operation=True, adds_up=True):
        if table.cell(entry.row, entry.column) is not None:
            quantity = table.number(entry.row, entry.column, 0.0)
            factor = units.factor(table, entry.row, instance.operations[entry.item].item.name)
            made[entry.period, entry.item] = made.get((entry.period, entry.item), 0.0) + quantity * factor
            if not 0 <= quantity <= LARGEST_NUMBER:
                table.fail(entry.row, entry.column, f"must be from 0 to {LARGEST_NUMBER:g}, not {quantity:g}")
            elif entry.period >= periods:
                table.fail(entry.row, entry.column, f"the demand seen ends with period {instance.labels[periods - 1]}")
    mistakes.raise_any()
    return made


def read_count(source: Any, instance: Instance) -> tuple[dict[str, dict[str, float]], list[str]]:
    """By item, what the table has of `initial_inventory` and `initial_backlog`. Also how it was read."""
    mistakes, layout, spans = Mistakes(), as_stated(LAYOUTS["stock"], instance), Calendar.of(instance).spans
    table = Table(read_grid(source, _sheet_names("stock"), layout), layout, mistakes)
    settle_doubts(table)
    convert_units({"stock": table}, None, "")
    counted = stock_by_item(table, _known(instance), spans[0].first if spans else None)
    mistakes.raise_any()
    table.tell_columns()
    return counted, mistakes.remarks


def read_open_orders(source: Any, instance: Instance, kind: str) -> tuple[list[Order], list[str]]:
    """The lines of a table of `receipts` or `sales_orders`, and how it was read. It may have none."""
    mistakes = Mistakes()
    layout = as_stated(LAYOUTS[kind], instance)
    table = Table(read_grid(source, _sheet_names(kind), layout), layout, mistakes)
    settle_doubts(table)
    convert_units({kind: table}, None, "")
    orders = Orders.of(table, Calendar.of(instance), _known(instance))
    records = orders.records()
    mistakes.raise_any()
    table.tell_columns()
    return records, mistakes.remarks


def _sheet_names(kind: str) -> tuple[str, ...]:
    """Those by which the table is found in a workbook that holds several."""
    others = [name for name, its_kind in POSSIBLE_TABLES.items() if its_kind == kind]
    return (kind, key_of(kind), *LAYOUTS[kind].other_names.split(), *others)


def _known(instance: Instance) -> KnownItems:
    return KnownItems({"name": item.name, "unit": item.unit} for item in instance.items)
