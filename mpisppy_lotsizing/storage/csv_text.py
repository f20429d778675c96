"""Keeps text in CSV files from being run as a formula when a spreadsheet opens them."""

import re

_FORMULA = re.compile(r"'*\s*[=+\-@]")


def as_text(name: str) -> str:
    """An apostrophe goes before a leading =, +, - or @."""
    return f"'{name}" if _FORMULA.match(name) else name


def from_text(cell: str) -> str:
    """The inverse of `as_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
