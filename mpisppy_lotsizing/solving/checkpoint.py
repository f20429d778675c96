"""What a run saves so that --resume can go on from it. The file is a NumPy archive of plain arrays, with no pickle."""

import hashlib
import json
import zipfile
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.horizon_end import end_of
from mpisppy_lotsizing.model.instance.implied_prices import prices_of
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import EndOfHorizon
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.risk import Risk
from mpisppy_lotsizing.model.setups import Schedule
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.priced_plan import PricedPlan, times
from mpisppy_lotsizing.pricing.sampling import Estimate
from mpisppy_lotsizing.tables.files.atomic import replacing
from mpisppy_lotsizing.tables.files.folder_contents import CHECKPOINT_FILE

FORMAT = 1
# Ends the hedging key of a state whose ρ is not in the paper's units.
UNIT_FREE = ":free"
_UNREADABLE = (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile)
# The arrays of a priced plan's tree, in the order of `ScenarioTree`'s fields.
TREE_ARRAYS = ("parent", "period", "probability", "demand")
# The arrays of that plan, in the order of `Plan`'s fields: each one's name in the file, and its attribute.
PLAN_ARRAYS = {
    "setups": "setups",
    "carry_over": "carry_over",
    "quantity": "quantity",
    "inventory": "inventory",
    "backlog": "shortage",
}

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """The state of a run. In the file it is in the user's units, and during a run in the solvers'.

    Attributes:
        cost: The best objective on the full tree.
        bound: The best lower bound.
        schedule: The best one. Its carry-overs are by the full tree's deciding nodes, or common to all nodes.
        priced: The best plan that was priced on the full tree, where one LP cannot price `schedule` again.
        hedging_key: Names the kind of PH. `hedging` fits only a run with the same key.
        hedging: PH's arrays, by scenario.
        own: Any further arrays of the method that wrote it.
        has_sound_bounds: False if it is of a release whose bounds could be false.
    """

    cost: float | None
    bound: float | None
    schedule: Schedule | None
    priced: PricedPlan | None
    hedging_key: str = ""
    hedging: Arrays = field(default_factory=dict)
    own: Arrays = field(default_factory=dict)
    has_sound_bounds: bool = True

    def converted(self, source: Plant, target: Plant) -> "Checkpoint":
        """Returns it in the units of `target`, from those of `source`. `hedging` and `own` stay as they are."""
        money = source.units.money / target.units.money
        schedule = self.schedule
        if schedule and schedule.lots is not None:
            schedule = replace(schedule, lots=schedule.lots * source.lot_unit / target.lot_unit)
        return replace(
            self,
            cost=times(self.cost, money),
            bound=times(self.bound, money),
            schedule=schedule,
            priced=self.priced.in_units_of(target) if self.priced else None,
        )

    @property
    def is_empty(self) -> bool:
        return not (self.schedule or self.priced or self.hedging or self.own)

    def is_same_as(self, other: "Checkpoint") -> bool:
        """Tells whether it holds nothing new. Plans and arrays are replaced and never changed, so identity tells."""
        return self.bound == other.bound and self._identities() == other._identities()

    def _identities(self) -> list[int]:
        parts = (self.schedule, self.priced, *self.hedging.values(), *self.own.values())
        return [id(part) for part in parts]


def write_checkpoint(folder: Path, problem: Problem, risk: Risk | None, checkpoint: Checkpoint) -> None:
    """Replaces the folder's checkpoint in one step. `problem` and `checkpoint` are in the user's units."""
    header: dict[str, Any] = {
        "format": FORMAT,
        "instance": problem.instance.name,
        "problem": _problem_hash(problem, risk),
        "cost": checkpoint.cost,
        "bound": checkpoint.bound,
        "hedging_key": checkpoint.hedging_key,
        "has_sound_bounds": True,
        "shortage_prices": prices_of(problem.instance).tolist(),
        "end_of_horizon": end_of(problem.instance),
    }
    arrays: dict[str, Any] = _with_prefix("hedging_", checkpoint.hedging) | _with_prefix("own_", checkpoint.own)

    schedule = checkpoint.schedule
    if schedule:
        arrays["setups"] = schedule.setups
        arrays["carry_over"] = schedule.carry_over
        if schedule.lots is not None:
            arrays["lots"] = schedule.lots

    priced = checkpoint.priced
    if priced:
        arrays |= {f"tree_{name}": getattr(priced.plan.tree, name) for name in TREE_ARRAYS}
        arrays |= {f"plan_{name}": getattr(priced.plan, attribute) for name, attribute in PLAN_ARRAYS.items()}
        header["pricing_bound"] = priced.bound
        header["estimate"] = asdict(priced.estimate) if priced.estimate else None

    with replacing(folder / CHECKPOINT_FILE) as scratch:
        np.savez(scratch, header=np.array(json.dumps(header)), **arrays)


