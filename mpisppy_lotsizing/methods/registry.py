"""Every method, and which of them does a task."""

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.methods.auto_changed_models import AutoOnChangedModels
from mpisppy_lotsizing.methods.auto_forecast import AutoOnForecast
from mpisppy_lotsizing.methods.auto_large_tree import AutoOnLargeTree
from mpisppy_lotsizing.methods.auto_small_tree import AutoOnSmallTree
from mpisppy_lotsizing.methods.explicit import Explicit
from mpisppy_lotsizing.methods.implicit import Implicit
from mpisppy_lotsizing.methods.paper_ph import PapersHedging
from mpisppy_lotsizing.methods.ph import ProgressiveHedging
from mpisppy_lotsizing.methods.stock_ph import StockHedging
from mpisppy_lotsizing.solving.method import Method
from mpisppy_lotsizing.solving.task import Task

# Of those with one name, the first that supports a task does it.
METHODS: list[type[Method]] = [
    AutoOnChangedModels,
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
    for method in METHODS:
        if method.name == task.options.method and method.supports(task):
            method.check(task)
            return method
    raise InputError(f"--method: {task.options.method} does not support {task.problem.instance.name}")
