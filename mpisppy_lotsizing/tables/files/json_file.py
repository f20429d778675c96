"""JSON files: read strictly, written whole."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.tables.files.atomic import replacing

MAX_FILE_BYTES = 200_000_000


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """Returns a file's content. One that cannot be read, or has more than `limit` bytes, is an `InputError`."""
    try:
        if path.stat().st_size > limit:
            raise InputError(f"{path}: the file is larger than the limit of {limit // 10**6} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def read_json(path: Path) -> Any:
    """Returns the data in a JSON file, in which a repeated key is an error and not an override.

    The text may be UTF-8, -16 or -32, with or without a byte-order mark.
    """

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(pairs)
        if len(record) < len(pairs):
            repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: the key {repeated!r} is repeated in one object")
        return record

    try:
        return json.loads(read_bytes(path), object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: not JSON: {error.msg}") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path}, byte {error.start}: not UTF-8 text; save the file as UTF-8") from None
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: not usable JSON: {error}") from None


def json_text(data: Any) -> str:
    """Returns the data as indented JSON. NaN and infinity, which JSON lacks, are a `ValueError`."""
    return json.dumps(data, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def write_json(path: Path, data: Any) -> None:
    """Writes the data as UTF-8, with the same line ends on every system. An older file stays if that fails."""
    with replacing(path) as scratch:
        scratch.write_text(json_text(data), encoding="utf-8", newline="\n")
