"""The benchmark files of Tempelmeier and Derstroff (1996).

A name such as G5047442 stands for four files of numbers in one folder:

- .DAT: the number of items; a line for each, with its setup time, echelon holding cost and resource; the bill of
  materials; and a closing 0.
- .DT and a digit: the mean demand of each end item, and then a line of demands for each period.
- .TBO: each item's time between orders.
- .CAP: each resource's utilisation.
"""

import math
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.reader import Reader
from mpisppy_lotsizing.model.instance.schema import BacklogRule, Distribution, Instance
from mpisppy_lotsizing.tables.files.json_file import read_bytes

MAX_BYTES = 5_000_000
_NAME = re.compile(r"[A-Z]\d{7}(\.TMP)?", re.IGNORECASE)
_UTF_16_MARKS = (b"\xff\xfe", b"\xfe\xff")
# DOS programs end a file with Ctrl-Z.
_END_OF_FILE = "\x1a"
# An error quotes so many characters of a line.
_QUOTED_LENGTH = 60
# The columns of an item's line in the .DAT file.
_SETUP_TIME = 1
_ECHELON_COST = 2
_RESOURCE = 5


def flag(option: str) -> str:
    """Returns the command line's spelling of an option."""
    return "--" + option.replace("_", "-")


def _option(default: Any, text: str) -> Any:
    """Returns a dataclass field that carries its flag's help text."""
    return field(default=default, metadata={"help": text})


@dataclass(frozen=True)
class TempelmeierOptions:
    """The figures that the benchmark files lack. Each field is also a flag, whose type is that of its default."""

    backlog_ratio: float = _option(2.0, "backlog cost over holding cost")
    lost_sale_ratio: float = _option(20.0, "lost-sale cost over holding cost")
    unit_cost_ratio: float = _option(1.0, "unit cost over the holding cost of an item's components")
    component_lead_time: int = _option(1, "lead time of components, 0 or 1")
    component_stock: float = _option(1.0, "initial stock of components, in periods of mean requirement")
    component_backlog: str = _option("cumulative", "no_recall or cumulative")
    demand_distribution: str = _option(
        "lumpy", "demand distribution around the files' series: lumpy, poisson or normal"
    )
    demand_cv: float = _option(0.3, "standard deviation over mean, for the normal distribution")

    def __post_init__(self) -> None:
        reader = Reader()
        for name in ("backlog_ratio", "lost_sale_ratio", "unit_cost_ratio", "component_stock", "demand_cv"):
            reader.number(getattr(self, name), (name,))
        if self.component_lead_time not in (0, 1):
            reader.fail(("component_lead_time",), f"must be 0 or 1, not {self.component_lead_time}")
        reader.choice(self.component_backlog, ("component_backlog",), BacklogRule)
        reader.choice(self.demand_distribution, ("demand_distribution",), Distribution)
        if reader.mistakes:
            lines = [f"{flag(str(mistake.place[0]))}: {mistake.cause}" for mistake in reader.mistakes]
            raise InputError("\n".join(lines))


def is_tempelmeier(path: Path) -> bool:
    """Tells whether the path is a benchmark's name, which no file has, or its .TMP file, which means the same."""
    if not _NAME.fullmatch(path.name):
        return False
    return bool(path.suffix) or not os.path.exists(path)


