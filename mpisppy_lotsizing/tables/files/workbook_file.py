"""Saving an openpyxl workbook."""

import io
from typing import Any


def workbook_bytes(book: Any) -> bytes:
    """Saved straight to a full disk, openpyxl leaves the file open, and prints a traceback when it is collected."""
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
