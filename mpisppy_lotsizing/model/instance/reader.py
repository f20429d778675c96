"""Typed access to untrusted JSON values, noting every mistake instead of stopping at the first."""

import difflib
import math
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from enum import StrEnum
from numbers import Real
from typing import Any, Literal, TypeVar

from mpisppy_lotsizing.errors import Mistake, Place
from mpisppy_lotsizing.model.instance.wording import listed as listed, shown as shown, suggestion as suggestion

# Solvers treat far larger numbers as infinite, and lose all precision well before that.
LARGEST_NUMBER = 1e12

_FORMS: tuple[Literal["NFC", "NFD"], ...] = ("NFC", "NFD")

Choice = TypeVar("Choice", bound=StrEnum)


def as_defined(name: str, known: Collection[str]) -> str:
    """The known name that looks the same: an accent may be one character with its letter, or a second one."""
    if name in known or not isinstance(name, str) or name.isascii():
        return name
    return next((form for kind in _FORMS if (form := unicodedata.normalize(kind, name)) in known), name)


class Reader:
    """Each method returns a harmless stand-in for a bad value, so that reading can go on."""

    def __init__(self) -> None:
        self.mistakes: list[Mistake] = []

    def fail(self, place: Place, cause: str) -> None:
        self.mistakes.append(Mistake(place, cause))

    def mapping(self, value: Any, place: Place) -> Mapping[str, Any]:
        if isinstance(value, Mapping):
            return value
        self.fail(place, f"must be an object, not {shown(value)}")
        return {}

    def record(
        self, value: Any, place: Place, required: Collection[str], optional: Collection[str] = ()
    ) -> dict[str, Any]:
        """The known keys of an object. An optional key that is null counts as absent."""
        given = self.mapping(value, place)
        if given is not value:
            return {}
        known = [*required, *optional]
        absent = [key for key in known if key not in given]
        meant = []
        for key in given:
            if key not in known:
                self.fail((*place, key), f"unknown key{suggestion(str(key), absent or known)}")
                meant += difflib.get_close_matches(str(key), absent, n=1)
        for key in required:
            if key in absent and key not in meant:
                self.fail((*place, key), "is required")
        return {key: given[key] for key in known if key in given and (key in required or given[key] is not None)}

    def entries(self, value: Any, place: Place, *, may_be_empty: bool = False) -> Iterator[tuple[Any, Place]]:
        if not isinstance(value, list | tuple):
            self.fail(place, f"must be a list, not {shown(value)}")
            return
        if not value and not may_be_empty:
            self.fail(place, "must not be empty")
        for position, entry in enumerate(value):
            yield entry, (*place, position)

    def text(self, value: Any, place: Place) -> str:
        if not isinstance(value, str) or not value.strip():
            self.fail(place, f"must be non-empty text, not {shown(value)}")
            return ""
        if any(ord(char) < 32 or 0xD800 <= ord(char) <= 0xDFFF for char in value):
            self.fail(place, f"must not hold control characters, as {shown(value)} does")
        return value

    def number(self, value: Any, place: Place) -> float:
        number: Any = value
        if isinstance(value, bool) or not isinstance(value, Real):
            self.fail(place, f"must be a number, not {shown(value)}")
        elif not isinstance(value, int) and not math.isfinite(value):
            self.fail(place, f"must be finite, not {value}")
        elif number < 0:
            self.fail(place, f"must not be negative, but is {shown(value).removesuffix('.0')}")
        elif number > LARGEST_NUMBER:
            self.fail(place, f"must be at most {LARGEST_NUMBER:g}, but is {shown(value).removesuffix('.0')}")
        else:
            return float(number)
        return math.nan

    def signed_number(self, value: Any, place: Place) -> float:
        """As `number`, for one that may be negative."""
        if isinstance(value, int | float) and value < 0:
            return -self.number(-value, place)
        return self.number(value, place)

    def series(self, value: Any, place: Place, periods: int, *, may_be_one: bool = True) -> tuple[float, ...]:
        if may_be_one and not isinstance(value, list | tuple):
            return (self.number(value, place),) * periods
        is_plain = isinstance(value, list | tuple) and len(value) == periods
        if is_plain and all(type(entry) is float and 0 <= entry <= LARGEST_NUMBER for entry in value):
            # Ten times as fast as the general way, and paths can hold millions of numbers.
            return tuple(value)
        numbers = tuple(self.number(*entry) for entry in self.entries(value, place))
        if numbers and len(numbers) != periods:
            self.fail(place, f"needs one number for each of the {periods} periods, but has {len(numbers)}")
        return numbers

    def choice(self, value: Any, place: Place, choices: type[Choice]) -> Choice:
        if value in list(choices):
            return choices(value)
        self.fail(place, f"must be one of {', '.join(choices)}, not {shown(value)}")
        return next(iter(choices))
