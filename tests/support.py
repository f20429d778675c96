"""Builders and checks that many tests share."""

import csv
import importlib
import json
import math
import os
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import highspy
import numpy as np
import pytest

from mpisppy_lotsizing.model.algebra import build_model
from mpisppy_lotsizing.model.compiled import CompiledModel
from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.model.mip import run_mip
from mpisppy_lotsizing.model.rules.carry_over import best_carry_overs
from mpisppy_lotsizing.model.setups import Schedule, repaired
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.parallel.launch import mpiexec_command
from mpisppy_lotsizing.result.checker import check_decisions
from mpisppy_lotsizing.result.decisions import decisions_frame
from mpisppy_lotsizing.result.folder.result_folder import read_decisions

# A seed's range tells `random_instance` what to draw: below the first, the paper's model. From these on, it adds
# rules that an LP can say, lot sizes too, routings with lost sales and shelf lives, and all of those.
RULES = 10_000
SIZES = 20_000
OPERATIONS = 30_000
SIZED_OPERATIONS = 40_000
ALTERNATIVE_RANGES = {"setup_cost": 80, "setup_time": 6, "unit_time": 3, "unit_cost": 4}
ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference data is not beside the checkout")


_PARAMETER_SET = type(pytest.param())


def bicycle_data():
    """Two items on two resources over three periods, with two outcomes a period."""
    costs = {"unit_time": 1, "backlog_cost": 6, "lost_sale_cost": 40}
    return {
        "format": 1,
        "name": "bicycles",
        "periods": 3,
        "resources": [{"name": "Line", "capacity": 60}, {"name": "Shop", "capacity": [90, 90, 40]}],
        "items": [
            {
                "name": "Bike",
                "resource": "Line",
                "setup_cost": 50,
                "setup_time": 5,
                "holding_cost": 3,
                **costs,
            },
            {
                "name": "Trike",
                "resource": "Line",
                "setup_cost": 40,
                "setup_time": 5,
                "holding_cost": 4,
                **costs,
            },
            {"name": "Wheel", "resource": "Shop", "setup_cost": 30, "holding_cost": 1, **costs}
            | {"lead_time": 1, "initial_inventory": 70},
        ],
        "bom": [
            {"parent": "Bike", "component": "Wheel", "quantity": 2},
            {"parent": "Trike", "component": "Wheel", "quantity": 3},
        ],
        "demand": {
            "forecast": {"Bike": 15, "Trike": 5, "Wheel": 4},
            "distribution": "poisson",
            "outcomes": [
                [
                    {"probability": 0.6, "demand": {"Bike": 10 + t, "Trike": 8}},
                    {"probability": 0.4, "demand": {"Bike": 22, "Wheel": 10}},
                ]
                for t in range(3)
            ],
        },
    }


def bicycles():
    return instance_from_dict(bicycle_data())


def newsvendor(periods):
    """One item that is always set up, with normal demand of 100 ± 20 and a critical ratio of 0.95."""
    item = {"name": "A", "resource": "R", "unit_time": 1, "holding_cost": 1, "backlog_cost": 19, "lost_sale_cost": 19}
    data = {"periods": periods, "resources": [{"name": "R", "capacity": 900, "initial_setup": "A"}], "items": [item]}
    return instance_from_dict(data | {"demand": {"forecast": {"A": 100}, "distribution": "normal", "cv": 0.2}})


def shop(product=None, part=None):
    """A product with uncertain demand, made from a purchased part that is never sold."""
    items = [
        {"name": "Lamp", "resource": "Bench", "unit_time": 1, "setup_cost": 150, "unit_cost": 3, "holding_cost": 1},
        {"name": "Bulb", "setup_cost": 40, "unit_cost": 1, "holding_cost": 0.2},
    ]
    data = {"periods": 6, "resources": [{"name": "Bench", "capacity": 500, "carry_over": "never"}]}
    data |= {"items": [items[0] | (product or {}), items[1] | (part or {})]}
    data |= {"bom": [{"parent": "Lamp", "component": "Bulb", "quantity": 2}]}
    return instance_from_dict(data | {"demand": {"forecast": {"Lamp": 100}, "cv": 0.4}})


