"""Instances on the paper's 96-cell design.

The two structures, their mean demands, the setup times and the setup-cost formula are those of
Tempelmeier and Derstroff (1996). docs/instances.md lists the other assumptions.
"""

import itertools
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.field_types import MAX_PERIODS
from mpisppy_lotsizing.model.instance.parsing import MAX_ITEMS, instance_from_dict
from mpisppy_lotsizing.model.instance.schema import Distribution, Instance
from mpisppy_lotsizing.model.instance.wording import suggestion
from mpisppy_lotsizing.seeds import Stream, generator

EXAMPLE = "example"
ITEMS_A_COPY = 10
MAX_SEED = 2**32
MAX_DRAWN_QUANTITIES = 2_000_000
# In periods. It sets the setup costs.
TIME_BETWEEN_ORDERS = 2.0
MAX_TIME_BETWEEN_ORDERS = 1000
# A component's demand as a spare part is this share of what its parents need.
SPARE_PART_SHARE = 0.1
LOST_SALE_TO_BACKLOG = 10
# By item, and the factors on them.
SHORT_SETUP_TIMES = (10, 10, 15, 15, 10, 10, 5, 5, 5, 5)
SETUP_TIME_FACTORS = {"none": 0, "short": 1, "long": 3}
# By level, from the end items down.
ECHELON_HOLDING_COSTS = {"flat": (1, 1, 1), "steep": (10, 1, 0.1)}
# In per cent.
UTILISATIONS = (50, 90)
# The backlog cost over the holding cost.
BACKLOG_RATIOS = (2, 4)
# The decimals that are kept of a capacity, and of any other number.
CAPACITY_DECIMALS = 4
DECIMALS = 6


@dataclass(frozen=True)
class _Structure:
    """A bill of materials of ten items, which count from 1. Each of its three levels has its own resource."""

    # The mean demand of each end item.
    end_demand: tuple[int, ...]
    # By item. End items have level 0.
    level: tuple[int, ...]
    # By parent, which takes one unit of each.
    components: dict[int, tuple[int, ...]]

    def usage(self, copies: int) -> Floats:
        """Returns the units of a component in a parent as (component, parent), for so many separate copies."""
        block = np.zeros((ITEMS_A_COPY, ITEMS_A_COPY))
        for parent, components in self.components.items():
            block[np.array(components) - 1, parent - 1] = 1
        return np.asarray(np.kron(np.eye(copies), block), dtype=float)


STRUCTURES = {
    "assembly": _Structure(
        end_demand=(100,),
        level=(0, 1, 1, 1, 2, 2, 2, 2, 2, 2),
        components={1: (2, 3, 4), 2: (5, 6), 3: (7, 8), 4: (9, 10)},
    ),
    "general": _Structure(
        end_demand=(70, 30, 50, 100),
        level=(0, 0, 0, 0, 1, 1, 1, 2, 2, 2),
        components={1: (5,), 2: (5, 6), 3: (6, 7), 4: (7,), 5: (8, 9), 6: (9, 10), 7: (10,)},
    ),
}


@dataclass(frozen=True)
class Cell:
    """One combination of the design's six factors. `demand` is "end", or "spares" if components are sold too."""

    structure: str
    demand: str
    utilisation: int
    setup_times: str
    backlog_ratio: int
    holding_costs: str

    @property
    def name(self) -> str:
        """The name that a user gives, such as general-end-u50-short-b2-flat."""
        plant = f"{self.structure}-{self.demand}-u{self.utilisation}-{self.setup_times}"
        return f"{plant}-b{self.backlog_ratio}-{self.holding_costs}"


_COMBINATIONS = itertools.product(
    STRUCTURES, ("end", "spares"), UTILISATIONS, SETUP_TIME_FACTORS, BACKLOG_RATIOS, ECHELON_HOLDING_COSTS
)
CELLS = {cell.name: cell for cell in itertools.starmap(Cell, _COMBINATIONS)}


