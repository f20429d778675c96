"""The tables that a plan is rolled on with: a forecast, events, the lots that were made, a count, and open orders."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.field_types import LARGEST_NUMBER
from mpisppy_lotsizing.model.instance.schema import Instance, Order
from mpisppy_lotsizing.tables import forecast_table
from mpisppy_lotsizing.tables.column_remarks import tell_columns
from mpisppy_lotsizing.tables.columns_table import as_stated
from mpisppy_lotsizing.tables.conversion import converted
from mpisppy_lotsizing.tables.cv_tables import check_items, merged_cv, steady_cv, varying_cv
from mpisppy_lotsizing.tables.declarations import LOTS_MADE, POSSIBLE_TABLES, TABLE_SPECS
from mpisppy_lotsizing.tables.doubts import raise_doubts, with_unit_column
from mpisppy_lotsizing.tables.findings import Findings
from mpisppy_lotsizing.tables.grid import key_of
from mpisppy_lotsizing.tables.header import open_table
from mpisppy_lotsizing.tables.horizon import from_first_period, labels_alike, labels_of_records
from mpisppy_lotsizing.tables.item_series import placed_records, read_records
from mpisppy_lotsizing.tables.known_items import KnownItems
from mpisppy_lotsizing.tables.orders import read_orders
from mpisppy_lotsizing.tables.origins import Origins
from mpisppy_lotsizing.tables.period_records import PeriodRecords
from mpisppy_lotsizing.tables.periods import in_time_order
from mpisppy_lotsizing.tables.quantity_column import QUANTITY_NAMES, with_quantity_column
from mpisppy_lotsizing.tables.reshaping import records_of
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.shapes import open_over_periods
from mpisppy_lotsizing.tables.sources import read_grid
from mpisppy_lotsizing.tables.stock import stock_by_item, usable_stock
from mpisppy_lotsizing.tables.table import InputTable


@dataclass(frozen=True)
class NewForecast:
    """Means with any cv of their own, or else samples. Beside a history, a mean that is not filled is None."""

    labels: list[str]
    means: forecast_table.Means
    cv: dict[str, list[float | None]]
    samples: list[dict[str, list[float]]]
    remarks: list[str]
    past_due: dict[str, float] = field(default_factory=dict)


def read_forecast(source: Any, instance: Instance, **settings: str | float | None) -> NewForecast:
    """Returns a new forecast. For an instance with a history, it may have any of the periods and any of the items.

    Args:
        source: A CSV file, a workbook or a frame, in any shape that an instance's forecast or samples may have.
        instance: The `Instance` whose items it names.
        settings: Those on how to read it, such as `forecast_column`.
    """
    findings = Findings(instance.columns or ())
    with findings.gathered():
        options = settings | {"period_length": instance.period_length, "first_day": instance.first_day}
        given = Settings.of_options(options, findings)
        records = _forecast_records(source, instance, given, findings)
        check_items(records, set(instance.item_names))
        is_beside_a_history = instance.demand.history is not None and records.table.kind == "forecast"
        labels = from_first_period(_labels(records, may_skip=is_beside_a_history), records.table, given)
        new = _new_forecast(records, labels, KnownItems.of(instance), keeps_gaps=is_beside_a_history)
    tell_columns(records.table)
    return replace(new, remarks=findings.remarks)


def _forecast_records(source: Any, instance: Instance, settings: Settings, findings: Findings) -> PeriodRecords:
    """Returns the records of a forecast or, if the table has a column that names them, of samples."""
    names = instance.item_names
    spec = as_stated(TABLE_SPECS["forecast"], instance)
    of_samples = as_stated(TABLE_SPECS["samples"], instance)
    grid = read_grid(source, ("forecast", "samples"), spec, names)
    if "sample" in of_samples.long.columns_in(grid):
        spec = of_samples
    shaped = open_over_periods(grid, spec, names, settings, findings)
    if not shaped.table.rows:
        raise InputError(f"{grid.source}: has no rows")
    return records_of(shaped, names, (), settings)


def _labels(records: PeriodRecords, *, may_skip: bool) -> list[str]:
    """Returns a forecast's periods in order. Unless it `may_skip` some, a gap among them is told of."""
    if may_skip:
        return in_time_order(labels_alike(records))
    return labels_of_records(records)


