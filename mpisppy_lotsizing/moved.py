"""Keeps every module and public name of release 0.1 importable from where it was then."""

import sys
from collections.abc import Callable, Sequence
from functools import partial, wraps
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any, TypeVar, cast

PACKAGE = "mpisppy_lotsizing"
# For each module of that release, the modules in which its names are now. A tuning constant is the field of the same
# name in a parameter object there.
HOMES = {
    "analysis.foresight": "analysis.foresight moved",
    "analysis.replanning": "rolling.replan",
    "analysis.simulating": "analysis.simulate moved",
    "analysis.simulation": "analysis.simulation_result",
    "analysis.values": "analysis.value_result",
    "analysis.valuing": "analysis.value_of_information pricing.sizes evaluation.pricers",
    "bounds.tree_bound": "bounds.tree_bound",
    "cylinders.board_spoke": "cylinders.spoke",
    "files.atomic": "storage.atomic",
    "files.csv_text": "storage.csv_text",
    "files.json_file": "storage.json_file",
    "files.result_folder": "api.result",
    "instance.laws": "instance.distributions",
    "model.covering": "model.rules.carry_over",
    "model.setups": "model.rules.carry_over model.rules.capacity",
    "pricing.cuts": "pricing.cuts",
    "pricing.decomposed": "evaluation.large_tree",
    "pricing.echelon_values": "pricing.stage_lp moved",
    "pricing.policy": "pricing.policy moved",
    "pricing.sampling": "moved",
    "pricing.stage_chain": "pricing.sddp",
    "pricing.tree_lp": "pricing.tree_lp",
    "report.chart": "report.svg",
    "report.limits": "result.limits",
    "report.page_charts": "report.svg_charts",
    "report.service": "model.service",
    "result.result": "result.record api.result",
    "search.annealing": "search.annealing",
    "search.path_search": "search.path_search",
    "solving.api": "api.solve",
    "solving.board": "parallel.shared_state",
    "solving.bounding": "methods.auto",
    "solving.compact": "methods.compact",
    "solving.courier": "parallel.messenger",
    "solving.driver": "driver.hooks",
    "solving.driver_options": "driver.options",
    "solving.evaluation": "api.evaluate pricing.sizes evaluation.pricers",
    "solving.finishing": "solving.method solving.finishing",
    "solving.hub_work": "cylinders.hub_lagrangian methods.auto_small_tree moved",
    "solving.interrupts": "parallel.interrupts",
    "solving.iterates": "cylinders.iterates",
    "solving.launch": "parallel.launch",
    "solving.layout": "parallel.layout",
    "solving.monitor": "solving.monitor",
    "solving.ranks": "api.rank",
    "solving.run": "solving.method",
    "solving.scope": "solving.task methods.auto pricing.sizes evaluation.pricers moved",
    "solving.searching": "methods.auto_small_tree methods.auto_large_tree",
    "solving.wheel": "cylinders.standalone",
    "solving.wiring": "cylinders.configuration methods.auto",
    "tables.assembly": "moved",
    "tables.dates": "instance.dates",
    "tables.demand_tables": "tables.horizon",
    "tables.layouts": "moved",
    "tables.periods": "instance.period_numbers moved",
    "tables.table": "tables.layout moved",
}
RENAMED = {
    "BANDS": "FAN_BANDS",
    "Board": "SharedState",
    "BoardSpoke": "MethodSpoke",
    "Bounding": "TreeBound",
    "Courier": "Messenger",
    "CURVES_GAP": "CLOSE_GAP",
    "DemandLaw": "DemandDistribution",
    "EchelonCurves": "Sddp",
    "EchelonLp": "StageLp",
    "FREE_CARRY_OVER_SIZE": "MAX_LP_LOTS",
    "Lp": "StageLp",
    "Note": "Message",
    "Priced": "PricedPlan",
    "Prices": "DualCut",
    "RACE_DRAWS": "COMPARISON_DRAWS",
    "RACING_SHARE": "COMPARING_SHARE",
    "Run": "Method",
    "STAND_INS_A_CYCLE": "TREES_PER_CYCLE",
    "Scope": "Task",
    "StageChain": "Sddp",
    "StandInSearch": "ReducedTreeSearch",
    "analysis.foresight.DRAWS_PURPOSE": "FORESIGHT_PURPOSE",
    "bound_then_search": "AutoOnSmallTree.on_bound_spoke",
    "delivered": "check_and_write",
    "finish": "Method.conclude",
    "post_compact_bound": "CompactMethod.post_bound",
    "post_reported_bound": "CompactMethod.take_results",
    "pricing.policy.Policy": "SddpPolicy",
    "scope_of": "task_of",
    "search_for": "TreeSearch",
    "solve_compact": "CompactMethod.work",
    "solving.run.FREEING_SHARE": "SMALL_TREE_SHARE",
    "spend_the_rest": "AutoOnTree.on_hub",
    "stand_in": "reduced_tree",
    "stop_as_solved": "CompactMethod.conclude",
    "wire": "configure",
}
# The streams of `seeds` replace these and `fresh_rng`, and give the same draws.
TRAINING_STREAM, TEST_STREAM, DRAWS_PURPOSE, FORESIGHT_PURPOSE = 1, 2, 2, 3
TRAINING_TOLERANCE, CUTOFF_SHARE, SEEDING_CELLS_A_SECOND = (
    2e-3,
    0.15,
    1.25,
)  # Nothing reads these, as tuned levels do the work of the echelon curves.
PIECES, BATCHES_KEPT, SWEEPS, PATHS_A_SWEEP, LEAST_SWEEPS = 16, 10, 20, 40, 2

