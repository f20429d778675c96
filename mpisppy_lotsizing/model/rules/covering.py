"""The cheapest setups and carry-overs that allow given lots, by dynamic programming.

Resources do not depend on each other here. For each, the state is the operation that it carries into a period. All
resources, and a whole batch of patterns, go through the program at once.

Inside, arrays are (period, slot, resource, pattern), as NumPy is slow to reduce over a short last axis. A resource's
*slots* are its operations, padded to one length. The last slot is always padding, and stands for carrying nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.rules import capacity

# This is added to every price. It keeps a free setup from being chosen for nothing.
LEAST_PRICE = 1e-9
# A setup that is made only to be carried on costs this share more, where the resource has the choice. It would then
# rather set up in the period of the lot than in the one before.
EMPTY_SETUP_SURCHARGE = 1e-6


def cover(plant: Plant, wanted: Bools, price: Floats, carry_price: ArrayLike = 0.0) -> tuple[Bools, Bools]:
    """Returns the cheapest setups Y and common carry-overs Z with Y + Z ≥ `wanted`, each in the shape of `wanted`.

    Frozen setups are kept, even where a wanted lot is then not allowed. Whether the setups fit together is not checked.

    Args:
        plant: The operations and resources.
        wanted: A batch of patterns of lots, as (pattern, period, operation).
        price: That of a setup. It broadcasts against `wanted` and may be negative, as PH's weights make it.
        carry_price: That of a carry-over, likewise.
    """
    fits = capacity.fits_alone(plant)
    if not fits.all():
        # Where a setup does not fit at all, only a carry-over can allow the lot.
        prohibitive = 1 + 2 * plant.periods * (np.abs(price).max() + np.abs(carry_price).max())
        price = price + ~fits * prohibitive
    if not plant.is_frozen.any():
        return _cheapest_cover(plant, wanted, price, carry_price)

    # Where a setup is frozen out, a wanted lot can only be a reason to carry one over.
    is_barred = plant.is_frozen & ~plant.frozen_setups
    carry_price = carry_price - np.abs(price) * (wanted & is_barred)
    prohibitive = 1 + 2 * (np.abs(price) + np.abs(carry_price)).sum(axis=(1, 2)).max()
    price = np.where(plant.is_frozen, is_barred * prohibitive, price)
    setups, carry_over = _cheapest_cover(plant, plant.with_frozen(wanted), price, carry_price)
    return plant.with_frozen(setups), carry_over


class _Costs(NamedTuple):
    """What each choice adds to the cost of setting up all that is wanted, and all that has a negative price.

    Attributes:
        entering: To carry the slot into the period, which saves its setup there.
        leaving: To carry it out after another slot came in, which takes its setup.
        staying: To carry it both in and out. It is then set up again, or the resource sets up nothing at all.
        stays_by_idling: Whether the second of those is the cheaper.
    """

    entering: Floats
    leaving: Floats
    staying: Floats
    stays_by_idling: Bools


def _cheapest_cover(plant: Plant, wanted: Bools, price: Floats, carry_price: ArrayLike) -> tuple[Bools, Bools]:
    patterns = len(wanted)
    is_wanted = _by_slot(plant, wanted, patterns, padding=False)
    setup_price = _by_slot(plant, price + LEAST_PRICE, patterns, padding=np.inf)
    costs = _choice_costs(plant, is_wanted, setup_price, _by_slot(plant, carry_price, patterns, padding=0.0))
    carry_over = _cheapest_carry_overs(plant, costs)

    setups = (is_wanted & ~carry_over) | (setup_price < 0)
    stays = carry_over[:-1] & carry_over[1:]
    is_idle = (stays & costs.stays_by_idling[:-1]).any(axis=1, keepdims=True)
    setups[:-1] = (setups[:-1] | carry_over[1:]) & ~is_idle
    return _by_operation(plant, setups, carry_over)


def _choice_costs(plant: Plant, is_wanted: Bools, setup_price: Floats, carry_price: Floats) -> _Costs:
    setting_up = np.maximum(setup_price, 0.0)
    entering = carry_price - np.where(is_wanted, setting_up, 0.0)
    leaving = np.where(is_wanted, 0.0, setting_up)

    # A resource cannot idle while another slot is wanted. If it idles, it forgoes the setups with a negative price.
    is_another_wanted = is_wanted.sum(axis=1, keepdims=True) > is_wanted
    idling = np.where(is_another_wanted | np.isinf(setup_price), np.inf, 0.0)
    idling -= np.minimum(setup_price, 0.0).sum(axis=1, keepdims=True)
    staying = np.minimum(setting_up, idling)

    resources = plant.resource[plant.slots[:, 0]]
    may_carry_nothing = ~plant.must_carry[resources]
    if may_carry_nothing.any():
        leaving[:, :, may_carry_nothing] *= 1 + EMPTY_SETUP_SURCHARGE
        leaving[:, :, ~plant.may_carry[resources]] = np.inf
        leaving[:, -1, may_carry_nothing] = 0.0
        staying[:, -1, may_carry_nothing] = 0.0
    return _Costs(entering, leaving, staying, stays_by_idling=idling < setting_up)


def _cheapest_carry_overs(plant: Plant, costs: _Costs) -> Bools:
    """Returns which slot is carried into each period, by a pass forwards for the costs and one back for the choices."""
    is_initial = np.append(plant.initial_setup, False)[plant.slots.T]
    is_initial[-1] = ~is_initial.any(axis=0)
    slot = np.arange(len(is_initial))
    is_same_slot = (slot[:, None] == slot)[:, :, None, None]

    # The least cost up to each period, with each slot carried into it.
    cost_so_far = costs.entering.copy()
    cost_so_far[0, ~is_initial] = np.inf
    for period in range(plant.periods - 1):
        step = np.where(is_same_slot, costs.staying[period], costs.leaving[period])
        cost_so_far[period + 1] += (cost_so_far[period, :, None] + step).min(axis=0)

    slot = slot[:, None, None]
    carry_over = np.empty(cost_so_far.shape, dtype=bool)
    carry_over[-1] = slot == cost_so_far[-1].argmin(axis=0)
    for period in reversed(range(plant.periods - 1)):
        goes_out = carry_over[period + 1]
        changing = np.where(goes_out, costs.leaving[period], 0.0).sum(axis=0)
        total = cost_so_far[period] + np.where(goes_out, costs.staying[period], changing)
        carry_over[period] = slot == total.argmin(axis=0)
    return carry_over


def _by_slot(plant: Plant, values: ArrayLike, patterns: int, padding: float) -> np.ndarray:
    """Turns `values` that broadcast to (pattern, period, operation) into (period, slot, resource, pattern)."""
    # An empty slot holds -1, and so picks the one further operation, which is all padding.
    padded = np.full((plant.periods, plant.operations + 1, patterns), padding)
    padded[:, :-1].transpose(2, 0, 1)[...] = values
    return padded[:, plant.slots.T]


def _by_operation(plant: Plant, setups: Bools, carry_over: Bools) -> tuple[Bools, Bools]:
    """Turns both from (period, slot, resource, pattern) back into (pattern, period, operation)."""
    slots = plant.slots.T
    padding_last = np.where(slots < 0, plant.operations, slots)
    place_of_operation = np.argsort(padding_last, axis=None)[: plant.operations]

    def converted(values: Bools) -> Bools:
        by_place = values.reshape(plant.periods, -1, values.shape[-1])
        return np.ascontiguousarray(by_place[:, place_of_operation].transpose(2, 0, 1))

    return converted(setups), converted(carry_over)
