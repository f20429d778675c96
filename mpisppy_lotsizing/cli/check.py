"""lotsizing check"""

import argparse

import numpy as np

from mpisppy_lotsizing.cli.arguments import add_instance, add_tree_options, instance_of
from mpisppy_lotsizing.instance.laws import DemandLaw, span_text
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.result.summary import text_table
from mpisppy_lotsizing.tree.problem import Problem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    add_tree_options(parser)


def run(arguments: argparse.Namespace) -> None:
    problem = Problem(instance_of(arguments), arguments.branches, arguments.seed or 0)
    plant = problem.plant
    is_for_the_law = problem.has_uncertain_law and arguments.branches is None
    mean = DemandLaw.of(problem.instance).mean if is_for_the_law else problem.mean_demand
    load = (plant.content @ mean.sum(axis=0) * plant.unit_time) @ plant.made_on
    rows = [["resource", "items", "capacity", "mean load", "utilisation"]]
    for resource, items, needed in zip(problem.instance.resources, plant.items_on, load, strict=False):
        capacity = np.sum(resource.capacity)
        share = f"{needed / capacity:.0%}" if capacity else "-"
        rows.append([resource.name, str(len(items)), f"{capacity:,.1f}", f"{needed:,.1f}", share])
    print(problem.describe_forecast() if is_for_the_law else problem.describe())
    print(*[text_table(rows)] * (len(rows) > 1), *_rules(problem.instance), *problem.instance.remarks, sep="\n")
    if isinstance(problem.instance.demand.cv, dict):
        print(text_table(_cv_rows(problem.instance)))
    if not (problem.can_be_listed or is_for_the_law):
        print("The tree is too large to list: solve will sample it and estimate the cost.")
    print("The instance is valid.")


def _cv_rows(instance: Instance) -> list[list[str]]:
    law = DemandLaw.of(instance)
    rows = [["item", "forecast", "cv", "firm periods"]]
    for name, means, cv in zip(instance.item_names, law.forecast.T, np.transpose(law.cv), strict=True):
        if means.any():
            rows.append([name, f"{means.sum():,.1f}", span_text(cv[means > 0]), str(np.sum(cv[means > 0] == 0))])
    return rows


def _rules(instance: Instance) -> list[str]:
    """How many items and resources have each rule that the paper's model lacks."""
    items, resources = instance.items, instance.resources
    counts = {
        "purchased items": sum(item.resource is None for item in items),
        "lead times above 1": sum(item.lead_time > 1 for item in items),
        "items with open orders": sum(item.receipts is not None for item in items),
        "minimum lots": sum(item.min_lot > 0 for item in items),
        "maximum lots": sum(item.max_lot is not None for item in items),
        "batch sizes": sum(item.batch_size is not None for item in items),
        "closing stocks": sum(item.closing_stock > 0 for item in items),
        "fill-rate targets": sum(item.fill_rate is not None for item in items),
        "resources with overtime": sum(resource.overtime_cost is not None for resource in resources),
    }
    found = [f"{name}: {count}" for name, count in counts.items() if count]
    return [", ".join(found).capitalize() + "."] if found else []
