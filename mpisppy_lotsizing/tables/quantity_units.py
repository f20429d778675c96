"""The units that items are counted in, and the rows of other tables in those units."""

from collections.abc import Iterable
from functools import lru_cache

from mpisppy_lotsizing.tables.grid import Row, key_of
from mpisppy_lotsizing.tables.layout import IGNORE
from mpisppy_lotsizing.tables.table import Table, columns_advice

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
    name: (kind, size) for kind, sizes in _SIZES.items() for size, names in sizes.items() for name in names.split()
}
_PACKS = ("box", "boxes", "case", "carton", "pack", "pallet", "bag", "roll", "drum", "set")


@lru_cache(maxsize=1024)
def _measure(text: str) -> tuple[str, float]:
    """A unit that we do not know measures only itself."""
    key = key_of(text) if key_of(text) != "box" else "boxes"
    return _UNITS.get(key) or _UNITS.get(key.removesuffix("s")) or (key.removesuffix("s"), 1.0)


def is_unit(text: str) -> bool:
    return _measure(text)[0] in _SIZES or key_of(text) in _PACKS or key_of(text).removesuffix("s") in _PACKS


def is_counted(text: str | None) -> bool:
    """Whether only whole numbers of it can be had."""
    return bool(text and is_unit(text) and (_measure(text)[0] not in _SIZES or _measure(text) == ("count", 1)))


class ItemUnits:
    """An item that names no unit is counted in the first that a row gives it."""

    def __init__(self, units: Iterable[tuple[str, str | None]]) -> None:
        self._stated = {name: unit for name, unit in units if unit}
        self._met: dict[str, str] = {}

    def factor(self, table: Table, row: Row, item: str) -> float:
        """What takes the row's quantity to the item's unit."""
        if "unit" not in table.columns or not (unit := table.text(row, "unit", required=False)):
            return 1.0
        own = self._stated.get(item) or self._met.setdefault(item, unit)
        (kind, size), (own_kind, own_size) = _measure(unit), _measure(own)
        if item not in self._stated and ((kind, size) != (own_kind, own_size) or (kind == "count" and size != 1)):
            cause = f"is {unit!r}, and {item!r} has no unit among the items to convert that to; give it one"
        elif kind != own_kind:
            cause = f"is {unit!r}, which cannot be converted to {own!r}, the unit of {item!r}; convert the quantity"
        else:
            if size != own_size:
                table.remark(f"converted {unit!r} to {own!r}.")
            return size / own_size
        table.fail(row, "unit", cause + columns_advice(table.layout, table.titles[table.columns["unit"]], IGNORE))
        return 1.0
