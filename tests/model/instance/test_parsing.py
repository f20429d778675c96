import json
from functools import reduce
from operator import getitem

import numpy as np
import pytest

from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.errors import InstanceError
from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from support import bicycle_data, bicycles

OUTCOME = ("demand", "outcomes", 1, 0)


def changed(place, value):
    data = bicycle_data()
    reduce(getitem, place[:-1], data)[place[-1]] = value
    return data


def places(value, place=()):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield (*place, key)
        yield from places(value[key], (*place, key))


@pytest.mark.parametrize(
    ("place", "value", "line"),
    [
        (
            ("bom", 1),
            {"parent": "Wheel", "component": "Bike", "quantity": 1},
            "bom[1]: the bill of materials has a cycle",
        ),
        (("bom", 1, "parent"), "Wheel", "bom[1]: the bill of materials has a cycle: 'Wheel' needs 'Wheel'"),
        (("bom", 1, "parent"), "Bike", "bom[1]: 'Wheel' in 'Bike' is repeated"),
        (("bom", 0, "component"), "Weel", "bom[0].component: unknown item 'Weel' (did you mean 'Wheel'?)"),
        (("bom", 0, "quantity"), 0, "bom[0].quantity: must be above 0"),
        (("items", 0, "resource"), "Oven", "items[0].resource: unknown resource 'Oven'"),
        (("items", 1, "name"), "Bike", "items[1].name: the name 'Bike' is repeated"),
        (("resources", 1, "name"), "Line", "resources[1].name: the name 'Line' is repeated"),
        (("items", 0, "unit_cots"), 1, "items[0].unit_cots: unknown key (did you mean 'unit_cost'?)"),
        (("items", 0, "holding_cost"), -1, "items[0].holding_cost: must not be negative"),
        (("items", 0, "holding_cost"), float("nan"), "items[0].holding_cost: must be finite"),
        (("items", 0, "holding_cost"), "3", "items[0].holding_cost: must be a number"),
        (("items", 0, "holding_cost"), 1e13, "items[0].holding_cost: must be at most"),
        (("items", 2, "lead_time"), 2.5, "items[2].lead_time: must be a whole number"),
        (("items",), [{}] * 2001, "items: has 2,001 items, and the limit is 2,000"),
        (("resources", 0, "capacity"), float("inf"), "resources[0].capacity: must be finite"),
        (("resources", 0, "capacity"), [60, 60], "resources[0].capacity: needs one number for each of the 3 periods"),
        (("resources", 0, "capacity"), 4, "resources[0].capacity: 'Line' must carry a setup over"),
        (("resources", 0, "initial_setup"), "Wheel", "resources[0].initial_setup: 'Wheel' is not made on 'Line'"),
        ((*OUTCOME, "probability"), 0.5, "demand.outcomes[1]: the probabilities sum to 0.9, not 1"),
        ((*OUTCOME, "demand", "Car"), 1, "demand.outcomes[1][0].demand.Car: unknown item 'Car'"),
        ((*OUTCOME, "demand", ""), 1, "demand.outcomes[1][0].demand['']: unknown item ''"),
        (("demand",), {"paths": [{"probability": 0.5, "demand": {}}]}, "demand.paths: the probabilities sum to 0.5"),
        (("demand", "distribution"), "normal", "demand.cv: is required"),
        (("demand",), {}, "demand: needs outcomes, paths or a forecast"),
        (("periods",), 10**9, "periods: must be a whole number from 1 to 260"),
        (("period_labels",), ["a", "a", "b"], "period_labels: needs 3 different labels"),
        (("format",), 2, "format: is 2"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_bad_input_gets_one_line_and_status_2(place, value, line, tmp_path, capsys):
    file = tmp_path / "bad.json"
    file.write_text(json.dumps(changed(place, value)))
    assert main(["check", str(file)]) == 2
    (found,) = capsys.readouterr().err.splitlines()
    assert found.startswith(f"error: {file}: {line}")


@pytest.mark.parametrize("value", [True, [[]], {"x": {}}, -1, 10**400])
def test_a_wrong_value_anywhere_is_a_mistake_not_a_crash(value):
    for place in places(bicycle_data()):
        with pytest.raises(InstanceError):
            instance_from_dict(changed(place, value))


def test_names_may_hold_spaces_commas_brackets_and_accents():
    text = json.dumps(bicycle_data()).replace("Bike", "Vélo [28], red", 1).replace("Bike", "Ve\u0301lo [28], red")
    instance = instance_from_dict(json.loads(text))
    assert instance.item_names[0] == instance.bom[0].parent == "Vélo [28], red"
    assert instance.demand.forecast["Vélo [28], red"] == (15, 15, 15)


def test_labels_and_name_are_no_part_of_the_problem():
    other = instance_from_dict(bicycle_data() | {"name": "other", "period_labels": ["a", "b", "c"]})
    assert other.fingerprint() == bicycles().fingerprint()
    assert instance_from_dict(changed(("items", 0, "delivered"), 1)).fingerprint() != other.fingerprint()


def refusal(data):
    with pytest.raises(InstanceError) as error:
        instance_from_dict(data)
    return str(error.value).splitlines()


def test_all_wrong_values_come_at_once_and_then_all_contradictions():
    data = changed(("items", 0, "resource"), "Lime")
    data["bom"][0]["component"] = "Weel"
    assert refusal(data) == [
        "items[0].resource: unknown resource 'Lime' (did you mean 'Line'?)",
        "bom[0].component: unknown item 'Weel' (did you mean 'Wheel'?)",
    ]
    data["periods"] = "3"
    data["items"][1]["holding_cots"] = data["items"][1].pop("holding_cost")
    data["items"][2]["capacity"] = 5
    data["source"] = "plant.json"
    assert refusal(data) == [
        "periods: must be a number, not '3'",
        "items[1].holding_cots: unknown key (did you mean 'holding_cost'?)",
        "items[2].capacity: is a key of the item's resource",
        "source: unknown key",
    ]


@pytest.mark.parametrize(
    ("place", "value"),
    [
        (("items", 0, "lead_time"), "1"),
        (("items", 0, "lead_time"), True),
        (("items", 0, "unit_cost"), np.True_),
        (("items", 0, "description"), 3),
        (("items", 0, "receipts"), {1, 2, 3}),
        (("items", 0), bicycles().items[0]),
        (("resources", 0, "capacity"), [60, True, 60]),
        (("resources", 0, "capacity"), "60"),
        (("demand", "forecast", "Bike"), [1, None, 1]),
        (("demand", "item_correlation"), float("nan")),
    ],
)
def test_nothing_is_coerced(place, value):
    assert len(refusal(changed(place, value))) == 1


def test_null_is_absent_and_a_whole_float_is_a_whole_number():
    data = changed(("items", 0, "min_lot"), None) | {"periods": 3.0, "last_roll": None}
    assert json.dumps(instance_from_dict(data).to_dict()) == json.dumps(bicycles().to_dict())
