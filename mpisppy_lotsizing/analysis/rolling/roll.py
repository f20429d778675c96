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
from mpisppy_lotsizing.model.instance.horizon_end import going_on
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
    """The next instance and its plan.

    Attributes:
        instance: The next instance.
        result: Its plan.
        changes: By item, what the old plan expected for the new first period, beside what holds now.
        notes: What there is to say about the writing of the instance.
        ledger: By item, the books of the periods that are over.
        periods_over: The labels of those periods.
    """

    instance: Instance
    result: Result
    changes: pd.DataFrame
    notes: tuple[str, ...]
    ledger: pd.DataFrame
    periods_over: tuple[str, ...]

    def summary(self) -> str:
        """Returns the plan's summary, the ledger and the changes, as they are printed."""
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

    Returns:
        The next instance and its plan, with the ledger of the periods that are over.
    """
    started = time.monotonic()
    plant = load(instance)
    chosen = Options.of(**options)
    old = _whole_result(plan)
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
        shares_a_period = set(old.instance.labels) & set(following.labels)
        to_solve = following if chosen.cvar else going_on(following)
        result = solve_since(started, to_solve, chosen, progress=progress, start=old if shares_a_period else None)
        if chosen.out:
            with adding_to(chosen.out, LEDGER_FILES) as scratch:
                (scratch / LEDGER_FILE).write_text(plain_csv(step.ledger), encoding="utf-8", newline="\n")
    changes = _changes(old, result, step.past.done)
    return Rolled(following, result, changes, tuple(written), step.ledger, tuple(step.periods_over))


def _whole_result(plan: Any) -> Result:
    """Returns the result that the user gave as the old plan. It refuses bare setups, which hold no state."""
    result = result_given_as(plan)
    if result is None:
        name = plan if isinstance(plan, str | PathLike) else "plan"
        raise InputError(f"{name}: must be a whole result, or its folder")
    return result


def _changes(old: Result, new: Result, done: int) -> pd.DataFrame:
    """Returns, by item, the stock and the lot that the old plan expected after `done` periods, and those of the new."""
    tree = old.plan.tree
    expected = pd.DataFrame({"stock": tree.expectation(old.plan.inventory)[done - 1]}, old.instance.item_names)
    expected["lot"] = np.nan
    if done < tree.periods:
        expected["lot"] = old.plan.plant.by_item(tree.expected_choice(old.plan.quantity)[done])
    expected = expected.reindex(pd.Index(new.instance.item_names, name="item"))
    plant = new.plan.plant
    return pd.DataFrame(
        {
            "expected_stock": expected["stock"],
            "stock": plant.initial_stock,
            "backlog": plant.initial_backlog,
            "expected_lot": expected["lot"],
            "lot": plant.by_item(first_lots(new.plan)),
        }
    )
