"""Words pydantic's errors as our mistakes, each with a place and a cause."""

import re

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from mpisppy_lotsizing.errors import Mistake
from mpisppy_lotsizing.model.instance.wording import shown

UNKNOWN_KEY = "unknown key"
REQUIRED = "is required"

# By pydantic's type of error. `value` is what was given, and the other names come from the error's context.
_CAUSES = {
    "missing": REQUIRED,
    "extra_forbidden": UNKNOWN_KEY,
    "unexpected_keyword_argument": UNKNOWN_KEY,
    "invalid_key": UNKNOWN_KEY,
    "bool_type": "must be true or false, not {value}",
    "int_type": "must be a whole number, not {value}",
    "float_type": "must be a number, not {value}",
    "string_type": "must be text, not {value}",
    "string_unicode": "must not hold control characters, as {value} does",
    "list_type": "must be a list, not {value}",
    "tuple_type": "must be a list, not {value}",
    "dict_type": "must be an object, not {value}",
    "dataclass_type": "must be an object, not {value}",
    "finite_number": "must be finite, not {number}",
    "greater_than": "must be above {gt:g}, but is {number}",
    "greater_than_equal": "must be at least {ge:g}, but is {number}",
    "less_than": "must be below {lt:g}, but is {number}",
    "less_than_equal": "must be at most {le:g}, but is {number}",
    "value_error": "{error}",
}


def mistakes_from(error: ValidationError) -> list[Mistake]:
    """Returns one mistake for each fault that pydantic found, in the same order.

    A validator of our own words its cause itself, as the text of the `ValueError` that it raises.
    """
    mistakes = []
    for fault in error.errors(include_url=False):
        place = fault["loc"]
        # Pydantic adds this step where a mapping's key is wrong, and not its value.
        if place[-1:] == ("[key]",):
            place = place[:-1]
        mistakes.append(Mistake(place, _cause(fault)))
    return mistakes


def _cause(fault: ErrorDetails) -> str:
    """Returns what is wrong with one value, to be read after its place."""
    kind = fault["type"]
    context = fault.get("ctx", {})
    given = fault["input"]
    if kind in ("enum", "literal_error"):
        choices = re.sub(r"(?<=['\d]) or ", ", ", context["expected"]).replace("'", "")
        return f"must be one of {choices}, not {shown(given)}"
    if kind == "greater_than_equal" and context["ge"] == 0:
        return f"must not be negative, but is {_as_number(given)}"
    if kind == "float_type" and type(given) is int:
        return f"is too large a number: {shown(given)}"
    if kind not in _CAUSES:
        return fault["msg"]
    if kind == "missing":
        # The input is then the whole record, which may be huge.
        return REQUIRED
    return _CAUSES[kind].format(value=shown(given), number=_as_number(given), **context)


def _as_number(value: object) -> str:
    """Returns a number as a user would have typed it."""
    if isinstance(value, float):
        value = float(value)
    return shown(value).removesuffix(".0")
