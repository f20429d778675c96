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
from mpisppy_lotsizing.model.instance.horizon_end import going_on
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

# For one planner and period.
DEFAULT_SECONDS = 10.0
# The plan that is never revised gets so many periods' time.
NEVER_REVISED_TIME = 4.0
# The version of the file from which a backtest is resumed.
STATE_FORMAT = 1

# One planner's figures for one period.
Row = dict[str, Any]


@dataclass
class _Standing:
    """One planner's books so far, its plant as it now stands, and its last plan's setups, all in JSON's types."""

    rows: list[Row] = field(default_factory=list)
    plant: dict[str, Any] | None = None
    setups: list[list[bool]] | None = None


class _Scoreboard:
    """The `standings` of all planners, which are saved in `folder` if there is one."""

    def __init__(self, season: Season, options: Options, names: list[str], folder: Path | None) -> None:
        self.season = season
        self.folder = folder
        self.standings = {name: _Standing() for name in names}
        self._key = _resume_key(season, options)

    def figures(self) -> Backtest:
        """Returns the backtest as far as it has been played."""
        rows = [row for standing in self.standings.values() for row in standing.rows]
        return Backtest(pd.DataFrame(rows), self.season.source, self.season.horizon)

    def resume(self) -> None:
        """Takes the standings from the folder. It refuses those of another backtest."""
        if self.folder is None:
            return
        path = self.folder / BACKTEST_STATE_FILE
        if not path.exists():
            raise InputError(f"--resume: {self.folder} has no backtest to go on from")
        record = read_json(path)
        if not isinstance(record, dict) or (record.get("backtest"), record.get("key")) != (STATE_FORMAT, self._key):
            raise InputError(
                f"--resume: the backtest in {self.folder} has another instance, season, seed or time limit"
            )
        try:
            saved = {name: _Standing(**standing) for name, standing in record["planners"].items()}
        except (KeyError, TypeError, AttributeError):
            raise InputError(f"--resume: {path} is damaged; run without --resume") from None
        self.standings = {name: saved.get(name, fresh) for name, fresh in self.standings.items()}

    def save_state(self) -> None:
        """Writes what `resume` reads."""
        if self.folder is None:
            return
        standings = {name: asdict(standing) for name, standing in self.standings.items()}
        record = {"backtest": STATE_FORMAT, "key": self._key, "planners": standings}
        with replacing(self.folder / BACKTEST_STATE_FILE) as scratch:
            scratch.write_text(json.dumps(record), encoding="utf-8")

    def save(self) -> None:
        """Writes the state, and the figures so far."""
        if self.folder is not None:
            self.save_state()
            self.figures().write(self.folder)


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

    Returns:
        Each planner's cost, service and stock, by period and in all.
    """
    instance = load(instance)
    given = Options.of(**options)
    chosen = _for_one_plan(given)
    folder = Path(given.out) if given.out else None
    season = Season.of(instance, periods, horizon, chosen.seed)
    refuse_too_many_cells(season.window(0, season.horizon))
    season = _with_prices(season, chosen.seed)
    rivals = _planners_for(instance, chosen)
    board = _Scoreboard(season, chosen, [*rivals, planners.NEVER_REVISED], folder)
    if folder:
        check_folder(folder, BACKTEST_FILES)

    with claimed(str(folder) if folder else None), never_cut_short():
        if given.resume:
            board.resume()
        else:
            # So that a run that is stopped in its first period can be resumed like any other.
            board.save_state()
        played = min(len(board.standings[name].rows) for name in rivals)
        for period in range(played, periods):
            for name, planner in rivals.items():
                # A plan whose search was cut short must not reach the books.
                with never_cut_short():
                    _play(season, period, name, planner, board.standings[name])
            _tell(progress, period, periods, [board.standings[name].rows for name in rivals])
            board.save()
        never_revised = board.standings[planners.NEVER_REVISED]
        if not never_revised.rows:
            with never_cut_short():
                never_revised.rows = _never_revised(season, instance, chosen)
        board.save()
    return board.figures()


def _for_one_plan(options: Options) -> Options:
    """Returns the options with which each planner solves each period. It refuses those that a backtest cannot take."""
    if options.start or options.branches or options.paths:
        raise InputError("--start, --branches and --paths: backtest plans for the distribution, from the plan before")
    seconds = options.time_limit or None
    if not seconds and not options.work_limit:
        seconds = DEFAULT_SECONDS
    return replace(options, out=None, resume=False, time_limit=seconds)


def _planners_for(instance: Instance, options: Options) -> dict[str, planners.Planner]:
    """Returns the planners that plan anew each period, by name and with ours first."""
    rivals: dict[str, planners.Planner] = {
        planners.OURS: planners.RollingPlanner(options, instance),
        planners.MRP: planners.requirements_planner(options),
    }
    stocks = own_safety_stocks(instance)
    if stocks is not None:
        rivals[planners.MRP_WITH_OWN_STOCKS] = planners.requirements_planner(options, stocks)
    return rivals


def _with_prices(season: Season, seed: int) -> Season:
    """Returns the season with the prices that its fill rates imply. They are found once, so all books have the same."""
    priced = fully_priced(going_on(validated(season.window(0, season.horizon))), seed).items
    items = tuple(replace(item, receipts=own.receipts) for item, own in zip(priced, season.whole.items, strict=True))
    return replace(season, whole=replace(season.whole, items=items))


def _instance_to_plan(season: Season, first: int, count: int, state: Instance | None = None) -> Instance:
    """Returns the season's `window`, ready to be solved."""
    instance, _ = without_unfit_lots(season.window(first, count, state))
    return validated(instance)