def read_tempelmeier(path: Path, options: TempelmeierOptions) -> Instance:
    """Returns the instance that `path` names, with the `options` for what the files lack.

    The files give costs and capacities only indirectly:

        setup cost = echelon holding cost × mean requirement × (time between orders)² / 2
        capacity = (mean load + every setup time) / utilisation
    """
    name = path.stem.upper()
    structure, series, cycles, loads = _read_files(path.parent, name)
    benchmark = _read_benchmark(structure, cycles, loads)
    period_lines = series.numbered(1, max(len(series.lines) - 1, 1))
    data = _skeleton(name, len(period_lines), benchmark, options)
    # The costs follow from the bill of materials, so that is validated first.
    plant = Plant(instance_from_dict(data, str(path)))

    end_items = benchmark.end_items
    mean_demand = series.lines[0].values
    if len(mean_demand) != len(end_items):
        raise series.error(0, f"needs the mean demand of each of the {len(end_items)} end items")
    for column, number in enumerate(end_items, start=1):
        data["demand"]["forecast"][f"P{number}"] = [series.at(line, column) for line in period_lines]

    requirement = plant.content[:, np.array(end_items) - 1] @ mean_demand
    for key, values in _item_figures(plant, benchmark, requirement, options).items():
        for item, value in zip(data["items"], values, strict=True):
            item[key] = float(value)
    capacities = (requirement + benchmark.setup_time) @ plant.made_on / benchmark.utilisation
    for resource, capacity in zip(data["resources"], capacities, strict=True):
        resource["capacity"] = float(capacity)
    return instance_from_dict(data, str(path))


class _Line(NamedTuple):
    """The numbers on a line, and its `number` as an editor shows it."""

    number: int
    values: list[float]


