"""An instance written into a copy of the workbook that it came from.

Each try is read back. A table that editing cannot bring to the instance is written anew, and named.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.calendar import Calendar
from mpisppy_lotsizing.instance.notes import WARNING
from mpisppy_lotsizing.instance.reader import listed
from mpisppy_lotsizing.instance.schema import RESOURCE_SERIES, Instance
from mpisppy_lotsizing.storage.json_file import read_bytes
from mpisppy_lotsizing.tables.assembly import Reading
from mpisppy_lotsizing.tables.carried_orders import CarriedOrders
from mpisppy_lotsizing.tables.grid import MAX_TABLE_BYTES
from mpisppy_lotsizing.tables.item_series import as_stated
from mpisppy_lotsizing.tables.layouts import LAYOUTS, ORDER_TABLES
from mpisppy_lotsizing.tables.reading import reading_of
from mpisppy_lotsizing.tables.rows import Line, table_rows
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.sheet_edits import SheetEdit, Value, is_same
from mpisppy_lotsizing.tables.table import Mistakes, Table
from mpisppy_lotsizing.tables.workbook import Workbook
from mpisppy_lotsizing.tables.workbook_copy import Address, WorkbookCopy, name_of

# Rows of these may come into force with the new first period, which is no fault of the copy.
_DATED = ("bom", "routing", "alternatives")
_STOCK = ("initial_inventory", "initial_backlog")
Tables = dict[str, list[Line]]


def edited_copy(instance: Instance, old: Reading, source: Path, path: Path) -> tuple[bytes, list[str]] | None:
    """The content for `path`, and what the user should know of it. None if no copy gives the instance back."""
    content, wanted = read_bytes(source, MAX_TABLE_BYTES), table_rows(instance)
    untouched = set(_DATED) - _differing(table_rows(old.instance), wanted)
    planned, anew = _planned(instance), set[str]()
    for _ in range(3):
        editor = _Editor(WorkbookCopy(content), old, instance, Workbook(source, content))
        editor.edit(wanted, anew, untouched)
        try:
            edited = editor.content()
            if not (wrong := _differing(_planned((again := reading_of(path, edited)).instance), planned) - untouched):
                return edited, editor.notes(edited, source)
            # What follows from other cells, such as the name from the file's, shows only now.
            editor.go_on_from(again, Workbook(path, edited), _planned(again.instance))
            editor.edit(planned, set(), untouched)
            edited = editor.content()
            if not (wrong := _differing(_planned(reading_of(path, edited).instance), planned) - untouched):
                return edited, editor.notes(edited, source)
        except InputError as error:
            wrong = {kind for sheet, kind in old.kinds.items() if f"sheet {sheet}," in str(error)} - {"columns"}
        anew |= wrong
    return None


def _planned(instance: Instance) -> Tables:
    """Without the user's own columns, whose formulas may follow the cells that have changed."""
    bare: dict[str, Any] = {
        key: tuple(replace(record, own_columns=None) for record in getattr(instance, key))
        for key in ("items", "resources", "bom")
    }
    return table_rows(replace(instance, **bare))


def _differing(tables: Tables, wanted: Tables) -> set[str]:
    def is_equal(kind: str) -> bool:
        one, other = (
            sorted(each.get(kind, []), key=lambda row: [str(cell) for cell in row[:2]]) for each in (tables, wanted)
        )
        return list(map(len, one)) == list(map(len, other)) and all(
            is_same(a, b) for rows in zip(one, other, strict=True) for a, b in zip(*rows, strict=True)
        )

    return {kind for kind in {*tables, *wanted} - {"columns"} if not is_equal(kind)}


def _by_name(rows: Sequence[Line], only: Iterable[str] | None = None) -> dict[str, dict[str, Value]]:
    titles = [str(title) for title in rows[0]] if rows else []
    kept = set(titles[1:] if only is None else only)
    return {str(row[0]): {t: cell for t, cell in zip(titles, row, strict=True) if t in kept} for row in rows[1:]}


