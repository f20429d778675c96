import pandas as pd
import pytest

from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.result.checker import check_decisions

COLUMNS = ["node", "parent", "period", "probability", "item", "demand"]
COLUMNS += ["carry_over", "quantity", "inventory", "backlog"]
SETUPS = {"Kit": [1, 0], "Part": [1, 0]}
# Two setups at 10, a stock of 2 Parts in period 1, and 2 Kits left over on one of the two paths.
COST = 20 + 2 + 0.5 * 2
ROWS = [
    ("a", "ROOT", 1, 1.0, "Kit", 0.0, 0, 0.0, 0.0, 0.0),
    ("a", "ROOT", 1, 1.0, "Part", 3.0, 0, 5.0, 2.0, 0.0),
    ("b", "a", 2, 0.5, "Kit", 0.0, 1, 2.0, 2.0, 0.0),
    ("b", "a", 2, 0.5, "Part", 0.0, 0, 0.0, 0.0, 0.0),
    ("c", "a", 2, 0.5, "Kit", 2.0, 1, 2.0, 0.0, 0.0),
    ("c", "a", 2, 0.5, "Part", 0.0, 0, 0.0, 0.0, 0.0),
]


def broken_rules(changes=(), setups=SETUPS, cost=None, rule="no_recall", rows=ROWS):
    """The rules broken after `changes` of (rows, column, value). The cost counts only if one is given."""
    prices = {"resource": "R", "setup_cost": 10, "setup_time": 1, "unit_time": 1}
    prices |= {"holding_cost": 1, "backlog_cost": 5, "lost_sale_cost": 9}
    paths = [{"probability": 0.5, "demand": {"Kit": [0, kits], "Part": [3, 0]}} for kits in (0, 2)]
    data = {
        "periods": 2,
        "resources": [{"name": "R", "capacity": 7}],
        "items": [{"name": name, **prices} for name in SETUPS],
        "bom": [{"parent": "Kit", "component": "Part", "quantity": 1}],
        "component_backlog": rule,
        "demand": {"paths": paths},
    }
    decisions = pd.DataFrame(rows, columns=COLUMNS)
    for where, column, value in changes:
        decisions.loc[where, column] = value
    faults = check_decisions(instance_from_dict(data), setups, decisions, COST if cost is None else cost)
    return {fault.split(":")[0] for fault in faults} - ({"cost"} if cost is None else set())


def test_a_sound_plan_passes_in_any_row_order():
    assert broken_rules(cost=COST) == set()
    assert broken_rules(cost=COST, rows=ROWS[::-1]) == set()


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ([(2, "inventory", 1)], "balance"),
        ([(1, "quantity", 6), (1, "inventory", 3), ([3, 5], "inventory", 1)], "capacity"),
        ([([3, 5], "carry_over", 1)], "carry-over"),
        ([(0, "carry_over", 1)], "carry-over"),
        ([([2, 4], "carry_over", 0), ([3, 5], "carry_over", 1)], "setup"),
        ([(2, "quantity", 0), (2, "inventory", 0), (3, "inventory", 2)], "non-anticipativity"),
        ([(4, "inventory", -1), (4, "backlog", -1)], "domain"),
        ([([2, 3], "probability", 0.4)], "tree"),
        ([([2, 3], "parent", "nowhere")], "tree"),
        ([(5, "item", "Kit")], "rows"),
    ],
)
def test_tampering_breaks_just_its_rule(changes, rule):
    assert broken_rules(changes) == {rule}


def test_only_a_setup_that_was_made_can_be_carried():
    assert broken_rules(setups=SETUPS | {"Kit": [0, 0]}) == {"carry-over"}


def test_a_recall_passes_only_under_the_cumulative_rule():
    recall = [(1, "quantity", 3), (1, "inventory", 0), ([3, 5], "backlog", 2)]
    assert broken_rules(recall) == {"backlog"}
    assert broken_rules(recall, rule="cumulative", cost=20 + 0.5 * 2 + 2 * 9) == set()


@pytest.mark.parametrize("cost", [COST - 0.01, COST + 0.01, float("nan")])
def test_a_misstated_cost(cost):
    assert broken_rules(cost=cost) == {"cost"}


@pytest.mark.parametrize("setups", [{"Kit": [1, 0]}, SETUPS | {"Kit": [1]}])
def test_incomplete_setups(setups):
    assert broken_rules(setups=setups) == {"setups"}
