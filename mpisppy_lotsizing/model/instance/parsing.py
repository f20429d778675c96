"""From the JSON form to a checked `Instance`, in two rounds.

In the first, pydantic holds each value to its declaration in `schema`, and finds all such mistakes at once. The second
needs sound values: it looks up the names that records use (`references`, `demand_checks`) and checks that the records
agree with each other (`consistency`, `demand_plan`).
"""

import difflib
from collections.abc import Mapping
from dataclasses import fields
from functools import cache, reduce
from operator import getitem
from typing import Any

from pydantic import TypeAdapter, ValidationError

from mpisppy_lotsizing.errors import InstanceError, Mistake, Place
from mpisppy_lotsizing.model.instance import schema
from mpisppy_lotsizing.model.instance.consistency import check_calendar, check_plant
from mpisppy_lotsizing.model.instance.demand_plan import check_demand_plan
from mpisppy_lotsizing.model.instance.field_errors import REQUIRED, UNKNOWN_KEY, mistakes_from
from mpisppy_lotsizing.model.instance.field_types import PeriodCount, json_key
from mpisppy_lotsizing.model.instance.reader import MAX_SUGGESTIONS, Reader
from mpisppy_lotsizing.model.instance.references import References
from mpisppy_lotsizing.model.instance.schema import FORMAT, UNSTORED, CarryOver, Instance, Item, Resource
from mpisppy_lotsizing.model.instance.wording import listed, shown, suggestion

MAX_ITEMS = 2000
# The JSON form may leave these out, though the dataclass has no default for them.
DEFAULTS = {"name": "instance", "resources": (), "bom": ()}


def _keys_of(record: type) -> tuple[str, ...]:
    """Returns the keys that the JSON form of a dataclass may have."""
    return tuple(json_key(each.name) for each in fields(record) if each.name not in UNSTORED)


RESOURCE_KEYS = _keys_of(Resource)
ITEM_KEYS = _keys_of(Item)
REQUIRED_ITEM_KEYS = ("name", "holding_cost")
# An item's keys by what they hold: several values, a text or a number.
NESTED_KEYS = ("receipts", "alternatives", "also_uses", "stock_ages", "own_columns")
TEXT_KEYS = ("name", "resource", "unmet_demand", "sells_like", "description", "unit", "changes_on")
NUMBER_KEYS = tuple(key for key in ITEM_KEYS if key not in (*NESTED_KEYS, *TEXT_KEYS))

# The kinds of record, by the key that they stand under.
_RECORDS: dict[str, type] = {
    "resources": Resource,
    "usual": schema.UsualNumbers,
    "items": Item,
    "alternatives": schema.Alternative,
    "bom": schema.BomLine,
    "beyond_horizon": schema.LaterEntry,
    "columns": schema.ColumnMeaning,
    "orders": schema.Order,
    "demand": schema.Demand,
    "outcomes": schema.Outcome,
    "paths": schema.DemandPath,
    "past_forecasts": schema.PastForecasts,
    "history": schema.History,
    "events": schema.Event,
}


def instance_from_dict(data: Any, source: str = "") -> Instance:
    """Returns the checked instance that a JSON form describes.

    Raises `InstanceError`, an `InputError`, with every value that is wrong in itself. If there is none, the error has
    every place where the records contradict each other.

    Args:
        data: The JSON form, as dicts and lists.
        source: What to call the data in an error, such as the name of its file.
    """
    refusal = _why_unreadable(data)
    if refusal:
        raise InstanceError([refusal], source)
    instance = _with_checked_fields(data, source)
    reader = Reader()
    instance = _with_checked_records(instance, data, reader)
    if reader.mistakes:
        raise InstanceError(reader.mistakes, source)
    return instance.read_from(None, _remarks_on_unused(instance)).seal()


def json_schema() -> dict[str, Any]:
    """Returns the JSON Schema of the JSON form, which covers the first round of checks but for a series' length."""
    derived = _adapter(Instance).json_schema()
    derived["properties"] = {"format": {"const": FORMAT}, **derived["properties"]}
    derived["properties"]["items"]["maxItems"] = MAX_ITEMS
    derived["required"] = [key for key in derived["required"] if key not in DEFAULTS]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **derived}


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    """Returns pydantic's validator for a type. It is built on first use, as that takes a while."""
    return TypeAdapter(kind)


