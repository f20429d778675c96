"""policy.json: the rule for the lots, in the user's units.

Format 2 pulls every component without a lead time. Format 1 is written wherever that makes no difference.
"""

import json
from pathlib import Path

import numpy as np

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules.carry_over import is_feasible
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.pricing.forecasts.levels import CAP, LevelPolicy, pulled_for_sizes, pulled_items
from mpisppy_lotsizing.tables.files.json_file import read_json

FORMATS, RULE = (1, 2), "order-up-to levels"
# In the order of a policy's numbers.
SERIES = ("urgent_level", "level", "urgent_cap", "cap", "reserve", "weight")


def write_policy(policy: LevelPolicy, path: Path) -> None:
    """A line an operation."""
    lines = []
    for operation, name in enumerate(policy.plant.instance.operation_names):
        series = dict(zip(SERIES, policy.numbers[:, operation].T.tolist(), strict=True))
        series = {"carry_over": policy.schedule.carry_over[:, operation].astype(int).tolist(), **series}
        lines.append(f"{json.dumps(name, ensure_ascii=False)}: {json.dumps(series, allow_nan=False)}")
    items, version = ",\n".join(lines), FORMATS[policy.pulls_all and _pulls_more(policy.plant)]
    path.write_text(
        f'{{"format": {version}, "rule": "{RULE}", "items": {{\n{items}\n}}}}\n', encoding="utf-8", newline="\n"
    )


def read_policy(path: Path, plant: Plant, setups: Bools) -> LevelPolicy:
    record = read_json(path)
    if not isinstance(record, dict) or record.get("format") not in FORMATS or not isinstance(record.get("items"), dict):
        raise InputError(f"{path}: not a policy of format 1 or 2")
    table = np.empty((plant.periods, plant.operations, 1 + len(SERIES)))
    for operation, name in enumerate(plant.instance.operation_names):
        for place, key in enumerate(("carry_over", *SERIES)):
            series = record["items"].get(name)
            values = series.get(key) if isinstance(series, dict) else None
            least = -np.inf if 0 < place <= CAP else 0.0
            if not (
                isinstance(values, list)
                and len(values) == plant.periods
                and all(type(value) in (int, float) and least <= value and abs(value) < 1e300 for value in values)
            ):
                kind = "numbers" if least else "numbers of 0 or more"
                raise InputError(f"{path}: items[{name!r}].{key}: needs {plant.periods} {kind}, one a period")
            table[:, operation, place] = values
    carry_over = table[..., 0] > 0
    if not is_feasible(plant, setups, carry_over):
        raise InputError(f"{path}: carry_over: does not fit the setups of the result beside it")
    pulls_all = record["format"] == FORMATS[1] or not _pulls_more(plant)
    return LevelPolicy(plant, Schedule(setups, carry_over), table[..., 1:], pulls_all=pulls_all)


def _pulls_more(plant: Plant) -> bool:
    return bool((pulled_items(plant) != pulled_for_sizes(plant)).any())
