"""`compare`: runs plans, or a plan and some what-ifs, on the same demand."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mpisppy_lotsizing.analysis.common_paths import CommonPaths, check_draws, default_draws
from mpisppy_lotsizing.analysis.evaluate import evaluate
from mpisppy_lotsizing.analysis.given_plan import GivenPlan, check_time_limit, is_workbook, load_plan, place_of
from mpisppy_lotsizing.analysis.policies import RunnablePolicy
from mpisppy_lotsizing.analysis.questions.comparison import Comparison, Side
from mpisppy_lotsizing.analysis.questions.what_if import OWN_SAFETY, changed_by
from mpisppy_lotsizing.analysis.safety_stock import own_safety_policy
from mpisppy_lotsizing.api import solve
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.firm_lots import refuse_impossible_firm_lots
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.linear import own_threads
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.result.folder.result_folder import tree_options_of, unread_edits
from mpisppy_lotsizing.result.result import Result, result_given_as
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.tables.files.folder_contents import INSTANCE_FILE
from mpisppy_lotsizing.tables.own_columns import own_safety_stocks

DEFAULT_SECONDS = 10.0
MAX_PLANS = 12
# The name of the first plan after as much more search as a what-if gets.
PLANNED_AGAIN = "planned again"


@own_threads()
def compare(
    *plans: Any,
    what_if: str | Sequence[str] = (),
    time_limit: float = DEFAULT_SECONDS,
    draws: int | None = None,
    seed: int = 0,
    **options: Any,
) -> Comparison:
    """Puts plans side by side, on common draws where they share a forecast. Differences are from the first.

    Args:
        plans: Each a `Result`, its folder, or an edited plan.xlsx.
        what_if: Changes to the first plan's instance, such as "demand +10%". Each is planned for, and is one more plan.
        time_limit: Seconds for planning each what-if.
        draws: How many paths to draw. By default up to 1,000; a plan for a tree that can be listed is priced exactly.
        seed: The seed of every random draw.
        options: Further ones of `solve`, for the what-ifs.
    """
    sources = _flattened(plans)
    changes = [what_if] if isinstance(what_if, str) else list(what_if)
    if not sources or not 2 <= len(sources) + len(changes) <= MAX_PLANS:
        raise InputError(f"compare needs 2 to {MAX_PLANS} plans, or a plan and some --what-if")
    check_time_limit(time_limit)
    results = _named_results(sources)
    first = next(iter(results.values()))
    cells = max(result.plan.setups.size for result in results.values())
    check_draws(draws, cells)
    changed = _changed_instances(first.instance, changes)
    notes = [warning for source in sources for warning in unread_edits(source)]

    demand = _SharedDemand(draws or default_draws(cells), seed)
    given = [load_plan(result, result.instance, seed=seed) for result in results.values()]
    sides = {name: _side(plan, demand) for name, plan in zip(results, given, strict=True)}
    if OWN_SAFETY in changes:
        sides[OWN_SAFETY] = _side_with_own_safety_stocks(given[0], demand, time_limit)
        notes.append(
            f"{OWN_SAFETY.capitalize()}: a deterministic plan that keeps them, netted again in each period. Neither "
            "plan changes its setups on the way; backtest compares planners that do."
        )
    if changed:
        tree_options = {name: value for name, value in tree_options_of(first).items() if value is not None}
        options = {"time_limit": time_limit, "seed": seed} | tree_options | options
        for name, result in _planned_what_ifs(first, changed, options).items():
            given.append(load_plan(result, result.instance, seed=seed))
            sides[name] = _side(given[-1], demand)
        notes.append(
            f"Each what-if was planned for {time_limit:g} s. It is set against the first plan after as much more "
            "search, so that this does not pass for a gain. The intervals do not include the luck of the search."
        )

    instances = [plan.instance for plan in given]
    notes = [_note_on_demand(instances, sides), *_notes_on_totals(instances), *notes]
    return Comparison(sides, tuple(notes), bases=dict.fromkeys(changed, PLANNED_AGAIN))


# The plans.


def _flattened(plans: Sequence[Any]) -> list[Any]:
    """Plans may be given one by one, or in lists."""
    sources: list[Any] = []
    for plan in plans:
        if isinstance(plan, list | tuple):
            sources.extend(plan)
        else:
            sources.append(plan)
    return sources


def _named_results(sources: Sequence[Any]) -> dict[str, Result]:
    """Returns each plan as a whole result, under its path or else its instance's name. Equal names get numbers."""
    results: list[Result] = []
    names = []
    for source in sources:
        result = _evaluated_workbook(Path(source), results) if is_workbook(source) else result_given_as(source)
        if result is None:
            raise InputError(f"{place_of(source, 'plan')}: must be a whole result, its folder, or its plan.xlsx")
        results.append(result)
        is_path = isinstance(source, str | os.PathLike)
        names.append(os.fspath(source).rstrip("/\\") if is_path else result.instance.name)

    named = {}
    for number, (name, result) in enumerate(zip(names, results, strict=True), 1):
        is_unique = names.count(name) == 1
        named[name if is_unique else f"{name} ({number})"] = result
    return named


def _evaluated_workbook(path: Path, earlier: Sequence[Result]) -> Result:
    """Prices a plan.xlsx for the instance beside it, or else for that of the first plan."""
    beside = path.with_name(INSTANCE_FILE)
    if beside.is_file():
        return evaluate(beside, path)
    if earlier:
        return evaluate(earlier[0].instance, path)
    raise InputError(f"{path}: has no {INSTANCE_FILE} beside it, so name the result that it came from first")


