"""One table from wherever it is: a CSV file, a sheet or a frame."""

import math
from collections.abc import Collection
from datetime import date
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.tables.csv_file import read_csv
from mpisppy_lotsizing.tables.grid import WORKBOOK_SUFFIXES, Cell, Grid, Row, check_cells, key_of, trimmed
from mpisppy_lotsizing.tables.layout import Layout


def read_grid(source: Any, sheets: Collection[str], layout: Layout, words: Collection[str] = ()) -> Grid:
    """In a workbook, the table is the sheet with one of the names `sheets`, else the first.

    `words` are what its header may hold, if that is more than the layout's.
    """
    if not isinstance(source, str | PathLike):
        return frame_grid(source, next(iter(sheets)), layout)
    path = Path(source)
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        return read_csv(path, words or layout.words)
    from mpisppy_lotsizing.tables.workbook import Workbook

    book = Workbook(path)
    if not book.sheets:
        raise InputError(f"{path}: has no sheet with cells")
    return book.grid(next((sheet for sheet in book.sheets if key_of(sheet) in sheets), book.sheets[0]))


def frame_grid(frame: Any, source: str, layout: Layout) -> Grid:
    """The header is row 0. The index counts as columns if it is named, or if the first column is missing."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{source}: must be a pandas DataFrame, not {type(frame).__name__}")
    check_cells(source, frame.size)
    keys = {key_of(str(title)) for title in frame.columns}
    named = layout.meanings([str(title) for title in frame.columns]).values()
    if any(name is not None and key_of(str(name)) not in keys for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif layout.required[0] not in named and not isinstance(frame.index, pd.RangeIndex | pd.MultiIndex):
        frame = frame.rename_axis(layout.required[0]).reset_index()
    cells = frame.astype(object).where(frame.notna(), None)
    lines = [frame.columns, *cells.itertuples(index=False, name=None)]
    return Grid(source, [Row(number, [cell_of(value) for value in line]) for number, line in enumerate(lines)], ",")


def cell_of(value: Any) -> Cell:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Real):
        return None if math.isnan(value) else float(value)
    return value if value is None or isinstance(value, date) else trimmed(str(value)) or None
