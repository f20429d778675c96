"""A plan as the table of decisions.csv, and back.

There is a row for each item at each node but the root. It has the lot that was decided at the node's parent, the node's
demand, and the stock and the backlog that follow.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.tree.scenario_tree import ScenarioTree
from mpisppy_lotsizing.tables.files.csv_text import as_text

# The file is written in pieces of so many rows, which bounds the memory that it takes.
ROWS_AT_ONCE = 100_000
_KEY_COLUMNS = ("node", "parent", "period", "probability", "item")
_NEEDS_QUOTES = ',;"\r\n'


def decisions_frame(plan: Plan) -> pd.DataFrame:
    """Returns the rows of decisions.csv, by node and then by item."""
    tree = plan.tree
    items = plan.plant.items
    node_names = np.array(tree.names, dtype=object)
    item_names = np.array(plan.plant.instance.item_names, dtype=object)
    columns = {
        "node": np.repeat(node_names[1:], items),
        "parent": np.repeat(node_names[tree.parent[1:]], items),
        "period": np.repeat(tree.period[1:], items),
        "probability": np.repeat(tree.probability[1:], items),
        "item": np.tile(item_names, tree.nodes - 1),
    }
    for name, values in _value_columns(plan, slice(1, None)).items():
        columns[name] = values.ravel()
    return pd.DataFrame(columns)


def write_decisions(plan: Plan, path: Path) -> None:
    """Writes `decisions_frame` as CSV. Spelling each node and distinct number only once makes it faster than pandas."""
    item_cells = [_name_cell(name) for name in plan.plant.instance.item_names]
    nodes_at_once = max(ROWS_AT_ONCE // len(item_cells), 1)
    header = [*_KEY_COLUMNS, *_value_columns(plan, slice(1, 2))]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(header) + "\n")
        for start in range(1, plan.tree.nodes, nodes_at_once):
            lines = _lines(plan, slice(start, start + nodes_at_once), item_cells)
            file.write("\n".join(lines) + "\n")


def plan_from_frame(plant: Plant, setups: Bools, frame: pd.DataFrame) -> Plan:
    """Returns the plan that `decisions_frame` has made a frame from. The rows must still be in their order."""

    def by_node(column: str, at_root: Floats | float = 0.0) -> Floats:
        values = frame[column].to_numpy(dtype=float).reshape(-1, plant.items)
        return np.vstack([np.broadcast_to(at_root, plant.items), values])

    nodes = frame.iloc[:: plant.items]
    parents = pd.Index(["ROOT", *nodes["node"]]).get_indexer(nodes["parent"])
    tree = ScenarioTree(
        parent=np.append(-1, parents),
        period=np.append(0, nodes["period"].to_numpy(dtype=int)),
        probability=np.append(1.0, nodes["probability"].to_numpy(dtype=float)),
        demand=by_node("demand"),
    )
    # A node's decisions stand in the rows of each of its children.
    first_child = np.searchsorted(tree.parent, np.arange(tree.deciding_nodes))

    def by_operation(column: str) -> Floats:
        if not plant.has_alternatives:
            return by_node(column)[first_child]
        operations = _operations_by_rank(plant)
        by_rank = [by_node(f"{column}_{rank}")[first_child] for rank in range(1, len(operations) + 1)]
        return np.stack(by_rank, axis=2)[:, operations.T >= 0]

    carry_over = by_operation("carry_over") > 0.5
    quantity = by_operation("quantity")
    inventory = by_node("inventory", plant.initial_stock)
    backlog = by_node("backlog", plant.initial_backlog)
    lost = by_node("lost") if plant.is_lost.any() else 0.0
    return Plan(plant, tree, setups, carry_over, quantity, inventory, backlog + lost)


def _value_columns(plan: Plan, nodes: slice) -> dict[str, np.ndarray]:
    """Returns the columns after `item`, each as (node, item). A rule that the instance does not use has none."""
    plant = plan.plant
    parent = plan.tree.parent[nodes]
    carried = plan.carry_over[parent].astype(int)
    lots = plan.quantity[parent]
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
    if plant.has_alternatives:
        resources = np.array([operation.resource or "" for operation in plant.instance.operations], dtype=object)
        for rank, operations in enumerate(_operations_by_rank(plant), start=1):
            exists = operations >= 0
            columns[f"resource_{rank}"] = np.tile(np.where(exists, resources[operations], ""), (len(parent), 1))
            columns[f"carry_over_{rank}"] = carried[:, operations] * exists
            columns[f"quantity_{rank}"] = lots[:, operations] * exists
    return columns


def _operations_by_rank(plant: Plant) -> Ints:
    """Returns as (rank, item) each item's first operation, its second, and so on, with -1 where it has no more."""
    counts = np.bincount(plant.item_of)
    ranks = np.arange(counts.max())[:, None]
    return np.where(ranks < counts, plant.first_operation + ranks, -1)


def _lines(plan: Plan, nodes: slice, item_cells: list[str]) -> list[str]:
    """Returns the file's lines for some nodes."""
    tree = plan.tree
    parent_names = [tree.names[node] for node in tree.parent[nodes].tolist()]
    node_cells = _joined(tree.names[nodes], parent_names, _cells(tree.period[nodes]), _cells(tree.probability[nodes]))
    for_each_item = np.array(node_cells, dtype=object).repeat(len(item_cells)).tolist()
    value_cells = [_cells(values) for values in _value_columns(plan, nodes).values()]
    return _joined(for_each_item, item_cells * len(node_cells), *value_cells)


def _joined(*columns: list[str]) -> list[str]:
    """Returns the rows of the columns, with commas between their cells."""
    return list(map(",".join, zip(*columns, strict=True)))


def _cells(values: np.ndarray) -> list[str]:
    """Returns the flattened array as text. Numbers keep every digit."""
    codes, distinct = pd.factorize(values.ravel(), use_na_sentinel=False)
    spell = _name_cell if values.dtype == object else repr
    spelled = np.array(list(map(spell, distinct.tolist())), dtype=object)
    return spelled[codes].tolist()


def _name_cell(name: str) -> str:
    """Returns a name as a CSV cell that no spreadsheet takes for a formula or splits."""
    text = as_text(name)
    if any(character in text for character in _NEEDS_QUOTES):
        return '"' + text.replace('"', '""') + '"'
    return text
