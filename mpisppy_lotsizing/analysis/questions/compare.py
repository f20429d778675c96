"""`compare`"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mpisppy_lotsizing.analysis.evaluate import evaluate
from mpisppy_lotsizing.analysis.given_plan import check_time_limit, load_plan
from mpisppy_lotsizing.analysis.policies import RunnablePolicy
from mpisppy_lotsizing.analysis.questions.comparison import Comparison, Side
from mpisppy_lotsizing.analysis.questions.what_if import OWN_SAFETY, changed_by
from mpisppy_lotsizing.analysis.simulate import DEFAULT_DRAWS, DEFAULT_SIZE, MAX_SIZE
from mpisppy_lotsizing.api import solve
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.firm_lots import refuse_impossible_firm_lots
from mpisppy_lotsizing.model.linear import own_threads
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.sampling import LEAST_DRAWS
from mpisppy_lotsizing.result.folder.result_folder import tree_options_of, unread_edits
from mpisppy_lotsizing.result.result import Result, result_given_as
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.tables.files.folder_contents import INSTANCE_FILE
from mpisppy_lotsizing.tables.grid import WORKBOOK_SUFFIXES
from mpisppy_lotsizing.tables.own_columns import own_safety_stocks

DEFAULT_SECONDS = 10.0
MAX_PLANS = 12
AGAIN = "planned again"


@own_threads()
def compare(
    *plans: Any,
    what_if: str | Sequence[str] = (),
    time_limit: float = DEFAULT_SECONDS,
    draws: int | None = None,
    seed: int = 0,
    **options: Any,
) -> Comparison:
    """Plans side by side, on common draws where they share a forecast. Differences are from the first.

    Args:
        plans: Each a `Result`, its folder, or an edited plan.xlsx.
        what_if: Changes to the first plan's instance, such as "demand +10%". Each is planned for, and is one more plan.
        time_limit: Seconds for planning each what-if.
        draws: How many paths to draw. By default up to 1,000; a plan for a tree that can be listed is priced exactly.
        seed: The seed of every random draw.
        options: Further ones of `solve`, for the what-ifs.
    """
    plans = tuple(each for plan in plans for each in (plan if isinstance(plan, list | tuple) else [plan]))
    changes = [what_if] if isinstance(what_if, str) else list(what_if)
    if not plans or not 2 <= len(plans) + len(changes) <= MAX_PLANS:
        raise InputError(f"compare needs 2 to {MAX_PLANS} plans, or a plan and some --what-if")
    check_time_limit(time_limit)
    results: list[Result] = []
    for plan in plans:
        results.append(_result_of(plan, results))
    first, notes = results[0], [warning for plan in plans for warning in unread_edits(plan)]
    cells = max(result.plan.setups.size for result in results)
    if draws is not None and not 2 <= draws <= (most := max(MAX_SIZE // cells, 2)):
        raise InputError(f"--draws: must be from 2 to {most:,}, not {draws:,}")
    changed = {words: changed_by(first.instance, words) for words in changes if words != OWN_SAFETY}
    for instance in changed.values():
        refuse_impossible_firm_lots(Problem(instance).in_solver_units.plant)
    names = [_name_of(plan, result) for plan, result in zip(plans, results, strict=True)]
    names = [name if names.count(name) == 1 else f"{name} ({number})" for number, name in enumerate(names, 1)]
    entries = {name: _Entry.of(result, seed) for name, result in zip(names, results, strict=True)}
    if OWN_SAFETY in changes:
        entries[OWN_SAFETY] = _with_own_safety_stocks(entries[names[0]], seed, time_limit)
        notes.append(
            f"{OWN_SAFETY.capitalize()}: a deterministic plan that keeps them, netted again in each period. Neither "
            "plan changes its setups on the way; backtest compares planners that do."
        )
    if changed:
        on_tree = {key: value for key, value in tree_options_of(first).items() if value is not None}
        options = {"time_limit": time_limit, "seed": seed} | on_tree | options
        again = solve(first.instance, start=first, **options)
        entries[AGAIN] = _Entry.of(again, seed)
        entries |= {words: _Entry.of(solve(each, start=again, **options), seed) for words, each in changed.items()}
        notes.append(
            f"Each what-if was planned for {time_limit:g} s. It is set against the first plan after as much more "
            "search, so that this does not pass for a gain. The intervals do not include the luck of the search."
        )
    sides = _sides(list(entries.values()), draws or min(DEFAULT_DRAWS, max(DEFAULT_SIZE // cells, LEAST_DRAWS)), seed)
    return Comparison(
        dict(zip(entries, sides, strict=True)),
        (*_on_demand(list(entries.values()), sides), *notes),
        dict.fromkeys(changed, AGAIN),
    )


def _result_of(plan: Any, earlier: Sequence[Result]) -> Result:
    if isinstance(plan, str | os.PathLike) and Path(plan).suffix.lower() in WORKBOOK_SUFFIXES:
        if (beside := Path(plan).with_name(INSTANCE_FILE)).is_file() or earlier:
            return evaluate(beside if beside.is_file() else earlier[0].instance, plan)
        raise InputError(f"{plan}: has no {INSTANCE_FILE} beside it, so name the result that it came from first")
    if (result := result_given_as(plan)) is None:
        name = plan if isinstance(plan, str | os.PathLike) else "plan"
        raise InputError(f"{name}: must be a whole result, its folder, or its plan.xlsx")
    return result


def _name_of(plan: Any, result: Result) -> str:
    return os.fspath(plan).rstrip("/\\") if isinstance(plan, str | os.PathLike) else result.instance.name


@dataclass(frozen=True, eq=False)
class _Entry:
    """A plan that has a `policy` is run on draws, and another is taken on its own tree."""

    problem: Problem
    result: Result | None
    policy: RunnablePolicy | None

    @classmethod
    def of(cls, result: Result, seed: int) -> "_Entry":
        given = load_plan(result, result.instance, seed=seed)
        return cls(
            given.problem, result, given.policy if given.problem.has_uncertain_forecast or result.estimate else None
        )

    def draw(self, count: int, seed: int) -> tuple[Floats, Floats]:
        """Demand (draw, period, item), and each draw's weight."""
        problem, rng = self.problem, generator(seed, Stream.SIMULATION_DRAWS)
        if not problem.is_drawn:
            return problem.draw_paths(rng, count), np.ones(count)
        source = DemandSource.of_distribution(problem.plant, problem.distribution)
        demand = (source.draw_weighted if source.tails else source.draw_unseen or source.draw)(rng, count)
        return demand, source.weights(demand)

    def shares_demand_with(self, other: "_Entry") -> bool:
        ours, theirs = self.problem.instance, other.problem.instance
        return (ours.demand, ours.periods) == (theirs.demand, theirs.periods)


