"""A plan as the table of decisions.csv, and back."""

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.tree.scenario_tree import ScenarioTree


def decisions_frame(plan: Plan) -> pd.DataFrame:
    tree, items = plan.tree, plan.plant.items
    names = np.array(tree.names, dtype=object)
    parent = tree.parent[1:]
    return pd.DataFrame(
        {
            "node": np.repeat(names[1:], items),
            "parent": np.repeat(names[parent], items),
            "period": np.repeat(tree.period[1:], items),
            "probability": np.repeat(tree.probability[1:], items),
            "item": np.tile(np.array(plan.plant.instance.item_names, dtype=object), len(parent)),
            "demand": tree.demand[1:].ravel(),
            "carry_over": plan.carry_over[parent].astype(int).ravel(),
            "quantity": plan.quantity[parent].ravel(),
            "inventory": plan.inventory[1:].ravel(),
            "backlog": plan.backlog[1:].ravel(),
        }
    )


def plan_from_frame(plant: Plant, setups: Bools, frame: pd.DataFrame) -> Plan:
    """The inverse of `decisions_frame`, for rows in the order it gives them."""

    def by_node(column: str, at_root: Floats | float = 0.0) -> Floats:
        values = frame[column].to_numpy(dtype=float).reshape(-1, plant.items)
        return np.vstack([np.broadcast_to(at_root, plant.items), values])

    nodes = frame.iloc[:: plant.items]
    tree = ScenarioTree(
        parent=np.append(-1, pd.Index(["ROOT", *nodes["node"]]).get_indexer(nodes["parent"])),
        period=np.append(0, nodes["period"].to_numpy(dtype=int)),
        probability=np.append(1.0, nodes["probability"].to_numpy(dtype=float)),
        demand=by_node("demand"),
    )
    first_child = np.searchsorted(tree.parent, np.arange(tree.deciders))
    return Plan(
        plant,
        tree,
        setups,
        by_node("carry_over")[first_child] > 0.5,
        by_node("quantity")[first_child],
        by_node("inventory", plant.initial_stock),
        by_node("backlog", plant.initial_backlog),
    )
