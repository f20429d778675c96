"""One table's cells from wherever it is: a CSV file, a sheet or a frame."""

import math
from collections.abc import Collection, Sequence
from datetime import date
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.tables.csv_file import read_csv
from mpisppy_lotsizing.tables.grid import WORKBOOK_SUFFIXES, Cell, CellGrid, CellRow, check_cells, key_of, trimmed
from mpisppy_lotsizing.tables.table_spec import TableSpec


def read_grid(source: Any, sheets: Sequence[str], spec: TableSpec, names: Collection[str] = ()) -> CellGrid:
    """Returns the cells of one table.

    Args:
        source: A CSV file, a workbook or a frame.
        sheets: The names by which the table is found in a workbook. Without any of them it is the first sheet.
        spec: What the table is declared to hold.
        names: The items that may head its columns.
    """
    if not isinstance(source, str | PathLike):
        return frame_grid(source, sheets[0], spec)
    path = Path(source)
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        return read_csv(path, spec.words_in_any_shape(names))
    # openpyxl takes long to import.
    from mpisppy_lotsizing.tables.workbook import Workbook

    book = Workbook(path)
    if not book.sheets:
        raise InputError(f"{path}: has no sheet with cells")
    named = [sheet for sheet in book.sheets if key_of(sheet) in sheets]
    return book.grid((named or book.sheets)[0])


def frame_grid(frame: Any, source: str, spec: TableSpec) -> CellGrid:
    """Returns a pandas frame's cells. Its header is row 0."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{source}: must be a pandas DataFrame, not {type(frame).__name__}")
    check_cells(source, frame.size)
    frame = _with_index_as_columns(frame, spec)
    values = frame.astype(object).where(frame.notna(), None)
    lines = [frame.columns, *values.itertuples(index=False, name=None)]
    rows = [CellRow(number, list(map(_cell_of, line))) for number, line in enumerate(lines)]
    return CellGrid(source, rows, delimiter=",")


def _with_index_as_columns(frame: Any, spec: TableSpec) -> Any:
    """Returns the frame with its index among the columns, if that is named or the table's first column is missing."""
    import pandas as pd

    titles = [str(title) for title in frame.columns]
    keys = set(map(key_of, titles))
    if any(name is not None and key_of(str(name)) not in keys for name in frame.index.names):
        return frame.reset_index(allow_duplicates=True)
    first = spec.required[0]
    if first not in spec.meanings(titles).values() and not isinstance(frame.index, pd.RangeIndex | pd.MultiIndex):
        return frame.rename_axis(first).reset_index()
    return frame


def _cell_of(value: Any) -> Cell:
    """Returns a frame's value as a cell."""
    if isinstance(value, str):
        return trimmed(str(value)) or None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, float | int | Real):
        if math.isnan(value):
            return None
        return float(value)
    if value is None or isinstance(value, date):
        return value
    return trimmed(str(value)) or None