def _with_own_safety_stocks(first: _Entry, seed: int, seconds: float) -> _Entry:
    from mpisppy_lotsizing.analysis.safety_stock import own_safety_policy

    if (stocks := own_safety_stocks(first.problem.instance)) is None:
        raise InputError(f"--what-if {OWN_SAFETY!r}: the items have no column safety_stock")
    policy = own_safety_policy(DemandSource.of(first.problem), stocks, seed, seconds)[0]
    return replace(first, result=None if first.policy else first.result, policy=RunnablePolicy(first.problem, policy))


def _sides(entries: Sequence[_Entry], count: int, seed: int) -> list[Side]:
    drawn: list[tuple[_Entry, Floats, Floats]] = []
    sides = []
    for entry in entries:
        if entry.result and not entry.result.estimate and not entry.problem.has_uncertain_forecast:
            plan = entry.policy.run(entry.result.plan.tree) if entry.policy else entry.result.plan
            sides.append(Side.of(plan, None if entry.policy else entry.result))
            continue
        assert entry.policy
        if not (shared := next((each for each in drawn if entry.shares_demand_with(each[0])), None)):
            drawn.append(shared := (entry, *entry.draw(count, seed)))
        column = {name: number for number, name in enumerate(shared[0].problem.instance.item_names)}
        columns = [column.get(name, -1) for name in entry.problem.instance.item_names]
        demand, weights = np.pad(shared[1], ((0, 0), (0, 0), (0, 1)))[..., columns], shared[2]
        tree = ScenarioTree.from_paths(weights, demand)
        path_of = {path.tobytes(): number for number, path in enumerate(tree.path_demand)}
        paths = np.array([path_of.get(each.tobytes(), 0) for each in demand])
        follow = entry.result.plan if entry.result and not entry.result.is_for_the_forecast else None
        sides.append(Side.of(entry.policy.run(tree, follow), entry.result, paths, weights / weights.mean()))
    return sides


def _on_demand(entries: Sequence[_Entry], sides: Sequence[Side]) -> list[str]:
    is_common = all(entry.shares_demand_with(entries[0]) for entry in entries)
    if not (draws := max(side.draws for side in sides)):
        notes = ["Each plan is priced exactly, on its own tree."]
    else:
        how = "common draws" if is_common else "draws from each plan's own demand"
        notes = [f"The figures are means over {draws:,} {how}, which no plan was made on."]
    instances = [entry.problem.instance for entry in entries]
    if len({(tuple(each.labels), each.currency) for each in instances}) > 1:
        notes.append("Warning: the plans differ in their periods or their currency, so their totals are not alike.")
    prices = [{item.name: (item.backlog_cost, item.lost_sale_cost) for item in each.items} for each in instances]
    if any(own[name] != prices[0][name] for own in prices for name in own.keys() & prices[0].keys()):
        notes.append(
            "Warning: the plans put different prices on a shortage, as those that fill rates imply do. "
            "Go by the fill rate and the other kinds of cost."
        )
    elif any(item.fill_rate for item in instances[0].items):
        notes.append(
            "Where fill rates set the prices of backlog and lost sales, those are no money spent. Go by the cost "
            "without them, and by the fill rate."
        )
    return notes