class _NumberFile:
    """A file of blank-separated numbers. Lines and columns are counted from 0, and empty lines do not count."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: list[_Line] = []
        data = read_bytes(path, MAX_BYTES)
        encoding = "utf-16" if data.startswith(_UTF_16_MARKS) else "utf-8-sig"
        text = data.decode(encoding, errors="replace").partition(_END_OF_FILE)[0]
        for number, line in enumerate(text.splitlines(), start=1):
            try:
                values = [float(word) for word in line.split()]
            except ValueError:
                values = [math.nan]
            if not all(0 <= value < math.inf for value in values):
                quoted = line.strip()[:_QUOTED_LENGTH]
                raise InputError(f"{path}, line {number}: needs numbers of 0 or more, not {quoted!r}")
            if values:
                self.lines.append(_Line(number, values))

    def error(self, line: int, cause: str) -> InputError:
        """Returns an error that names the file and the line."""
        return InputError(f"{self.path}, line {self.lines[line].number}: {cause}")

    def at(self, line: int, column: int, *, above_zero: bool = False) -> float:
        """Returns a number, which must be there."""
        if line >= len(self.lines):
            raise InputError(f"{self.path}: ends too early, after {len(self.lines)} lines of numbers")
        values = self.lines[line].values
        if column >= len(values):
            raise self.error(line, f"needs at least {column + 1} numbers, but has {len(values)}")
        if above_zero and not values[column]:
            raise self.error(line, f"number {column + 1} must be above 0")
        return values[column]

    def whole(self, line: int, column: int, most: int) -> int:
        """Returns a number that must be a whole one from 1 to `most`."""
        value = self.at(line, column)
        if value % 1 or not 1 <= value <= most:
            raise self.error(line, f"number {column + 1} must be a whole number from 1 to {most}, not {value:g}")
        return int(value)

    def numbered(self, start: int, count: int) -> range:
        """Returns the `count` lines from `start` on, which must begin with 1, 2, 3 and so on."""
        for position in range(max(count, 1)):
            if self.at(start + position, 0) != position + 1:
                raise self.error(start + position, f"must begin with {position + 1}")
        return range(start, start + count)


@dataclass(frozen=True, eq=False)
class _Benchmark:
    """What the files say about the plant. Items and resources are numbered from 1.

    `utilisation` is by resource, and the other arrays and `resource` are by item. `bom` has a parent, a component and
    a quantity for each line of the bill of materials.
    """

    setup_time: Floats
    echelon_cost: Floats
    time_between_orders: Floats
    resource: list[int]
    utilisation: Floats
    bom: list[tuple[int, int, float]]

    @property
    def end_items(self) -> list[int]:
        """The numbers of the items that are no component."""
        components = {component for _, component, _ in self.bom}
        return [number for number in range(1, len(self.resource) + 1) if number not in components]


def _read_files(folder: Path, name: str) -> list[_NumberFile]:
    """Returns the .DAT, .DT, .TBO and .CAP files of a benchmark. Their names may be in any case."""
    wanted = (
        f"{name[:2]}______.DAT",
        f"{name[0]}_{name[2:5]}___.DT{name[7]}",
        f"{name[0]}_____{name[6]}_.TBO",
        f"{name[:4]}_{name[5]}__.CAP",
    )
    if not os.path.isdir(folder):
        raise InputError(f"{folder}: no such folder")
    present = {file.name.upper(): file for file in folder.iterdir()}
    missing = [file for file in wanted if file not in present]
    if missing:
        raise InputError("\n".join(f"{folder / file}: no such file, and {name} needs it" for file in missing))
    return [_NumberFile(present[file]) for file in wanted]


def _read_benchmark(structure: _NumberFile, cycles: _NumberFile, loads: _NumberFile) -> _Benchmark:
    """Returns what the .DAT, .TBO and .CAP files hold."""
    last_line = len(structure.lines) - 1
    items = structure.whole(0, 0, last_line)
    item_lines = range(1, items + 1)
    setup_time = np.array([structure.at(line, _SETUP_TIME) for line in item_lines])
    echelon_cost = np.array([structure.at(line, _ECHELON_COST) for line in item_lines])
    utilisation = np.array([loads.at(line, 1, above_zero=True) for line in loads.numbered(0, len(loads.lines))])
    resource = [structure.whole(line, _RESOURCE, len(utilisation)) for line in structure.numbered(1, items)]
    time_between_orders = np.array([cycles.at(line, 1) for line in cycles.numbered(0, items)])
    if structure.lines[last_line].values != [0]:
        raise structure.error(last_line, "the closing 0 is missing after this line")
    bom = [
        (structure.whole(line, 0, items), structure.whole(line, 1, items), structure.at(line, 2))
        for line in range(items + 1, last_line)
    ]
    return _Benchmark(setup_time, echelon_cost, time_between_orders, resource, utilisation, bom)


def _skeleton(name: str, periods: int, benchmark: _Benchmark, options: TempelmeierOptions) -> dict[str, Any]:
    """Returns the instance in its JSON form, still without costs, capacities and demand."""
    no_costs = {"holding_cost": 0, "backlog_cost": 0, "lost_sale_cost": 0}
    demand: dict[str, Any] = {"forecast": {}, "distribution": options.demand_distribution}
    if options.demand_distribution == Distribution.NORMAL:
        demand["cv"] = options.demand_cv
    return {
        "name": name,
        "periods": periods,
        "component_backlog": options.component_backlog,
        "resources": [{"name": f"R{number}", "capacity": 0} for number in range(1, len(benchmark.utilisation) + 1)],
        "items": [
            {"name": f"P{number}", "resource": f"R{resource}", **no_costs}
            for number, resource in enumerate(benchmark.resource, start=1)
        ],
        "bom": [
            {"parent": f"P{parent}", "component": f"P{component}", "quantity": quantity}
            for parent, component, quantity in benchmark.bom
        ],
        "demand": demand,
    }


def _item_figures(
    plant: Plant, benchmark: _Benchmark, requirement: Floats, options: TempelmeierOptions
) -> dict[str, np.ndarray]:
    """Returns each numeric field of the items, by item. `requirement` is an item's mean use in a period."""
    holding_cost = benchmark.echelon_cost @ plant.content
    return {
        "lead_time": plant.is_component * options.component_lead_time,
        "initial_inventory": plant.is_component * requirement * options.component_stock,
        "setup_cost": benchmark.echelon_cost * requirement * benchmark.time_between_orders**2 / 2,
        "setup_time": benchmark.setup_time,
        "unit_time": np.ones(len(requirement)),
        "unit_cost": options.unit_cost_ratio * holding_cost @ plant.usage,
        "holding_cost": holding_cost,
        "backlog_cost": options.backlog_ratio * holding_cost,
        "lost_sale_cost": options.lost_sale_ratio * holding_cost,
    }
