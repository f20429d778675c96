"""Multi-stage stochastic lot sizing with setup carry-over, as a plug-in for mpi-sppy.

`load` reads an instance and `solve` plans for it. The other functions here ask questions of a plan, or roll it on.

To read the source, start with api.py, which follows a run from the instance to the checked plan. The plug-in itself
is in `cylinders` and `extensions`, and the problem is in `model`. docs/research/extending.md has a map of all packages.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mpisppy_lotsizing.analysis.evaluate import evaluate as evaluate
    from mpisppy_lotsizing.analysis.forecast import forecast as forecast
    from mpisppy_lotsizing.analysis.questions.compare import compare as compare
    from mpisppy_lotsizing.analysis.questions.promise import promise as promise
    from mpisppy_lotsizing.analysis.rolling.backtest import backtest as backtest
    from mpisppy_lotsizing.analysis.rolling.replan import replan as replan
    from mpisppy_lotsizing.analysis.rolling.roll import roll as roll
    from mpisppy_lotsizing.analysis.simulate import simulate as simulate
    from mpisppy_lotsizing.analysis.value_of_information import value_of_information as value_of_information
    from mpisppy_lotsizing.api import solve as solve
    from mpisppy_lotsizing.cylinders.driver.any_model import extend_module as extend_module
    from mpisppy_lotsizing.errors import InputError as InputError, SolveError as SolveError
    from mpisppy_lotsizing.model.instance.design import generate as generate
    from mpisppy_lotsizing.model.instance.parsing import instance_from_dict as instance_from_dict
    from mpisppy_lotsizing.model.instance.schema import Instance as Instance
    from mpisppy_lotsizing.model.tree.problem import Problem as Problem
    from mpisppy_lotsizing.result.folder.setups_file import read_setups as read_setups
    from mpisppy_lotsizing.result.record import Status as Status
    from mpisppy_lotsizing.result.result import Result as Result, read_result as read_result
    from mpisppy_lotsizing.solving.options import Options as Options
    from mpisppy_lotsizing.tables.actual_demand import read_demand_paths as read_demand_paths
    from mpisppy_lotsizing.tables.loading import load as load
    from mpisppy_lotsizing.tables.reading import from_frames as from_frames
    from mpisppy_lotsizing.tables.rows import to_frames as to_frames
    from mpisppy_lotsizing.tables.saving import save as save
    from mpisppy_lotsizing.tables.tempelmeier import TempelmeierOptions as TempelmeierOptions

# The module of each public name. It is imported on first use, so that a quick command does not wait for pandas, Pyomo
# or MPI. Type checkers cannot follow that, and read the imports above instead.
_HOMES = {
    "InputError": "errors",
    "SolveError": "errors",
    "Instance": "model.instance.schema",
    "instance_from_dict": "model.instance.parsing",
    "generate": "model.instance.design",
    "load": "tables.loading",
    "save": "tables.saving",
    "from_frames": "tables.reading",
    "to_frames": "tables.rows",
    "read_setups": "result.folder.setups_file",
    "read_demand_paths": "tables.actual_demand",
    "TempelmeierOptions": "tables.tempelmeier",
    "forecast": "analysis.forecast",
    "Options": "solving.options",
    "solve": "api",
    "evaluate": "analysis.evaluate",
    "simulate": "analysis.simulate",
    "value_of_information": "analysis.value_of_information",
    "compare": "analysis.questions.compare",
    "promise": "analysis.questions.promise",
    "replan": "analysis.rolling.replan",
    "roll": "analysis.rolling.roll",
    "backtest": "analysis.rolling.backtest",
    "extend_module": "cylinders.driver.any_model",
    "Problem": "model.tree.problem",
    "Result": "result.result",
    "Status": "result.record",
    "read_result": "result.result",
}
__all__ = list(_HOMES)


def _load(name: str) -> Any:
    """Imports a public name's module, and returns what the name stands for."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = import_module(f"{__name__}.{_HOMES[name]}")
    return getattr(module, name)


if not TYPE_CHECKING:
    # Hidden from type checkers, which would take any misspelt name for valid.
    __getattr__ = _load


def __dir__() -> list[str]:
    return __all__
