"""From tables to the JSON form, remembering the cell behind each place of it."""

import math
from collections.abc import Mapping
from typing import Any

from mpisppy_lotsizing.errors import InputError, InstanceError, Place
from mpisppy_lotsizing.instance.parsing import MAX_ITEMS, REQUIRED_ITEM_KEYS, instance_from_dict
from mpisppy_lotsizing.instance.reader import LARGEST_NUMBER, suggestion
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.tables.cv_tables import add_cv_by_item
from mpisppy_lotsizing.tables.demand_tables import Origins, horizon, outcomes, paths, receipts, series
from mpisppy_lotsizing.tables.grid import is_total, key_of
from mpisppy_lotsizing.tables.layouts import ITEM_COLUMNS, RESOURCE_SERIES, SETTINGS
from mpisppy_lotsizing.tables.periods import numbered
from mpisppy_lotsizing.tables.table import BLANKS, Mistakes, Table

# Elsewhere a dash is 0.
NONE_IF_BLANK = ("max_lot", "fill_rate", "overtime_cost")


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
        for mistake in error.mistakes:
            if where := assembly.where(mistake.place):
                mistakes.add(where, mistake.cause)
            elif was_sound:
                mistakes.add(source, mistake.cause)
    mistakes.raise_any()
    unused = {kind: table.unused_titles for kind, table in tables.items()}
    remarks = [
        f"Unused columns of {kind}: {', '.join(map(repr, titles))}." for kind, titles in unused.items() if titles
    ]
    return instance.read_from(None, tuple(remarks))


class _Assembly:
    def __init__(self, tables: Mapping[str, Table]) -> None:
        self.tables = tables
        self.origins: Origins = {}
        self.labels = horizon(tables, self.origins)

    def where(self, place: Place) -> str:
        for length in range(len(place), 0, -1):
            if place[:length] in self.origins:
                table, row, column = self.origins[place[:length]]
                return table.where(row, column)
        return ""

    def data(self, name: str) -> dict[str, Any]:
        data: dict[str, Any] = {
            "name": name,
            "periods": len(self.labels) or 1,
            "items": self.items(),
            "resources": self.resources(),
            "bom": self.records("bom", ("parent", "component"), ("quantity",), ("parent", "component", "quantity")),
            "demand": self.demand() if self.labels else {},
        }
        if self.labels != numbered(len(self.labels)):
            data["period_labels"] = self.labels
        if "settings" in self.tables:
            self.add_settings(self.tables["settings"], data)
        if self.labels:
            add_cv_by_item(data, self.tables, self.labels, self.origins)
        if data["demand"].get("distribution") == "normal" and "cv" not in data["demand"]:
            self.tables["settings"].fail(None, None, "the normal distribution needs the setting cv, or a column cv")
        return data

    def records(
        self, kind: str, texts: tuple[str, ...], numbers: tuple[str, ...], required: tuple[str, ...]
    ) -> list[dict[str, Any]]:
        if kind not in self.tables:
            return []
        table = self.tables[kind]
        self.origins[kind,] = (table, None, None)
        records = []
        for position, row in enumerate(table.rows):
            self.origins[kind, position] = (table, row, None)
            record: dict[str, Any] = {}
            for key in (*texts, *numbers):
                self.origins[kind, position, key] = (table, row, key)
                cell = table.cell(row, key)
                if key in required or (cell not in BLANKS if key in NONE_IF_BLANK else cell is not None):
                    blank = None if key in required else 0.0
                    record[key] = table.text(row, key) if key in texts else table.number(row, key, blank)
            records.append(record)
        return records

    def items(self) -> list[dict[str, Any]]:
        items = self.records("items", ("name", "resource"), ITEM_COLUMNS[2:], REQUIRED_ITEM_KEYS)
        if (table := self.tables.get("receipts")) and self.labels and items:
            by_name = receipts(table, self.labels, [item["name"] for item in items])
            for item in (item for item in items if item["name"] in by_name):
                item["receipts"] = by_name[item["name"]]
        return items

    def resources(self) -> list[dict[str, Any]]:
        resources = self.records("resources", ("name", "initial_setup", "carry_over"), RESOURCE_SERIES, ("name",))
        if len(resources) > 1 and self.is_sum(resources[-1], resources[:-1]):
            resources.pop()
        for resource in (resource for resource in resources if "carry_over" in resource):
            resource["carry_over"] = resource["carry_over"].lower()
        for key in RESOURCE_SERIES:
            if key in self.tables and self.labels and resources:
                self.add_by_period(self.tables[key], key, resources)
        return resources

    def add_by_period(self, table: Table, key: str, resources: list[dict[str, Any]]) -> None:
        position = {resource["name"]: number for number, resource in enumerate(resources)}
        for name, row, columns in series(table, "resource", self.labels, list(position)):
            if name not in position:
                table.fail(row, "resource", f"unknown resource {name!r}{suggestion(name, position)}")
                continue
            place = ("resources", position[name], key)
            self.origins[place] = (table, row, None)
            self.origins |= {(*place, period): (table, row, column) for period, column in enumerate(columns)}
            # After a mistake in the header, the stand-in is a number that causes no further one.
            resources[position[name]][key] = [table.number(row, c) for c in columns] or LARGEST_NUMBER

    def is_sum(self, last: dict[str, Any], others: list[dict[str, Any]]) -> bool:
        """Whether the last resource is a row of totals, on which nothing is made."""
        items = self.tables.get("items")
        if not is_total(last["name"]) or (items and any(items.cell(r, "resource") == last["name"] for r in items.rows)):
            return False
        return math.isclose(last.get("capacity", -1), sum(other.get("capacity", 0) for other in others))

    def demand(self) -> dict[str, Any]:
        demand: dict[str, Any] = {}
        if table := self.tables.get("forecast"):
            demand["forecast"] = {}
            names = [record["name"] for record in self.records("items", ("name",), (), ("name",))]
            for name, row, columns in series(table, "item", self.labels, names):
                place = ("demand", "forecast", name)
                self.origins[place] = (table, row, "item")
                self.origins |= {(*place, period): (table, row, column) for period, column in enumerate(columns)}
                demand["forecast"][name] = [table.number(row, column, 0.0) for column in columns] or 0
        if table := self.tables.get("outcomes"):
            demand["outcomes"] = outcomes(table, self.labels, self.origins)
        if table := self.tables.get("paths"):
            if "outcomes" in demand:
                table.fail(None, None, "give outcomes or paths, not both")
            else:
                demand["paths"] = paths(table, self.labels, self.origins)
        return demand

    def add_settings(self, table: Table, data: dict[str, Any]) -> None:
        known = {key_of(setting): setting for setting in SETTINGS}
        seen = set()
        self.origins["demand", "cv"] = (table, None, None)
        for row in table.rows:
            text = table.text(row, "setting")
            setting = known.get(key_of(text))
            if setting is None:
                hint = suggestion(text.lower(), SETTINGS) or f"; the settings are {', '.join(SETTINGS)}"
                table.fail(row, "setting", f"unknown setting {text!r}{hint}")
            elif setting in seen:
                table.fail(row, "setting", f"{setting} is repeated")
            elif value := table.text(row, "value", required=False):
                seen.add(setting)
                in_demand = setting in ("distribution", "cv")
                self.origins[("demand", setting) if in_demand else (setting,)] = (table, row, "value")
                word = value if setting == "name" else "_".join(value.lower().replace("-", " ").split())
                home = data["demand"] if in_demand else data
                home[setting] = table.number(row, "value") if setting == "cv" else word
