"""This period's lists for the floor and for the buyer."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.result.report.whole_lots import first_lots
from mpisppy_lotsizing.tables.files.csv_text import as_text, marked
from mpisppy_lotsizing.tables.own_columns import suppliers

WORK_COLUMNS = ("resource", "sequence", "item", "quantity", "setup", "time", "start", "note")
PURCHASE_COLUMNS = ("supplier", "item", "quantity", "release", "due", "value")


def work_frame(plan: Plan) -> pd.DataFrame:
    """The setup that comes in runs first, and the one that goes out last. Between them, components come first."""
    plant, instance, rows = plan.plant, plan.plant.instance, []
    lots = first_lots(plan)
    set_up = plan.setups[0]
    came_in = plan.carry_over[0]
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
            rows.append((resource.name, sequence, item.name, float(lot), setup, float(f"{time:.7g}"), start, note))
    return pd.DataFrame(rows, columns=WORK_COLUMNS).set_index(["resource", "sequence", "item"])


def purchases_frame(plan: Plan) -> pd.DataFrame:
    plant, instance, rows = plan.plant, plan.plant.instance, []
    names, supplier = period_names(instance, max(item.lead_time for item in instance.items) + 1), suppliers(instance)
    lots = first_lots(plan)
    for way in np.flatnonzero(plant.is_purchased & (lots > 0)):
        item = instance.items[number := plant.item_of[way]]
        lot = float(lots[way])
        rows.append((supplier[number], item.name, lot, names[0], names[item.lead_time], lot * item.unit_cost))
    rows.sort(key=lambda row: (not row[0], row[0]))
    return pd.DataFrame(rows, columns=PURCHASE_COLUMNS).set_index(["supplier", "item"])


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
    return marked(cells.to_csv(index=False, lineterminator="\n"))
