"""policy.json: the rule for the lots, in the user's units.

Under format 2 the rule pulls every component without a lead time, and under format 1 only those that lot sizes call
for. Format 1 is written wherever that makes no difference, so that earlier releases can read the file.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules.carry_over import is_feasible
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.forecasts.levels import CAP, LevelPolicy, pulled_for_sizes, pulled_items
from mpisppy_lotsizing.tables.files.json_file import read_json

FIRST_FORMAT = 1
FORMAT_THAT_PULLS_ALL = 2
RULE = "order-up-to levels"
# In the order of a policy's numbers. Those before `CAP` are levels, which alone may be negative.
SERIES = ("urgent_level", "level", "urgent_cap", "cap", "reserve", "weight")
_NUMBER_LIMIT = 1e300


def write_policy(policy: LevelPolicy, path: Path) -> None:
    """Writes the policy as JSON, with a line for each operation."""
    lines = []
    for operation, name in enumerate(policy.plant.instance.operation_names):
        series = {"carry_over": policy.schedule.carry_over[:, operation].astype(int).tolist()}
        series.update(zip(SERIES, policy.numbers[:, operation].T.tolist(), strict=True))
        lines.append(f"{json.dumps(name, ensure_ascii=False)}: {json.dumps(series, allow_nan=False)}")
    version = FIRST_FORMAT
    if policy.pulls_all and _formats_differ(policy.plant):
        version = FORMAT_THAT_PULLS_ALL
    items = ",\n".join(lines)
    text = f'{{"format": {version}, "rule": "{RULE}", "items": {{\n{items}\n}}}}\n'
    path.write_text(text, encoding="utf-8", newline="\n")


def read_policy(path: Path, plant: Plant, setups: Bools) -> LevelPolicy:
    """Returns the policy in a file. `setups` (period, operation) are those of the result beside it."""
    record = read_json(path)
    is_known = isinstance(record, dict) and record.get("format") in (FIRST_FORMAT, FORMAT_THAT_PULLS_ALL)
    if not is_known or not isinstance(record.get("items"), dict):
        raise InputError(f"{path}: not a policy of format 1 or 2")
    table = _series_table(record["items"], plant, path)
    carry_over = table[..., 0] > 0
    if not is_feasible(plant, setups, carry_over):
        raise InputError(f"{path}: carry_over: does not fit the setups of the result beside it")
    pulls_all = record["format"] == FORMAT_THAT_PULLS_ALL or not _formats_differ(plant)
    return LevelPolicy(plant, Schedule(setups, carry_over), table[..., 1:], pulls_all=pulls_all)


def _series_table(items: dict[str, Any], plant: Plant, path: Path) -> Floats:
    """Returns the checked numbers as (period, operation, series), with the carry-overs before the `SERIES`."""
    table = np.empty((plant.periods, plant.operations, 1 + len(SERIES)))
    for operation, name in enumerate(plant.instance.operation_names):
        series = items.get(name)
        for place, key in enumerate(("carry_over", *SERIES)):
            values = series.get(key) if isinstance(series, dict) else None
            is_level = key in SERIES[:CAP]
            if not _is_series(values, plant.periods, may_be_negative=is_level):
                kind = "numbers" if is_level else "numbers of 0 or more"
                raise InputError(f"{path}: items[{name!r}].{key}: needs {plant.periods} {kind}, one a period")
            table[:, operation, place] = values
    return table


def _is_series(values: Any, periods: int, *, may_be_negative: bool) -> bool:
    """Tells whether JSON data is a list with a finite number for each period."""
    if not isinstance(values, list) or len(values) != periods:
        return False
    if not all(type(value) in (int, float) and abs(value) < _NUMBER_LIMIT for value in values):
        return False
    return may_be_negative or min(values) >= 0


def _formats_differ(plant: Plant) -> bool:
    """Tells whether format 2 pulls an item of this plant that format 1 does not."""
    return bool((pulled_items(plant) != pulled_for_sizes(plant)).any())
