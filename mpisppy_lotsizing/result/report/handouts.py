"""This period's lists for the floor and for the buyer."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.result.report.whole_lots import first_lots
from mpisppy_lotsizing.tables.files.csv_text import as_text, with_byte_order_mark
from mpisppy_lotsizing.tables.own_columns import suppliers

WORK_COLUMNS = ("resource", "sequence", "item", "quantity", "setup", "time", "start", "note")
PURCHASE_COLUMNS = ("supplier", "item", "quantity", "release", "due", "value")
# A probability from this on counts as 1.
_CERTAIN = 1 - 1e-9


class _Job(NamedTuple):
    """A line of one resource's work list. `setup` is "new", "carried over" or "none"."""

    operation: int
    lot: float
    setup: str
    note: str = ""


def work_frame(plan: Plan) -> pd.DataFrame:
    """Returns the first period's work list, by resource and in the order of the work."""
    plant = plan.plant
    instance = plant.instance
    lots = first_lots(plan)
    start = period_names(instance)[0]
    rows = []
    for number, resource in enumerate(instance.resources):
        for sequence, job in enumerate(_jobs_on(plan, number, lots), start=1):
            time = job.lot * plant.load[job.operation, number]
            if job.setup == "new":
                time += plant.setup_time[job.operation]
            item = instance.operations[job.operation].item.name
            rows.append(
                (resource.name, sequence, item, float(job.lot), job.setup, float(f"{time:.7g}"), start, job.note)
            )
    return pd.DataFrame(rows, columns=WORK_COLUMNS).set_index(["resource", "sequence", "item"])


def _jobs_on(plan: Plan, resource: int, lots: Floats) -> list[_Job]:
    """Returns a resource's jobs in their order. `lots` are the first period's, by operation.

    The setup that comes in runs first, and the one that goes out last. Between them, components come first.
    """
    plant = plan.plant
    own = plant.operations_on[resource]
    came_in = plan.carry_over[0]
    outgoing, note = _outgoing_setup(plan, resource)
    turn = np.argsort(plant.components_first)
    set_up = sorted(own[plan.setups[0, own]], key=lambda operation: (operation == outgoing, turn[operation]))

    jobs = []
    for operation in own[came_in[own] & (lots[own] > 0)]:
        stays = operation == outgoing and not set_up
        jobs.append(_Job(operation, lots[operation], "carried over", note if stays else ""))
    for operation in set_up:
        # An operation that came in has made its lot already, and is set up again only to be carried over.
        lot = 0.0 if came_in[operation] else lots[operation]
        jobs.append(_Job(operation, lot, "new", note if operation == outgoing else ""))
    # Lots that use this resource beside their own need no setup on it, so they can stand anywhere but last.
    loading = np.flatnonzero(plant.load[:, resource] * lots).tolist()
    further = [_Job(operation, lots[operation], "none") for operation in loading if operation not in own]
    return [*jobs[:-1], *further, *jobs[-1:]]


def _outgoing_setup(plan: Plan, resource: int) -> tuple[int | None, str]:
    """Returns the operation that a resource most likely carries into the second period, if any, and a note for it."""
    if plan.plant.periods == 1:
        return None, ""
    own = plan.plant.operations_on[resource]
    chances = plan.carry_over_share[1, own]
    if not chances.any():
        return None, ""
    note = "leave it set up"
    if chances.max() < _CERTAIN:
        note += " unless the next plan says otherwise"
    return own[chances.argmax()], note


def purchases_frame(plan: Plan) -> pd.DataFrame:
    """Returns the first period's purchase orders by supplier. Those without a supplier come last."""
    plant = plan.plant
    instance = plant.instance
    longest_lead_time = max(item.lead_time for item in instance.items)
    periods = period_names(instance, longest_lead_time + 1)
    supplier_of = suppliers(instance)
    lots = first_lots(plan)
    rows = []
    for operation in np.flatnonzero(plant.is_purchased & (lots > 0)):
        number = plant.item_of[operation]
        item = instance.items[number]
        lot = float(lots[operation])
        rows.append((supplier_of[number], item.name, lot, periods[0], periods[item.lead_time], lot * item.unit_cost))
    rows.sort(key=lambda row: (not row[0], row[0]))
    return pd.DataFrame(rows, columns=PURCHASE_COLUMNS).set_index(["supplier", "item"])


def period_names(instance: Instance, count: int = 0) -> list[str]:
    """Returns names for the instance's periods, and for as many more as it takes to have `count`.

    A name is the period's first day where that is known, as an ERP wants it, and else its label.
    """
    calendar = Calendar.of(instance)
    if count > len(calendar):
        further_labels = calendar.following(count - len(calendar))
        calendar = replace(calendar, labels=(*calendar.labels, *further_labels))
    if calendar.spans:
        return [str(span.first) for span in calendar.spans]
    return list(calendar.labels)


def plain_csv(frame: pd.DataFrame) -> str:
    """Returns the frame as CSV with one header, no thousands separator, and no text that a spreadsheet would run."""
    cells = frame.reset_index().astype(object).map(_plain_cell)
    return with_byte_order_mark(cells.to_csv(index=False, lineterminator="\n"))


def _plain_cell(value: str | float) -> str:
    if isinstance(value, str):
        return as_text(value)
    return "" if math.isnan(value) else f"{value:.10g}"
