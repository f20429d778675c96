import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.model.instance.schema import BomLine, Demand, Outcome
from mpisppy_lotsizing.model.instance.validation import validated
from mpisppy_lotsizing.result.checker import check_decisions
from support import bicycles, random_instance

SETUPS = {"Bike": [1, 1, 1], "Trike": [0, 0, 0], "Wheel": [1, 1, 1]}
SEEN = pd.DataFrame({"item": ["Bike"], "1": [10]})


def with_bike(**changes):
    instance = bicycles()
    return replace(instance, items=(replace(instance.items[0], **changes), *instance.items[1:]))


ENTRY_POINTS = {
    "load": ls.load,
    "Problem": ls.Problem,
    "solve": lambda instance: ls.solve(instance, "implicit"),
    "evaluate": lambda instance: ls.evaluate(instance, SETUPS),
    "simulate": lambda instance: ls.simulate(instance, SETUPS, time_limit=0.1),
    "value": lambda instance: ls.value_of_information(instance, SETUPS, time_limit=0.1),
    "replan": lambda instance: ls.replan(instance, SETUPS, SEEN, time_limit=0.1),
    "save": lambda instance: ls.save(instance, "plant.json"),
    "to_frames": ls.to_frames,
    "read_setups": lambda instance: ls.read_setups(SETUPS, instance),
    "read_demand_paths": lambda instance: ls.read_demand_paths(SEEN, instance),
    "check_decisions": lambda instance: check_decisions(instance, SETUPS, pd.DataFrame(), 0.0),
}


@pytest.mark.parametrize("entry", ENTRY_POINTS)
def test_every_entry_point_refuses_a_bad_edit(entry, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ls.InputError) as refusal:
        ENTRY_POINTS[entry](with_bike(holding_cost=-1, lead_time=0.5))
    assert str(refusal.value).splitlines() == [
        "bicycles: items[0].lead_time: must be a whole number of periods, not 0.5",
        "bicycles: items[0].holding_cost: must not be negative, but is -1",
    ]
    with pytest.raises(ls.InputError, match="an Instance"):
        ENTRY_POINTS[entry](bicycles().to_dict())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"periods": 2}, "capacity: needs one number for each of the 2 periods"),
        ({"items": None}, "items: is required"),
        ({"items": ("Bike",)}, r"items\[0\]: must be an object"),
        ({"bom": (BomLine("Bike", "Bike", 1),)}, "has a cycle"),
        ({"component_backlog": "never"}, "must be one of"),
        ({"demand": Demand()}, "needs outcomes, paths or a forecast"),
        ({"demand": Demand(forecast={"Bike": (1.0, float("nan"), 1.0)})}, r"Bike\[1\]: must be finite"),
        ({"demand": Demand(outcomes=((Outcome(0.5, {}),),) * 3)}, "sum to 0.5"),
    ],
)
def test_any_part_may_be_wrong(changes, message):
    with pytest.raises(ls.InputError, match=message):
        ls.load(replace(bicycles(), **changes))


def test_demand_edited_in_place_is_checked_again():
    instance = bicycles()
    instance.demand.forecast["Bike"] = [1, -2, 3]
    with pytest.raises(ls.InputError, match=r"forecast.Bike\[1\]: must not be negative"):
        ls.load(instance)
    instance = copy.deepcopy(bicycles())
    instance.demand.outcomes[1][0].demand["Bus"] = 1.0
    with pytest.raises(ls.InputError, match="unknown item 'Bus'"):
        ls.load(instance)


def test_a_sound_edit_may_use_lists_and_numpy():
    edited = with_bike(setup_cost=np.int64(70))
    edited = replace(edited, items=list(edited.items), demand=Demand(forecast={"Bike": np.array([1, 2, 3])}))
    data = ls.load(edited).to_dict()
    assert (data["items"][0]["setup_cost"], data["demand"]) == (70, {"forecast": {"Bike": [1, 2, 3]}})


@pytest.mark.parametrize("paths", [False, True])
def test_an_instance_is_parsed_once(paths, tmp_path):
    ls.save(random_instance(3, paths), tmp_path / "plant.json")
    read = ls.load(tmp_path / "plant.json")
    assert validated(read) is read
    again = validated(replace(read))
    assert (again, again.fingerprint(), again.source) == (read, read.fingerprint(), read.source)
    assert validated(again) is again
