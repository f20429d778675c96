"""`check`: what an instance holds, before any solve."""

from pathlib import Path

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.firm_lots import refuse_impossible_firm_lots
from mpisppy_lotsizing.model.instance.distributions import span_text
from mpisppy_lotsizing.model.instance.estimation import estimate_errors
from mpisppy_lotsizing.model.instance.notes import InputNotes
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.planned_demand import planned_demand
from mpisppy_lotsizing.model.rules import capacity
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.pricing.order_up_to import shared_evenly
from mpisppy_lotsizing.pricing.rounding import balanced_operations
from mpisppy_lotsizing.result.folder.reuse import adding_to, check_folder
from mpisppy_lotsizing.result.summary import text_table, wrapped
from mpisppy_lotsizing.solving.task import refuse_too_many_cells
from mpisppy_lotsizing.tables.files.folder_contents import DEMAND_FILES, DEMAND_PAGE_FILE


def check(instance: Instance, branches: int | None, seed: int, out: Path | None) -> None:
    """Prints how the instance was read and what looks amiss in it. The folder `out` gets a page of its demand."""
    refuse_too_many_cells(instance)
    if out:
        check_folder(out, DEMAND_FILES)
    problem = Problem(instance, branches, seed)
    notes = InputNotes.of(instance)
    if instance.firm_lots:
        refuse_impossible_firm_lots(problem.in_solver_units.plant)
    planned = planned_demand(problem)
    print(wrapped(planned.describe()))
    if instance.resources:
        print(text_table(_load_rows(problem.plant, planned.mean)))
    print("\n".join(wrapped(line) for line in [*_rules(instance), *notes.reading]))
    uncertainty = _uncertainty_rows(problem)
    if uncertainty:
        print(text_table(uncertainty))
    for warning in notes.warnings:
        print(wrapped(warning))
    if not (problem.can_be_listed or planned.is_forecast):
        print("The tree is too large to list: solve will sample it and estimate the cost.")
    if out:
        print(f"Each item's demand is shown in {_write_demand_page(problem, notes, out)}")
    if notes.warnings:
        print("The instance is valid, but read the warnings above.")
    else:
        print("The instance is valid.")


def _write_demand_page(problem: Problem, notes: InputNotes, folder: Path) -> Path:
    """Writes the page with a chart of each item's demand, and returns its path."""
    # The page needs Jinja and pandas, which take longer to load than a check takes.
    from mpisppy_lotsizing.result.report.page import demand_page

    page = demand_page(problem, notes)
    with adding_to(folder, DEMAND_FILES) as scratch:
        (scratch / DEMAND_PAGE_FILE).write_text(page, encoding="utf-8", newline="\n")
    return folder / DEMAND_PAGE_FILE


def _load_rows(plant: Plant, mean: Floats) -> list[list[str]]:
    """Returns a table of the time that `mean` demand (period, item) takes of each resource over the horizon.

    Utilisation has one setup of each item that is needed, and in the last column one in every period. Items with
    alternatives are shared out so as to even the load.
    """
    needed = plant.content @ mean.sum(axis=0)
    lots = shared_evenly(plant, needed, balanced_operations(plant, needed))
    lot_times = capacity.lot_load(plant, lots)
    setup_times = capacity.setup_load(plant, lots > 0)
    rows = [["resource", "items", "capacity", "mean load", "one setup each", "utilisation", "with setups every period"]]
    for number, resource in enumerate(plant.instance.resources):
        available = sum(resource.capacity)
        lot_time = lot_times[number]
        setup_time = setup_times[number]
        row = [resource.name, str(len(plant.operations_on[number]))]
        row += [f"{time:,.1f}" for time in (available, lot_time, setup_time)]
        for setups in (1, plant.periods):
            used = lot_time + setups * setup_time
            row.append(f"{used / available:.0%}" if available else "-")
        rows.append(row)
    return rows


def _uncertainty_rows(problem: Problem) -> list[list[str]]:
    """Returns a table of each item's uncertainty, if that was fitted or differs by item, and else no rows."""
    demand = problem.instance.demand
    if demand.history:
        return _fit_rows(problem.instance) if problem.distribution.forecast.any() else []
    if not demand.samples and (isinstance(demand.cv, dict) or demand.past_forecasts):
        return _cv_rows(problem)
    return []


def _cv_rows(problem: Problem) -> list[list[str]]:
    """Returns a table of each forecast's coefficient of variation, with its bias if past forecasts show that."""
    distribution = problem.distribution
    past_forecasts = problem.instance.demand.past_forecasts
    errors = estimate_errors(past_forecasts) if past_forecasts else None
    header = ["item", "forecast", "cv", "firm periods"]
    if errors:
        header.append("bias")
    rows = [header]
    for item, name in enumerate(problem.instance.item_names):
        means = distribution.forecast[:, item]
        if not means.any():
            continue
        cv = np.asarray(distribution.cv)[means > 0, item]
        row = [name, f"{means.sum():,.1f}", span_text(cv), str(np.sum(cv == 0))]
        if errors:
            row.append(f"{errors.of(name).bias:.2f}")
        rows.append(row)
    return rows


def _fit_rows(instance: Instance) -> list[list[str]]:
    """Returns a table of what was fitted to each item's history, and how often its intervals held in the past."""
    # The fit needs scipy, which takes a moment to load.
    from mpisppy_lotsizing.model.instance.fit.of_instance import fit_of

    fit = fit_of(instance)
    first = instance.labels[0]
    last = instance.labels[-1]
    held, judged = fit.intervals_held
    rows = [["item", "known periods", f"mean in {first}", "cv", f"mean in {last}", "cv", "season", "90% interval held"]]
    for item in np.flatnonzero(fit.mean.any(axis=0)):
        row = [instance.items[item].name, f"{fit.known_periods[item]:.0f}"]
        for period in (0, -1):
            row += [f"{fit.mean[period, item]:,.2f}", f"{fit.cv[period, item]:.2f}"]
        row += [span_text(fit.season[:, item].round(1)), f"{held[item]} of {judged[item]}"]
        rows.append(row)
    return rows


def _rules(instance: Instance) -> list[str]:
    """Returns a line that counts the items and resources with each rule that the paper's model lacks, if any has."""
    items = instance.items
    resources = instance.resources
    counts = {
        "purchased items": sum(item.resource is None for item in items),
        "lead times above 1": sum(item.lead_time > 1 for item in items),
        "items with open orders": sum(item.receipts is not None for item in items),
        "minimum lots": sum(item.min_lot > 0 for item in items),
        "maximum lots": sum(item.max_lot is not None for item in items),
        "batch sizes": sum(item.batch_size is not None for item in items),
        "closing stocks": sum(item.closing_stock > 0 for item in items),
        "fill-rate targets": sum(item.fill_rate is not None for item in items),
        "items with alternatives": sum(item.alternatives is not None for item in items),
        "items on further resources": sum(item.also_uses is not None for item in items),
        "yields below 1": sum(item.yield_ < 1 for item in items),
        "items with lost sales": sum(item.is_lost for item in items),
        "shelf lives": sum(item.shelf_life is not None for item in items),
        "resources with overtime": sum(resource.overtime_cost is not None for resource in resources),
    }
    found = [f"{name}: {count}" for name, count in counts.items() if count]
    return [", ".join(found).capitalize() + "."] if found else []
