"""From tables to the JSON form, remembering the cell behind each place of it."""

import math
from collections.abc import Mapping
from itertools import compress
from typing import Any

from mpisppy_lotsizing.errors import InputError, InstanceError, Place
from mpisppy_lotsizing.instance.parsing import MAX_ITEMS, NUMBER_KEYS, REQUIRED_ITEM_KEYS, TEXT_KEYS, instance_from_dict
from mpisppy_lotsizing.instance.reader import listed
from mpisppy_lotsizing.instance.schema import RESOURCE_SERIES, Instance, OwnColumns
from mpisppy_lotsizing.tables.cells import number_text
from mpisppy_lotsizing.tables.conversion import convert_units
from mpisppy_lotsizing.tables.cv_tables import add_cv_by_item
from mpisppy_lotsizing.tables.demand_tables import Origins, forecast, horizon, named_rows, outcomes, paths, samples
from mpisppy_lotsizing.tables.grid import Row, is_total, sums_up, text_of
from mpisppy_lotsizing.tables.numbers import readings
from mpisppy_lotsizing.tables.past_table import past_forecasts
from mpisppy_lotsizing.tables.period_columns import period_columns
from mpisppy_lotsizing.tables.periods import numbered, period_days
from mpisppy_lotsizing.tables.plant_tables import (
    add_alternatives,
    add_by_period,
    add_routing,
    add_stock_ages,
    receipts,
    stock_by_item,
)
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.shapes import SPREAD
from mpisppy_lotsizing.tables.table import BLANKS, Mistakes, Table

# Elsewhere a dash is 0.
NONE_IF_BLANK = ("max_lot", "fill_rate", "overtime_cost", "yield", "shelf_life", "unmet_demand")
ZERO_IF_ABSENT = ("initial_inventory", "lead_time", "setup_cost", "setup_time", "unit_time", "unit_cost")
PRICE_MEANINGS = {
    "backlog_cost": "what it costs to be a period late with one unit",
    "lost_sale_cost": "the whole price lost on a unit that is never delivered",
}


def instance_from_tables(tables: Mapping[str, Table], name: str, source: str, mistakes: Mistakes) -> Instance:
    """Raises `InputError` with the `mistakes` noted so far and those that the JSON form's validation adds."""
    if "items" in tables and (count := len(tables["items"].rows)) > MAX_ITEMS:
        raise InputError(f"{tables['items'].source}: has {count:,} items, and the limit is {MAX_ITEMS:,}")
    for table in tables.values():
        table.neighbours = list(tables.values())
    assembly = _Assembly(tables)
    data = assembly.data(name)
    try:
        instance = instance_from_dict(data)
    except InstanceError as error:
        # A table that could not be read has its own line, and leaves gaps that are no news.
        was_sound = not mistakes.lines
        _name_all_unpriced(error, tables, data)
        for mistake in error.mistakes:
            if where := assembly.where(mistake.place):
                mistakes.add(where, mistake.cause)
            elif was_sound:
                mistakes.add(source, mistake.cause)
    for kind, table in tables.items():
        # After a mistake, a wide table's periods may not have been read at all.
        if kind != SPREAD and not (mistakes.lines and table.layout.is_wide):
            table.tell_columns()
    mistakes.raise_any()
    return instance.read_from(None, (*mistakes.remarks, *_defaults(tables, instance)))


def _name_all_unpriced(error: InstanceError, tables: Mapping[str, Table], data: dict[str, Any]) -> None:
    """A column that is missing has one line, which must then name every item that needs it."""
    for key in (key for key in PRICE_MEANINGS if "items" in tables and key not in tables["items"].columns):
        places = [mistake.place for mistake in error.mistakes if mistake.place[::2] == ("items", key)]
        if names := [data["items"][place[1]]["name"] for place in places]:
            needed = f"{listed(names, 50)}, as {'they have' if len(names) > 1 else 'it has'} demand"
            tables["items"].fail(
                None, key, f"is required for {needed}: {PRICE_MEANINGS[key]}. A fill_rate can stand in"
            )


