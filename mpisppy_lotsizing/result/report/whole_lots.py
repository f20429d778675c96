"""A period's lots in quantities that can be made and ordered, and that fit each other.

The work list and the purchase orders show these, and a roll books them.
"""

import math

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.schema import Item
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.result.limits import lot_noise
from mpisppy_lotsizing.tables.quantity_units import is_counted

# An item that is not counted in pieces is handed out with so many digits, or in whole units if those are finer.
DIGITS = 3
# Nothing says that a made item without a unit comes in pieces, so its lot stays close to the plan's.
DIGITS_WITHOUT_UNIT = 5
# A purchase without a unit is in whole units from this size.
LEAST_WHOLE_PURCHASE = 10
# Quantities within this share of each other are the same.
NOISE = 1e-6


def first_lots(plan: Plan) -> Floats:
    """By operation: what to make and to order now."""
    return whole_lots(plan, 0, plan.plant.initial_stock + plan.plant.receipts[0])


def whole_lots(plan: Plan, period: int, on_hand: Floats) -> Floats:
    """By operation: the lots of the first period, or of any period of a plan on one path.

    A purchase is rounded up, and a lot that is made goes to the nearest step. A component's lot grows to cover its
    parents. Where it cannot, or where a resource has no time for it, lots are rounded down instead. `on_hand` is each
    item's stock in that period, without what the period's own lots add.
    """
    rounding = _Rounding(plan, period, on_hand)
    lots = rounding.lots()
    while rounding.lower_ceilings(lots):
        lots = rounding.lots()
    return lots


def handed_out(item: Item, lot: float, *, is_upwards: bool = False) -> float:
    """In whole batches or pieces, and within the item's limits."""
    if not lot:
        return 0.0
    step = _step(item, lot)
    steps = math.ceil(lot / step * (1 - NOISE)) if is_upwards else max(round(lot / step), 1)
    return _tidy(min(max(steps * step, item.smallest_lot), item.largest_lot))


def _step(item: Item, lot: float) -> float:
    if item.batch_size:
        return item.batch_size
    if is_counted(item.unit) or (item.unit is None and item.resource is None and lot >= LEAST_WHOLE_PURCHASE):
        return 1.0
    digits = DIGITS_WITHOUT_UNIT if item.unit is None and item.resource else DIGITS
    return min(10.0 ** (math.floor(math.log10(lot)) + 1 - digits), 1.0)


def _rounded_down(item: Item, lot: float) -> float:
    if lot <= 0:
        return 0.0
    step = _step(item, lot)
    lower = _tidy(math.floor(lot / step * (1 + 1e-9)) * step)
    if lot < item.smallest_lot * (1 - 1e-9):
        return 0.0
    return max(lower, item.smallest_lot)


def _tidy(quantity: float) -> float:
    return float(f"{quantity:.12g}")


class _Rounding:
    """Rounds from the parents down, under a ceiling for each lot that only ever falls."""

    def __init__(self, plan: Plan, period: int, on_hand: Floats) -> None:
        self.plant = plant = plan.plant
        self.items = [operation.item for operation in plant.instance.operations]
        self.planned = np.where(plan.quantity[period] > lot_noise(plan), plan.quantity[period], 0.0)
        self.is_firm = plant.is_firm[period]
        self.ceilings = np.full(plant.operations, np.inf)
        self.arrives_at_once = plant.lead_time == 0
        # What the plan itself takes is allowed: it may recall parts, and has the solver's rounding in it.
        planned_gap = plant.consumed(self.planned) - self._output(self.planned)
        is_excused = plant.may_recall | (period == 0)
        self.on_hand = np.where(is_excused, np.maximum(on_hand, planned_gap), on_hand)
        room = plant.room_after(plan.setups)[period] + plant.overtime_limit[period]
        self.time = np.maximum(room, self.planned @ plant.load)

    def _output(self, lots: Floats) -> Floats:
        return np.asarray(self.plant.produced(lots) * self.arrives_at_once)

    def lots(self) -> Floats:
        plant = self.plant
        lots = np.where(self.is_firm, self.planned, 0.0)
        for number in plant.parents_first:
            ways = [way for way in plant.operations_of[number] if self.planned[way] and not self.is_firm[way]]
            for way in ways:
                rounded = handed_out(self.items[way], self.planned[way], is_upwards=plant.is_purchased[way])
                lots[way] = min(rounded, self.ceilings[way])
            for way in ways if self.arrives_at_once[number] else ():
                used = plant.produced(lots) @ plant.usage[number]
                short = used - self.on_hand[number] - plant.produced(lots)[number]
                if short > NOISE * used:
                    covering = handed_out(self.items[way], lots[way] + short / plant.yields[way], is_upwards=True)
                    lots[way] = min(covering, self.ceilings[way])
        return lots

    def lower_ceilings(self, lots: Floats) -> bool:
        """Lowers one lot for each resource or component that is overdrawn. Returns whether any was."""
        plant = self.plant
        times = lots @ plant.load
        overloaded = np.flatnonzero(times > self.time + NOISE * times)
        lowered = [self._lower(lots, plant.load[:, k], times[k] - self.time[k]) for k in overloaded]
        if any(lowered):
            return True
        used = plant.consumed(lots)
        short = used - self.on_hand - self._output(lots)
        lacking = np.flatnonzero(short > NOISE * used)
        lowered = [self._lower(lots, plant.consumption[:, number], short[number]) for number in lacking]
        return any(lowered)

    def _lower(self, lots: Floats, takes: Floats, excess: float) -> bool:
        """Of the lots that take some of what is overdrawn, the one whose rounding added the most gives way."""
        ways = np.flatnonzero((takes * lots > 0) & ~self.is_firm)
        if not len(ways):
            return False
        added = (lots - self.planned) * takes
        way = max(ways, key=lambda way: (added[way], lots[way] > self.items[way].smallest_lot))
        cut = min(excess, added[way]) if added[way] > 0 else excess
        lower = lots[way] - max(cut / takes[way], 2e-9 * lots[way])
        self.ceilings[way] = min(self.ceilings[way], _rounded_down(self.items[way], lower))
        return True
