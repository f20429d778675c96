"""Workbook cells that hold exactly what they were given."""

from typing import Any


def write_text(cell: Any, value: object) -> None:
    """Keeps `=1+1`, `#N/A` or `007` as text in an openpyxl cell, also after someone edits it."""
    cell.value = str(value)
    cell.data_type = "s"
    cell.number_format = "@"


def write_number(cell: Any, value: float) -> None:
    """Puts a number in an openpyxl cell with all its digits."""
    # openpyxl would round to 16 digits, and a float can need 17.
    cell.value = number_text(value)
    cell.data_type = "n"


def number_text(value: float) -> str:
    """Returns the shortest text that gives the number back, with no decimals for a whole one."""
    return repr(float(value)).removesuffix(".0")
