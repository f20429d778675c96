"""From a plant's tables to a validated instance, whose mistakes are shown at their cells."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from mpisppy_lotsizing.errors import InputError, InstanceError
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.parsing import MAX_ITEMS, instance_from_dict
from mpisppy_lotsizing.model.instance.schema import ColumnMeaning, Instance
from mpisppy_lotsizing.model.instance.validation import validated
from mpisppy_lotsizing.model.instance.wording import listed
from mpisppy_lotsizing.tables.column_remarks import tell_columns, tell_idle_lines
from mpisppy_lotsizing.tables.declarations import TABLE_SPECS
from mpisppy_lotsizing.tables.findings import Findings
from mpisppy_lotsizing.tables.grid import text_of
from mpisppy_lotsizing.tables.json_form import json_form
from mpisppy_lotsizing.tables.origins import Origins
from mpisppy_lotsizing.tables.plant_tables import PlantTables
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.shutdowns import with_shutdowns
from mpisppy_lotsizing.tables.timeline import Timeline, timeline_of

ZERO_IF_ABSENT = ("initial_inventory", "lead_time", "setup_cost", "setup_time", "unit_time", "unit_cost")
PRICE_MEANINGS = {
    "backlog_cost": "what it costs to be a period late with one unit",
    "lost_sale_cost": "the whole price lost on a unit that is never delivered",
}
MOST_UNPRICED = 50


def assembled(
    tables: PlantTables,
    columns: Sequence[ColumnMeaning],
    name: str,
    source: str,
    findings: Findings,
    *,
    has_periods: bool = True,
) -> Instance:
    """Returns the instance, or raises `InputError` with the mistakes noted so far and those that it adds.

    Args:
        tables: The plant's, with their columns settled.
        columns: The user's word on them, which the instance keeps.
        name: The instance's name, unless the settings have one.
        source: The folder or workbook, as messages name it.
        findings: The log of this reading.
        has_periods: False if the table that defines them could not be read. Only the plant itself is then checked.
    """
    _check_size(tables)
    origins = Origins()
    settings = Settings.of(tables.get("settings"))
    timeline = Timeline(Calendar(()))
    if has_periods:
        try:
            timeline = timeline_of(tables, settings, origins)
        except InputError as error:
            findings.add_error(error)
    form = {"name": name, **json_form(tables, timeline, settings, origins), "columns": list(map(asdict, columns))}
    closes_at_zero = settings.closes_at_zero
    instance = _parsed(form, tables, origins, source, findings)
    _tell_columns(tables, timeline)
    findings.raise_any()
    assert instance is not None
    instance = instance.read_from(None, (*findings.remarks, *_defaults(tables, instance)))
    if closes_at_zero:
        return validated(with_shutdowns(instance, _own_overtime(instance, origins)))
    return instance


def _check_size(tables: PlantTables) -> None:
    """Raises `InputError` for too many items, before any time is spent on them."""
    for table in tables.all("items"):
        if len(table.rows) > MAX_ITEMS:
            raise InputError(f"{table.source}: has {len(table.rows):,} items, and the limit is {MAX_ITEMS:,}")


def _parsed(
    form: Mapping[str, Any], tables: PlantTables, origins: Origins, source: str, findings: Findings
) -> Instance | None:
    """Returns the instance of a JSON form, or None after noting its mistakes at their cells."""
    try:
        return instance_from_dict(form)
    except InstanceError as error:
        # A table that could not be read has its own line, and leaves gaps that are no news.
        was_sound = not findings.mistakes
        _name_all_unpriced(error, tables, form)
        for mistake in error.mistakes:
            cell = origins.cell_of(mistake.place)
            is_echo = not was_sound and mistake.place == ("demand", "history")
            if cell and not is_echo:
                cell.fail(mistake.cause)
            elif was_sound:
                findings.fail(source, mistake.cause)
        return None


def _name_all_unpriced(error: InstanceError, tables: PlantTables, form: Mapping[str, Any]) -> None:
    """Notes each missing column of prices. It has one line, which must then name every item that needs it."""
    table = tables.get("items")
    for key, meaning in PRICE_MEANINGS.items():
        places = [mistake.place for mistake in error.mistakes if mistake.place[::2] == ("items", key)]
        names = [form["items"][place[1]]["name"] for place in places]
        if table is None or key in table.columns or not names:
            continue
        reason = "it has demand"
        if len(names) > 1:
            reason = "they have demand"
        cause = f"is required for {listed(names, MOST_UNPRICED)}, as {reason}: {meaning}. A fill_rate can stand in"
        table.fail(None, key, cause)


def _tell_columns(tables: PlantTables, timeline: Timeline) -> None:
    """Remarks on how each table's columns were read."""
    read = [*tables.plain, *(records.table for records in timeline.records.values())]
    order = list(TABLE_SPECS)
    for table in sorted(read, key=lambda table: (TABLE_SPECS[table.kind].runs_over_periods, order.index(table.kind))):
        tell_columns(table)
        tell_idle_lines(table)


def _defaults(tables: PlantTables, instance: Instance) -> list[str]:
    """Returns the remarks on the items' numbers that were not given, and so are 0."""
    table = tables.all("items")[0]
    rows = {text_of(table.cell(row, "name")): row for row in reversed(table.rows)}
    absent = []
    remarks = []
    for key in ZERO_IF_ABSENT:
        items = [item for item in instance.items if item.resource or key not in ("setup_time", "unit_time")]
        if not items or (key == "initial_inventory" and "stock" in tables):
            continue
        # A routing may have given it.
        empty = [item.name for item in items if table.cell(rows[item.name], key) is None and not getattr(item, key)]
        if len(empty) == len(items):
            absent.append(key)
        elif empty:
            remarks.append(f"Empty, so 0: {key} of {listed(empty)}.")
    if absent:
        remarks.insert(0, f"Not given, so 0 for every item: {', '.join(absent)}.")
    return remarks


def _own_overtime(instance: Instance, origins: Origins) -> set[tuple[str, int | str]]:
    """Returns the resources with the periods, or later dates, for which a table gives an overtime limit."""
    given: set[tuple[str, int | str]] = set()
    for number, resource in enumerate(instance.resources):
        for period in range(instance.periods):
            if ("resources", number, "overtime_limit", period) in origins:
                given.add((resource.name, period))
    later = instance.beyond_horizon or ()
    return given | {(entry.name, entry.date) for entry in later if entry.table == "overtime_limit"}
