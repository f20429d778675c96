"""Instances on the paper's 96-cell design.

The two structures, their mean demands, the setup times and the setup-cost formula are those of
Tempelmeier and Derstroff (1996). docs/instances.md lists the other assumptions.
"""

import itertools
import zlib
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.parsing import MAX_ITEMS, MAX_PERIODS, instance_from_dict
from mpisppy_lotsizing.model.instance.reader import suggestion
from mpisppy_lotsizing.model.instance.schema import Distribution, Instance
from mpisppy_lotsizing.seeds import Stream, generator

EXAMPLE = "example"
ITEMS_A_COPY = 10
MAX_DRAWN_QUANTITIES = 2_000_000
TIME_BETWEEN_ORDERS = 2.0
MAX_TIME_BETWEEN_ORDERS = 1000
SPARE_PART_SHARE = 0.1
LOST_SALE_TO_BACKLOG = 10
SHORT_SETUP_TIMES = (10, 10, 15, 15, 10, 10, 5, 5, 5, 5)
SETUP_TIME_FACTORS = {"none": 0, "short": 1, "long": 3}
ECHELON_HOLDING_COSTS = {"flat": (1, 1, 1), "steep": (10, 1, 0.1)}


@dataclass(frozen=True)
class _Structure:
    """Items count from 1. Each level of the bill of materials has its own resource."""

    end_demand: tuple[int, ...]
    level: tuple[int, ...]
    components: dict[int, tuple[int, ...]]


STRUCTURES = {
    "assembly": _Structure((100,), (0, 1, 1, 1, 2, 2, 2, 2, 2, 2), {1: (2, 3, 4), 2: (5, 6), 3: (7, 8), 4: (9, 10)}),
    "general": _Structure(
        (70, 30, 50, 100),
        (0, 0, 0, 0, 1, 1, 1, 2, 2, 2),
        {1: (5,), 2: (5, 6), 3: (6, 7), 4: (7,), 5: (8, 9), 6: (9, 10), 7: (10,)},
    ),
}


@dataclass(frozen=True)
class Cell:
    structure: str
    demand: str
    utilisation: int
    setup_times: str
    backlog_ratio: int
    holding_costs: str

    @property
    def name(self) -> str:
        return "{}-{}-u{}-{}-b{}-{}".format(*astuple(self))


CELLS = {
    cell.name: cell
    for cell in itertools.starmap(
        Cell,
        itertools.product(STRUCTURES, ("end", "spares"), (50, 90), SETUP_TIME_FACTORS, (2, 4), ECHELON_HOLDING_COSTS),
    )
}


def generate(
    name: str, *, seed: int = 0, periods: int = 7, branches: int = 2, copies: int = 1, tbo: float = TIME_BETWEEN_ORDERS
) -> Instance:
    """An instance of the paper's design.

    Args:
        name: The cell of the design, such as general-end-u50-short-b4-flat.
        seed: The seed of the draws from the lumpy distribution.
        periods: The length of the horizon.
        branches: The number of equally likely outcomes in each period.
        copies: So many copies of the ten-item structure share the three resources.
        tbo: The time between orders, in periods. An item's setup cost is the one at which its economic order quantity
            lasts that long: half its echelon holding cost, times its mean requirement, times the square of `tbo`.
    """
    if name not in CELLS:
        raise InputError(f"{name!r} is no cell of the design{suggestion(name, CELLS)}")
    for option, value, least, most in (
        ("seed", seed, 0, 2**32),
        ("periods", periods, 1, MAX_PERIODS),
        ("copies", copies, 1, MAX_ITEMS // ITEMS_A_COPY),
        ("branches", branches, 1, MAX_DRAWN_QUANTITIES // max(ITEMS_A_COPY * copies * periods, 1)),
    ):
        if not least <= value <= most:
            raise InputError(f"--{option}: must be from {least} to {most:,}, not {value}")
    if not 0 < tbo <= MAX_TIME_BETWEEN_ORDERS:
        raise InputError(f"--tbo: must be above 0 and at most {MAX_TIME_BETWEEN_ORDERS:,}, not {tbo:g}")
    data = _plant(CELLS[name], copies, tbo)
    forecast = data["demand"]["forecast"]
    distribution = DemandDistribution(np.tile(list(forecast.values()), (periods, 1)), Distribution.LUMPY)
    draws = distribution.draw(generator(seed, Stream.GENERATED_INSTANCE, zlib.crc32(name.encode())), branches)
    data["demand"]["outcomes"] = [
        [{"probability": 1 / branches, "demand": dict(zip(forecast, row, strict=True))} for row in rows]
        for rows in draws.swapaxes(0, 1).tolist()
    ]
    return instance_from_dict({**data, "name": name, "periods": periods})


def example() -> Instance:
    """The built-in example: ten items, four periods, sixteen paths."""
    data = generate("general-end-u50-short-b2-flat", periods=4).to_dict()
    return instance_from_dict({**data, "name": EXAMPLE})


def _plant(cell: Cell, copies: int, tbo: float) -> dict[str, Any]:
    structure = STRUCTURES[cell.structure]
    block = np.zeros((ITEMS_A_COPY, ITEMS_A_COPY))
    for parent, components in structure.components.items():
        block[np.array(components) - 1, parent - 1] = 1
    usage = np.kron(np.eye(copies), block)
    content = np.eye(len(usage)) + usage + usage @ usage
    level = np.tile(structure.level, copies)
    names = [f"P{number + 1}" for number in range(len(level))]

    forecast = np.zeros(len(level))
    forecast[level == 0] = np.tile(structure.end_demand, copies)
    if cell.demand == "spares":
        forecast += SPARE_PART_SHARE * (content @ forecast) * (level > 0)
    requirement = content @ forecast
    echelon_cost = np.array(ECHELON_HOLDING_COSTS[cell.holding_costs], dtype=float)[level]
    holding_cost = echelon_cost @ content
    setup_time = SETUP_TIME_FACTORS[cell.setup_times] * np.tile(SHORT_SETUP_TIMES, copies)
    columns = {
        "lead_time": (level > 0) * 1,
        "initial_inventory": requirement * (level > 0),
        "setup_cost": echelon_cost * requirement * tbo**2 / 2,
        "setup_time": setup_time,
        "unit_time": np.ones(len(level)),
        "unit_cost": holding_cost @ usage,
        "holding_cost": holding_cost,
        "backlog_cost": cell.backlog_ratio * holding_cost,
        "lost_sale_cost": LOST_SALE_TO_BACKLOG * cell.backlog_ratio * holding_cost,
    }
    capacity = np.bincount(level, requirement + setup_time) * 100 / cell.utilisation
    return {
        "component_backlog": "cumulative",
        "resources": [{"name": f"R{k + 1}", "capacity": round(float(c), 4)} for k, c in enumerate(capacity)],
        "items": [
            {"name": name, "resource": f"R{level[i] + 1}"}
            | {key: round(float(column[i]), 6) for key, column in columns.items()}
            for i, name in enumerate(names)
        ],
        "bom": [{"parent": names[p], "component": names[c], "quantity": 1} for p, c in np.argwhere(usage.T)],
        "demand": {
            "forecast": {name: round(float(mean), 6) for name, mean in zip(names, forecast, strict=True) if mean},
            "distribution": "lumpy",
        },
    }