def known_demand_plant():
    costs = {"setup_cost": 90, "setup_time": 5, "holding_cost": 1, "backlog_cost": 1e4, "lost_sale_cost": 1e4}
    forecast = {name: [(7 * place + 11 * period) % 40 for period in range(10)] for place, name in enumerate("ABCDE")}
    items = [{"name": name, "resource": "R", **costs} for name in forecast]
    plant = {"periods": 10, "resources": [{"name": "R", "capacity": 170}], "items": items}
    return instance_from_dict(plant | {"demand": {"forecast": forecast, "cv": 0}})


def seeds(plain, with_rules, with_sizes=None):
    """For `random_instance`: so many of the paper's model, with rules that an LP can say, and with lot sizes too.

    Half of the last two also have routings, lost sales and shelf lives.
    """
    more = int(os.environ.get("LOTSIZING_MORE_SEEDS", 1))
    with_sizes = with_rules if with_sizes is None else with_sizes
    counts = {OPERATIONS: with_rules // 2, SIZED_OPERATIONS: with_sizes // 2}
    counts = {RULES: with_rules - counts[OPERATIONS], SIZES: with_sizes - counts[SIZED_OPERATIONS]} | counts
    return [*range(plain), *(first + n for first, count in counts.items() for n in range(more * count))]


def first_by_default(count, cases):
    """Return the cases of a parametrized test, with all but the first `count` left to `make test-long`."""
    cases = [case if isinstance(case, _PARAMETER_SET) else pytest.param(case) for case in cases]
    later = [pytest.param(*case.values, id=case.id, marks=pytest.mark.long) for case in cases[count:]]
    return cases[:count] + later


def random_instance(seed, paths=None):
    """A small instance that mixes every feature: lead times, zero costs and times, both rules, opening state.

    From the seed RULES on, it has a real plant's rules too.
    """
    rng = np.random.default_rng(seed)
    periods, count = int(rng.integers(1, 5)), int(rng.integers(1, 5))
    names = [f"item {i}, [é]" for i in range(count)]

    def some(high, zero=0.25):
        return 0 if rng.random() < zero else int(rng.integers(1, high))

    items = [
        {"name": name, "resource": f"R{rng.integers(2)}", "lead_time": int(rng.integers(2))}
        | {
            "initial_inventory": some(30, 0.4),
            "setup_cost": some(80),
            "setup_time": some(8),
            "unit_time": some(3),
        }
        | {"unit_cost": some(4), "holding_cost": some(5, 0.1), "backlog_cost": some(12, 0.1)}
        | {"lost_sale_cost": some(60, 0.05), "initial_backlog": some(9, 0.8), "in_progress": some(9, 0.8)}
        | {"delivered": some(9, 0.8)}
        for name in names
    ]
    resources = [
        {"name": f"R{k}", "capacity": [8 + some(60)] + [some(70, 0.15) for _ in range(periods - 1)]} for k in (0, 1)
    ]
    if rng.random() < 0.4:
        resources[int(items[0]["resource"][1])]["initial_setup"] = names[0]
    bom = [
        {"parent": names[p], "component": names[c], "quantity": int(rng.integers(1, 3))}
        for c in range(count)
        for p in range(c)
        if rng.random() < 0.5
    ]
    if rng.random() < 0.3 if paths is None else paths:
        demand = {
            "paths": [
                {
                    "probability": p,
                    "demand": {n: (9 * rng.integers(2, size=periods)).tolist() for n in names[:2]},
                }
                for p in rng.dirichlet(np.full(5, 3)).tolist()
            ]
        }
    else:
        demand = {
            "outcomes": [
                [
                    {"probability": p, "demand": {name: some(20, 0.4) for name in names}}
                    for p in rng.dirichlet(np.full(rng.integers(1, 3), 3)).tolist()
                ]
                for _ in range(periods)
            ]
        }
    rule = str(rng.choice(["no_recall", "cumulative"]))
    data = {"name": f"random {seed}", "periods": periods, "resources": resources, "items": items, "bom": bom}
    instance = instance_from_dict(data | {"component_backlog": rule, "demand": demand})
    if seed >= RULES:
        instance = with_rules(instance, seed, sizes=seed // RULES % 2 == 0)
    return instance if seed < OPERATIONS else with_operations(instance, seed)


def with_rules(instance, seed, sizes=True):
    """With a real plant's rules, drawn at random. Without `sizes` an LP can say them all."""
    rng, data, periods = np.random.default_rng([seed, 12]), instance.to_dict(), instance.periods

    def sometimes(chance, low, high, size=None):
        return rng.integers(low, high, size).tolist() if rng.random() < chance else None

    for resource in data["resources"]:
        resource["carry_over"] = str(rng.choice(["always", "optional", "never"]))
        resource["overtime_cost"] = sometimes(0.5, 0, 9, periods)
        resource["overtime_limit"] = resource["overtime_cost"] and sometimes(0.6, 0, 15, periods)
    most_time = {resource.name: max(resource.capacity) for resource in instance.resources}
    for item in data["items"]:
        if rng.random() < 0.25 and all(resource.initial_setup != item["name"] for resource in instance.resources):
            item |= {"resource": None, "setup_time": 0, "unit_time": 0}
        item["lead_time"] = sometimes(0.35, 1, 4) or 0
        item["receipts"] = sometimes(0.3, 0, 12, periods)
        item["closing_stock"] = sometimes(0.3, 1, 15)
        item["max_lot"] = sometimes(0.3, 16, 30)
        item |= {"min_lot": sometimes(0.4 * sizes, 2, 11), "batch_size": sometimes(0.4 * sizes, 1, 6)}
        if 14 * item["unit_time"] + item["setup_time"] > most_time.get(item["resource"], 0):
            item |= {"min_lot": None, "batch_size": None}
    return instance_from_dict(data)


def with_operations(instance, seed, write_offs=True):
    """With alternatives, further resources and yields, and with lost sales and shelf lives, drawn at random."""
    rng, data = np.random.default_rng([seed, 21]), instance.to_dict()
    data["resources"].append({"name": "Spare, [é]", "capacity": int(rng.integers(15, 60)), "carry_over": "optional"})
    for item in data["items"]:
        others = [resource["name"] for resource in data["resources"] if resource["name"] != item.get("resource")]
        if item.get("resource") and rng.random() < 0.6:
            item["alternatives"] = [
                {"resource": name}
                | {key: int(rng.integers(high)) for key, high in ALTERNATIVE_RANGES.items() if rng.random() < 0.5}
                for name in others[rng.integers(2) :]
            ]
        if rng.random() < 0.35:
            item["also_uses"] = {others[-1]: float(rng.choice([0.25, 1]))}
        item["yield"] = float(rng.choice([1, 1, 0.8, 0.5]))
        if write_offs and rng.random() < 0.4:
            item |= {"unmet_demand": "lost", "initial_backlog": 0, "backlog_cost": None}
        if write_offs and rng.random() < 0.45:
            item |= {"shelf_life": int(rng.integers(1, 4)), "waste_cost": int(rng.integers(4))}
            item["stock_ages"] = [item["initial_inventory"] / 4] * int(rng.integers(item["shelf_life"]))
    return instance_from_dict(data)


def random_schedule(plant, seed):
    """Returns a feasible common schedule with about half of all setups."""
    preference = np.random.default_rng(seed).random((plant.periods, plant.operations))
    setups = repaired(plant, preference > 0.5, preference)
    return Schedule(setups, best_carry_overs(plant, setups, preference))


def assert_sound(plan):
    instance = plan.plant.instance
    setups = dict(zip(instance.operation_names, plan.setups.T.astype(int).tolist(), strict=True))
    assert check_decisions(instance, setups, decisions_frame(plan), plan.expected_cost) == []


def checked_record(folder, instance):
    """result.json of a result folder whose decisions.csv passes the checker."""
    record = json.loads((folder / "result.json").read_text(encoding="utf-8"))
    decisions = read_decisions(folder / "decisions.csv")
    assert check_decisions(instance, record["setups"], decisions, record["expected_cost"]) == []
    return record


def lotsizing(*words, cwd=None, timeout=120):
    """Run the command in a process of its own."""
    command = [sys.executable, "-m", "mpisppy_lotsizing", *map(str, words)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=timeout)


def mpiexec(ranks, *words, cwd=None, timeout=120):
    """Run Python on so many ranks; with None, on as many as a bare mpiexec starts."""
    count = [] if ranks is None else ["-n", str(ranks)]
    command = ["timeout", str(timeout), *mpiexec_command(), *count, sys.executable, *map(str, words)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, stdin=subprocess.DEVNULL)


def driver(ranks, *words, cwd):
    program = ("-m", "mpi4py", ROOT / "generic_cylinders.py", "--module-name", "lotsizing")
    return mpiexec(ranks, *program, *words, cwd=cwd)


def saved(instance, folder):
    path = folder / "instance-file.json"
    path.write_text(json.dumps(instance.to_dict()), encoding="utf-8")
    return path


def optimum(instance):
    """By the paper's own formulation, with a big M that owes nothing to `lot_limits`."""
    return _optimum(json.dumps(instance.to_dict()))


@cache
def _optimum(text):
    instance = instance_from_dict(json.loads(text))
    problem = Problem(instance)
    plant = problem.plant
    time = (plant.capacity + plant.overtime_limit)[:, plant.resource]
    unit_time = np.array([operation.unit_time for operation in instance.operations])
    limits = np.minimum(time / np.maximum(unit_time, 1e-9), 5000) + 5000 * (unit_time == 0)
    compiled = CompiledModel(build_model(plant, problem.tree, limits))
    return run_mip(compiled.program.to_highs(mip_rel_gap=0.0, mip_feasibility_tolerance=1e-9)).cost


def small_optima(most_periods=math.inf):
    """(path, optimum) of the reference instances, if they are there."""
    table = SHARED / "instances/small/optima.csv"
    rows = list(csv.reader(table.read_text().splitlines()))[1:] if table.is_file() else []
    rows = [(table.with_name(f"{name}.json"), float(cost)) for name, cost in rows]
    return [
        pytest.param(*row, id=row[0].stem) for row in rows if json.loads(row[0].read_text())["periods"] <= most_periods
    ]


def optimum_of_file(path):
    """Of an LP or MPS file, as HiGHS reads it."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 1e-7)
    highs.readModel(str(path))
    highs.run()
    return highs.getObjectiveValue()


def tune(monkeypatch, module, **constants):
    """Sets some of a module's constants, there and wherever they have been imported."""
    # A module that was imported only later would keep the changed value for good.
    importlib.import_module("mpisppy_lotsizing.api")
    ours = [each for name, each in sys.modules.items() if name.startswith("mpisppy_lotsizing")]
    for name, value in constants.items():
        usual = getattr(module, name)
        for each in ours:
            if vars(each).get(name) is usual:
                monkeypatch.setattr(each, name, value)


def rescaled(instance, quantity=1.0, money=1.0, time=1.0):
    """The same plant counted in other units: its numbers times these, by item, in all, and by resource."""
    data = instance.to_dict()
    q = dict(zip(instance.item_names, np.broadcast_to(quantity, len(instance.items)).tolist(), strict=True))
    names = [resource.name for resource in instance.resources]
    t = dict(zip(names, np.broadcast_to(time, len(names)).tolist(), strict=True))
    for resource in data["resources"]:
        pace = t[resource["name"]]
        factors = {"capacity": pace, "overtime_limit": pace, "overtime_cost": money / pace}
        resource |= {key: np.multiply(resource[key], by).tolist() for key, by in factors.items() if key in resource}
    for item in data["items"]:
        own, pace = q[item["name"]], t.get(item.get("resource"), 1.0)
        for other in item.get("alternatives", ()):
            its = t[other["resource"]]
            by = {"setup_cost": money, "setup_time": its, "unit_time": its / own, "unit_cost": money / own}
            other |= {key: other.get(key, item[key]) * factor for key, factor in by.items()}
        item["also_uses"] = {name: time * t[name] / own for name, time in item.get("also_uses", {}).items()}
        factors = {"setup_cost": money, "setup_time": pace, "unit_time": pace / own}
        factors |= dict.fromkeys(
            ("unit_cost", "holding_cost", "backlog_cost", "lost_sale_cost", "waste_cost"), money / own
        )
        factors |= dict.fromkeys(("initial_inventory", "initial_backlog", "in_progress", "delivered"), own)
        factors |= dict.fromkeys(("receipts", "min_lot", "max_lot", "batch_size", "closing_stock", "stock_ages"), own)
        item |= {key: np.multiply(item[key], factor).tolist() for key, factor in factors.items() if key in item}
    for line in data["bom"]:
        line["quantity"] *= q[line["component"]] / q[line["parent"]]
    demand = data["demand"]
    cases = [*demand.get("paths", []), *(outcome for period in demand.get("outcomes", []) for outcome in period)]
    for series in [demand.get("forecast", {}), *(case["demand"] for case in cases)]:
        series |= {name: np.multiply(values, q[name]).tolist() for name, values in series.items()}
    return instance_from_dict(data)


def with_capacity(instance, capacity):
    resources = [replace(resource, capacity=(capacity,) * instance.periods) for resource in instance.resources]
    return replace(instance, resources=tuple(resources))
