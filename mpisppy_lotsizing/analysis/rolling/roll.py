"""One turn of the planner's routine: from last period's plan to the next instance, and its plan."""

import time
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_lotsizing.analysis.rolling.advance import Told, advanced, with_frozen
from mpisppy_lotsizing.analysis.rolling.ledger import ledger_text
from mpisppy_lotsizing.api import solve_since
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.linear import own_threads
from mpisppy_lotsizing.result.folder.reuse import adding_to, check_folder, claimed, files_at_risk
from mpisppy_lotsizing.result.report.handouts import plain_csv
from mpisppy_lotsizing.result.report.whole_lots import first_lots
from mpisppy_lotsizing.result.result import Result, result_given_as
from mpisppy_lotsizing.result.summary import quantity_text, text_table, wrapped
from mpisppy_lotsizing.solving.options import Options
from mpisppy_lotsizing.solving.progress import ProgressCallback
from mpisppy_lotsizing.tables.files.folder_contents import LEDGER_FILE, LEDGER_FILES, NEXT_INSTANCE
from mpisppy_lotsizing.tables.files.protection import refuse_to_replace
from mpisppy_lotsizing.tables.loading import InstanceSource, load
from mpisppy_lotsizing.tables.saving import check_destination, save_and_tell


@dataclass(frozen=True, eq=False)
class Rolled:
    """The next instance and its plan. Both frames have a row an item.

    `changes` has what the old plan expected for the new first period, beside what holds now. `ledger` has the books of
    the `periods_over`.
    """

    instance: Instance
    result: Result
    changes: pd.DataFrame
    notes: tuple[str, ...]
    ledger: pd.DataFrame
    periods_over: tuple[str, ...]

    def summary(self) -> str:
        rows = [["item", *(column.replace("_", " ") for column in self.changes)]]
        for name, row in self.changes.iterrows():
            rows.append([name, *("-" if np.isnan(value) else quantity_text(value) for value in row)])
        title = f"Period {self.instance.labels[0]}, as the old plan expected it and as it is now:"
        ledger = ledger_text(self.ledger, list(self.periods_over))
        return "\n".join([self.result.summary(), "", ledger, "", title, text_table(rows), *map(wrapped, self.notes)])


@own_threads()
def roll(
    instance: InstanceSource,
    plan: Any,
    demand: Any = None,
    *,
    forecast: Any = None,
    made: Any = None,
    stock: Any = None,
    receipts: Any = None,
    sales_orders: Any = None,
    freeze: int = 0,
    next_instance: str | PathLike[str] | None = None,
    forecast_column: str | None = None,
    interval: float | None = None,
    progress: ProgressCallback = False,
    **options: Any,
) -> Rolled:
    """Makes the next period's instance, and solves it from the calendar of the old plan.

    Args:
        instance: The planner's own file, or anything else that `load` takes. It is only read. Prices, bills and rules
            come from it, and so do the orders and forecasts that have been changed there.
        plan: The old plan: a `Result` or its folder. The state of the plant comes from it.
        demand: The demand that came in the first periods: a table, a frame, or an array of periods by items.
            Without it one period is over, and `stock` must count each item that is sold.
        forecast: A new forecast, as a table or a frame. It may reach beyond the old horizon. Beside a history, its
            filled cells replace the fitted means.
        made: The lots that differ from the plan's, as a table or a frame.
        stock: A count of the stock, as a table or a frame. It replaces the stock that is worked out.
        receipts: All purchase and work orders that are open now, as a table or a frame.
        sales_orders: All customers' orders that are open now, as a table or a frame. The overdue ones are the backlog.
        freeze: The old plan's setups stay for so many periods.
        next_instance: Where to write the next instance. By default instance.xlsx in the folder `out`, if there is one.
        forecast_column: The column of `forecast` to read, if it has those of several models.
        interval: The percentage that its interval holds, if its headers do not say.
        progress: True prints the run's table. A function gets each row of the history as a dict, and may return True to
            end the run.
        options: Those of `solve`.
    """
    started = time.monotonic()
    plant = load(instance)
    chosen = Options.of(**options)
    old = result_given_as(plan)
    if old is None:
        name = plan if isinstance(plan, str | PathLike) else "plan"
        raise InputError(f"{name}: must be a whole result, or its folder")
    if chosen.start or chosen.resume:
        raise InputError(
            "--start and --resume: roll starts from the old plan; use solve on the next instance for these"
        )
    told = Told(
        demand=demand,
        forecast=forecast,
        made=made,
        stock=stock,
        receipts=receipts,
        sales_orders=sales_orders,
        forecast_column=forecast_column,
        interval=interval,
    )
    inputs = told.inputs(plant, plan)
    if chosen.out:
        refuse_to_replace(inputs, files_at_risk(chosen.out, chosen.report))
        next_instance = next_instance or Path(chosen.out, NEXT_INSTANCE)

    step = advanced(plant, plan, old, told, seed=chosen.seed)
    following = with_frozen(step.instance, old, step.past.done, freeze)
    written = []
    with claimed(chosen.out):
        if chosen.out:
            check_folder(Path(chosen.out), LEDGER_FILES)
        if next_instance:
            path = Path(next_instance)
            check_destination(path, inputs)
            written = [*save_and_tell(following, path), f"The next instance is {path}"]
            following = following.read_from(str(path.resolve()))
        start = old if set(old.instance.labels) & set(following.labels) else None
        result = solve_since(started, following, chosen, progress=progress, start=start)
        if chosen.out:
            with adding_to(chosen.out, LEDGER_FILES) as scratch:
                (scratch / LEDGER_FILE).write_text(plain_csv(step.ledger), encoding="utf-8", newline="\n")
    changes = _changes(old, result, step.past.done)
    return Rolled(following, result, changes, tuple(written), step.ledger, tuple(step.periods_over))


def _changes(old: Result, new: Result, done: int) -> pd.DataFrame:
    tree, plant = old.plan.tree, new.plan.plant
    lots = old.plan.plant.by_item(tree.expected_choice(old.plan.quantity)[done]) if done < tree.periods else np.nan
    then = pd.DataFrame({"stock": tree.expectation(old.plan.inventory)[done - 1], "lot": lots}, old.instance.item_names)
    then = then.reindex(pd.Index(new.instance.item_names, name="item"))
    stocks = {"expected_stock": then["stock"], "stock": plant.initial_stock, "backlog": plant.initial_backlog}
    return pd.DataFrame(stocks | {"expected_lot": then["lot"], "lot": plant.by_item(first_lots(new.plan))})
