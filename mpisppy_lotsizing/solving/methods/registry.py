"""The list of all methods, and the choice of the one that does a task."""

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.solving.method import Method
from mpisppy_lotsizing.solving.methods.auto import AutoOnLargeTree, AutoOnSmallTree
from mpisppy_lotsizing.solving.methods.auto_forecast import AutoOnForecast
from mpisppy_lotsizing.solving.methods.explicit import Explicit
from mpisppy_lotsizing.solving.methods.implicit import Implicit
from mpisppy_lotsizing.solving.methods.own_models import HedgingOnOwnModels
from mpisppy_lotsizing.solving.methods.ph import PapersHedging, ProgressiveHedging, StockHedging
from mpisppy_lotsizing.solving.task import Task

# Of those that answer to a name, the first that supports a task does it.
METHODS: list[type[Method]] = [
    HedgingOnOwnModels,
    AutoOnForecast,
    AutoOnSmallTree,
    AutoOnLargeTree,
    ProgressiveHedging,
    PapersHedging,
    StockHedging,
    Implicit,
    Explicit,
]


def method_for(task: Task) -> type[Method]:
    """Returns the method that does the task. Raises `InputError` if there is none, or if that one refuses it."""
    for method in METHODS:
        if method.answers_to(task.options.method) and method.supports(task):
            method.check(task)
            return method
    raise InputError(f"--method: {task.options.method} does not support {task.problem.instance.name}")
