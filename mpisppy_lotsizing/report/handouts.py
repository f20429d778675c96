"""This period's lists for the floor and for the buyer."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from mpisppy_lotsizing.instance.calendar import Calendar
from mpisppy_lotsizing.instance.schema import Instance, Item
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.result.limits import lot_noise
from mpisppy_lotsizing.storage.csv_text import as_text
from mpisppy_lotsizing.tables.own_columns import suppliers
from mpisppy_lotsizing.tables.quantity_units import is_counted

WORK_COLUMNS = ("resource", "sequence", "item", "quantity", "setup", "time", "start", "note")
PURCHASE_COLUMNS = ("supplier", "item", "quantity", "release", "due", "value")
# An item that is not counted in pieces is handed out with so many digits, or in whole units if those are finer.
DIGITS = 3


def work_frame(plan: Plan) -> pd.DataFrame:
    """The setup that comes in runs first, and the one that goes out last. Between them, components come first."""
    plant, instance, rows = plan.plant, plan.plant.instance, []
    lots, set_up, came_in = plan.quantity[0] * (plan.quantity[0] > lot_noise(plan)), plan.setups[0], plan.carry_over[0]
    going_on = plan.carry_over_share[1] if plant.periods > 1 else 0 * lots
    turn, start = np.argsort(plant.components_first), period_names(instance)[0]
    for k, resource in enumerate(instance.resources):
        own = plant.operations_on[k]
        last = own[going_on[own].argmax()] if going_on[own].any() else -1
        steps = [(way, lots[way], False) for way in own[came_in[own] & (lots[own] > 0)]]
        for way in sorted(own[set_up[own]], key=lambda way: (way == last, turn[way])):
            steps.append((way, lots[way] * ~came_in[way], True))
        further = [(way, lots[way], False) for way in np.flatnonzero(plant.load[:, k] * lots) if way not in own]
        # These need no setup, so they can stand anywhere.
        steps[len(steps) - 1 : len(steps) - 1] = further
        for sequence, (way, lot, needs_setup) in enumerate(steps, 1):
            item, stays = instance.operations[way].item, way == last and (needs_setup or not set_up[own].any())
            setup = "new" if needs_setup else "carried over" if way in own else "none"
            time = lot * plant.load[way, k] + plant.setup_time[way] * needs_setup
            note = ("leave it set up" + " unless the next plan says otherwise" * bool(going_on[way] < 1 - 1e-9)) * bool(
                stays
            )
            rows.append(
                (resource.name, sequence, item.name, handed_out(item, lot), setup, float(f"{time:.7g}"), start, note)
            )
    return pd.DataFrame(rows, columns=WORK_COLUMNS).set_index(["resource", "sequence", "item"])


def purchases_frame(plan: Plan) -> pd.DataFrame:
    plant, instance, rows = plan.plant, plan.plant.instance, []
    names, supplier = period_names(instance, int(plant.lead_time.max()) + 1), suppliers(instance)
    for way in np.flatnonzero(plant.is_purchased & (plan.quantity[0] > lot_noise(plan))):
        item = instance.items[number := plant.item_of[way]]
        lot = handed_out(item, plan.quantity[0, way], is_upwards=not plant.is_firm[0, way])
        rows.append((supplier[number], item.name, lot, names[0], names[plant.lead_time[number]], lot * item.unit_cost))
    rows.sort(key=lambda row: (not row[0], row[0]))
    return pd.DataFrame(rows, columns=PURCHASE_COLUMNS).set_index(["supplier", "item"])


def handed_out(item: Item, lot: float, *, is_upwards: bool = False) -> float:
    """In whole batches or pieces, and within the item's limits."""
    if not lot or item.batch_size:
        return float(f"{lot:.12g}")
    step = 1.0 if is_counted(item.unit) else min(10.0 ** (math.floor(math.log10(lot)) + 1 - DIGITS), 1.0)
    step = 1.0 if item.unit is None and lot >= 10 else step
    steps = math.ceil(lot / step * (1 - 1e-6)) if is_upwards else max(round(lot / step), 1)
    return float(f"{min(max(steps * step, item.min_lot), item.largest_lot):.12g}")


def period_names(instance: Instance, count: int = 0) -> list[str]:
    """Of at least so many periods: each one's first day where that is known, as an ERP wants it, and else its label."""
    calendar = Calendar.of(instance)
    if count > len(calendar):
        calendar = replace(calendar, labels=(*calendar.labels, *calendar.following(count - len(calendar))))
    return [str(span.first) for span in calendar.spans] or list(calendar.labels)


def plain_csv(frame: pd.DataFrame) -> str:
    """One header, no thousands separator, and no text that a spreadsheet would run."""
    flat = frame.reset_index()
    cells = flat.astype(object).map(lambda cell: as_text(cell) if isinstance(cell, str) else f"{cell:.10g}")
    return str(cells.to_csv(index=False, lineterminator="\n"))