def read_checkpoint(folder: Path, problem: Problem, risk: Risk | None) -> Checkpoint:
    """Returns the folder's checkpoint. Raises `InputError` if it is missing, damaged or of another problem."""
    path = folder / CHECKPOINT_FILE
    if not path.is_file():
        raise InputError(f"--resume: there is no checkpoint at {path}")
    try:
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays["header"].item())
        if header["format"] != FORMAT:
            raise InputError(f"{path}: has format {header['format']}, but this release reads format {FORMAT}")
        if header["problem"] != _problem_hash(problem, risk):
            raise InputError(
                f"{path}: belongs to another instance, tree or objective (it was written for {header['instance']!r})"
            )
        return Checkpoint(
            cost=header["cost"],
            bound=header["bound"],
            schedule=_schedule_in(arrays),
            priced=_priced_plan_in(arrays, header, problem),
            hedging_key=header["hedging_key"],
            hedging=_under_prefix("hedging_", arrays),
            own=_under_prefix("own_", arrays),
            has_sound_bounds="has_sound_bounds" in header,
        )
    except InputError:
        # It is a ValueError, which the next clause would word anew.
        raise
    except _UNREADABLE:
        raise InputError(f"{path}: is damaged, or not a checkpoint") from None


def stored_prices(folder: Path) -> np.ndarray | None:
    """Returns the costs of shortage (price, item) of the checkpoint's run, or None if they cannot be read."""
    try:
        return np.array(_stored_header(folder)["shortage_prices"], dtype=float)
    except _UNREADABLE:
        return None


def stored_end(folder: Path) -> EndOfHorizon:
    """Returns the rule for the horizon's end of the checkpoint's run. One that names none was made under `ends`."""
    try:
        return EndOfHorizon(_stored_header(folder)["end_of_horizon"])
    except _UNREADABLE:
        return EndOfHorizon.ENDS


def _stored_header(folder: Path) -> Any:
    with np.load(folder / CHECKPOINT_FILE, allow_pickle=False) as archive:
        return json.loads(archive["header"].item())


def _with_prefix(prefix: str, arrays: Arrays) -> Arrays:
    return {prefix + name: values for name, values in arrays.items()}


def _under_prefix(prefix: str, arrays: Arrays) -> Arrays:
    """Returns the arrays whose names have the prefix, by the rest of their names."""
    return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}


def _schedule_in(arrays: Arrays) -> Schedule | None:
    if "setups" not in arrays:
        return None
    return Schedule(arrays["setups"], arrays["carry_over"], arrays.get("lots"))


def _priced_plan_in(arrays: Arrays, header: dict[str, Any], problem: Problem) -> PricedPlan | None:
    if "plan_setups" not in arrays:
        return None
    tree = ScenarioTree(*(arrays[f"tree_{name}"] for name in TREE_ARRAYS))
    plan = Plan(problem.plant, tree, *(arrays[f"plan_{name}"] for name in PLAN_ARRAYS))
    estimate = Estimate(**header["estimate"]) if header["estimate"] else None
    return PricedPlan(plan, header["pricing_bound"], estimate)


def _problem_hash(problem: Problem, risk: Risk | None) -> str:
    """Returns a hash of the instance, the objective and any drawn outcomes. Stored checkpoints depend on its form."""
    digest = hashlib.sha256(problem.instance.fingerprint().encode())
    digest.update(json.dumps(asdict(risk) if risk else None).encode())
    if problem.is_drawn and problem.stages:
        for stage in problem.stages:
            digest.update(stage.probability.tobytes() + stage.demand.tobytes())
    return digest.hexdigest()
