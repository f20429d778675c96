"""The item that a row of an export names. Exports also list what is not planned."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping

from mpisppy_lotsizing.model.instance.reader import as_defined
from mpisppy_lotsizing.model.instance.schema import ColumnMeaning, Instance
from mpisppy_lotsizing.model.instance.wording import listed, suggestion
from mpisppy_lotsizing.tables.grid import CellRow, is_total, squeezed
from mpisppy_lotsizing.tables.quantity_units import ItemUnits
from mpisppy_lotsizing.tables.table import CellAddress, InputTable
from mpisppy_lotsizing.tables.table_spec import IGNORE

SLIP_LIKENESS = 0.85
# Odoo writes a product as `[CODE] Name`.
_CODED = re.compile(r"\[(.+?)\] (.+)")
_MARKUP = re.compile(r"<[^<>]*>|&\w+;|\x1b\[[\d;]*m")
# A code with the letters of a variant after its number, such as 51200B.
_VARIANT = re.compile(r"(.*\d)([^\W\d_]*)")


class KnownItems:
    """The plant's `names` for its items, and their `units`."""

    def __init__(self, items: Iterable[tuple[str, str | None]]) -> None:
        """Takes each item's name with its unit, if it has one."""
        items = list(items)
        self.names = {name for name, _ in items}
        self.units = ItemUnits(items)
        self._by_plain = {_plain(name): name for name in self.names}
        self._by_digits: dict[str, list[str]] = {}
        for plain in self._by_plain:
            self._by_digits.setdefault(_digits(plain), []).append(plain)

    @classmethod
    def of(cls, instance: Instance) -> "KnownItems":
        """Returns those of an instance."""
        return cls((item.name, item.unit) for item in instance.items)

    def defined(self, text: str) -> str:
        """Returns the plant's name for an item, or else the text as it is."""
        return defined_among(text, self.names)

    def slip_for(self, text: str) -> str:
        """Returns the item of which the text seems a misspelling, or "". Codes that differ in a digit are not."""
        plain = _plain(_MARKUP.sub("", text))
        candidates = [plain]
        candidates += difflib.get_close_matches(plain, self._by_digits.get(_digits(plain), ()), 1, SLIP_LIKENESS)
        if not text.isprintable():
            candidates += difflib.get_close_matches(plain, self._by_plain, 1, 0)
        return next((self._by_plain[each] for each in candidates if each in self._by_plain), "")

    def planned(self, cells: Mapping[str, CellAddress], *, warn: bool = False) -> dict[str, str]:
        """Returns the plant's name for each text that is one of its items.

        The others are named in a remark and left out, unless they look like slips.

        Args:
            cells: The different names in one table, each with its first cell.
            warn: Whether leaving out a name deserves a warning.
        """
        names = {text: self.defined(text) for text in cells}
        planned = {text: name for text, name in names.items() if name in self.names}
        others = {text: cell for text, cell in cells.items() if text and text not in planned}
        if others:
            self._leave_out(others, set(planned.values()), warn=warn)
        return planned

    def rows_of(self, table: InputTable, *, warn: bool = False) -> list[tuple[CellRow, str]]:
        """Returns the rows of the plant's items, each with its item. The others are treated as in `planned`."""
        texts = [table.text(row, "item") for row in table.rows]
        first_rows: dict[str, CellRow] = {}
        for text, row in zip(texts, table.rows, strict=True):
            first_rows.setdefault(text, row)
        names = self.planned({text: CellAddress(table, row, "item") for text, row in first_rows.items()}, warn=warn)
        return [(row, names[text]) for text, row in zip(texts, table.rows, strict=True) if text in names]

    def _leave_out(self, others: Mapping[str, CellAddress], present: Collection[str], *, warn: bool) -> None:
        """Names what is no item. `present` are the items that the same table has."""
        table = next(iter(others.values())).table
        if any(map(is_total, others)):
            table.remark("a row of totals is left out.")
        names = [name for name in others if not is_total(name)]
        for name in names:
            if table.findings.is_full or table.spec.stated_for(name) == IGNORE:
                continue
            meant = self.slip_for(name)
            if meant and not (meant in present and _are_variants(name, meant)):
                ask_about_slip(others[name], name, meant)
            # A week's events may all be for other products, but a whole export will not be.
            elif not present and table.kind != "events":
                others[name].fail(f"unknown item {name!r}{suggestion(name, self.names)}")
        text = f"the rows of {listed(names)} are left out, as there is no such item."
        if names and warn:
            table.warn(text)
        elif names:
            table.remark(text)


def defined_among(text: str, names: Collection[str]) -> str:
    """Returns the one of the `names` that a text stands for, or else the text as it is."""
    name = as_defined(text, names)
    if name in names:
        return name
    coded = _CODED.fullmatch(text)
    if coded:
        return next((part for part in coded.groups() if part in names), text)
    return name


def ask_about_slip(cell: CellAddress, name: str, meant: str) -> None:
    """Asks whether a name is a misspelling, or that of something which is not planned."""
    cause = f"unknown item {name!r} (did you mean {meant!r}?); correct it, or ignore it if it is another product"
    cell.table.findings.ask(cell.where, cause, ColumnMeaning(cell.table.kind, name, IGNORE))


def _are_variants(name: str, other: str) -> bool:
    """Tells whether two codes have the same number, and other letters after it."""
    first = _VARIANT.fullmatch(_plain(name))
    second = _VARIANT.fullmatch(_plain(other))
    if not (first and second):
        return False
    return first[1] == second[1] and first[2] != second[2]


def _plain(name: str) -> str:
    """Returns a name without what a slip of the pen or a spreadsheet may change: case, spacing and leading zeros."""
    return squeezed(unicodedata.normalize("NFKC", name)).lstrip("0")


def _digits(name: str) -> str:
    """Returns the digits in a name."""
    return "".join(filter(str.isdigit, name))
