"""The benchmark files of Tempelmeier and Derstroff (1996)."""

import math
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.reader import Reader
from mpisppy_lotsizing.model.instance.schema import BacklogRule, Distribution, Instance
from mpisppy_lotsizing.tables.files.json_file import read_bytes

MAX_BYTES = 5_000_000
_NAME = re.compile(r"[A-Z]\d{7}(\.TMP)?", re.IGNORECASE)


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _option(default: Any, text: str) -> Any:
    return field(default=default, metadata={"help": text})


@dataclass(frozen=True)
class TempelmeierOptions:
    """What the files lack. Each field is also a flag, and its type is that of its default."""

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
            raise InputError("\n".join(f"{flag(str(m.place[0]))}: {m.cause}" for m in reader.mistakes))


def is_tempelmeier(path: Path) -> bool:
    """The name stands for four files. Naming its .TMP file means the same."""
    return bool(_NAME.fullmatch(path.name)) and (bool(path.suffix) or not os.path.exists(path))


def read_tempelmeier(path: Path, options: TempelmeierOptions) -> Instance:
    """setup cost = echelon holding cost × mean requirement × TBO² / 2

    capacity = (mean load + every setup time) / utilisation
    """
    name = path.stem.upper()
    structure, series, cycles, loads = _files(path.parent, name)
    count = structure.whole(0, 0, len(structure.lines) - 1)
    setup_time, echelon_cost = (np.array([structure.at(i + 1, c) for i in range(count)]) for c in (1, 2))
    utilisation = np.array([loads.at(k, 1, above_zero=True) for k in loads.numbered(0, len(loads.lines))])
    resource = [structure.whole(line, 5, len(utilisation)) for line in structure.numbered(1, count)]
    between_orders = np.array([cycles.at(line, 1) for line in cycles.numbered(0, count)])
    if structure.lines[-1][1] != [0]:
        raise structure.error(len(structure.lines) - 1, "the closing 0 is missing after this line")
    arcs = [
        (structure.whole(line, 0, count), structure.whole(line, 1, count), structure.at(line, 2))
        for line in range(count + 1, len(structure.lines) - 1)
    ]
    ends = sorted(set(range(1, count + 1)) - {component for _, component, _ in arcs})
    periods = series.numbered(1, max(len(series.lines) - 1, 1))
    costs = dict.fromkeys(("holding_cost", "backlog_cost", "lost_sale_cost"), 0)
    data: dict[str, Any] = {
        "name": name,
        "periods": len(periods),
        "component_backlog": options.component_backlog,
        "resources": [{"name": f"R{k + 1}", "capacity": 0} for k in range(len(utilisation))],
        "items": [{"name": f"P{i + 1}", "resource": f"R{k}", **costs} for i, k in enumerate(resource)],
        "bom": [{"parent": f"P{p}", "component": f"P{c}", "quantity": quantity} for p, c, quantity in arcs],
        "demand": {"forecast": {}, "distribution": options.demand_distribution},
    }
    if options.demand_distribution == Distribution.NORMAL:
        data["demand"]["cv"] = options.demand_cv
    # The costs follow from the bill of materials, so that is validated first.
    plant = Plant(instance_from_dict(data, str(path)))
    if len(series.lines[0][1]) != len(ends):
        raise series.error(0, f"needs the mean demand of each of the {len(ends)} end items")
    data["demand"]["forecast"] = {f"P{i}": [series.at(t, c + 1) for t in periods] for c, i in enumerate(ends)}
    requirement = plant.content[:, np.array(ends) - 1] @ series.lines[0][1]
    holding_cost = echelon_cost @ plant.content
    columns = {
        "lead_time": plant.is_component * options.component_lead_time,
        "initial_inventory": plant.is_component * requirement * options.component_stock,
        "setup_cost": echelon_cost * requirement * between_orders**2 / 2,
        "setup_time": setup_time,
        "unit_time": np.ones(count),
        "unit_cost": options.unit_cost_ratio * holding_cost @ plant.usage,
        "holding_cost": holding_cost,
        "backlog_cost": options.backlog_ratio * holding_cost,
        "lost_sale_cost": options.lost_sale_ratio * holding_cost,
    }
    for i, item in enumerate(data["items"]):
        item |= {key: float(column[i]) for key, column in columns.items()}
    for entry, capacity in zip(
        data["resources"], (requirement + setup_time) @ plant.made_on / utilisation, strict=True
    ):
        entry["capacity"] = float(capacity)
    return instance_from_dict(data, str(path))


class _Numbers:
    """A file of blank-separated numbers. Lines are counted from 0 without the empty ones."""

    def __init__(self, path: Path) -> None:
        self.path = path
        data = read_bytes(path, MAX_BYTES)
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
        self.lines: list[tuple[int, list[float]]] = []
        # DOS programs end a file with Ctrl-Z.
        for number, line in enumerate(text.partition("\x1a")[0].splitlines(), 1):
            try:
                values = [float(word) for word in line.split()]
            except ValueError:
                values = [math.nan]
            if not all(0 <= value < math.inf for value in values):
                raise InputError(f"{path}, line {number}: needs numbers of 0 or more, not {line.strip()[:60]!r}")
            if values:
                self.lines.append((number, values))

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[line][0]}: {cause}")

    def at(self, line: int, column: int, *, above_zero: bool = False) -> float:
        if line >= len(self.lines):
            raise InputError(f"{self.path}: ends too early, after {len(self.lines)} lines of numbers")
        values = self.lines[line][1]
        if column >= len(values):
            raise self.error(line, f"needs at least {column + 1} numbers, but has {len(values)}")
        if above_zero and not values[column]:
            raise self.error(line, f"number {column + 1} must be above 0")
        return values[column]

    def whole(self, line: int, column: int, most: int) -> int:
        value = self.at(line, column)
        if value % 1 or not 1 <= value <= most:
            raise self.error(line, f"number {column + 1} must be a whole number from 1 to {most}, not {value:g}")
        return int(value)

    def numbered(self, start: int, count: int) -> range:
        """The `count` lines from `start` on, which must begin with 1, 2, 3 and so on."""
        for position in range(max(count, 1)):
            if self.at(start + position, 0) != position + 1:
                raise self.error(start + position, f"must begin with {position + 1}")
        return range(start, start + count)


def _files(folder: Path, name: str) -> list[_Numbers]:
    wanted = (
        f"{name[:2]}______.DAT",
        f"{name[0]}_{name[2:5]}___.DT{name[7]}",
        f"{name[0]}_____{name[6]}_.TBO",
        f"{name[:4]}_{name[5]}__.CAP",
    )
    if not os.path.isdir(folder):
        raise InputError(f"{folder}: no such folder")
    present = {file.name.upper(): file for file in folder.iterdir()}
    if missing := [file for file in wanted if file not in present]:
        raise InputError("\n".join(f"{folder / file}: no such file, and {name} needs it" for file in missing))
    return [_Numbers(present[file]) for file in wanted]
