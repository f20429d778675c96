"""The kinds of value in an instance, each with what its JSON form must satisfy.

To Python and to a type checker these are plain floats, strings and tuples. The annotations are for pydantic, which
checks a JSON form against them in `parsing` and derives the JSON Schema from them. Nothing is coerced: true is no
number, and neither is "3". A series needs the number of periods, which is the validation's context.
"""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, fields
from functools import cache, partial
from numbers import Real
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetPydanticSchema,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
)
from pydantic.json_schema import SkipJsonSchema
from pydantic_core import CoreSchema, PydanticKnownError, core_schema

from mpisppy_lotsizing.model.instance.wording import shown

# Solvers treat far larger numbers as infinite, and lose all precision well before that.
LARGEST_NUMBER = 1e12
MAX_PERIODS = 260
# A lot is demand over the yield, and must stay within what the solvers' tolerances allow.
LEAST_YIELD = 1e-3

T = TypeVar("T")


# Records


def json_key(field_name: str) -> str:
    """Returns a field's key in the JSON form. A field whose key is a keyword of Python ends in an underscore."""
    return field_name.removesuffix("_")


class Record:
    """The base of a dataclass that is an object in the JSON form.

    An unknown key is a mistake, and an optional key that is null counts as absent.
    """

    __pydantic_config__ = ConfigDict(extra="forbid", alias_generator=json_key)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        optional = {json_key(each.name) for each in fields(source) if each.default is not MISSING}
        return core_schema.no_info_before_validator_function(partial(_without_nulls, optional), handler(source))


def _without_nulls(optional: set[str], given: Any) -> dict[str, Any]:
    # Pydantic would let a ready-made dataclass pass unchecked.
    if not isinstance(given, Mapping):
        raise PydanticKnownError("dict_type")
    return {key: value for key, value in given.items() if value is not None or key not in optional}


# The parts that the kinds are made of


def checked_as(kind: Any) -> GetPydanticSchema:
    """Returns an annotation that has pydantic check a field as `kind`, whatever a type checker takes it for."""
    return GetPydanticSchema(lambda _, handler: handler.generate_schema(kind))


def one_of(choices: Iterable[str]) -> GetPydanticSchema:
    """Returns an annotation for a text that must be one of the `choices`."""
    return GetPydanticSchema(lambda _, __: core_schema.literal_schema(list(choices)))


def _refused_with(cause: str) -> WrapValidator:
    """Returns an annotation that gives `cause` for a number that breaks the constraints before it.

    A value that is no `Number` at all keeps the usual cause. `cause` may show the number as {:g}.
    """

    def check(given: Any, constrained: ValidatorFunctionWrapHandler) -> Any:
        number = checked_number(given)
        try:
            return constrained(given)
        except ValidationError:
            raise ValueError(cause.format(number)) from None

    return WrapValidator(check)


def _refuse_key(_: Any) -> None:
    raise PydanticKnownError("extra_forbidden")


# An empty list or object says no more than an absent one. Storing both alike gives them one fingerprint.
NoneIfEmpty = Annotated[T | None, AfterValidator(lambda value: value or None)]
# A field that the JSON form does not have.
NotInJson = Annotated[T, PlainValidator(_refuse_key), SkipJsonSchema()]


# Numbers


def _finite(**limits: Any) -> GetPydanticSchema:
    """Returns an annotation for a finite number within pydantic's `limits`, which are ge, gt, le and lt."""
    number = core_schema.float_schema(strict=True, allow_inf_nan=False, **limits)
    # Even a strict float takes whatever has a `__float__`, as NumPy's True has. Float and int come first for speed.
    is_real = core_schema.custom_error_schema(core_schema.is_instance_schema((float, int, Real)), "float_type")
    both = core_schema.json_or_python_schema(number, core_schema.chain_schema([is_real, number]))
    return GetPydanticSchema(lambda _, __: both.copy())


