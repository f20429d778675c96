"""Saving an openpyxl workbook."""

import io
from typing import Any


def workbook_bytes(book: Any) -> bytes:
    """Returns the content of the workbook's file, for the caller to write.

    If it saves straight to a full disk, openpyxl leaves the file open and prints a traceback when that is collected.
    """
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