def _why_unreadable(data: Any) -> Mistake | None:
    """Returns the mistake, if there is one, that makes it pointless to read on."""
    if not isinstance(data, Mapping):
        return Mistake((), f"must be an object, not {shown(data)}")
    version = data.get("format", FORMAT)
    if version != FORMAT or version is True:
        return Mistake(("format",), f"is {shown(version)}, but this release reads format {FORMAT}")
    items = data.get("items")
    if isinstance(items, list | tuple) and len(items) > MAX_ITEMS:
        return Mistake(("items",), f"has {len(items):,} items, and the limit is {MAX_ITEMS:,}")
    return None


def _with_checked_fields(data: Mapping[str, Any], source: str) -> Instance:
    """The first round. Returns an instance whose values are each sound, or raises `InstanceError`."""
    form = {key: value for key, value in data.items() if key != "format"}
    if form.get("name") == "":
        del form["name"]
    for key, default in DEFAULTS.items():
        if form.get(key) is None:
            form[key] = default
    try:
        return _adapter(Instance).validate_python(form, context=_periods_of(data))
    except ValidationError as error:
        raise InstanceError(_with_hints(mistakes_from(error), data), source) from None


def _periods_of(data: Mapping[str, Any]) -> int | None:
    """Returns the number of periods, or None if that is a mistake."""
    try:
        return _adapter(PeriodCount).validate_python(data.get("periods"))
    except ValidationError:
        return None


def _with_hints(mistakes: list[Mistake], data: Mapping[str, Any]) -> list[Mistake]:
    """Returns the mistakes with a hint for each unknown key. A misspelt key is not also reported as lacking."""
    hinted: list[Mistake] = []
    misspelt: set[Place] = set()
    for mistake in mistakes:
        if mistake.cause != UNKNOWN_KEY or len(hinted) >= MAX_SUGGESTIONS:
            hinted.append(mistake)
            continue
        record_place = mistake.place[:-1]
        key = str(mistake.place[-1])
        record: Any = reduce(getitem, record_place, data)  # type: ignore[arg-type]
        known = _keys_at(record_place)
        absent = [each for each in known if each not in record]
        if known == ITEM_KEYS and key in RESOURCE_KEYS:
            owner = "the item's resource" if record.get("resource") else "a resource, and a purchased item has none"
            hinted.append(Mistake(mistake.place, f"is a key of {owner}"))
        else:
            hinted.append(Mistake(mistake.place, UNKNOWN_KEY + suggestion(key, absent or known)))
            misspelt.update((*record_place, meant) for meant in difflib.get_close_matches(key, absent, n=1))
    return [mistake for mistake in hinted if mistake.cause != REQUIRED or mistake.place not in misspelt]


def _keys_at(place: Place) -> tuple[str, ...]:
    """Returns the keys that the record at a place may have."""
    keys_above = [step for step in place if isinstance(step, str)]
    if not keys_above:
        return ("format", *_keys_of(Instance))
    return _keys_of(_RECORDS[keys_above[-1]])


def _with_checked_records(instance: Instance, data: Mapping[str, Any], reader: Reader) -> Instance:
    """The second round. Returns the instance with each name spelt as it is defined, and notes the mistakes."""
    if not instance.resources and any(item.resource for item in instance.items):
        reader.fail(("resources",), REQUIRED if data.get("resources") is None else "must not be empty")
    references = References(instance, reader)
    instance = references.resolved()
    check_calendar(instance, reader)
    if references.are_names_unique:
        check_plant(instance, reader)
    if not reader.mistakes:
        check_demand_plan(instance, reader)
    return instance


def _remarks_on_unused(instance: Instance) -> tuple[str, ...]:
    """Returns a remark on whatever was given but plays no part."""
    remarks = []
    for resource in instance.resources:
        if resource.initial_setup and resource.carry_over == CarryOver.NEVER:
            remarks.append(f"The initial_setup of {resource.name!r} is not used, as its carry_over is never.")
    lasting = [item.name for item in instance.items if (item.waste_cost or item.stock_ages) and not item.shelf_life]
    if lasting:
        remarks.append(f"Without a shelf_life, the waste_cost and stock_ages of {listed(lasting)} are not used.")
    return tuple(remarks)