def _new_forecast(records: PeriodRecords, labels: list[str], known: KnownItems, *, keeps_gaps: bool) -> NewForecast:
    """Returns what the records hold for these of their periods."""
    period_of = {label: period for period, label in enumerate(labels)}
    count = len(labels)
    if records.table.kind == "samples":
        return NewForecast(labels, {}, {}, forecast_table.samples(records, period_of, count, Origins()), [])
    if keeps_gaps:
        means = forecast_table.filled_means(records, period_of, count, known)
    else:
        means = forecast_table.whole_means(records, period_of, count, known)
    steady = steady_cv([(records.table, records.own_rows)], count)
    own = merged_cv(steady, varying_cv(records.table, records.cv, period_of, count))
    cv = {name: [cell and cell.value for cell in cells] for name, cells in own.items()}
    owed = {name: due.quantity for name, due in forecast_table.past_due(records, known).items()}
    return NewForecast(labels, means, cv, [], [], owed)


def read_lots_made(source: Any, instance: Instance, periods: int) -> dict[tuple[int, int], float]:
    """Returns the lots in the filled cells of a table, by their period and operation.

    Args:
        source: A CSV file, a workbook or a frame.
        instance: The `Instance` whose operations and periods it names.
        periods: How many periods are over. No lot may lie after them.
    """
    findings = Findings(instance.columns or ())
    names = instance.operation_names
    units = KnownItems.of(instance).units
    made: dict[tuple[int, int], float] = {}
    with findings.gathered():
        records = read_records(source, ("made",), LOTS_MADE, names, instance, findings)
        for record, period, operation in placed_records(records, names, Calendar.of(instance)):
            if record.value is None:
                continue
            quantity = records.quantity(record, instance.operations[operation].item.name, units)
            made[period, operation] = made.get((period, operation), 0.0) + quantity
            if not 0 <= quantity <= LARGEST_NUMBER:
                records.cell(record).fail(f"must be from 0 to {LARGEST_NUMBER:g}, not {quantity:g}")
            elif period >= periods:
                records.cell(record).fail(f"the demand seen ends with period {instance.labels[periods - 1]}")
    return made


def read_count(source: Any, instance: Instance) -> tuple[dict[str, dict[str, float]], list[str]]:
    """Returns by item what a table has of `initial_inventory` and `initial_backlog`, and remarks on how it was read.

    Args:
        source: A CSV file, a workbook or a frame, laid out like the table `stock`.
        instance: The `Instance` whose items it names, and which begins on the day of the count.
    """
    findings = Findings(instance.columns or ())
    with findings.gathered():
        table = _opened(source, "stock", instance, findings)
        counted = stock_by_item(usable_stock(table, Calendar.of(instance).start), KnownItems.of(instance))
    tell_columns(table)
    return counted, findings.remarks


def read_open_orders(source: Any, instance: Instance, kind: str) -> tuple[list[Order], list[str]]:
    """Returns the lines of a table of orders, which may have none, and remarks on how it was read.

    Args:
        source: A CSV file, a workbook or a frame.
        instance: The `Instance` whose items and periods it names.
        kind: `receipts` or `sales_orders`.
    """
    findings = Findings(instance.columns or ())
    with findings.gathered():
        table = _opened(source, kind, instance, findings)
        orders = read_orders([table], Calendar.of(instance), KnownItems.of(instance))
    tell_columns(table)
    return orders.records, findings.remarks


def _opened(source: Any, kind: str, instance: Instance, findings: Findings) -> InputTable:
    """Returns a table of stock or of orders, with its columns settled and its units converted."""
    spec = as_stated(TABLE_SPECS[kind], instance)
    grid = read_grid(source, _sheet_names(kind), spec)
    table = open_table(grid, spec.without_need_of(QUANTITY_NAMES[kind]), findings)
    table = with_quantity_column(with_unit_column(table))
    raise_doubts(table)
    return converted([table]).tables[0]


def _sheet_names(kind: str) -> Sequence[str]:
    """Returns the names by which a table is found in a workbook that holds several."""
    others = [name for name, its_kind in POSSIBLE_TABLES.items() if its_kind == kind]
    return (kind, key_of(kind), *TABLE_SPECS[kind].other_names.split(), *others)
