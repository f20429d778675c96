"""The resources of the JSON form, with their numbers that differ by period."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mpisppy_lotsizing.errors import Place
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.field_types import LARGEST_NUMBER
from mpisppy_lotsizing.model.instance.schema import RESOURCE_SERIES, commonest
from mpisppy_lotsizing.model.instance.wording import suggestion
from mpisppy_lotsizing.tables.grid import is_total
from mpisppy_lotsizing.tables.origins import Origins
from mpisppy_lotsizing.tables.period_records import PeriodRecord, PeriodRecords
from mpisppy_lotsizing.tables.placing import some_periods
from mpisppy_lotsizing.tables.plant_tables import PlantTables
from mpisppy_lotsizing.tables.row_forms import row_forms
from mpisppy_lotsizing.tables.table import CellAddress
from mpisppy_lotsizing.tables.timeline import Timeline

# A resource's JSON form.
ResourceForm = dict[str, Any]


class ResourceForms(NamedTuple):
    """The `resources`, and the JSON form of their numbers that are dated `later` than the last period."""

    resources: list[ResourceForm]
    later: list[dict[str, Any]]


def resource_forms(tables: PlantTables, timeline: Timeline, origins: Origins) -> ResourceForms:
    """Returns the resources with what the tables of capacity and overtime say of them."""
    table = tables.get("resources")
    if table is None:
        return ResourceForms([], [])
    resources = row_forms(table, ("name", "initial_setup", "carry_over", *RESOURCE_SERIES), ("name",), origins)
    if len(resources) > 1 and _is_sum(resources[-1], resources[:-1], tables):
        table.remark(f"{resources[-1]['name']!r} is taken for a total, and left out.")
        resources = resources[:-1]
    later = []
    for key in RESOURCE_SERIES:
        if key in timeline.records and timeline.calendar.labels and resources:
            resources, its_later = _with_series(resources, timeline.records[key], timeline.calendar, origins)
            later += its_later
    return ResourceForms(resources, later)


def _is_sum(last: ResourceForm, others: Sequence[ResourceForm], tables: PlantTables) -> bool:
    """Tells whether the last resource is a row of totals, on which nothing is made."""
    in_use = {items.cell(row, "resource") for items in tables.all("items") for row in items.rows}
    if not is_total(last["name"]) or last["name"] in in_use:
        return False
    return math.isclose(last.get("capacity", -1), sum(other.get("capacity", 0) for other in others))


def _with_series(
    resources: Sequence[ResourceForm], records: PeriodRecords, calendar: Calendar, origins: Origins
) -> ResourceForms:
    """Returns the resources with one of their numbers by period, from the table of its name."""
    key = records.table.kind
    position = {resource["name"]: number for number, resource in enumerate(resources)}
    period_of, later_texts = some_periods(records, calendar)
    resources = list(resources)
    later = []
    for name, cell in records.names.items():
        if name not in position:
            cell.fail(f"unknown resource {name!r}{suggestion(name, position)}")
            continue
        own = [record for record in records.records if record.name == name]
        by_period = {period_of[record.period]: record for record in own if record.period in period_of}
        place = ("resources", position[name], key)
        origins.note(place, cell._replace(column=None))
        resource = resources[position[name]]
        _check_lacking(resource, records, by_period, calendar)
        resources[position[name]] = _with_numbers(resource, records, by_period, len(calendar), place, origins)
        for record in own:
            if record.period in later_texts and record.value is not None:
                value = records.table.amount(record.row, record.column)
                later.append({"table": key, "name": name, "date": record.period, "value": value})
    return ResourceForms(resources, later)


def _check_lacking(
    resource: ResourceForm, records: PeriodRecords, by_period: Mapping[int, PeriodRecord], calendar: Calendar
) -> None:
    """Tells of the periods for which a table has nothing. They are a mistake if the resource has no usual figure."""
    table = records.table
    name = resource["name"]
    lacking = [period for period in range(len(calendar)) if period not in by_period or by_period[period].value is None]
    if not lacking:
        return
    if table.kind in resource:
        table.remark("periods that are empty or left out keep the resource's usual figure.")
        return
    cause = f"has nothing for period {calendar.labels[lacking[0]]}, and {name!r} has no usual {table.kind}"
    if lacking[0] in by_period:
        records.cell(by_period[lacking[0]]).fail(f"{cause} among the resources")
    elif not table.findings.mistakes:
        CellAddress(table, records.names[name].row).fail(f"{cause} among the resources")


def _with_numbers(
    resource: ResourceForm,
    records: PeriodRecords,
    by_period: Mapping[int, PeriodRecord],
    count: int,
    place: Place,
    origins: Origins,
) -> ResourceForm:
    """Returns a resource with its numbers for so many periods. One without a filled cell keeps the usual figure."""
    key = records.table.kind
    # After a mistake, the stand-in is a number that causes no further one.
    usual = resource.get(key, LARGEST_NUMBER)
    series = [usual] * count
    for period, record in by_period.items():
        if record.value is not None:
            series[period] = records.number(record)
            origins.note((*place, period), records.cell(record))
    if key in resource and usual != commonest(series):
        return resource | {key: series, "usual": resource.get("usual", {}) | {key: usual}}
    return resource | {key: series}