def _defaults(tables: Mapping[str, Table], instance: Instance) -> list[str]:
    table, made = tables["items"], [item.resource is not None for item in instance.items]
    lines, absent, items = [], [], {item.name: item for item in instance.items}
    for key in ZERO_IF_ABSENT:
        rows = list(compress(table.rows, made)) if key in ("setup_time", "unit_time") else table.rows
        empty = [table.text(row, "name") for row in rows if table.cell(row, key) is None]
        # A routing may have given it.
        empty = [name for name in empty if key == "initial_inventory" or not getattr(items.get(name), key, 0)]
        if not rows or (key == "initial_inventory" and "stock" in tables):
            continue
        if len(empty) == len(rows):
            absent.append(key)
        elif empty:
            lines.append(f"Empty, so 0: {key} of {listed(empty)}.")
    return [f"Not given, so 0 for every item: {', '.join(absent)}."] * bool(absent) + lines


class _Assembly:
    def __init__(self, tables: Mapping[str, Table]) -> None:
        self.tables = tables
        self.origins: Origins = {}
        self.settings = Settings.of(tables.get("settings"))
        self.labels = horizon(tables, self.origins, self.settings.text("first_period"))
        self.later: list[dict[str, Any]] = []

    def where(self, place: Place) -> str:
        for length in range(len(place), 0, -1):
            if place[:length] in self.origins:
                table, row, column = self.origins[place[:length]]
                return table.where(row, column)
        return ""

    def data(self, name: str) -> dict[str, Any]:
        days = self.settings.period_days or period_days(self.labels)
        time_unit, currency = convert_units(self.tables, days, self.settings.text("time_unit"))
        items = self.items()
        names = [item["name"] for item in items]
        data: dict[str, Any] = {
            "name": name,
            "periods": len(self.labels) or 1,
            "items": items,
            "resources": self.resources(),
            "bom": self.records("bom", ("parent", "component"), ("quantity",), ("parent", "component", "quantity")),
            "demand": self.demand(names) if self.labels else {},
            "beyond_horizon": self.later,
            "currency": currency or None,
        }
        if self.labels != numbered(len(self.labels)):
            data["period_labels"] = self.labels
        self.settings.add_to(data, self.origins)
        data["time_unit"] = time_unit or None
        if self.labels:
            add_cv_by_item(data, self.tables, self.labels, self.origins)
            self.add_forecast_columns(items)
            data["frozen_setups"] = self.frozen_setups(names)
        has_spread = data["demand"].keys() & {"cv", "past_forecasts", "samples"}
        if data["demand"].get("distribution") == "normal" and not has_spread:
            self.tables["settings"].fail(None, None, "the normal distribution needs the setting cv, or a column cv")
        return data

    def records(
        self, kind: str, texts: tuple[str, ...], numbers: tuple[str, ...], required: tuple[str, ...]
    ) -> list[dict[str, Any]]:
        if kind not in self.tables:
            return []
        table = self.tables[kind]
        self.origins[kind,] = (table, None, None)
        records, unused = [], table.unused_columns
        for position, row in enumerate(table.rows):
            self.origins[kind, position] = (table, row, None)
            record: dict[str, Any] = {}
            for key in (*texts, *numbers):
                self.origins[kind, position, key] = (table, row, key)
                cell = table.cell(row, key)
                if key in required or (cell not in BLANKS if key in NONE_IF_BLANK else cell is not None):
                    blank = None if key in required else 0.0
                    record[key] = table.text(row, key) if key in texts else table.number(row, key, blank)
            if "description" in record:
                record["description"] = " ".join(record["description"].split())
            records.append(record | {"own_columns": _own_cells(row, unused)})
        return records

    def items(self) -> list[dict[str, Any]]:
        items = self.records("items", TEXT_KEYS, NUMBER_KEYS, REQUIRED_ITEM_KEYS)
        for item in (item for item in items if "unmet_demand" in item):
            item["unmet_demand"] = item["unmet_demand"].lower()
        for kind, add in (("alternatives", add_alternatives), ("routing", add_routing), ("stock_ages", add_stock_ages)):
            if kind in self.tables and items:
                add(self.tables[kind], items, self.origins)
        if (table := self.tables.get("stock")) and items:
            counted = stock_by_item(table, {item["name"] for item in items})
            for item in items:
                item |= counted.get(item["name"], {})
            if absent := [item["name"] for item in items if item["name"] not in counted]:
                table.remark(f"there is no row for {listed(absent)}, whose stock is taken as 0.")
        if (table := self.tables.get("receipts")) and self.labels and items:
            by_name, self.later = receipts(table, self.labels, [item["name"] for item in items])
            for item in (item for item in items if item["name"] in by_name):
                item["receipts"] = by_name[item["name"]]
        return items

    def resources(self) -> list[dict[str, Any]]:
        resources = self.records("resources", ("name", "initial_setup", "carry_over"), RESOURCE_SERIES, ("name",))
        if len(resources) > 1 and self.is_sum(resources[-1], resources[:-1]):
            self.tables["resources"].remark(f"{resources.pop()['name']!r} is taken for a total, and left out.")
        for resource in (resource for resource in resources if "carry_over" in resource):
            resource["carry_over"] = resource["carry_over"].lower()
        for key in RESOURCE_SERIES:
            if key in self.tables and self.labels and resources:
                self.later += add_by_period(self.tables[key], key, resources, self.labels, self.origins)
        return resources

    def is_sum(self, last: dict[str, Any], others: list[dict[str, Any]]) -> bool:
        """Whether the last resource is a row of totals, on which nothing is made."""
        items = self.tables.get("items")
        if not is_total(last["name"]) or (items and any(items.cell(r, "resource") == last["name"] for r in items.rows)):
            return False
        return math.isclose(last.get("capacity", -1), sum(other.get("capacity", 0) for other in others))

    def demand(self, names: list[str]) -> dict[str, Any]:
        demand: dict[str, Any] = {}
        if table := self.tables.get("forecast"):
            demand["forecast"] = forecast(table, self.labels, names, self.origins)
        if table := self.tables.get("samples"):
            demand["samples"] = samples(table, self.labels, names, self.origins)
        if table := self.tables.get("past_forecasts"):
            demand["past_forecasts"] = past_forecasts(table, names, self.settings)
            self.origins["demand", "past_forecasts"] = (table, None, None)
        if table := self.tables.get("outcomes"):
            demand["outcomes"] = outcomes(table, self.labels, self.origins)
        if table := self.tables.get("paths"):
            if "outcomes" in demand:
                table.fail(None, None, "give outcomes or paths, not both")
            else:
                demand["paths"] = paths(table, self.labels, self.origins)
        return demand

    def frozen_setups(self, names: list[str]) -> dict[str, list[float]]:
        if (table := self.tables.get("frozen_setups")) is None:
            return {}
        columns, frozen = period_columns(table, self.labels, may_stop_early=True), {}
        self.origins["frozen_setups",] = (table, None, None)
        for name, row in named_rows(table, "item", names, columns) if columns else ():
            self.origins["frozen_setups", name] = (table, row, "item")
            self.origins |= {("frozen_setups", name, t): (table, row, column) for t, column in enumerate(columns)}
            frozen[name] = [table.number(row, column, 0.0) for column in columns]
        return frozen

    def add_forecast_columns(self, items: list[dict[str, Any]]) -> None:
        """The user's own words beside a forecast stay with their item."""
        if (table := self.tables.get("forecast")) is None:
            return
        unused = {c: title for c, title in table.unused_columns.items() if not any(map(str.isdigit, title))}
        unused = {column: title for column, title in unused.items() if not sums_up(title)}
        rows = {text_of(table.cell(row, "item")): row for row in table.rows}
        for item in (item for item in items if item["name"] in rows):
            item["own_columns"] = _own_cells(rows[item["name"]], unused) | item["own_columns"]


def _own_cells(row: Row, titles: Mapping[int, str]) -> OwnColumns:
    cells: OwnColumns = {}
    for column, title in titles.items():
        text = " ".join("".join(char if char.isprintable() else " " for char in text_of(row[column])).split())
        number = readings(text).get(".")
        if text:
            cells[title] = number if number is not None and number_text(number) == text else text
    return cells
