"""Keeps every module and public name of release 0.1 importable from where it was then."""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

PACKAGE = "mpisppy_lotsizing"
# For each module of that release, the modules in which its names are now. A tuning constant is the field of the same
# name in a parameter class there.
HOMES = {
    "analysis.replanning": "analysis.replan",
    "analysis.simulating": "analysis.simulate",
    "analysis.simulation": "analysis.simulation_result",
    "analysis.values": "analysis.value_result",
    "analysis.valuing": "analysis.value_of_information",
    "cylinders.board_spoke": "cylinders.spoke",
    "files.atomic": "storage.atomic",
    "files.csv_text": "storage.csv_text",
    "files.json_file": "storage.json_file",
    "files.result_folder": "api.result",
    "pricing.decomposed": "pricing.priced_plan",
    "pricing.tree_lp": "pricing.tree_lp",
    "report.chart": "report.svg",
    "report.page_charts": "report.svg_charts",
    "result.result": "result.record api.result",
    "solving.api": "api.solve",
    "solving.board": "parallel.shared_state",
    "solving.compact": "methods.compact",
    "solving.courier": "parallel.messenger",
    "solving.driver": "driver.hooks",
    "solving.driver_options": "driver.options",
    "solving.evaluation": "api.evaluate",
    "solving.hub_work": "cylinders.hub_lagrangian",
    "solving.interrupts": "parallel.interrupts",
    "solving.iterates": "cylinders.iterates",
    "solving.launch": "parallel.launch",
    "solving.layout": "parallel.layout",
    "solving.ranks": "api.rank",
    "solving.run": "solving.method",
    "solving.scope": "solving.task",
    "solving.wheel": "cylinders.standalone",
    "solving.wiring": "cylinders.configuration",
}
RENAMED = {
    "Priced": "PricedPlan",
    "Prices": "DualCut",
}


def _find(old_module: str, name: str) -> Any:
    """What `name` in `old_module` has become."""
    first, *rest = RENAMED.get(f"{old_module}.{name}", RENAMED.get(name, name)).split(".")
    for home in HOMES[old_module].split() if name == "__all__" or not name.startswith("__") else ():
        names = vars(import_module(f"{PACKAGE}.{home}"))
        if first in names:
            return getattr(names[first], rest[0]) if rest else names[first]
        for value in names.values() if name.isupper() else ():
            if first.lower() in getattr(value, "__dataclass_fields__", ()):
                return getattr(value, first.lower())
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
