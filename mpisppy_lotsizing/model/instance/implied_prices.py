"""Prices that an instance leaves out, and that its fill-rate targets and closing stocks imply."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.horizon_end import end_of, with_end
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Instance

# The order of the prices in every array of (price, item).
PRICES = ("backlog_cost", "lost_sale_cost")
# A unit that a part's closing stock lacks costs so many times what it would take to provide it.
CLOSING_RATIO = 4.0
# An item that is free to hold is priced as if holding it cost this share of making it.
LEAST_HOLDING_SHARE = 1e-3
SIGNIFICANT_DIGITS = 3


def lacks_prices(instance: Instance) -> bool:
    """Tells whether the instance leaves out a price that a plan needs."""
    return bool(_lacking(instance).any())


def prices_to_imply(instance: Instance) -> dict[str, list[str]]:
    """Returns by item the keys of the prices that it lacks and needs. Items that have all theirs are left out."""
    keys: dict[str, list[str]] = {}
    for item, price in np.argwhere(_lacking(instance).T):
        keys.setdefault(instance.items[item].name, []).append(PRICES[price])
    return keys


def _lacking(instance: Instance) -> Bools:
    """Returns which prices are needed and not given, as (price, item). A closing stock needs a lost_sale_cost."""
    sold = instance.sold_items
    is_lacking = np.zeros((len(PRICES), len(instance.items)), dtype=bool)
    for number, item in enumerate(instance.items):
        for key in item.lacking_prices:
            prices_closing_stock = key == "lost_sale_cost" and item.closing_stock > 0
            is_lacking[PRICES.index(key), number] = item.name in sold or prices_closing_stock
    return is_lacking


def prices_at(plant: Plant, mean_demand: Floats, odds: Floats) -> Floats:
    """Returns the prices (price, item) at which a newsvendor would run short once in 1 + `odds` times, in any period.

    A unit too few then costs `odds` times a unit too many. In the last period, a unit too many also wastes what it cost
    to make. That does not count where sales are lost in every period. An item with no demand gets only the price of
    missing its closing stock. `mean_demand` is (period, item), and `odds` are by item.
    """
    setup_cost = plant.by_item(plant.setup_cost, np.minimum)
    making = _full_unit_cost(plant, mean_demand, setup_cost)
    holding = np.maximum(plant.holding_cost, LEAST_HOLDING_SHARE * np.where(making > 0, making, 1.0))
    backlog_cost = odds * holding
    lost_sale_cost = making + odds * (holding + making * ~plant.is_lost)

    # At worst, a closing stock takes setups of its own on every level, and is held throughout.
    own_setups = setup_cost @ (plant.content > 0) / np.where(plant.closing_stock > 0, plant.closing_stock, np.inf)
    closing_cost = CLOSING_RATIO * (making + own_setups + plant.periods * holding)
    is_sold = mean_demand.any(axis=0) | (plant.initial_backlog > 0)
    return np.array([backlog_cost, np.where(is_sold, lost_sale_cost, closing_cost)])


def _full_unit_cost(plant: Plant, mean_demand: Floats, setup_cost: Floats) -> Floats:
    """Returns what a unit of each item costs with its components, on overtime and with a setup in every period."""
    volume = plant.content @ (mean_demand.mean(axis=0) + plant.initial_backlog + plant.closing_stock)
    share_of_setup = np.divide(setup_cost, volume, out=np.zeros(plant.items), where=volume > 0)
    unit_cost = plant.least_per_unit(plant.unit_cost + plant.load @ plant.overtime_cost.max(axis=0))
    return (unit_cost + share_of_setup) @ plant.content


def filled_in(instance: Instance, prices: Floats) -> Instance:
    """Returns the instance with the `prices` (price, item), rounded, wherever one is needed and not given."""
    items = list(instance.items)
    for price, item in np.argwhere(_lacking(instance)):
        rounded = float(f"{prices[price, item]:.{SIGNIFICANT_DIGITS}g}")
        change: dict[str, Any] = {PRICES[price]: rounded}
        items[item] = replace(items[item], **change)
    return replace(instance, items=tuple(items))


def with_prices_set(instance: Instance, keys: Mapping[str, Sequence[str]], price: float | None) -> Instance:
    """Returns the instance with this `price` for the `keys` that `prices_to_imply` gave. None undoes `filled_in`."""
    if not keys:
        return instance
    items = []
    for item in instance.items:
        prices: dict[str, Any] = dict.fromkeys(keys.get(item.name, ()), price)
        items.append(replace(item, **prices))
    return replace(instance, items=tuple(items))


def prices_of(instance: Instance) -> Floats:
    """Returns the instance's prices as (price, item), with 0 for one that is not given."""
    return np.array([[getattr(item, key) or 0.0 for item in instance.items] for key in PRICES])


def as_priced_in(instance: Instance, other: Instance) -> Instance | None:
    """Returns `instance` with the prices and the end that it lacks from `other`, or None if the two differ in more."""
    priced = with_end(instance, end_of(other))
    if lacks_prices(instance) and instance.item_names == other.item_names:
        priced = filled_in(priced, prices_of(other))
    if priced.fingerprint() != other.fingerprint():
        return None
    return priced
