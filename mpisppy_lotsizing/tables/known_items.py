"""The item that a row of an export names. Exports also list what is not planned."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from mpisppy_lotsizing.instance.notes import WARNING
from mpisppy_lotsizing.instance.reader import LARGEST_NUMBER, as_defined, listed, suggestion
from mpisppy_lotsizing.tables.grid import Row, is_total
from mpisppy_lotsizing.tables.quantity_units import ItemUnits
from mpisppy_lotsizing.tables.table import MAX_LINES, Column, Table

# Odoo writes a product as `[CODE] Name`.
_CODED = re.compile(r"\[(.+?)\] (.+)")
_MARKUP = re.compile(r"<[^<>]*>|&\w+;|\x1b\[[\d;]*m")
SLIP_LIKENESS = 0.85


class KnownItems:
    def __init__(self, items: Iterable[Mapping[str, Any]]) -> None:
        units = [(item["name"], item.get("unit")) for item in items]
        self.names, self.units = {name for name, _ in units}, ItemUnits(units)
        self._alike = {_plain(name): name for name in self.names}
        self._by_digits: dict[str, list[str]] = {}
        for plain in self._alike:
            self._by_digits.setdefault(_digits(plain), []).append(plain)

    def defined(self, text: str) -> str:
        """The plant's name for it, else the text as it is."""
        if (name := as_defined(text, self.names)) not in self.names and (coded := _CODED.fullmatch(text)):
            return next((part for part in coded.groups() if part in self.names), text)
        return name

    def slip_for(self, text: str) -> str:
        """The item of which it seems a misspelling. Codes that differ in a digit are different items."""
        plain = _plain(_MARKUP.sub("", text))
        close = difflib.get_close_matches(plain, self._by_digits.get(_digits(plain), ()), 1, SLIP_LIKENESS)
        broken = [] if text.isprintable() else difflib.get_close_matches(plain, self._alike, 1, 0)
        return next((self._alike[each] for each in (plain, *close, *broken) if each in self._alike), "")

    def rows_of(self, table: Table, column: str = "item", *, warn: bool = False) -> Iterator[tuple[Row, str]]:
        """The rows of the plant's items. Others are named and left out, unless they look like slips."""
        others: dict[str, Row] = {}
        has_any = False
        for row in table.rows:
            if (name := self.defined(table.text(row, column))) in self.names:
                has_any = True
                yield row, name
            elif name:
                others.setdefault(name, row)
        if [others.pop(name) for name in list(others) if is_total(name)]:
            table.remark("a row of totals is left out.")
        for name, row in others.items():
            if len(table.mistakes.lines) < MAX_LINES and ((meant := self.slip_for(name)) or not has_any):
                hint = f" (did you mean {meant!r}?)" if meant else suggestion(name, self.names)
                table.fail(row, column, f"unknown item {name!r}{hint}")
        if others:
            text = f"{table.name}, the rows of {listed(others)} are left out, as there is no such item."
            table.mistakes.remark(f"{WARNING}in {text}" if warn else f"In {text}")


def amount(table: Table, row: Row, column: Column, blank: float | None = None) -> float:
    number = table.number(row, column, blank)
    if 0 <= number <= LARGEST_NUMBER:
        return number
    table.fail(row, column, f"must be from 0 to {LARGEST_NUMBER:g}, not {number:g}")
    return 0.0


def exact(number: float) -> float:
    """Without the noise that converting and adding leave."""
    return float(f"{number:.15g}")


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold())).lstrip("0")


def _digits(name: str) -> str:
    return "".join(filter(str.isdigit, name))
