"""Tuning constants, as small classes that check themselves."""

import math
from dataclasses import dataclass, field, fields
from typing import Any


def share(default: float) -> Any:
    """A field from 0 to 1."""
    return field(default=default, metadata={"most": 1.0})


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """No field is negative, one declared as int is a whole number, and a `share` is at most 1."""

    def __post_init__(self) -> None:
        for parameter in fields(self):
            given, most = getattr(self, parameter.name), parameter.metadata.get("most", math.inf)
            is_whole = parameter.type is int
            for value in given if isinstance(given, tuple) else (given,):
                if not isinstance(value, int if is_whole else int | float) or not 0 <= value <= most:
                    kind = "a whole number" if is_whole else "a number"
                    name = f"{type(self).__name__}.{parameter.name}"
                    raise ValueError(f"{name} must be {kind} from 0 to {most:g}, not {value!r}")
