"""A table of the demand that came about."""

from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.reader import Reader
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.instance.validation import validated
from mpisppy_lotsizing.tables.item_series import entries, series_table
from mpisppy_lotsizing.tables.layouts import LONG_ALIASES
from mpisppy_lotsizing.tables.sources import read_grid
from mpisppy_lotsizing.tables.table import Layout, Mistakes
from mpisppy_lotsizing.tables.vocabulary import ACTUAL_ALIASES

MAX_QUANTITIES = 20_000_000
SHEETS = ("demand", "actual", "actuals", "actualdemand")
LONG = Layout(("item", "period", "quantity"), ("path",), aliases=LONG_ALIASES | ACTUAL_ALIASES)


def read_demand_paths(source: Any, instance: Instance) -> Floats:
    """Demand as (path, period, item), up to the last period that has a filled cell. Items left out have demand 0.

    Args:
        source: A CSV file, a workbook or a frame, shaped like `forecast` or in long form.
        instance: The `Instance` whose items and periods it names.
    """
    instance, mistakes = validated(instance), Mistakes()
    table = series_table(read_grid(source, SHEETS, LONG), LONG, mistakes)
    reader = Reader()
    quantities = {}
    paths: dict[str, int] = {}
    for entry in entries(table, instance, may_stop_early=True):
        path = paths.setdefault(entry.path, len(paths))
        if not table.layout.is_wide or table.cell(entry.row, entry.column) is not None:
            quantity = table.number(entry.row, entry.column, 0.0 if table.layout.is_wide else None)
            quantities[path, entry.period, entry.item] = reader.number(quantity, ())
            if reader.mistakes:
                table.fail(entry.row, entry.column, reader.mistakes.pop().cause)
    mistakes.raise_any()
    if not quantities:
        raise InputError(f"{table.source}: holds no demand; write 0 for a period that had none")
    shape = (len(paths), 1 + max(period for _, period, _ in quantities), len(instance.items))
    if np.prod(shape) > MAX_QUANTITIES:
        raise InputError(f"{table.source}: is past the limit of {MAX_QUANTITIES:,} paths times periods times items")
    demand = np.zeros(shape)
    for index, quantity in quantities.items():
        demand[index] = quantity
    return demand
