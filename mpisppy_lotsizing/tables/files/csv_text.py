"""Keeps text in CSV files from being run as a formula, or garbled, when a spreadsheet opens them."""

import re

_FORMULA = re.compile(r"'*\s*[=+\-@]")


def as_text(name: str) -> str:
    """An apostrophe goes before a leading =, +, - or @."""
    return f"'{name}" if _FORMULA.match(name) else name


def marked(text: str) -> str:
    """With a byte-order mark if it has accents, which Excel would else read in the computer's own code page."""
    return text if text.isascii() else f"\ufeff{text}"


def from_text(cell: str) -> str:
    """The inverse of `as_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
