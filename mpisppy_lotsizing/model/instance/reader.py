"""Collects the mistakes in some input, so that the user hears of all of them at once."""

import math
import unicodedata
from collections.abc import Collection, Mapping
from enum import StrEnum
from typing import Any, TypeVar

from pydantic import ValidationError

from mpisppy_lotsizing.errors import Mistake, Place
from mpisppy_lotsizing.model.instance.field_errors import mistakes_from
from mpisppy_lotsizing.model.instance.field_types import checked_number
from mpisppy_lotsizing.model.instance.wording import shown, suggestion

# Finding a similar name is slow, and a wrong file can hold thousands of unknown ones.
MAX_SUGGESTIONS = 100

T = TypeVar("T")


def as_defined(name: str, known: Collection[str]) -> str:
    """Returns the known name that looks the same, or else `name`.

    In Unicode an accent may be one character with its letter, or a second one.
    """
    if name in known or not isinstance(name, str) or name.isascii():
        return name
    for spelling in (unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)):
        if spelling in known:
            return spelling
    return name


class Reader:
    """Notes each mistake with its place, and lets the reading go on."""

    def __init__(self) -> None:
        self.mistakes: list[Mistake] = []

    def fail(self, place: Place, cause: str) -> None:
        self.mistakes.append(Mistake(place, cause))

    def number(self, value: Any, place: Place) -> float:
        """Returns `value` as a float, or NaN after noting why an instance cannot hold it."""
        try:
            return checked_number(value)
        except ValidationError as error:
            self.fail(place, mistakes_from(error)[0].cause)
            return math.nan

    def choice(self, value: Any, place: Place, choices: type[StrEnum]) -> None:
        """Notes a mistake unless `value` is one of the `choices`."""
        if value not in list(choices):
            self.fail(place, f"must be one of {', '.join(choices)}, not {shown(value)}")

    def known(self, name: str, place: Place, names: Collection[str] | None, kind: str = "item") -> str:
        """Returns `name` as `names` spell it, and notes a mistake if they lack it.

        `names` is None while the names themselves are faulty: a reference to them would only echo that mistake.
        """
        if names is None or name in names:
            return name
        name = as_defined(name, names)
        if name not in names:
            hint = suggestion(str(name), names) if len(self.mistakes) < MAX_SUGGESTIONS else ""
            self.fail(place, f"unknown {kind} {name!r}{hint}")
        return name

    def by_known_name(self, given: Mapping[str, T], place: Place, names: Collection[str] | None) -> dict[str, T]:
        """Returns a mapping with each key as `known` gives it. Two spellings of one name are a mistake."""
        resolved = {}
        for name, value in given.items():
            defined = self.known(name, (*place, name), names)
            if defined != name and defined in given:
                self.fail((*place, name), f"{name!r} is repeated")
            resolved[defined] = value
        return resolved
