"""The units that items are counted in, and the rows of other tables in those units."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from mpisppy_lotsizing.tables.grid import CellRow, key_of
from mpisppy_lotsizing.tables.table import CellAddress, ColumnKey, InputTable
from mpisppy_lotsizing.tables.table_spec import IGNORE


class _Size(NamedTuple):
    """A unit: what it measures, and how many of that dimension's base unit it is."""

    dimension: str
    size: float


# By what is measured: each unit's size, and its names. A ton is left out, as there are three of them.
_SIZES: dict[str, dict[float, str]] = {
    "count": {
        1: "pc pcs piece ea each unit nos no st stk stück pce",
        2: "pair pr",
        12: "dozen dz doz",
        1000: "thousand",
    },
    "mass": {
        1e-6: "mg",
        1e-3: "g gr gram",
        1: "kg kgm kilo kilogram",
        1000: "t tonne",
        0.45359237: "lb pound",
        0.028349523125: "oz ounce",
    },
    "volume": {1e-3: "ml", 1e-2: "cl", 1: "l ltr litre liter", 100: "hl", 1000: "m3 m³"},
    "length": {1e-3: "mm", 1e-2: "cm", 1: "m mtr metre meter", 1000: "km", 0.3048: "ft foot feet", 0.0254: "in inch"},
}
_UNITS = {
    name: _Size(dimension, size)
    for dimension, sizes in _SIZES.items()
    for size, names in sizes.items()
    for name in names.split()
}
_PIECE = _Size("count", 1)
_PACKS = ("box", "boxes", "case", "carton", "pack", "pallet", "bag", "roll", "drum", "set")
# The last word of a header that has several, with or without brackets.
_LAST_WORD = re.compile(r"\w[\s_(\[]+([^\W_]+)[)\]]?$")


@lru_cache(maxsize=1024)
def _size_of(unit: str) -> _Size:
    """Returns what a unit measures. One that we do not know measures only itself."""
    key = key_of(unit)
    if key == "box":
        key = "boxes"
    singular = key.removesuffix("s")
    return _UNITS.get(key) or _UNITS.get(singular) or _Size(singular, 1.0)


def is_unit(text: str) -> bool:
    """Tells whether the text names a unit or a kind of pack."""
    key = key_of(text)
    return _size_of(text).dimension in _SIZES or key in _PACKS or key.removesuffix("s") in _PACKS


def is_counted(text: str | None) -> bool:
    """Tells whether only whole numbers of this unit can be had."""
    if not text or not is_unit(text):
        return False
    return _size_of(text).dimension not in _SIZES or _size_of(text) == _PIECE


def unit_in_header(table: InputTable, column: ColumnKey) -> str:
    """Returns the unit that a column's header names, as `Quantity (g)` does, or "". Pieces go without saying."""
    return _unit_ending(table.unit_text(column))


@lru_cache(maxsize=4096)
def _unit_ending(title: str) -> str:
    """Returns the unit in which a header ends, or ""."""
    found = _LAST_WORD.search(title)
    if not found or found[1].casefold() == "in":
        return ""
    size = _size_of(found[1])
    # Thousands are among the header's measures, and are converted with those.
    if size.dimension not in _SIZES or size in (_PIECE, _UNITS["thousand"]):
        return ""
    return found[1]


class ItemUnits:
    """The items' units. An item that names none is counted in the first that a row gives it."""

    def __init__(self, units: Iterable[tuple[str, str | None]]) -> None:
        """Takes each item's name with its unit, if it has one."""
        self._stated = {name: unit for name, unit in units if unit}
        self._met: dict[str, str] = {}

    def factor(self, table: InputTable, row: CellRow, item: str, column: ColumnKey) -> float:
        """Returns what takes a quantity to the item's unit, from that in its column's header or else in its row."""
        unit = unit_in_header(table, column)
        if unit:
            return self._ratio(table, unit, item, CellAddress(table, row, column))
        if table.cell(row, "unit") is None:
            return 1.0
        return self._ratio(table, table.text(row, "unit"), item, CellAddress(table, row, "unit"))

    def _ratio(self, table: InputTable, unit: str, item: str, cell: CellAddress) -> float:
        """Returns how many of the item's unit one `unit` is. If that is not known, the `cell` has a mistake."""
        own_unit = self._stated.get(item) or self._met.setdefault(item, unit)
        given = _size_of(unit)
        own = _size_of(own_unit)
        is_multiple = given.dimension == _PIECE.dimension and given != _PIECE
        if item not in self._stated and (given != own or is_multiple):
            cause = f"is {unit!r}, and {item!r} has no unit among the items to convert that to; give it one"
        elif given.dimension != own.dimension:
            cause = (
                f"is {unit!r}, which cannot be converted to {own_unit!r}, the unit of {item!r}; convert the quantity"
            )
        else:
            if given != own:
                table.remark(f"converted {unit!r} to {own_unit!r}.")
            return given.size / own.size
        if cell.column == "unit":
            cell.fail(cause + table.advice("unit", IGNORE))
        else:
            cell.fail(f"{cause}, or take the unit out of the header")
        return 1.0