def _play(season: Season, period: int, name: str, planner: planners.Planner, standing: _Standing) -> None:
    """Lets one planner plan from `period` on, carries out that period alone, and brings its standing up to date."""
    state = instance_from_dict(standing.plant) if standing.plant else None
    instance = _instance_to_plan(season, period, season.horizon, state)
    seen = np.nan_to_num(season.sold[period : period + 1])
    play = planner(instance)
    path = play(padded(seen[None], instance.periods)[0])
    # The books are at the season's prices, and need no forecast.
    path = replace(path, plant=Plant(instance))

    setups_before = None if standing.setups is None else np.array(standing.setups)
    figures = books.booked(path, 0) | books.changes(setups_before, path.setups)
    standing.rows.append({"planner": name, "period": instance.labels[0], **figures})

    following = remaining_instance(instance, path, 1, Demand(forecast={}))
    following, _ = without_unfit_lots(with_lots_under_way(following))
    standing.plant = following.to_dict()
    standing.setups = path.setups.tolist()


def _never_revised(season: Season, given: Instance, options: Options) -> list[Row]:
    """Returns the books of one plan for the whole season, whose setups stay while its lots follow the stock.

    There are none if the season is too large for one plan.
    """
    played = len(season.sold)
    count = min(played + season.horizon - 1, MAX_CELLS // len(season.whole.operations))
    if count <= played:
        return []
    instance = _instance_to_plan(season, 0, count)
    planner = planners.RollingPlanner(planners.with_more_time(options, NEVER_REVISED_TIME), given)
    play = planner(instance)
    path = play(padded(np.nan_to_num(season.sold)[None], count)[0])
    path = replace(path, plant=Plant(instance))
    rows = []
    for period, label in enumerate(instance.labels[:played]):
        figures = books.booked(path, period) | books.changes(None, path.setups)
        rows.append({"planner": planners.NEVER_REVISED, "period": label, **figures})
    return rows


def _tell(progress: bool | Callable[[Row], Any], period: int, periods: int, books_of_each: list[list[Row]]) -> None:
    """Reports a period that has been played, in the way that `progress` asks for."""
    if callable(progress):
        for rows in books_of_each:
            progress(dict(rows[-1]))
    elif progress is True:
        all_rows = pd.DataFrame([row for rows in books_of_each for row in rows])
        costs = Backtest(all_rows, source="", horizon=0).table["cost"]
        so_far = ", ".join(f"{name} {cost:,.0f}" for name, cost in costs.items())
        label = books_of_each[0][-1]["period"]
        print(f"{period + 1} of {periods}, {label}: {so_far}", flush=True)


def _resume_key(season: Season, options: Options) -> str:
    """Returns a hash of all that a backtest must share with the one that it resumes."""
    of_season = [season.whole.fingerprint(), season.sold.tolist(), season.horizon]
    of_options = [options.seed, options.method, options.time_limit, options.work_limit]
    return hashlib.sha256(json.dumps(of_season + of_options).encode()).hexdigest()
