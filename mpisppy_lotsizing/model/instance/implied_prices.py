"""Prices that an instance leaves out, and that its fill-rate targets and closing stocks imply."""

from dataclasses import replace
from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Instance

PRICES = ("backlog_cost", "lost_sale_cost")
# A unit that a part's closing stock lacks costs so many times what it would take to provide it.
CLOSING_RATIO = 4.0
# An item that is free to hold is priced as if holding it cost this share of making it.
LEAST_HOLDING_SHARE = 1e-3


def lacks_prices(instance: Instance) -> bool:
    return bool(_lacking(instance).any())


def _lacking(instance: Instance) -> np.ndarray:
    """(price, item)."""
    sold = instance.sold_items
    return np.array(
        [
            [
                key in item.lacking_prices and (item.name in sold or (is_last and item.closing_stock > 0))
                for item in instance.items
            ]
            for is_last, key in enumerate(PRICES)
        ],
        dtype=bool,
    )


def prices_at(plant: Plant, mean_demand: Floats, odds: Floats) -> Floats:
    """(price, item): those at which a newsvendor would run short once in 1 + `odds` times, in any period.

    In the last period, a unit too many also wastes what it cost to make. That does not count where sales are lost in
    every period. An item with no demand gets only the price of missing its closing stock.
    """
    volume = plant.content @ (mean_demand.mean(axis=0) + plant.initial_backlog + plant.closing_stock)
    setup_cost = plant.by_item(plant.setup_cost, np.minimum)
    share_of_setup = np.divide(setup_cost, volume, out=np.zeros(plant.items), where=volume > 0)
    unit_cost = plant.least_per_unit(plant.unit_cost + plant.load @ plant.overtime_cost.max(axis=0))
    making = (unit_cost + share_of_setup) @ plant.content
    holding = np.maximum(plant.holding_cost, LEAST_HOLDING_SHARE * np.where(making > 0, making, 1.0))
    own_setups = setup_cost @ (plant.content > 0) / np.where(plant.closing_stock > 0, plant.closing_stock, np.inf)
    closing = CLOSING_RATIO * (making + own_setups + plant.periods * holding)
    is_sold = mean_demand.any(axis=0) | (plant.initial_backlog > 0)
    return np.array([odds * holding, np.where(is_sold, making + odds * (holding + making * ~plant.is_lost), closing)])


def filled_in(instance: Instance, prices: Floats) -> Instance:
    """With three significant digits of `prices` (price, item) wherever one is lacking and matters."""
    items = list(instance.items)
    for price, item in np.argwhere(_lacking(instance)):
        given: dict[str, Any] = {PRICES[price]: float(f"{prices[price, item]:.3g}")}
        items[item] = replace(items[item], **given)
    return replace(instance, items=tuple(items))


def prices_of(instance: Instance) -> Floats:
    """(price, item), with 0 for one that is lacking."""
    return np.array([[getattr(item, key) or 0.0 for item in instance.items] for key in PRICES])


def as_priced_in(instance: Instance, other: Instance) -> Instance | None:
    """`other` if it is `instance`, with any implied prices filled in."""
    priced = instance
    if lacks_prices(instance) and instance.item_names == other.item_names:
        priced = filled_in(instance, prices_of(other))
    if priced.fingerprint() != other.fingerprint():
        return None
    return instance if priced is instance else priced
