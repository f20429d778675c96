"""`backtest`: a season of the weekly routine, beside what planners do today."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_lotsizing.analysis.demand_seen import padded
from mpisppy_lotsizing.analysis.rolling import books, planners
from mpisppy_lotsizing.analysis.rolling.backtest_result import Backtest
from mpisppy_lotsizing.analysis.rolling.season import Season
from mpisppy_lotsizing.analysis.rolling.step import remaining_instance, with_lots_under_way, without_unfit_lots
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Demand, Instance
from mpisppy_lotsizing.model.instance.validation import validated
from mpisppy_lotsizing.model.linear import own_threads
from mpisppy_lotsizing.parallel.interrupts import never_cut_short
from mpisppy_lotsizing.result.folder.reuse import check_folder, claimed
from mpisppy_lotsizing.solving.options import Options
from mpisppy_lotsizing.solving.preparing import fully_priced
from mpisppy_lotsizing.solving.task import MAX_CELLS, refuse_too_many_cells
from mpisppy_lotsizing.tables.files.atomic import replacing
from mpisppy_lotsizing.tables.files.folder_contents import BACKTEST_FILES, BACKTEST_STATE_FILE
from mpisppy_lotsizing.tables.files.json_file import read_json
from mpisppy_lotsizing.tables.loading import InstanceSource, load
from mpisppy_lotsizing.tables.own_columns import own_safety_stocks

DEFAULT_SECONDS = 10.0
# The plan that is never revised gets so many periods' time.
ONCE_TIME = 4.0
STATE_FORMAT = 1


@dataclass
class _Standing:
    """One planner's books so far, its plant as it now stands, and its last plan's setups."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    plant: dict[str, Any] | None = None
    setups: list[list[bool]] | None = None


@own_threads()
def backtest(
    instance: InstanceSource,
    periods: int,
    *,
    horizon: int | None = None,
    progress: bool | Callable[[dict[str, Any]], Any] = False,
    **options: Any,
) -> Backtest:
    """Plays a season. Each period is planned from what was known before it, and only its own lots are carried out.

    Args:
        instance: One with a history, whose last periods are replayed, or with a forecast, from which a season is drawn.
        periods: How many periods to play.
        horizon: How far each plan looks ahead. By default as far as the instance, and on a forecast at most 13 periods,
            but always some periods past the longest chain of lead times.
        progress: True prints a line a period. A function gets each planner's books for each period as a dict.
        options: Those of `solve`. `time_limit` is for one planner and period, and by default 10 s. With `out` the
            figures are written to that folder after each period, and `resume` goes on from there.
    """
    instance, chosen = load(instance), Options.of(**options)
    if chosen.start or chosen.branches or chosen.paths:
        raise InputError("--start, --branches and --paths: backtest plans for the distribution, from the plan before")
    folder, resumes = Path(chosen.out) if chosen.out else None, chosen.resume
    seconds = chosen.time_limit or (None if chosen.work_limit else DEFAULT_SECONDS)
    chosen = replace(chosen, out=None, resume=False, time_limit=seconds)
    season = Season.of(instance, periods, horizon, chosen.seed)
    refuse_too_many_cells(season.window(0, season.horizon))
    season = _with_prices(season, chosen.seed)
    key = _key(season, chosen)
    plans: dict[str, Callable[[Instance], planners.Play]] = {
        planners.OURS: planners.RollingPlanner(chosen),
        planners.MRP: planners.requirements_planner(chosen),
    }
    if (stocks := own_safety_stocks(instance)) is not None:
        plans[planners.OWN_SAFETY] = planners.requirements_planner(chosen, stocks)
    if folder:
        check_folder(folder, BACKTEST_FILES)
    with claimed(str(folder) if folder else None), never_cut_short():
        standings = _saved(folder, key) if folder and resumes else {}
        standings = {name: standings.get(name, _Standing()) for name in (*plans, planners.ONCE)}

        if folder and not resumes:
            # So that a run that is stopped in its first period can be resumed like any other.
            _save_state(folder, key, standings)

        def figures() -> Backtest:
            rows = pd.DataFrame([row for standing in standings.values() for row in standing.rows])
            return Backtest(rows, season.source, season.horizon)

        for period in range(min(len(standings[name].rows) for name in plans), periods):
            for name, plan in plans.items():
                # A plan whose search was cut short must not reach the books.
                with never_cut_short():
                    _play(season, period, name, plan, standings[name])
            _tell(progress, period, periods, [standings[name].rows for name in plans])
            _save(folder, key, standings, figures())
        if not standings[planners.ONCE].rows:
            with never_cut_short():
                standings[planners.ONCE].rows = _never_revised(season, chosen)
        _save(folder, key, standings, figures())
    return figures()