class _Editor:
    def __init__(self, copy: WorkbookCopy, old: Reading, instance: Instance, book: Workbook) -> None:
        self.copy, self.instance = copy, instance
        self.edits: list[SheetEdit] = []
        self.rewritten: list[str] = []
        self.go_on_from(old, book, table_rows(old.instance))

    def go_on_from(self, old: Reading, book: Workbook, had: Tables) -> None:
        self.old, self.book, self.had = old, book, had

    def edit(self, wanted: Tables, anew: set[str], untouched: set[str]) -> None:
        kinds = _differing(self.had, wanted) - untouched | anew
        if self.old.instance.labels != self.instance.labels:
            kinds |= self.old.tables.keys() & {*ORDER_TABLES, *RESOURCE_SERIES, "settings"}
        for kind in (kind for kind in LAYOUTS if kind in kinds):
            rows = wanted.get(kind, [])
            if kind in anew or not self._edit_in_place(kind, rows):
                self._write_anew(kind, rows)
            if kind == "items":
                self._edit_stock(rows)

    def _sheet(self, table: Table) -> SheetEdit:
        self.edits.append(SheetEdit(self.copy, table))
        return self.edits[-1]

    def _edit_in_place(self, kind: str, rows: list[Line]) -> bool:
        table, calendars = self.old.tables.get(kind), (Calendar.of(self.old.instance), Calendar.of(self.instance))
        if table is None and kind in ORDER_TABLES:
            sheets = [sheet for sheet, its in self.old.kinds.items() if its == kind and self.book.grid(sheet).rows]
            table = (
                Table(self.book.grid(sheets[0]), as_stated(LAYOUTS[kind], self.instance), Mistakes())
                if sheets
                else None
            )
        if table is None or table.original is not table:
            return False
        old, new = _by_name(self.had.get(kind, [])), _by_name(rows)
        if kind in ORDER_TABLES:
            carried = CarriedOrders.of(self.old, self.instance, kind)
            for each in (table, *table.more):
                self._sheet(each).orders(carried, with_added=each is table)
        elif kind == "settings":
            # The periods before it are no longer there.
            if calendars[0].labels != calendars[1].labels:
                old["first_period"] = {"value": Settings.of(table).text("first_period") or None}
            self._sheet(table).records(old, {name: new.get(name, {}) for name in {**old, **new}}, "setting")
        elif kind in ("items", "resources") and list(old) == list(new):
            for name, cells in new.items() if "stock" in self.old.tables else ():
                cells |= {key: old[name].get(key) for key in _STOCK if key not in table.columns and kind == "items"}
            self._sheet(table).records(old, new, "name")
        elif kind == "history" and (had := self.old.instance.demand.history) and (has := self.instance.demand.history):
            if table.layout.is_wide:
                self._sheet(table).periods(rows, Calendar(had.periods), Calendar(has.periods), {})
            else:
                self._sheet(table).sales(had, has)
        elif table.layout.is_wide and kind != "samples" and table.also_read:
            resources = self.instance.resources if kind in RESOURCE_SERIES else ()
            given = self.old.tables.get("resources")
            has_own = (
                {given.text(row, "name") for row in given.rows if given.cell(row, kind) is not None}
                if given and resources
                else set()
            )
            usual = {
                r.name: r.usual_of(kind)
                for r in resources
                if getattr(r, kind) and (r.name in has_own or r.name not in new)
            }
            edit = self._sheet(table)
            edit.periods(rows or [[table.layout.required[0], *self.instance.labels]], *calendars, usual)
            for item in self.instance.items if "initial_backlog" in table.columns else ():
                if row := edit.row_numbers("item").get(item.name):
                    edit.set(row, "initial_backlog", item.initial_backlog)
        else:
            return False
        return True

    def _edit_stock(self, items: list[Line]) -> None:
        """A list by bin or by date cannot say where the new stock lies."""
        old, new = (_by_name(rows, _STOCK) for rows in (self.had["items"], items))
        if (table := self.old.tables.get("stock")) is None or old == new:
            return
        is_plain = table.columns.keys() <= set(table.layout.columns) and "initial_inventory" in table.columns
        if is_plain and len({table.cell(row, "item") for row in table.rows}) == len(table.rows):
            self._sheet(table).records(old, new, "item")
        else:
            self._write_anew(
                "stock", [["item", *_STOCK], *([name, *map(cells.get, _STOCK)] for name, cells in new.items())]
            )

    def _write_anew(self, kind: str, rows: list[Line]) -> None:
        sheets = [sheet for sheet, its in self.old.kinds.items() if its == kind]
        self.rewritten += sheets
        taken = {name.casefold() for name in self.copy.book.sheetnames}
        if not sheets and kind in taken:
            raise InputError(f"sheet {kind}: is not that table")
        for sheet in sheets or [kind] * bool(rows):
            self.copy.clear(sheet)
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(row, 1):
                self.copy.put(((sheets or [kind])[0], number, column), value)

    def _is_read(self, at: Address) -> bool:
        tables = [each.original for table in self.old.tables.values() for each in (table, *table.more)]
        return any(
            table.name == at[0]
            and at[1] >= table.header.number
            and at[2] - 1 in (*table.columns.values(), *table.also_read)
            for table in tables
        )

    def content(self) -> bytes:
        unknown = self.copy.outdated() | {at for at, result in self.copy.results.items() if result is None}
        return self.copy.content({at for at in unknown if not self._is_read(at)})

    def notes(self, content: bytes, source: Path) -> list[str]:
        flattened = [name_of(at) for edit in self.edits for at in edit.flattened]
        outdated = [name_of(at) for at in sorted(self.copy.outdated() - self.copy.changed) if self._is_read(at)]
        notes = [f"Numbers replace the formulas in {listed(flattened)}."] * bool(flattened)
        notes += [f"Written anew, in the plain layout: the sheet {sheet!r}." for sheet in dict.fromkeys(self.rewritten)]
        if outdated:
            notes.append(
                f"{WARNING}the formulas in {listed(outdated)} use cells that have changed. The plan has their old "
                "results, until the workbook is opened and saved."
            )
        if lost := self.copy.losses(content):
            notes.append(f"The copy of {source.name} could not keep: {', '.join(lost)}.")
        return notes
