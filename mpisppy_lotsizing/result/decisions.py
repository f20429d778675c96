"""A plan as the table of decisions.csv, and back."""

from pathlib import Path

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.storage.csv_text import as_text
from mpisppy_lotsizing.tree.scenario_tree import ScenarioTree

ROWS_AT_ONCE = 100_000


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


def write_decisions(plan: Plan, path: Path) -> None:
    """`decisions_frame` as CSV. Spelling each node and distinct number only once makes it faster than pandas."""
    tree, items = plan.tree, plan.plant.items
    names = [_quoted(as_text(name)) for name in plan.plant.instance.item_names]
    step = max(ROWS_AT_ONCE // items, 1)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write("node,parent,period,probability,item,demand,carry_over,quantity,inventory,backlog\n")
        for start in range(1, tree.nodes, step):
            nodes = slice(start, start + step)
            parent = tree.parent[nodes]
            above = [tree.names[node] for node in parent.tolist()]
            heads = _joined(tree.names[nodes], above, _spelled(tree.period[nodes]), _spelled(tree.probability[nodes]))
            amounts = (
                tree.demand[nodes],
                plan.carry_over[parent].astype(int),
                plan.quantity[parent],
                plan.inventory[nodes],
                plan.backlog[nodes],
            )
            repeated = np.array(heads, dtype=object).repeat(items).tolist()
            file.write("\n".join(_joined(repeated, names * len(heads), *map(_spelled, amounts))) + "\n")


def _joined(*columns: list[str]) -> list[str]:
    return list(map(",".join, zip(*columns, strict=True)))


def _spelled(values: np.ndarray) -> list[str]:
    codes, distinct = pd.factorize(values.ravel(), use_na_sentinel=False)
    return np.array(list(map(repr, distinct.tolist())), dtype=object)[codes].tolist()


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if any(char in text for char in ',;"\r\n') else text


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
    first_child = np.searchsorted(tree.parent, np.arange(tree.deciding_nodes))
    return Plan(
        plant,
        tree,
        setups,
        by_node("carry_over")[first_child] > 0.5,
        by_node("quantity")[first_child],
        by_node("inventory", plant.initial_stock),
        by_node("backlog", plant.initial_backlog),
    )
