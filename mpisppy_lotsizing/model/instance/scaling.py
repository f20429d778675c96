"""Chooses the units in which a plant reaches the solvers.

Their tolerances are absolute. In grams, a price of 1e-7 passes for 0 and a false optimum for proved.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.units import Units

# A plant keeps the user's units if all its typical sizes lie in these ranges.
QUANTITY_RANGE = (0.1, 3e4)
TIME_RANGE = (0.1, 1e6)
MONEY_RANGE = (1.0, 1e7)
# These two are for the money and for the time that go with one unit of an item.
PRICE_RANGE = (2e-3, 1e6)
PACE_RANGE = (1e-4, 1e5)
# Otherwise it gets the units in which its typical sizes are about these.
QUANTITY_AIM = 64.0
TIME_AIM = 64.0
MONEY_AIM = 256.0
# A stock or a backlog below this share of a linked item's size is what rounding has left, and no measure for an item.
DUST_SHARE = 1e-5
# Of a float's 53 bits, so many are the same whatever the units were.
KEPT_BITS = 32
# An upper limit is raised by so many steps of the last kept bit, so that what fitted under it still does.
LIMIT_STEPS = 4
# A plant's arrays that are upper limits, and those that must not be rounded.
UPPER_LIMITS = ("capacity", "overtime_limit", "largest_lot")
UNROUNDED = ("made_on", "lot_unit")


class _Sizes(NamedTuple):
    """A plant's typical sizes. `flow` and `quantity` are by item, and `time` is by resource.

    `flow` is 0 for an item that nothing flows through, and `quantity` has a stand-in there.
    """

    flow: Floats
    quantity: Floats
    time: Floats
    money: float

    def at_aims(self) -> Units:
        """Returns the units in which these sizes are the aims."""
        return Units(self.quantity / QUANTITY_AIM, self.time / TIME_AIM, self.money / MONEY_AIM)


def for_solvers(plant: Plant, peak_demand: Floats) -> Plant:
    """Returns the plant itself if its units will do, and else the plant in powers of two of them.

    A plant that is credited for its last stock also gets net prices.
    `peak_demand` is each item's largest in one period.
    """
    if not plant.units.are_users:
        return plant
    plant = _at_net_prices(plant)
    sizes = _typical_sizes(plant, peak_demand)
    if _are_in_range(sizes, plant):
        return plant
    ideal = sizes.at_aims()
    units = Units(_power_of_two(ideal.quantity), _power_of_two(ideal.time), float(_power_of_two(ideal.money)))
    return Plant(plant.instance, replace(units, are_net=plant.units.are_net))


def _at_net_prices(users_plant: Plant) -> Plant:
    if not users_plant.stock_value.any():
        return users_plant
    return Plant(users_plant.instance, replace(users_plant.units, are_net=True))


def _are_in_range(sizes: _Sizes, plant: Plant) -> bool:
    paces = sizes.time / sizes.quantity[plant.item_of, None]
    return (
        _lie_in(QUANTITY_RANGE, sizes.flow[sizes.flow > 0])
        and _lie_in(TIME_RANGE, sizes.time)
        and _lie_in(MONEY_RANGE, sizes.money)
        and _lie_in(PRICE_RANGE, sizes.money / sizes.quantity)
        and _lie_in(PACE_RANGE, paces[plant.load > 0])
    )


def _lie_in(limits: tuple[float, float], values: Floats | float) -> bool:
    least, most = limits
    return bool(np.all((least <= values) & (values <= most)))


def _power_of_two(values: Floats | float) -> Floats:
    """Returns the power of two that is nearest to each value, by their logarithms."""
    return np.exp2(np.round(np.log2(values)))


def unit_free(plant: Plant, peak_demand: Floats) -> Plant:
    """Returns the plant in units of its own typical sizes. `peak_demand` is in the units that the plant has now.

    Its numbers are the same to the last bit, whatever the user's units were. They are rounded for that, so this plant
    serves to find setups, and not to price them.
    """
    sizes = _typical_sizes(_at_net_prices(Plant(plant.instance)), peak_demand * plant.units.quantity)
    free = Plant(plant.instance, replace(sizes.at_aims(), are_net=plant.units.are_net))
    for name, values in vars(free).items():
        if isinstance(values, np.ndarray) and values.dtype == float and name not in UNROUNDED:
            values[...] = rounded(values, is_limit=name in UPPER_LIMITS)
    return free


def rounded(values: Floats, *, is_limit: bool = False) -> Floats:
    """Returns the values without the last bits, where a change of units leaves its noise. A limit does not get less."""
    mantissa, exponent = np.frexp(values)
    raised_by = LIMIT_STEPS if is_limit else 0
    steps = np.round(mantissa * 2**KEPT_BITS) + raised_by * (values > 0)
    return np.ldexp(steps / 2**KEPT_BITS, exponent)


def _typical_sizes(plant: Plant, peak_demand: Floats) -> _Sizes:
    flow = typical_quantities(plant, peak_demand)
    money = _typical_cost(plant, flow)
    # An item that nothing flows through still puts its prices and times into the models.
    dearest = np.max([plant.by_item(plant.unit_cost, np.maximum), plant.holding_cost, *plant.shortage_cost], axis=0)
    slowest = plant.by_item(plant.load.max(axis=1), np.maximum)
    by_time = _ratio(1.0, slowest, otherwise=1.0)
    stand_in = _ratio(money, dearest, otherwise=by_time)
    quantity = np.where(flow > 0, flow, stand_in)
    return _Sizes(flow, quantity, _typical_times(plant, quantity), money)


def typical_quantities(plant: Plant, peak_demand: Floats) -> Floats:
    """Returns each item's size: its largest requirement in a period, else its stock, else what matches a linked item.

    An item with none of these gets 0. `peak_demand` is each item's largest in one period.
    """
    firm = plant.produced(plant.firm_lots).max(axis=0)
    needed = plant.content @ (peak_demand + plant.initial_backlog + plant.closing_stock + firm)
    at_hand = plant.initial_stock + plant.recallable + plant.receipts.sum(axis=0)
    typical = np.where(needed > 0, needed, at_hand)
    is_settled = plant.content @ (peak_demand + plant.closing_stock) > 0
    components, parents = np.nonzero(plant.usage)
    usage = plant.usage[components, parents]
    # Sizes spread along the bill of materials, one line further in each pass.
    while True:
        sizes = np.where(is_settled, typical, np.maximum(typical, plant.initial_stock))
        linked = sizes.copy()
        np.maximum.at(linked, components, usage * sizes[parents])
        np.maximum.at(linked, parents, sizes[components] / usage)
        is_dust = ~is_settled & (typical < DUST_SHARE * linked)
        if not is_dust.any():
            return typical
        typical[is_dust] = linked[is_dust]
        is_settled[is_dust] = True


def _typical_cost(plant: Plant, quantity: Floats) -> float:
    """Returns the median cost of a setup or of a typical quantity, so that no prohibitive price sets the scale."""
    unit_cost = plant.least_per_unit(plant.unit_cost)
    prices = np.array([unit_cost, plant.holding_cost, plant.shortage_cost[0], plant.shortage_cost[-1]])
    costs = np.sort(np.append(plant.setup_cost, prices * quantity))
    costs = costs[costs > 0]
    if not len(costs):
        return MONEY_AIM
    return float(costs[(len(costs) - 1) // 2])


def _typical_times(plant: Plant, quantity: Floats) -> Floats:
    """Returns each resource's longest typical lot with its setup, or its capacity if that is less.

    A larger capacity does not count, as a vast one stands for no limit.
    """
    lot_times = plant.setup_time[:, None] * plant.made_on + plant.load * quantity[plant.item_of, None]
    longest = lot_times.max(axis=0)
    most = (plant.capacity + plant.overtime_limit).max(axis=0)
    time = np.where(most > 0, np.minimum(longest, most), longest)
    return np.where(time > 0, time, TIME_AIM)


def _ratio(top: float, bottom: Floats, otherwise: ArrayLike) -> Floats:
    """Returns `top` over `bottom`, and `otherwise` where `bottom` is 0."""
    return np.divide(top, bottom, out=np.full(bottom.shape, otherwise), where=bottom > 0)
