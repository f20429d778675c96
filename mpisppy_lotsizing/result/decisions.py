"""A plan as the table of decisions.csv, and back."""

from pathlib import Path

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.tables.files.csv_text import as_text

ROWS_AT_ONCE = 100_000


def _columns(plan: Plan, nodes: slice) -> dict[str, np.ndarray]:
    """Those after `item`, each as (node, item). A rule that the instance lacks has none."""
    plant, parent = plan.plant, plan.tree.parent[nodes]
    carried, lots = plan.carry_over[parent].astype(int), plan.quantity[parent]
    columns = {
        "demand": plan.tree.demand[nodes],
        "carry_over": plant.by_item(carried, np.maximum),
        "quantity": plant.by_item(lots),
        "inventory": plan.inventory[nodes],
        "backlog": plan.backlog[nodes],
    }
    if plant.is_lost.any():
        columns["lost"] = plan.lost[nodes]
    if plant.is_perishable.any():
        columns["waste"] = plan.waste[nodes]
    resources = np.array([operation.resource or "" for operation in plant.instance.operations], dtype=object)
    for rank, ways in enumerate(_by_rank(plant) if plant.has_alternatives else (), 1):
        columns[f"resource_{rank}"] = np.tile(np.where(ways >= 0, resources[ways], ""), (len(parent), 1))
        columns[f"carry_over_{rank}"] = carried[:, ways] * (ways >= 0)
        columns[f"quantity_{rank}"] = lots[:, ways] * (ways >= 0)
    return columns


def _by_rank(plant: Plant) -> Ints:
    """(rank, item): each item's first operation, its second, and so on; -1 where it has no more."""
    counts = np.bincount(plant.item_of)
    ranks = np.arange(counts.max())[:, None]
    return np.where(ranks < counts, plant.first_operation + ranks, -1)


def decisions_frame(plan: Plan) -> pd.DataFrame:
    tree, items = plan.tree, plan.plant.items
    names = np.array(tree.names, dtype=object)
    return pd.DataFrame(
        {
            "node": np.repeat(names[1:], items),
            "parent": np.repeat(names[tree.parent[1:]], items),
            "period": np.repeat(tree.period[1:], items),
            "probability": np.repeat(tree.probability[1:], items),
            "item": np.tile(np.array(plan.plant.instance.item_names, dtype=object), tree.nodes - 1),
            **{name: values.ravel() for name, values in _columns(plan, slice(1, None)).items()},
        }
    )


def write_decisions(plan: Plan, path: Path) -> None:
    """`decisions_frame` as CSV. Spelling each node and distinct number only once makes it faster than pandas."""
    tree, items = plan.tree, plan.plant.items
    names = [_quoted(as_text(name)) for name in plan.plant.instance.item_names]
    step = max(ROWS_AT_ONCE // items, 1)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(["node,parent,period,probability,item", *_columns(plan, slice(1, 2))]) + "\n")
        for start in range(1, tree.nodes, step):
            nodes = slice(start, start + step)
            parent = tree.parent[nodes]
            above = [tree.names[node] for node in parent.tolist()]
            heads = _joined(tree.names[nodes], above, _spelled(tree.period[nodes]), _spelled(tree.probability[nodes]))
            amounts = _columns(plan, nodes).values()
            repeated = np.array(heads, dtype=object).repeat(items).tolist()
            file.write("\n".join(_joined(repeated, names * len(heads), *map(_spelled, amounts))) + "\n")


def _joined(*columns: list[str]) -> list[str]:
    return list(map(",".join, zip(*columns, strict=True)))


def _spelled(values: np.ndarray) -> list[str]:
    codes, distinct = pd.factorize(values.ravel(), use_na_sentinel=False)
    spell = (lambda name: _quoted(as_text(name))) if values.dtype == object else repr
    return np.array(list(map(spell, distinct.tolist())), dtype=object)[codes].tolist()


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

    def by_operation(column: str) -> Floats:
        if not plant.has_alternatives:
            return by_node(column)[first_child]
        ranks = _by_rank(plant)
        values = np.stack([by_node(f"{column}_{rank + 1}")[first_child] for rank in range(len(ranks))], axis=2)
        return values[:, ranks.T >= 0]

    return Plan(
        plant,
        tree,
        setups,
        by_operation("carry_over") > 0.5,
        by_operation("quantity"),
        by_node("inventory", plant.initial_stock),
        by_node("backlog", plant.initial_backlog) + (by_node("lost") if plant.is_lost.any() else 0.0),
    )
