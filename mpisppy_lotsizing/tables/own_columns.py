"""The items' own columns that no plan depends on, but that a report or a comparison can use."""

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.tables.cells import number_text
from mpisppy_lotsizing.tables.grid import key_of
from mpisppy_lotsizing.tables.measures import measure_of
from mpisppy_lotsizing.tables.vocabulary import SAFETY_STOCK, STANDARD_COST, SUPPLIER


def own_safety_stocks(instance: Instance) -> Floats | None:
    """Returns each item's safety stock, if the items have such a column."""
    stocks = _numbers(instance, SAFETY_STOCK)
    if stocks.any():
        return stocks
    return None


def suppliers(instance: Instance) -> list[str]:
    """Returns each item's supplier, which is "" where none is named."""
    names = []
    for cell in _cells(instance, SUPPLIER):
        if isinstance(cell, int | float):
            names.append(number_text(cell))
        else:
            names.append(cell or "")
    return names


def unit_values(plant: Plant) -> Floats:
    """Returns each item's standard cost if it has one, and else what it costs to make, in the user's units."""
    standard = _numbers(plant.instance, STANDARD_COST)
    return np.where(standard > 0, standard, plant.making_cost)


def _cells(instance: Instance, keys: tuple[str, ...]) -> list[str | float | None]:
    """Returns each item's cell in the first such column that there is. A header in days counts something else."""
    rows = []
    for item in instance.items:
        own = item.own_columns or {}
        rows.append({key_of(title): cell for title, cell in own.items() if not measure_of(title).time})
    key = next((key for key in keys if any(row.get(key) for row in rows)), "")
    return [row.get(key) for row in rows]


def _numbers(instance: Instance, keys: tuple[str, ...]) -> Floats:
    """Returns those cells as numbers, with 0 for any that is empty, text or negative."""
    numbers = np.zeros(len(instance.items))
    for position, cell in enumerate(_cells(instance, keys)):
        if isinstance(cell, int | float):
            numbers[position] = max(cell, 0)
    return numbers
