"""The tables that a plan is rolled on with: a new forecast, the lots that were made, and a count of the stock."""

from dataclasses import dataclass
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.reader import LARGEST_NUMBER, suggestion
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.tables import demand_tables
from mpisppy_lotsizing.tables.actual_demand import LONG
from mpisppy_lotsizing.tables.cv_tables import own_cv
from mpisppy_lotsizing.tables.grid import Grid, Row, text_of
from mpisppy_lotsizing.tables.item_series import entries, series_table
from mpisppy_lotsizing.tables.layouts import LAYOUTS
from mpisppy_lotsizing.tables.plant_tables import stock_by_item
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.shapes import wide_tables, words_of
from mpisppy_lotsizing.tables.sources import read_grid
from mpisppy_lotsizing.tables.table import Mistakes, Table, find_header, meanings


@dataclass(frozen=True)
class NewForecast:
    """Means with any cv of their own, or else samples."""

    labels: list[str]
    means: dict[str, list[float]]
    cv: dict[str, list[float | None]]
    samples: list[dict[str, list[float]]]
    remarks: list[str]


def read_forecast(source: Any, instance: Instance, **settings: str | float | None) -> NewForecast:
    """In any shape that an instance's forecast or samples may have. `settings` are those on how to read it."""
    names, mistakes, origins = instance.item_names, Mistakes(), demand_tables.Origins()
    grid = read_grid(source, ("forecast", "samples"), LAYOUTS["forecast"], words_of("forecast", names))
    titles = (
        [text_of(cell) for cell in grid.rows[find_header(grid, words_of("samples")) or 0].cells] if grid.rows else []
    )
    kind = "samples" if "sample" in meanings(titles, LAYOUTS["samples"]).values() else "forecast"
    lines = [("setting", "value"), *((name, value) for name, value in settings.items() if value is not None)]
    given = Table(Grid("options", [Row(*line) for line in enumerate(lines)]), LAYOUTS["settings"], mistakes)
    tables = wide_tables(grid, kind, names, Settings.of(given), mistakes)
    labels = demand_tables.horizon(tables, origins, Settings.of(given).text("first_period"))
    if not tables[kind].rows:
        raise InputError(f"{grid.source}: has no rows")
    mistakes.raise_any()
    is_samples = kind == "samples"
    samples = demand_tables.samples(tables[kind], labels, names, origins) if is_samples else []
    means = {} if is_samples else demand_tables.forecast(tables[kind], labels, names, origins)
    for row in tables[kind].rows:
        if (name := text_of(tables[kind].cell(row, "item"))) not in names and any(
            name in each for each in (means, *samples)
        ):
            tables[kind].fail(row, "item", f"unknown item {name!r}{suggestion(name, names)}")
    for name, values in means.items():
        for period in (period for period, value in enumerate(values or ()) if not 0 <= value <= LARGEST_NUMBER):
            table, line, column = origins["demand", "forecast", name, period]
            table.fail(line, column, f"must be from 0 to {LARGEST_NUMBER:g}, not {values[period]:g}")
    cv = own_cv(tables, labels, names)
    mistakes.raise_any()
    tables[kind].tell_columns()
    return NewForecast(labels, means, cv, samples, mistakes.remarks)


def read_lots_made(source: Any, instance: Instance, periods: int) -> dict[tuple[int, int], float]:
    """By (period, operation), for the filled cells, which must lie in the first `periods`."""
    mistakes, made = Mistakes(), {}
    table = series_table(read_grid(source, ("made",), LONG), LONG, mistakes)
    for entry in entries(table, instance, may_stop_early=True, by_operation=True):
        if table.cell(entry.row, entry.column) is not None:
            made[entry.period, entry.item] = quantity = table.number(entry.row, entry.column, 0.0)
            if not 0 <= quantity <= LARGEST_NUMBER:
                table.fail(entry.row, entry.column, f"must be from 0 to {LARGEST_NUMBER:g}, not {quantity:g}")
            elif entry.period >= periods:
                table.fail(entry.row, entry.column, f"the demand seen ends with period {instance.labels[periods - 1]}")
    mistakes.raise_any()
    return made


def read_count(source: Any, instance: Instance) -> tuple[dict[str, dict[str, float]], list[str]]:
    """By item, what the table has of `initial_inventory` and `initial_backlog`. Also how it was read."""
    mistakes = Mistakes()
    table = Table(read_grid(source, ("stock",), LAYOUTS["stock"]), LAYOUTS["stock"], mistakes)
    counted = stock_by_item(table, set(instance.item_names))
    mistakes.raise_any()
    table.tell_columns()
    return counted, mistakes.remarks
