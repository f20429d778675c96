"""One turn of the planner's routine: from last period's plan to the next instance, and its plan."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_lotsizing.analysis.demand_seen import one_path
from mpisppy_lotsizing.api.result import Result, result_given_as
from mpisppy_lotsizing.api.solve import solve_since
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.files.folder_reuse import claimed, files_at_risk
from mpisppy_lotsizing.files.loading import InstanceSource, input_paths, load
from mpisppy_lotsizing.files.result_folder import unread_edits
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.instance.reader import listed
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.instance.validation import validated
from mpisppy_lotsizing.model.linear import own_threads
from mpisppy_lotsizing.result.summary import quantity_text, text_table, wrapped
from mpisppy_lotsizing.rolling.new_forecast import with_forecast, with_more_periods
from mpisppy_lotsizing.rolling.past import Past, on_plant
from mpisppy_lotsizing.rolling.step import next_instance_of, youngest
from mpisppy_lotsizing.solving.options import Options
from mpisppy_lotsizing.solving.progress import ProgressCallback
from mpisppy_lotsizing.storage.protection import refuse_to_replace
from mpisppy_lotsizing.tables.saving import check_destination, save_and_tell
from mpisppy_lotsizing.tables.weekly_tables import read_count, read_forecast, read_lots_made

NEXT_INSTANCE = "instance.xlsx"


@dataclass(frozen=True, eq=False)
class Rolled:
    """`changes` has a row an item: what the old plan expected for the new first period, beside what holds now."""

    instance: Instance
    result: Result
    changes: pd.DataFrame
    notes: tuple[str, ...] = ()

    def summary(self) -> str:
        rows = [["item", *(column.replace("_", " ") for column in self.changes)]]
        for name, row in self.changes.iterrows():
            rows.append([name, *("-" if np.isnan(value) else quantity_text(value) for value in row)])
        title = f"Period {self.instance.labels[0]}, as the old plan expected it and as it is now:"
        return "\n".join([self.result.summary(), "", title, text_table(rows), *map(wrapped, self.notes)])


@own_threads()
def roll(
    instance: InstanceSource,
    plan: Any,
    demand: Any,
    *,
    forecast: Any = None,
    made: Any = None,
    stock: Any = None,
    freeze: int = 0,
    next_instance: str | PathLike[str] | None = None,
    forecast_column: str | None = None,
    interval: float | None = None,
    progress: ProgressCallback = False,
    **options: Any,
) -> Rolled:
    """Makes the next period's instance, and solves it from the calendar of the old plan.

    Args:
        instance: The one that the old plan was made for, as anything that `load` takes.
        plan: The old plan: a `Result` or its folder.
        demand: The demand that came in the first periods: a table, a frame, or an array of periods by items.
        forecast: A new forecast, as a table or a frame. It may reach beyond the old horizon.
        made: The lots that differ from the plan's, as a table or a frame.
        stock: A count of the stock, as a table or a frame. It replaces the stock that is worked out.
        freeze: The old plan's setups stay for so many periods.
        next_instance: Where to write the next instance. By default instance.xlsx in the folder `out`, if there is one.
        forecast_column: The column of `forecast` to read, if it has those of several models.
        interval: The percentage that its interval holds, if its headers do not say.
        progress: True prints the run's table. A function gets each row of the history as a dict, and may return True to
            end the run.
        options: Those of `solve`.
    """
    started, instance, chosen = time.monotonic(), load(instance), Options.of(**options)
    if (old := result_given_as(plan)) is None:
        raise InputError(
            f"{plan if isinstance(plan, str | PathLike) else 'plan'}: must be a whole result, or its folder"
        )
    if chosen.start or chosen.resume:
        raise InputError(
            "--start and --resume: roll starts from the old plan; use solve on the next instance for these"
        )
    path = Path(next_instance) if next_instance else Path(chosen.out, NEXT_INSTANCE) if chosen.out else None
    inputs = input_paths(instance, plan, demand, forecast, made, stock)
    refuse_to_replace(inputs, files_at_risk(chosen.out, chosen.report) if chosen.out else ())

    sold, remarks = one_path(demand, instance)
    seen = np.nan_to_num(sold)
    past, longer, owed = Past.of(instance, old, seen, None, chosen.seed), instance, dict[str, float]()
    if made is not None:
        past = past.with_lots(read_lots_made(made, instance, past.done))
    past.refuse_if_impossible("give the lots that were really made with --made")
    if forecast is not None:
        new = read_forecast(forecast, instance, forecast_column=forecast_column, interval=interval)
        longer, notes = with_forecast(instance, new, past.done)
        remarks, owed = [*remarks, *new.remarks, *notes], new.past_due
    elif instance.demand.history:
        longer = with_more_periods(instance, past.done)
    elif past.done == instance.periods:
        raise InputError(f"--demand: covers all {past.done} periods, so there must be a new --forecast")
    if not instance.demand.history and (
        unsold := [
            name
            for name, total in zip(instance.item_names, seen.sum(axis=0), strict=True)
            if name in instance.sold_items and not total
        ]
    ):
        remarks.append(f"No demand came for {listed(unsold)}.")
    following, notes = next_instance_of(on_plant(past.path, Plant(longer), seen), sold, past.given.problem.instance)
    items = (replace(item, initial_backlog=owed.get(item.name, item.initial_backlog)) for item in following.items)
    following = replace(following, items=tuple(items))
    remarks += ["The new forecast's past-due demand replaces the backlog that was worked out."] * bool(owed)
    if stock is not None:
        following, remarks = _with_count(following, stock, remarks)
    following = replace(following, frozen_setups=_frozen(following, old, past.done, freeze), source=None)
    following = validated(
        replace(following, remarks=(*instance.remarks, *unread_edits(plan), *past.notes, *remarks, *notes))
    )

    written, start = [], old if set(old.instance.labels) & set(following.labels) else None
    with claimed(chosen.out):
        if path:
            check_destination(path, inputs)
            written = [*save_and_tell(following, path, instance.source), f"The next instance is {path}"]
            # Other lines of a bill or a routing may be in force now.
            saved = load(path)
            is_same = (saved.bom, saved.operations) == (following.bom, following.operations)
            following = (
                following.read_from(saved.source) if is_same else saved.read_from(saved.source, following.remarks)
            )
        result = solve_since(started, following, chosen, progress=progress, start=start)
    return Rolled(following, result, _changes(old, result, past.done), tuple(written))


def _with_count(instance: Instance, source: Any, remarks: list[str]) -> tuple[Instance, list[str]]:
    counted, reading = read_count(source, instance)
    differences = [
        f"{item.name} {quantity_text(stock)} for {quantity_text(item.initial_inventory)}"
        for item in instance.items
        if not np.isclose(
            stock := counted.get(item.name, {}).get("initial_inventory", item.initial_inventory), item.initial_inventory
        )
    ]
    found: Mapping[str, dict[str, Any]] = counted
    items = tuple(replace(item, **found.get(item.name, {})) for item in instance.items)
    items = tuple(replace(item, stock_ages=youngest(item.stock_ages or (), item.initial_inventory)) for item in items)
    more = f" and {len(differences) - 10:,} more" * (len(differences) > 10)
    notes = [f"The count replaces the stock that was worked out: {', '.join(differences[:10])}{more}."] * bool(
        differences
    )
    return replace(instance, items=items), [*remarks, *reading, *notes]


def _frozen(instance: Instance, old: Result, done: int, periods: int) -> dict[str, tuple[int | None, ...]] | None:
    most = min(old.instance.periods - done, instance.periods)
    if isinstance(periods, bool) or not isinstance(periods, int) or not 0 <= periods <= most:
        raise InputError(f"--freeze: must be from 0 to {most}, the periods that the old plan has left, not {periods}")
    if not periods:
        return instance.frozen_setups
    count, setups, frozen = max(periods, instance.frozen_periods), old.setups, {}
    for name in instance.operation_names:
        own = instance.frozen_setups.get(name, (0,) * instance.frozen_periods) if instance.frozen_setups else ()
        kept = setups.get(name, [0] * (done + periods))[done : done + periods]
        cells = zip_longest(own, kept, range(count))
        frozen[name] = tuple(planned if given is None else given for given, planned, _ in cells)
    return frozen


def _changes(old: Result, new: Result, done: int) -> pd.DataFrame:
    tree, plant = old.plan.tree, new.plan.plant
    lots = old.plan.plant.by_item(tree.expected_choice(old.plan.quantity)[done]) if done < tree.periods else np.nan
    then = pd.DataFrame({"stock": tree.expectation(old.plan.inventory)[done - 1], "lot": lots}, old.instance.item_names)
    then = then.reindex(pd.Index(new.instance.item_names, name="item"))
    stocks = {"expected_stock": then["stock"], "stock": plant.initial_stock, "backlog": plant.initial_backlog}
    return pd.DataFrame(stocks | {"expected_lot": then["lot"], "lot": plant.by_item(new.plan.quantity[0])})
