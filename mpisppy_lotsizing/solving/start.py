"""A plan to start from: an earlier result, or given setups."""

from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.model.rules.carry_over import best_carry_overs
from mpisppy_lotsizing.model.setups import Schedule, repaired
from mpisppy_lotsizing.pricing.forecasts.levels import NUMBERS, WEIGHT, LevelPolicy
from mpisppy_lotsizing.pricing.rounding import schedule_allowing
from mpisppy_lotsizing.result.details import Changes
from mpisppy_lotsizing.result.record import ResultRecord

# Others are already preparing for the setups of a start's first so many periods.
ANNOUNCED_PERIODS = 3


@dataclass(frozen=True, eq=False)
class Start:
    """What an earlier plan says of this instance. The arrays are (period, operation).

    Attributes:
        setups: The earlier plan's.
        making: The chance of a lot, which says which setups are worth carrying over.
        is_known: The cells that the earlier plan has a say in. Last week's plan has none in this week's last period.
        result: The earlier result, if it was made for the very same instance.
        numbers: An earlier policy's (period, operation, NUMBERS), in the user's units. NaN where it has no lot.
    """

    setups: Bools
    making: Floats
    is_known: Bools
    result: ResultRecord | None = None
    numbers: Floats | None = None

    @classmethod
    def of(cls, source: Any, instance: Instance) -> "Start":
        """Returns the start that a result, its folder, or setups in any form of `read_setups` give."""
        # These load pandas, which a rank has no use for.
        from mpisppy_lotsizing.result.folder.result_folder import is_whole_result, read_record
        from mpisppy_lotsizing.result.folder.setups_file import read_setups

        if isinstance(source, str | PathLike) and is_whole_result(source):
            source = read_record(source)
        if isinstance(source, ResultRecord):
            return cls._of_result(source, instance)
        setups = read_setups(source, instance)
        return cls(setups, making=np.ones(setups.shape), is_known=np.ones_like(setups))

    @classmethod
    def _of_result(cls, result: ResultRecord, instance: Instance) -> "Start":
        plan = result.plan
        new_cells, old_cells = _common_cells(instance, result.instance)
        shape = (instance.periods, len(instance.operations))

        is_known = np.zeros(shape, dtype=bool)
        is_known[new_cells] = True
        setups = np.zeros(shape, dtype=bool)
        setups[new_cells] = plan.setups[old_cells]
        making = np.zeros(shape)
        making[new_cells] = plan.tree.expected_choice(plan.quantity > 0)[old_cells]

        numbers = None
        if result.policy:
            policy = result.policy.in_units_of(Plant(result.instance)).pulling_all()[-1]
            old_numbers = np.where(policy.is_open[..., None], policy.numbers, np.nan)
            numbers = np.full((*shape, NUMBERS), np.nan)
            numbers[new_cells] = old_numbers[old_cells]

        is_same_instance = result.instance.fingerprint() == instance.fingerprint()
        return cls(setups, making, is_known, result if is_same_instance else None, numbers)

    def policy(self, otherwise: LevelPolicy) -> LevelPolicy | None:
        """Returns `otherwise` with the earlier policy's numbers where that has any, or None if there was no policy.

        Levels are of inventory positions, so they still hold when the plan has rolled on by a period.
        """
        if self.numbers is None:
            return None
        numbers = self.numbers.copy()
        # All before the weight are quantities.
        numbers[..., :WEIGHT] /= otherwise.plant.lot_unit[:, None]
        return replace(otherwise, numbers=np.where(np.isnan(numbers), otherwise.numbers, numbers))

    @property
    def announced(self) -> tuple[Bools, Bools]:
        """The cells that others are already preparing for, and the start's setups."""
        is_soon = np.arange(len(self.setups)) < ANNOUNCED_PERIODS
        return self.is_known & is_soon[:, None], self.setups

    def schedule(self, plant: Plant, otherwise: Schedule) -> Schedule:
        """Returns a feasible schedule with the start's setups, and the lots of `otherwise` wherever it says nothing."""
        is_settled = self._settled_cells(plant)
        has_other_lot = (otherwise.setups | otherwise.carry_over) & ~is_settled
        making = np.maximum(np.where(self.is_known, self.making, 0.0), has_other_lot)
        own_setups = self.setups & self.is_known
        other_setups = schedule_allowing(plant, making > 0, making).setups & ~is_settled
        # Where not all setups fit, those of the start are kept first.
        worth = making + self.is_known
        setups = repaired(plant, own_setups | other_setups, worth)
        return Schedule(setups, best_carry_overs(plant, setups, making))

    def _settled_cells(self, plant: Plant) -> Bools:
        """Returns the known cells whose lots reach the customer in a period that the start knew too.

        The start has no lots for later demand, and with lead times those are due within its own periods.
        """
        lead_time = lead_times.longest_to_customer(plant)[plant.item_of]
        arrival = (np.arange(plant.periods)[:, None] + lead_time).clip(max=plant.periods - 1)
        return self.is_known & np.take_along_axis(self.is_known, arrival, axis=0)

    def changes_in(self, plan: Plan) -> Changes:
        """Returns the setups that the plan has kept, dropped and added, in the cells that the start has a say in."""
        instance = plan.plant.instance
        before = self.setups
        now = plan.setups & self.is_known
        return Changes(
            before=int(before.sum()),
            kept=int((before & now).sum()),
            dropped=_named_cells(before & ~now, instance),
            added=_named_cells(now & ~before, instance),
        )


def _named_cells(cells: Bools, instance: Instance) -> list[list[str]]:
    """Returns the operation's name and the period's label of each cell that is set."""
    names = instance.operation_names
    labels = instance.labels
    return [[names[operation], labels[period]] for period, operation in np.argwhere(cells)]


def _common_cells(new: Instance, old: Instance) -> tuple[Any, Any]:
    """Returns an index of the cells (period, operation) that both instances have, first for `new` and then for `old`.

    Periods and operations are matched by their names, so that last week's plan can serve.
    """
    new_periods, old_periods = _common_places(new.labels, old.labels)
    both_have_labels = old.period_labels and new.period_labels
    if not new_periods and old.periods == new.periods and not both_have_labels:
        # Numbered periods match named ones by their order.
        new_periods = old_periods = list(range(new.periods))
    if not new_periods:
        raise InputError("--start: the plan has no period in common with the instance")
    new_operations, old_operations = _common_places(new.operation_names, old.operation_names)
    if not new_operations:
        raise InputError("--start: the plan has no item in common with the instance")
    return np.ix_(new_periods, new_operations), np.ix_(old_periods, old_operations)


def _common_places(names: list[str], others: list[str]) -> tuple[list[int], list[int]]:
    """Returns the places of the names that both lists have, first in `names` and then in `others`."""
    place_in_others = {name: place for place, name in enumerate(others)}
    places = [place for place, name in enumerate(names) if name in place_in_others]
    return places, [place_in_others[names[place]] for place in places]
