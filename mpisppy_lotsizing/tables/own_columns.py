"""The items' own columns that no plan depends on, but that a report or a comparison can use."""

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.tables.grid import key_of, text_of
from mpisppy_lotsizing.tables.measures import measure_of
from mpisppy_lotsizing.tables.vocabulary import SAFETY_STOCK, STANDARD_COST, SUPPLIER


def _cells(instance: Instance, keys: tuple[str, ...]) -> list[str | float | None]:
    """By item, from the first such column that there is. A header in days or weeks counts something else."""
    own = [
        {key_of(title): cell for title, cell in (item.own_columns or {}).items() if not measure_of(title).time}
        for item in instance.items
    ]
    key = next((key for key in keys if any(cells.get(key) for cells in own)), "")
    return [cells.get(key) for cells in own]


def _numbers(instance: Instance, keys: tuple[str, ...]) -> Floats:
    return np.array([max(cell, 0) if isinstance(cell, float | int) else 0 for cell in _cells(instance, keys)], float)


def own_safety_stocks(instance: Instance) -> Floats | None:
    """By item, if the items have such a column."""
    return stocks if (stocks := _numbers(instance, SAFETY_STOCK)).any() else None


def suppliers(instance: Instance) -> list[str]:
    """By item; empty where none is named."""
    return [text_of(float(cell) if isinstance(cell, int) else cell) for cell in _cells(instance, SUPPLIER)]


def unit_values(plant: Plant) -> Floats:
    """By item, in the user's units: its standard cost if it has one, and else what it costs to make."""
    return np.where((standard := _numbers(plant.instance, STANDARD_COST)) > 0, standard, plant.making_cost)
