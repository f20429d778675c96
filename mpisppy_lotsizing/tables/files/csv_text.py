"""Keeps text in CSV files from being run as a formula, or garbled, when a spreadsheet opens them."""

import re

# Text that already has apostrophes before such a sign gets one more, so that reading can always take one off.
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_BYTE_ORDER_MARK = "\ufeff"


def as_text(name: str) -> str:
    """Returns the cell for a name, with an apostrophe before a leading =, +, - or @."""
    if _FORMULA.match(name):
        return f"'{name}"
    return name


def from_text(cell: str) -> str:
    """Returns the name that `as_text` has made the cell from."""
    if cell.startswith("'") and _FORMULA.match(cell):
        return cell[1:]
    return cell


def with_byte_order_mark(text: str) -> str:
    """Returns a file's text with a byte-order mark if it has accents, which Excel would else read in its code page."""
    if text.isascii():
        return text
    return _BYTE_ORDER_MARK + text
