"""Chooses the units in which a plant reaches the solvers.

Their tolerances are absolute. In grams, a price of 1e-7 passes for 0 and a false optimum for proved.
"""

import numpy as np
from numpy.typing import ArrayLike

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.units import Units

# A plant keeps the user's units if all its typical sizes lie in these ranges. Else each is brought to its aim.

QUANTITY_RANGE = (0.1, 3e4)
TIME_RANGE = (0.1, 1e6)
MONEY_RANGE = (1.0, 1e7)
# Of money, and of a resource's time, for a unit of an item.
PRICE_RANGE = (2e-3, 1e6)
PACE_RANGE = (1e-4, 1e5)
QUANTITY_AIM = 64.0
TIME_AIM = 64.0
MONEY_AIM = 256.0
# As a share of the size of a linked item.
DUST = 1e-5


KEPT_BITS = 32


def for_solvers(plant: Plant, peak_demand: Floats) -> Plant:
    """The plant itself if its units will do. `peak_demand` is each item's largest in one period."""
    if not plant.units.are_users:
        return plant
    quantity, sized, time, money = _typical_sizes(plant, peak_demand)
    if (
        _lie_in(QUANTITY_RANGE, quantity[quantity > 0])
        and _lie_in(TIME_RANGE, time)
        and _lie_in(MONEY_RANGE, money)
        and _lie_in(PRICE_RANGE, money / sized)
        and _lie_in(PACE_RANGE, (time / sized[plant.item_of, None])[plant.load > 0])
    ):
        return plant
    aims = (sized / QUANTITY_AIM, time / TIME_AIM, money / MONEY_AIM)
    quantity_unit, time_unit, money_unit = (np.exp2(np.round(np.log2(unit))) for unit in aims)
    return Plant(plant.instance, Units(quantity_unit, time_unit, float(money_unit)))


def unit_free(plant: Plant, peak_demand: Floats) -> Plant:
    """The plant in units of its own typical sizes. Its numbers are the same to the last bit, whatever the user's were.

    They are rounded for that, so this plant serves to find setups, and not to price them.
    """
    users, peak = Plant(plant.instance), peak_demand * plant.units.quantity
    _, quantity, time, money = _typical_sizes(users, peak)
    units = Units(quantity / QUANTITY_AIM, time / TIME_AIM, money / MONEY_AIM)
    free = Plant(plant.instance, units)
    for name, values in vars(free).items():
        if isinstance(values, np.ndarray) and values.dtype == float and name not in ("made_on", "lot_unit"):
            values[...] = rounded(values, is_limit=name in ("capacity", "overtime_limit", "largest_lot"))
    return free


def rounded(values: Floats, *, is_limit: bool = False) -> Floats:
    """Without the last bits, in which a change of units leaves its noise. An upper limit does not get less."""
    mantissa, exponent = np.frexp(values)
    steps = np.round(mantissa * 2**KEPT_BITS) + 4 * is_limit * (values > 0)
    return np.ldexp(steps / 2**KEPT_BITS, exponent)


def _typical_sizes(plant: Plant, peak_demand: Floats) -> tuple[Floats, Floats, Floats, float]:
    """Quantities, the same with a stand-in for 0, times and money."""
    quantity = typical_quantities(plant, peak_demand)
    money = _typical_cost(plant, quantity)
    # An item that nothing flows through still puts its prices and times into the models.
    dearest = np.max([plant.by_item(plant.unit_cost, np.maximum), plant.holding_cost, *plant.shortage_cost], axis=0)
    slowest = plant.by_item(plant.load.max(axis=1), np.maximum)
    by_price = _ratio(money, dearest, otherwise=_ratio(1.0, slowest, otherwise=1.0))
    sized = np.where(quantity > 0, quantity, by_price)
    return quantity, sized, _typical_times(plant, sized), money


def typical_quantities(plant: Plant, peak_demand: Floats) -> Floats:
    """By item: its largest requirement in a period, else its stock, else what matches an item linked to it, else 0."""
    firm = plant.produced(plant.firm_lots).max(axis=0)
    needed = plant.content @ (peak_demand + plant.initial_backlog + plant.closing_stock + firm)
    typical = np.where(needed > 0, needed, plant.initial_stock + plant.recallable + plant.receipts.sum(axis=0))
    components, parents = np.nonzero(plant.usage)
    is_settled = plant.content @ (peak_demand + plant.closing_stock) > 0
    usage = plant.usage[components, parents]
    while True:
        sizes = np.where(is_settled, typical, np.maximum(typical, plant.initial_stock))
        linked = sizes.copy()
        np.maximum.at(linked, components, usage * sizes[parents])
        np.maximum.at(linked, parents, sizes[components] / usage)
        # What rounding has left of a stock or a backlog is no measure for an item.
        is_new = ~is_settled & (typical < DUST * linked)
        if not is_new.any():
            return typical
        typical[is_new], is_settled[is_new] = linked[is_new], True


def _typical_cost(plant: Plant, quantity: Floats) -> float:
    """A median, so that a prohibitive price does not set the scale."""
    unit_cost = plant.least_per_unit(plant.unit_cost)
    prices = np.array([unit_cost, plant.holding_cost, plant.shortage_cost[0], plant.shortage_cost[-1]])
    costs = np.sort(np.append(plant.setup_cost, prices * quantity))
    costs = costs[costs > 0]
    return float(costs[(len(costs) - 1) // 2]) if len(costs) else MONEY_AIM


def _typical_times(plant: Plant, quantity: Floats) -> Floats:
    """By resource: its longest lot with the setup. Capacity counts only if less, as a vast one stands for no limit."""
    longest = (plant.setup_time[:, None] * plant.made_on + plant.load * quantity[plant.item_of, None]).max(axis=0)
    most = (plant.capacity + plant.overtime_limit).max(axis=0)
    time = np.where(most > 0, np.minimum(longest, most), longest)
    return np.where(time > 0, time, TIME_AIM)


def _ratio(top: float, bottom: Floats, otherwise: ArrayLike) -> Floats:
    return np.divide(top, bottom, out=np.full(bottom.shape, otherwise), where=bottom > 0)


def _lie_in(limits: tuple[float, ...], values: Floats | float) -> bool:
    return bool(np.all((limits[0] <= values) & (values <= limits[1])))
