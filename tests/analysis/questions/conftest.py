import pytest

import mpisppy_lotsizing as ls


def workshop(**demand):
    prices = {"holding_cost": 1, "backlog_cost": 12, "lost_sale_cost": 60, "fill_rate": None}
    made = {"resource": "Bench", "unit_time": 1, "setup_cost": 120, "setup_time": 5, "unit_cost": 3, **prices}
    items = [
        {"name": "Lamp", **made, "initial_inventory": 20, "own_columns": {"Safety stock": 250}},
        {"name": "=Desk in 2 parts", **made, "batch_size": 10},
        {"name": "Bulb", "setup_cost": 40, "unit_cost": 1, "holding_cost": 0.2, "lead_time": 2},
    ]
    items[2] |= {"initial_inventory": 600, "receipts": [0, 200, 0, 0, 0, 0]}
    data = {"name": "workshop", "periods": 6, "period_labels": [f"2027-W0{week}" for week in range(1, 7)]}
    data |= {"resources": [{"name": "Bench", "capacity": 400, "carry_over": "never"}], "items": items}
    data["bom"] = [{"parent": "Lamp", "component": "Bulb", "quantity": 2}]
    data["end_of_horizon"] = "ends"
    forecast = {"Lamp": 100, "=Desk in 2 parts": 40}
    return ls.instance_from_dict(data | {"demand": {"forecast": forecast, "cv": 0.25} | demand})


@pytest.fixture(scope="session")
def solved(tmp_path_factory):
    """The workshop, its plan, and that plan's folder."""
    folder = tmp_path_factory.mktemp("workshop")
    return workshop(), ls.solve(workshop(), work_limit=2, seed=3, out=folder), folder


@pytest.fixture(scope="session")
def known(tmp_path_factory):
    """The same with demand that is certain."""
    folder = tmp_path_factory.mktemp("known")
    return workshop(cv=0), ls.solve(workshop(cv=0), "implicit", ranks=1, out=folder), folder
