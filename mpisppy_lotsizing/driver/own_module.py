"""A researcher's module that builds on `lotsizing`, and whether its scenarios differ from ours."""

import os
import sys
from collections.abc import Callable
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.hedging.scenario_rules import ScenarioRules
from mpisppy_lotsizing.solving.scenarios import Scenarios
from mpisppy_lotsizing.solving.task import SIZES, Task

CREATING_HOOKS = ("scenario_creator", "kw_creator")
CALLBACKS = ("hub_and_spoke_dict_callback", "ef_dict_callback", "_rho_setter")
# Of a tree that is too large for a model of every path, so many are looked at.
PROBED_PATHS = 8


def module_of(cfg: Any, ours: Any) -> Any:
    return sys.modules.get(os.path.basename(cfg.module_name or ""), ours)


def replaces(module: Any, ours: Any, hooks: tuple[str, ...]) -> bool:
    return any(getattr(module, hook, None) is not getattr(ours, hook, None) for hook in hooks)


def scenarios_to_probe(task: Task) -> Scenarios:
    problem = task.users_problem
    is_small = problem.paths * task.cells <= SIZES.max_path_lots
    return Scenarios(problem.plant, problem.sample(problem.paths if is_small else min(PROBED_PATHS, problem.paths), 0))


def differ(scenarios: Scenarios, create: Callable[[str], Any], comm: Any) -> bool:
    """Collective. The ranks share out the scenarios."""
    names = scenarios.names[comm.rank :: comm.size]
    digests = ([ScenarioRules(make(name)).digest() for make in (create, scenarios.create)] for name in names)
    return any(comm.allgather(any(theirs != ours for theirs, ours in digests)))


def check_changed_models(task: Task) -> None:
    if task.options.method == "implicit":
        raise InputError("--method implicit builds no scenarios, so it would drop your module's rules; use auto")
    if task.is_sampled:
        raise InputError("--paths: a plan for a sample cannot be priced on the tree under your module's rules")