Function = TypeVar("Function", bound=Callable[..., Any])


def fresh_rng(seed: int, purpose: int = 0) -> Any:
    return import_module("numpy.random").default_rng([seed, TEST_STREAM, purpose])


def instance_from_tables(tables: Any, name: str, source: str, mistakes: Any) -> Any:
    return import_module(f"{PACKAGE}.tables.assembly").assembled(tables, {}, [], name, source, mistakes).instance


def match_periods(texts: Sequence[str], labels: Sequence[str]) -> Any:
    return import_module(f"{PACKAGE}.instance.calendar").Calendar(tuple(labels)).within(texts)


def _of_layouts(name: str) -> Any:
    """The tables' declarations hold these now."""
    layouts = import_module(f"{PACKAGE}.tables.layouts").LAYOUTS
    if name == "HELP":
        return {kind: {each.name: each.help for each in layout.fields} for kind, layout in layouts.items()}
    return frozenset(column for layout in layouts.values() for column in layout.texts)


def renamed_keyword(old: str, new: str) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        @wraps(function)
        def accepting_both(*arguments: Any, **keywords: Any) -> Any:
            return function(*arguments, **{new if name == old else name: value for name, value in keywords.items()})

        return cast(Function, accepting_both)

    return decorate


def _find(old_module: str, name: str) -> Any:
    """What `name` in `old_module` has become."""
    if f"{old_module}.{name}" in ("tables.layouts.HELP", "tables.table.TEXT_COLUMNS"):
        return _of_layouts(name)
    first, *rest = RENAMED.get(f"{old_module}.{name}", RENAMED.get(name, name)).split(".")
    field = first.lower().replace("_a_cell", "_per_item_period").replace("_a_", "_per_")
    for home in HOMES[old_module].split() if name == "__all__" or not name.startswith("__") else ():
        names = vars(import_module(f"{PACKAGE}.{home}"))
        if first in names:
            return getattr(names[first], rest[0]) if rest else names[first]
        for value in names.values() if name.isupper() else ():
            if field in getattr(value, "__dataclass_fields__", ()):
                return getattr(value, field)
    raise AttributeError(f"module '{PACKAGE}.{old_module}' has no attribute {name!r}")


class _Loader(SourceFileLoader):
    """Loads a module that also answers for the names it has lost. One without a file has nothing else."""

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        module = ModuleType(spec.name)
        vars(module)["__getattr__"] = partial(_find, spec.name.removeprefix(f"{PACKAGE}."))
        return module

    def exec_module(self, module: ModuleType) -> None:
        if self.path:
            super().exec_module(module)


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith(f"{PACKAGE}.") or name.removeprefix(f"{PACKAGE}.") not in HOMES:
            return None
        spec = PathFinder.find_spec(name, path) or ModuleSpec(name, None)
        spec.loader = _Loader(name, spec.origin or "")
        return spec


def keep_old_imports_working() -> None:
    sys.meta_path.insert(0, _Finder())