def generate(
    name: str, *, seed: int = 0, periods: int = 7, branches: int = 2, copies: int = 1, tbo: float = TIME_BETWEEN_ORDERS
) -> Instance:
    """Returns an instance of the paper's design.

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
    _check_range("seed", seed, 0, MAX_SEED)
    _check_range("periods", periods, 1, MAX_PERIODS)
    _check_range("copies", copies, 1, MAX_ITEMS // ITEMS_A_COPY)
    _check_range("branches", branches, 1, MAX_DRAWN_QUANTITIES // (ITEMS_A_COPY * copies * periods))
    if not 0 < tbo <= MAX_TIME_BETWEEN_ORDERS:
        raise InputError(f"--tbo: must be above 0 and at most {MAX_TIME_BETWEEN_ORDERS:,}, not {tbo:g}")
    data = _plant_and_forecast(CELLS[name], copies, tbo)
    rng = generator(seed, Stream.GENERATED_INSTANCE, zlib.crc32(name.encode()))
    data["demand"]["outcomes"] = _drawn_outcomes(data["demand"]["forecast"], periods, branches, rng)
    return instance_from_dict({**data, "name": name, "periods": periods})


def example() -> Instance:
    """Returns the built-in example, with ten items, four periods and sixteen paths."""
    data = generate("general-end-u50-short-b2-flat", periods=4).to_dict()
    return instance_from_dict({**data, "name": EXAMPLE})


def _check_range(option: str, value: int, least: int, most: int) -> None:
    if not least <= value <= most:
        raise InputError(f"--{option}: must be from {least} to {most:,}, not {value}")


def _drawn_outcomes(
    forecast: dict[str, float], periods: int, branches: int, rng: np.random.Generator
) -> list[list[dict[str, Any]]]:
    """Returns the JSON form of so many equally likely draws from the lumpy distribution in each period."""
    means = np.tile(list(forecast.values()), (periods, 1))
    paths = DemandDistribution(means, Distribution.LUMPY).draw(rng, branches)
    return [
        [{"probability": 1 / branches, "demand": dict(zip(forecast, draw, strict=True))} for draw in draws]
        for draws in paths.swapaxes(0, 1).tolist()
    ]


def _plant_and_forecast(cell: Cell, copies: int, tbo: float) -> dict[str, Any]:
    """Returns the JSON form of a cell, but for its name, its periods and its outcomes."""
    structure = STRUCTURES[cell.structure]
    usage = structure.usage(copies)
    # The units of one item in another, over all three levels.
    content = np.eye(len(usage)) + usage + usage @ usage
    level = np.tile(structure.level, copies)
    is_component = level > 0

    forecast = np.zeros(len(level))
    forecast[~is_component] = np.tile(structure.end_demand, copies)
    if cell.demand == "spares":
        forecast += SPARE_PART_SHARE * (content @ forecast) * is_component
    requirement = content @ forecast

    echelon_cost = np.array(ECHELON_HOLDING_COSTS[cell.holding_costs], dtype=float)[level]
    holding_cost = echelon_cost @ content
    setup_time = SETUP_TIME_FACTORS[cell.setup_times] * np.tile(SHORT_SETUP_TIMES, copies)
    item_columns = {
        "lead_time": is_component.astype(int),
        "initial_inventory": requirement * is_component,
        "setup_cost": echelon_cost * requirement * tbo**2 / 2,
        "setup_time": setup_time,
        "unit_time": np.ones(len(level)),
        "unit_cost": holding_cost @ usage,
        "holding_cost": holding_cost,
        "backlog_cost": cell.backlog_ratio * holding_cost,
        "lost_sale_cost": LOST_SALE_TO_BACKLOG * cell.backlog_ratio * holding_cost,
    }
    capacity = np.bincount(level, requirement + setup_time) * 100 / cell.utilisation
    return _json_form(level, item_columns, capacity, usage, forecast)


def _json_form(
    level: Ints, item_columns: dict[str, Floats], capacity: Floats, usage: Floats, forecast: Floats
) -> dict[str, Any]:
    """Returns the arrays as records, with the items named P1, P2, ... and each level's resource R1, R2 and R3."""
    names = [f"P{item + 1}" for item in range(len(level))]
    resources = [
        {"name": f"R{number + 1}", "capacity": round(float(time), CAPACITY_DECIMALS)}
        for number, time in enumerate(capacity)
    ]
    items = []
    for item, name in enumerate(names):
        numbers = {key: round(float(column[item]), DECIMALS) for key, column in item_columns.items()}
        items.append({"name": name, "resource": f"R{level[item] + 1}", **numbers})
    bom = [
        {"parent": names[parent], "component": names[component], "quantity": 1}
        for parent, component in np.argwhere(usage.T)
    ]
    means = {name: round(float(mean), DECIMALS) for name, mean in zip(names, forecast, strict=True) if mean}
    return {
        "component_backlog": "cumulative",
        "resources": resources,
        "items": items,
        "bom": bom,
        "demand": {"forecast": means, "distribution": "lumpy"},
    }