def _with_prices(season: Season, seed: int) -> Season:
    """Those that fill rates imply are found once, so that all books have the same."""
    priced = fully_priced(validated(season.window(0, season.horizon)), seed).items
    items = tuple(replace(item, receipts=own.receipts) for item, own in zip(priced, season.whole.items, strict=True))
    return replace(season, whole=replace(season.whole, items=items))


def _play(
    season: Season, period: int, name: str, plan: Callable[[Instance], planners.Play], standing: _Standing
) -> None:
    state = instance_from_dict(standing.plant) if standing.plant else None
    instance = validated(without_unfit_lots(season.window(period, season.horizon, state))[0])
    seen = np.nan_to_num(season.sold[period : period + 1])
    path = plan(instance)(padded(seen[None], instance.periods)[0])
    # The books are at the season's prices, and need no forecast.
    path = replace(path, plant=Plant(instance))
    before = None if standing.setups is None else np.array(standing.setups)
    entry = books.booked(path, 0) | books.changes(before, path.setups)
    standing.rows.append({"planner": name, "period": instance.labels[0], **entry})
    following = with_lots_under_way(remaining_instance(instance, path, 1, Demand(forecast={})))
    standing.plant = without_unfit_lots(following)[0].to_dict()
    standing.setups = path.setups.tolist()


def _never_revised(season: Season, options: Options) -> list[dict[str, Any]]:
    """Its lots still follow the stock. It is left out if it is too large for one plan."""
    played, operations = len(season.sold), len(season.whole.operations)
    if (count := min(played + season.horizon - 1, MAX_CELLS // operations)) <= played:
        return []
    instance = validated(without_unfit_lots(season.window(0, count))[0])
    plan = planners.RollingPlanner(planners.with_more_time(options, ONCE_TIME))(instance)
    path = plan(padded(np.nan_to_num(season.sold)[None], count)[0])
    return [
        {"planner": planners.ONCE, "period": label, **books.booked(path, period), **books.changes(None, path.setups)}
        for period, label in enumerate(instance.labels[:played])
    ]


def _tell(progress: Any, period: int, periods: int, books_of_each: list[list[dict[str, Any]]]) -> None:
    for rows in books_of_each if callable(progress) else ():
        progress(dict(rows[-1]))
    if progress is True:
        costs = Backtest(pd.DataFrame([row for rows in books_of_each for row in rows]), "", 0).table["cost"]
        so_far = ", ".join(f"{name} {cost:,.0f}" for name, cost in costs.items())
        print(f"{period + 1} of {periods}, {books_of_each[0][-1]['period']}: {so_far}", flush=True)


def _key(season: Season, options: Options) -> str:
    """What a backtest must share with the one that it resumes."""
    parts = [season.whole.fingerprint(), season.sold.tolist(), season.horizon, options.seed, options.method]
    return hashlib.sha256(json.dumps([*parts, options.time_limit, options.work_limit]).encode()).hexdigest()


def _saved(folder: Path, key: str) -> dict[str, _Standing]:
    if not (path := folder / BACKTEST_STATE_FILE).exists():
        raise InputError(f"--resume: {folder} has no backtest to go on from")
    record = read_json(path)
    if not isinstance(record, dict) or (record.get("backtest"), record.get("key")) != (STATE_FORMAT, key):
        raise InputError(f"--resume: the backtest in {folder} has another instance, season, seed or time limit")
    try:
        return {name: _Standing(**standing) for name, standing in record["planners"].items()}
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"--resume: {path} is damaged; run without --resume") from None


def _save(folder: Path | None, key: str, standings: dict[str, _Standing], figures: Backtest) -> None:
    if folder:
        _save_state(folder, key, standings)
        figures.write(folder)


def _save_state(folder: Path, key: str, standings: dict[str, _Standing]) -> None:
    record = {"backtest": STATE_FORMAT, "key": key, "planners": {n: asdict(each) for n, each in standings.items()}}
    with replacing(folder / BACKTEST_STATE_FILE) as scratch:
        scratch.write_text(json.dumps(record), encoding="utf-8")
