import pytest

from mpisppy_lotsizing import instance_from_dict


@pytest.fixture(scope="session")
def one_part():
    """Makes a plant of one item with known `demand`. It costs 10 to set up, 1 to hold and 100 to lack."""

    def make(demand, resource=None, /, **keys):
        item = {"name": "A", "resource": "R", "setup_cost": 10, "unit_time": 1, "holding_cost": 1}
        item |= {"backlog_cost": 100, "lost_sale_cost": 100} | keys
        resources = [{"name": "R", "capacity": 50, "carry_over": "never"} | (resource or {})]
        data = {"periods": len(demand), "resources": resources, "items": [item]}
        return instance_from_dict(data | {"demand": {"forecast": {"A": demand}, "cv": 0}})

    return make
