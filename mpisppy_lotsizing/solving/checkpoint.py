"""The checkpoint, format 1: a NumPy archive of plain arrays, with no pickle."""

import hashlib
import json
import zipfile
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.implied_prices import prices_of
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.risk import Risk
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.priced_plan import Estimate, PricedPlan, times
from mpisppy_lotsizing.tables.files.atomic import replacing
from mpisppy_lotsizing.tables.files.folder_contents import CHECKPOINT_FILE

FORMAT = 1
# Ends the hedging key of a state whose ρ is not in the paper's units.
UNIT_FREE = ":free"
_UNREADABLE = (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile)
TREE_ARRAYS = ("parent", "period", "probability", "demand")
# By their names in the file.
PLAN_ARRAYS = {name: name for name in ("setups", "carry_over", "quantity", "inventory")} | {"backlog": "shortage"}


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """`cost` is the best full-tree objective. `schedule` has its carry-overs by the full tree's deciding nodes or
    in common. `hedging` is PH's state by scenario, which fits only a run with the same `hedging_key`.
    `own` holds any further arrays of the method that wrote it.
    """

    cost: float | None
    bound: float | None
    schedule: Schedule | None
    priced: PricedPlan | None
    hedging_key: str = ""
    hedging: dict[str, np.ndarray] = field(default_factory=dict)
    own: dict[str, np.ndarray] = field(default_factory=dict)
    # False for one of a release whose bounds could be false.
    has_sound_bounds: bool = True

    def converted(self, source: Plant, target: Plant) -> "Checkpoint":
        """From one plant's units to the other's. `hedging` and `own` stay as they are."""
        factor, priced = source.units.money / target.units.money, self.priced and self.priced.in_units_of(target)
        schedule = self.schedule
        if schedule and schedule.lots is not None:
            schedule = replace(schedule, lots=schedule.lots * source.lot_unit / target.lot_unit)
        cost, bound = times(self.cost, factor), times(self.bound, factor)
        return replace(self, cost=cost, bound=bound, schedule=schedule, priced=priced)

    @property
    def is_empty(self) -> bool:
        return not (self.schedule or self.priced or self.hedging or self.own)

    def is_same_as(self, other: "Checkpoint") -> bool:
        """Plans and arrays are replaced, never changed, so it is enough that they are the same objects."""

        def marks(of: Checkpoint) -> list[Any]:
            return [of.bound, *map(id, (of.schedule, of.priced, *of.hedging.values(), *of.own.values()))]

        return marks(self) == marks(other)


def write_checkpoint(folder: Path, problem: Problem, risk: Risk | None, checkpoint: Checkpoint) -> None:
    header: dict[str, Any] = {"format": FORMAT, "instance": problem.instance.name, "problem": _identity(problem, risk)}
    header |= {"cost": checkpoint.cost, "bound": checkpoint.bound, "hedging_key": checkpoint.hedging_key}
    prices = prices_of(problem.instance).tolist()
    header |= {"has_sound_bounds": True, "shortage_prices": prices}
    arrays: dict[str, Any] = {f"hedging_{name}": values for name, values in checkpoint.hedging.items()}
    arrays |= {f"own_{name}": values for name, values in checkpoint.own.items()}
    if schedule := checkpoint.schedule:
        arrays |= {"setups": schedule.setups, "carry_over": schedule.carry_over}
        arrays |= {} if schedule.lots is None else {"lots": schedule.lots}
    if priced := checkpoint.priced:
        arrays |= {f"tree_{name}": getattr(priced.plan.tree, name) for name in TREE_ARRAYS}
        arrays |= {f"plan_{name}": getattr(priced.plan, key) for name, key in PLAN_ARRAYS.items()}
        header |= {"pricing_bound": priced.bound, "estimate": asdict(priced.estimate) if priced.estimate else None}
    with replacing(folder / CHECKPOINT_FILE) as scratch:
        np.savez(scratch, header=np.array(json.dumps(header)), **arrays)


def read_checkpoint(folder: Path, problem: Problem, risk: Risk | None) -> Checkpoint:
    path = folder / CHECKPOINT_FILE
    if not path.is_file():
        raise InputError(f"--resume: there is no checkpoint at {path}")
    try:
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays["header"].item())
        if header["format"] != FORMAT:
            raise InputError(f"{path}: has format {header['format']}, but this release reads format {FORMAT}")
        if header["problem"] != _identity(problem, risk):
            raise InputError(
                f"{path}: belongs to another instance, tree or objective (it was written for {header['instance']!r})"
            )
        schedule = Schedule(arrays["setups"], arrays["carry_over"], arrays.get("lots")) if "setups" in arrays else None
        hedging, own = (
            {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}
            for prefix in ("hedging_", "own_")
        )
        priced = _priced(problem, header, arrays) if "plan_setups" in arrays else None
        return Checkpoint(
            header["cost"],
            header["bound"],
            schedule,
            priced,
            header["hedging_key"],
            hedging,
            own,
            "has_sound_bounds" in header,
        )
    except InputError:
        raise
    except _UNREADABLE:
        raise InputError(f"{path}: is damaged, or not a checkpoint") from None


def stored_prices(folder: Path) -> np.ndarray | None:
    """(price, item): the costs of shortage of the checkpoint's run, which its targets may have implied."""
    try:
        with np.load(folder / CHECKPOINT_FILE, allow_pickle=False) as archive:
            return np.array(json.loads(archive["header"].item())["shortage_prices"], dtype=float)
    except _UNREADABLE:
        return None


def _priced(problem: Problem, header: dict[str, Any], arrays: dict[str, Any]) -> PricedPlan:
    tree = ScenarioTree(*(arrays[f"tree_{name}"] for name in TREE_ARRAYS))
    plan = Plan(problem.plant, tree, *(arrays[f"plan_{name}"] for name in PLAN_ARRAYS))
    return PricedPlan(plan, header["pricing_bound"], Estimate(**header["estimate"]) if header["estimate"] else None)


def _identity(problem: Problem, risk: Risk | None) -> str:
    digest = hashlib.sha256(problem.instance.fingerprint().encode())
    digest.update(json.dumps(asdict(risk) if risk else None).encode())
    for stage in (problem.stages or []) if problem.is_drawn else []:
        digest.update(stage.probability.tobytes() + stage.demand.tobytes())
    return digest.hexdigest()