def _changed_instances(instance: Instance, changes: Sequence[str]) -> dict[str, Instance]:
    """Returns each what-if's instance by its words. One that cannot be planned is refused before any search."""
    changed = {words: changed_by(instance, words) for words in changes if words != OWN_SAFETY}
    for what_if in changed.values():
        refuse_impossible_firm_lots(Problem(what_if).in_solver_units.plant)
    return changed


def _planned_what_ifs(first: Result, changed: Mapping[str, Instance], options: dict[str, Any]) -> dict[str, Result]:
    """Searches on from the first plan, and then plans each what-if from there, with the same `options` of `solve`."""
    again = solve(first.instance, start=first, **options)
    results = {PLANNED_AGAIN: again}
    for words, instance in changed.items():
        results[words] = solve(instance, start=again, **options)
    return results


# Running them.


class _SharedDemand:
    """Gives each plan its paths. Plans for the same demand get the same draws, and others the same random numbers."""

    def __init__(self, draws: int, seed: int) -> None:
        self.draws = draws
        self.seed = seed
        self._drawn: list[tuple[Instance, CommonPaths]] = []

    def paths_for(self, given: GivenPlan) -> CommonPaths:
        if given.is_priced_exactly:
            assert given.stored_result is not None
            return CommonPaths(given.stored_result.plan.tree)
        problem = given.problem
        for instance, paths in self._drawn:
            if _have_the_same_demand(instance, problem.instance):
                return _for_other_items(paths, instance.item_names, problem.instance.item_names)
        draw = CommonPaths.from_forecast if problem.is_drawn else CommonPaths.from_tree
        paths = draw(problem, generator(self.seed, Stream.SIMULATION_DRAWS), self.draws)
        self._drawn.append((problem.instance, paths))
        return paths


def _have_the_same_demand(ours: Instance, theirs: Instance) -> bool:
    return ours.demand == theirs.demand and ours.periods == theirs.periods


def _for_other_items(paths: CommonPaths, names: Sequence[str], other_names: Sequence[str]) -> CommonPaths:
    """Returns the draws for a plant whose items are in another order, or are not all the same. A new one has none."""
    if names == other_names:
        return paths
    assert paths.drawn is not None
    column_of = {name: column for column, name in enumerate(names)}
    demand = np.zeros((*paths.drawn.shape[:2], len(other_names)))
    for item, name in enumerate(other_names):
        if name in column_of:
            demand[..., item] = paths.drawn[..., column_of[name]]
    return CommonPaths.of(demand, paths.weights)


def _side(given: GivenPlan, demand: _SharedDemand) -> Side:
    """Returns a result's figures: exact ones from its own tree if it has them, and else those on the draws."""
    result = given.stored_result
    assert result is not None
    paths = demand.paths_for(given)
    plan = result.plan if given.is_priced_exactly else given.run(paths.tree)
    return Side.of(plan, paths, result)


def _side_with_own_safety_stocks(first: GivenPlan, demand: _SharedDemand, seconds: float) -> Side:
    """Returns the figures of requirements planning with the items' own safety stocks, on the first plan's paths."""
    problem = first.problem
    stocks = own_safety_stocks(problem.instance)
    if stocks is None:
        raise InputError(f"--what-if {OWN_SAFETY!r}: the items have no column safety_stock")
    policy, _ = own_safety_policy(DemandSource.of(problem), stocks, first.seed, seconds)
    paths = demand.paths_for(first)
    return Side.of(RunnablePolicy(problem, policy).run(paths.tree), paths, result=None)


# What to tell of the figures.


def _note_on_demand(instances: Sequence[Instance], sides: Mapping[str, Side]) -> str:
    draws = max(side.draws for side in sides.values())
    if not draws:
        return "Each plan is priced exactly, on its own tree."
    is_common = all(_have_the_same_demand(instance, instances[0]) for instance in instances)
    kind = "common draws" if is_common else "draws from each plan's own demand"
    return f"The figures are means over {draws:,} {kind}, which no plan was made on."


def _notes_on_totals(instances: Sequence[Instance]) -> list[str]:
    """Returns the reasons, if there are any, why the plans' total costs should not be taken at face value."""
    first = instances[0]
    notes = []
    if any(instance.labels != first.labels or instance.currency != first.currency for instance in instances):
        notes.append("Warning: the plans differ in their periods or their currency, so their totals are not alike.")
    if any(_differ_in_shortage_prices(first, instance) for instance in instances):
        notes.append(
            "Warning: the plans put different prices on a shortage, as those that fill rates imply do. "
            "Go by the fill rate and the other kinds of cost."
        )
    elif any(item.fill_rate for item in first.items):
        notes.append(
            "Where fill rates set the prices of backlog and lost sales, those are no money spent. Go by the cost "
            "without them, and by the fill rate."
        )
    return notes


def _differ_in_shortage_prices(ours: Instance, theirs: Instance) -> bool:
    """Tells whether an item that both have is priced differently for backlog or for a lost sale."""
    prices = {item.name: (item.backlog_cost, item.lost_sale_cost) for item in ours.items}
    shared = [item for item in theirs.items if item.name in prices]
    return any(prices[item.name] != (item.backlog_cost, item.lost_sale_cost) for item in shared)
