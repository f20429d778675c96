"""Small random plants with every rule, for checking bounds and plans against an independent optimum."""

from typing import Any

import numpy as np

from mpisppy_lotsizing import InputError, Instance, instance_from_dict

Data = dict[str, Any]
TREE, FORECAST = 1, 2


class _Dice:
    def __init__(self, seed: int, kind: int, attempt: int) -> None:
        self.rng, self.is_for_forecast = np.random.default_rng((seed, kind, attempt)), kind == FORECAST

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def one_of(self, *values: Any) -> Any:
        return values[self.rng.integers(len(values))]

    def some(self, probability: float, low: int, high: int, size: int | None = None) -> Any:
        return np.asarray(self.rng.integers(low, high + 1, size)).tolist() if self.chance(probability) else None


def random_tree(seed: int) -> Instance:
    """Wide enough for the branching on setups. One in five has lot sizes, and one in five a pair of twin items."""

    def draw(dice: _Dice) -> Data:
        widths = dice.one_of((3, 3, 1), (3, 3, 2), (4, 3, 1), (2, 2, 3, 1), (3, 2, 2, 1))
        data = _plant(dice, len(widths), int(dice.rng.integers(2, 5)), has_sizes=dice.chance(0.2))
        sold = [item["name"] for place, item in enumerate(data["items"]) if not place or dice.chance(0.7)]
        outcomes: list[list[Data]] = [
            [
                {"probability": probability, "demand": {name: dice.some(0.8, 1, 14) or 0 for name in sold}}
                for probability in dice.rng.dirichlet(np.full(width, 3)).tolist()
            ]
            for width in widths
        ]
        if dice.chance(0.2):
            name = _add_twin(data, dice.one_of(*data["items"]))
            for outcome in (outcome for period in outcomes for outcome in period if name in sold):
                outcome["demand"]["twin"] = outcome["demand"][name]
        return data | {"demand": {"outcomes": outcomes}}

    return _first_valid(draw, seed, TREE)


def random_forecast(seed: int, cv: float) -> Instance:
    """The plant and the forecast do not depend on `cv`."""

    def draw(dice: _Dice) -> Data:
        periods = int(dice.rng.integers(2, 7))
        data = _plant(dice, periods, int(dice.rng.integers(1, 6)), has_sizes=dice.chance(0.5))
        forecast = {item["name"]: dice.some(0.6, 0, 14, periods) for item in data["items"]}
        forecast["I0"] = dice.some(1, 1, 14, periods)
        return data | {"demand": {"forecast": {name: each for name, each in forecast.items() if each}, "cv": cv}}

    return _first_valid(draw, seed, FORECAST)


def _first_valid(draw: Any, seed: int, kind: int) -> Instance:
    for attempt in range(100):
        try:
            return instance_from_dict(draw(_Dice(seed, kind, attempt)) | {"name": f"random {seed}"})
        except InputError:
            continue
    raise RuntimeError(f"seed {seed} gives no valid plant")


def _plant(dice: _Dice, periods: int, count: int, *, has_sizes: bool) -> Data:
    resources = [_resource(dice, f"R{k}", periods) for k in range(2)]
    items = [_item(dice, f"I{i}", periods, has_sizes=has_sizes) for i in range(count)]
    for resource in resources:
        own = [item["name"] for item in items if item["resource"] == resource["name"]]
        resource["initial_setup"] = dice.one_of(*own) if own and dice.chance(0.3) else None
    bom = [
        {"parent": f"I{parent}", "component": f"I{component}", "quantity": dice.one_of(1, 1, 2, 3, 0.5)}
        for component in range(count)
        for parent in range(component)
        if dice.chance(0.45)
    ]
    data = {"periods": periods, "resources": resources, "items": items, "bom": bom}
    if dice.chance(0.4):
        for item in items:
            item |= _routing(dice, item) | _write_offs(dice)
    frozen = {item["name"]: [int(dice.chance(0.6))] for item in items} if dice.chance(0.1) else None
    return data | {"component_backlog": dice.one_of("no_recall", "cumulative"), "frozen_setups": frozen}


def _resource(dice: _Dice, name: str, periods: int) -> Data:
    usual = dice.one_of(15, 25, 40, 80, 1e6)
    resource = {"name": name, "capacity": [0 if t and dice.chance(0.15) else usual for t in range(periods)]}
    resource |= {"carry_over": dice.one_of("always", "optional", "never"), "overtime_cost": dice.some(0.35, 1, 6)}
    return resource | {"overtime_limit": resource["overtime_cost"] and dice.some(0.6, 1, 10)}


def _item(dice: _Dice, name: str, periods: int, *, has_sizes: bool) -> Data:
    item = {"name": name, "resource": dice.one_of("R0", "R0", "R1", None), "lead_time": dice.one_of(0, 0, 0, 1, 1, 2)}
    if item["resource"]:
        item |= {"unit_time": dice.one_of(0, 0.5, 1, 1, 2), "setup_time": dice.one_of(0, 3, 6)}
    item |= {"setup_cost": dice.one_of(0, 10, 10, 30, 80), "unit_cost": dice.one_of(0, 0, 1, 2.5)}
    item |= {"holding_cost": dice.one_of(0.2, 1, 1, 3), "backlog_cost": dice.one_of(1, 4, 10)}
    item |= {"lost_sale_cost": dice.one_of(5, 20, 60), "initial_inventory": dice.some(0.4, 1, 30)}
    item |= {key: dice.some(0.15, 1, 8) for key in ("initial_backlog", "in_progress", "delivered", "closing_stock")}
    item |= {"receipts": dice.some(0.2, 0, 10, periods), "max_lot": dice.some(0.2, 14, 30)}
    return item | {"min_lot": dice.some(0.4 * has_sizes, 2, 12), "batch_size": dice.some(0.4 * has_sizes, 1, 6)}


def _routing(dice: _Dice, item: Data) -> Data:
    other = "R1" if item["resource"] == "R0" else "R0"
    way = {"resource": other, "setup_cost": dice.some(0.5, 0, 60), "unit_time": dice.some(0.5, 0, 2)}
    rules = {"alternatives": [way] if item["resource"] and dice.chance(0.5) else None}
    return rules | {"also_uses": {other: 0.5} if dice.chance(0.25) else None, "yield": dice.one_of(1, 1, 0.8, 0.5)}


def _write_offs(dice: _Dice) -> Data:
    rules: Data = {"unmet_demand": "lost", "initial_backlog": None} if dice.chance(0.4) else {}
    if dice.chance(0.4):
        rules |= {"shelf_life": dice.one_of(1, 2, 3), "waste_cost": dice.one_of(0, 1, 5)}
        # On a forecast nothing is thrown away before it expires, so there that must save nothing.
        rules |= {"holding_cost": 0} if dice.is_for_forecast else {}
    return rules


def _add_twin(data: Data, item: Data) -> str:
    data["items"].append(item | {"name": "twin"})
    for end in ("parent", "component"):
        data["bom"] += [line | {end: "twin"} for line in data["bom"] if line[end] == item["name"]]
    if data["frozen_setups"]:
        data["frozen_setups"]["twin"] = data["frozen_setups"][item["name"]]
    return str(item["name"])
