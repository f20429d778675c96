"""Multi-stage stochastic lot sizing with setup carry-over, as a plug-in for mpi-sppy."""

from importlib import import_module
from typing import Any

# Names load on first use, so that a quick command does not pay for pandas, Pyomo or MPI.
_HOMES = {
    "InputError": "errors",
    "SolveError": "errors",
    "Instance": "instance.schema",
    "instance_from_dict": "instance.parsing",
    "generate": "instance.design",
    "load": "files.loading",
    "save": "tables.saving",
    "from_frames": "tables.reading",
    "to_frames": "tables.rows",
    "read_setups": "files.setups_file",
    "read_demand_paths": "tables.actual_demand",
    "TempelmeierOptions": "files.tempelmeier",
    "Options": "solving.options",
    "solve": "solving.api",
    "evaluate": "solving.evaluation",
    "simulate": "analysis.simulating",
    "value_of_information": "analysis.valuing",
    "replan": "analysis.replanning",
    "Problem": "tree.problem",
    "Result": "result.result",
    "Status": "result.result",
    "read_result": "files.result_folder",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
