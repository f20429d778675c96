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
# The share that floating-point arithmetic may cost a quantity, and the digits that it leaves sound.
_ARITHMETIC_NOISE = 1e-9
_SOUND_DIGITS = 12


def first_lots(plan: Plan) -> Floats:
    """Returns by operation what to make and to order now."""
    return whole_lots(plan, 0, plan.plant.initial_stock + plan.plant.receipts[0])


def whole_lots(plan: Plan, period: int, on_hand: Floats) -> Floats:
    """Returns by operation the lots of the first period, or of any period of a plan on one path.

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
    """Returns the lot in whole batches or pieces, and within the item's limits. Only 0 becomes 0."""
    if not lot:
        return 0.0
    step = _step(item, lot)
    steps = math.ceil(lot / step * (1 - NOISE)) if is_upwards else max(round(lot / step), 1)
    return _tidy(min(max(steps * step, item.smallest_lot), item.largest_lot))


def _step(item: Item, lot: float) -> float:
    """Returns the quantity of which a lot of about this size must be a multiple."""
    if item.batch_size:
        return item.batch_size
    if is_counted(item.unit):
        return 1.0
    if item.unit is None and item.resource is None and lot >= LEAST_WHOLE_PURCHASE:
        return 1.0
    digits = DIGITS_WITHOUT_UNIT if item.unit is None and item.resource else DIGITS
    digits_before_the_point = math.floor(math.log10(lot)) + 1
    return min(10.0 ** (digits_before_the_point - digits), 1.0)


def _rounded_down(item: Item, lot: float) -> float:
    """Returns the largest lot that can be handed out and is no more than `lot`, or 0."""
    if lot <= 0 or lot < item.smallest_lot * (1 - _ARITHMETIC_NOISE):
        return 0.0
    step = _step(item, lot)
    steps = math.floor(lot / step * (1 + _ARITHMETIC_NOISE))
    return max(_tidy(steps * step), item.smallest_lot)


def _tidy(quantity: float) -> float:
    """Returns 0.3 for 0.30000000000000004."""
    return float(f"{quantity:.{_SOUND_DIGITS}g}")


class _Rounding:
    """Rounds one period's lots from the parents down, under a ceiling for each lot that only ever falls."""

    def __init__(self, plan: Plan, period: int, on_hand: Floats) -> None:
        plant = plan.plant
        self.plant = plant
        self.arrives_at_once = plant.lead_time == 0
        # These four are by operation.
        self.items = [operation.item for operation in plant.instance.operations]
        self.planned = np.where(plan.quantity[period] > lot_noise(plan), plan.quantity[period], 0.0)
        self.is_firm = plant.is_firm[period]
        self.ceilings = np.full(plant.operations, np.inf)
        # What the plan itself takes is allowed: it may recall parts, and has the solver's rounding in it.
        planned_from_stock = plant.consumed(self.planned) - self._output(self.planned)
        is_excused = plant.may_recall | (period == 0)
        self.on_hand = np.where(is_excused, np.maximum(on_hand, planned_from_stock), on_hand)
        room = plant.room_after(plan.setups)[period] + plant.overtime_limit[period]
        self.available_time = np.maximum(room, self.planned @ plant.load)

    def _output(self, lots: Floats) -> Floats:
        """Returns by item what the lots yield within their own period."""
        return np.asarray(self.plant.produced(lots) * self.arrives_at_once)

    def lots(self) -> Floats:
        """Returns by operation the rounded lots, under the ceilings as they now are."""
        plant = self.plant
        lots = np.where(self.is_firm, self.planned, 0.0)
        is_adjustable = (self.planned != 0) & ~self.is_firm
        for item in plant.parents_first:
            operations = [operation for operation in plant.operations_of[item] if is_adjustable[operation]]
            for operation in operations:
                lots[operation] = self._rounded(operation, self.planned[operation], plant.is_purchased[operation])
            if self.arrives_at_once[item]:
                self._cover_parents(lots, item, operations)
        return lots

    def _rounded(self, operation: int, lot: float, is_upwards: bool) -> float:
        return min(handed_out(self.items[operation], lot, is_upwards=is_upwards), self.ceilings[operation])

    def _cover_parents(self, lots: Floats, item: int, operations: list[int]) -> None:
        """Raises the `lots` of an item's `operations`, one after another, until its parents' lots have enough."""
        plant = self.plant
        for operation in operations:
            produced = plant.produced(lots)
            used = produced @ plant.usage[item]
            short = used - self.on_hand[item] - produced[item]
            if short > NOISE * used:
                needed = lots[operation] + short / plant.yields[operation]
                lots[operation] = self._rounded(operation, needed, is_upwards=True)

    def lower_ceilings(self, lots: Floats) -> bool:
        """Lowers one lot for each resource that is overdrawn, or else for each component. Returns whether it did."""
        plant = self.plant
        has_lowered = False
        times = lots @ plant.load
        for resource in np.flatnonzero(times > self.available_time + NOISE * times):
            excess = times[resource] - self.available_time[resource]
            has_lowered |= self._lower(lots, plant.load[:, resource], excess)
        if has_lowered:
            return True
        used = plant.consumed(lots)
        short = used - self.on_hand - self._output(lots)
        for component in np.flatnonzero(short > NOISE * used):
            has_lowered |= self._lower(lots, plant.consumption[:, component], short[component])
        return has_lowered

    def _lower(self, lots: Floats, takes: Floats, excess: float) -> bool:
        """Lowers the ceiling of one lot that takes some of what is overdrawn. Returns whether there is such a lot.

        `takes` is by operation and for a unit. The lot whose rounding has added the most gives way.
        """
        candidates = np.flatnonzero((takes * lots > 0) & ~self.is_firm)
        if not len(candidates):
            return False
        added = (lots - self.planned) * takes
        operation = max(candidates, key=lambda other: (added[other], lots[other] > self.items[other].smallest_lot))
        cut = min(excess, added[operation]) if added[operation] > 0 else excess
        # The ceiling must fall by more than `_rounded_down` forgives, or the rounding would never end.
        least_fall = 2 * _ARITHMETIC_NOISE * lots[operation]
        lower = lots[operation] - max(cut / takes[operation], least_fall)
        self.ceilings[operation] = min(self.ceilings[operation], _rounded_down(self.items[operation], lower))
        return True