Number = Annotated[float, _finite(ge=0, le=LARGEST_NUMBER)]
SignedNumber = Annotated[float, _finite(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]
# A number or None. A type checker is told nothing, as the second round of checks rules None out for most instances.
NumberOrGap = Annotated[Any, checked_as(Number | None)]


@cache
def _number_adapter() -> TypeAdapter[float]:
    return TypeAdapter(Number)


def checked_number(given: Any) -> float:
    """Returns `given` as a float. Raises pydantic's `ValidationError` unless it is a `Number`."""
    return _number_adapter().validate_python(given)


def _as_int_if_whole(given: Any) -> Any:
    """Returns 2 for 2.0, which is how a spreadsheet holds it."""
    number = checked_number(given)
    if number.is_integer():
        return int(number)
    return number


def _checked_correlation(given: Any, constrained: ValidatorFunctionWrapHandler) -> float:
    try:
        return constrained(given)
    except ValidationError:
        raise ValueError(f"must be a number from -1 to 1, not {shown(given)}") from None


_WHOLE = BeforeValidator(_as_int_if_whole)

PeriodCount = Annotated[
    int,
    Field(strict=True, ge=1, le=MAX_PERIODS),
    _WHOLE,
    _refused_with(f"must be a whole number from 1 to {MAX_PERIODS}, not {{:g}}"),
]
LeadTime = Annotated[
    int, Field(strict=True, ge=0), _WHOLE, _refused_with("must be a whole number of periods, not {:g}")
]
ShelfLife = Annotated[
    int, Field(strict=True, ge=1), _WHOLE, _refused_with("must be a whole number of periods from 1, not {:g}")
]
ZeroOrOne = Annotated[int, Field(strict=True, ge=0, le=1), _WHOLE, _refused_with("must be 0 or 1, not {:g}")]
PositiveNumber = Annotated[float, _finite(gt=0, le=LARGEST_NUMBER), _refused_with("must be above 0")]
LotLimit = Annotated[
    float, _finite(gt=0, le=LARGEST_NUMBER), _refused_with("must be above 0; leave it out for no limit")
]
Yield = Annotated[
    float,
    _finite(ge=LEAST_YIELD, le=1),
    _refused_with(f"must be a share from {LEAST_YIELD:g} to 1, such as 0.95, not {{:g}}"),
]
FillRate = Annotated[float, _finite(gt=0, lt=1), _refused_with("must lie between 0 and 1, such as 0.95, not {:g}")]
Correlation = Annotated[float, _finite(ge=-1, le=1), WrapValidator(_checked_correlation)]
Flag = Annotated[bool, Field(strict=True)]


# Texts


def _checked_text(given: Any) -> str:
    if not isinstance(given, str) or not given.strip():
        raise ValueError(f"must be non-empty text, not {shown(given)}")
    if not given.isprintable() and any(map(_is_control_or_surrogate, given)):
        raise ValueError(f"must not hold control characters, as {shown(given)} does")
    return given


def _is_control_or_surrogate(character: str) -> bool:
    return character < " " or "\ud800" <= character <= "\udfff"


def _checked_label(given: Any) -> str:
    if type(given) is int:
        return str(given)
    return _checked_text(given)


def _checked_cell(given: Any) -> Any:
    is_number = isinstance(given, Real) and not isinstance(given, bool)
    if is_number and abs(given) <= sys.float_info.max:
        return given
    return _checked_text(given)


Text = Annotated[str, PlainValidator(_checked_text), WithJsonSchema({"type": "string", "minLength": 1})]
# A period's label or date. Periods without labels may be named by their numbers.
PeriodName = Annotated[str, PlainValidator(_checked_label), WithJsonSchema({"type": ["string", "integer"]})]
# A cell of the user's own, which is kept as it is.
OwnCell = Annotated[str | float, PlainValidator(_checked_cell), WithJsonSchema({"type": ["string", "number"]})]
# By the name of an item or an operation. Any key passes here: the second round of checks knows the names.
ByName = dict[Annotated[str, checked_as(Any)], T]


# Lists and series


def _only_a_list(given: Any) -> Any:
    # Pydantic would take any iterable, even a set, which has no order.
    if not isinstance(given, list | tuple):
        raise PydanticKnownError("list_type")
    return given


def _only_a_filled_list(given: Any) -> Any:
    if not _only_a_list(given):
        raise ValueError("must not be empty")
    return given


ListOf = Annotated[tuple[T, ...], BeforeValidator(_only_a_list)]
FilledListOf = Annotated[tuple[T, ...], BeforeValidator(_only_a_filled_list), Field(json_schema_extra={"minItems": 1})]


def one_a_period(entry: str) -> AfterValidator:
    """Returns an annotation for a list with one `entry`, such as "one number", for each period."""

    def check(entries: tuple[Any, ...], info: ValidationInfo) -> tuple[Any, ...]:
        # The context is None if the number of periods is itself a mistake.
        periods = info.context
        if periods is not None and len(entries) != periods:
            raise ValueError(f"needs {entry} for each of the {periods} periods, but has {len(entries)}")
        return entries

    return AfterValidator(check)


def _spread(given: Any, as_list: ValidatorFunctionWrapHandler, info: ValidationInfo) -> tuple[Any, ...]:
    """Returns a series, for which one number may stand if it holds in every period."""
    if isinstance(given, list | tuple):
        return as_list(given)
    return (checked_number(given),) * (info.context or 1)


def _spread_with_gaps(given: Any, as_list: ValidatorFunctionWrapHandler, info: ValidationInfo) -> tuple[Any, ...]:
    if given is None:
        return (None,) * (info.context or 1)
    return _spread(given, as_list, info)


def _one_or_by_item(given: Any, by_item: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(given, Mapping):
        return by_item(given)
    if isinstance(given, list | tuple):
        raise ValueError("must be one number, or an object with one number or one a period for each item")
    return checked_number(given)


Series = Annotated[FilledListOf[Number], one_a_period("one number")]
NumberOrSeries = Annotated[Series, WrapValidator(_spread, json_schema_input_type=Number | Series)]
_GappedSeries = Annotated[FilledListOf[NumberOrGap], one_a_period("one number")]
NumberOrGappedSeries = Annotated[
    _GappedSeries, WrapValidator(_spread_with_gaps, json_schema_input_type=Number | _GappedSeries | None)
]
# A plain union would report a mistake once for each of its members.
NumberOrSeriesByItem = Annotated[
    float | dict[str, tuple[Any, ...]],
    checked_as(ByName[NumberOrGappedSeries]),
    WrapValidator(_one_or_by_item, json_schema_input_type=Number | ByName[NumberOrGappedSeries]),
]
Receipts = Annotated[Series, AfterValidator(lambda series: series if any(series) else None)]
StockAges = Annotated[ListOf[Number], AfterValidator(lambda ages: tuple(np.trim_zeros(list(ages), "b")))]
