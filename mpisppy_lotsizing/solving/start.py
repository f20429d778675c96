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

ANNOUNCED_PERIODS = 2


@dataclass(frozen=True, eq=False)
class Start:
    """All are (period, operation). `making` is the chance of a lot, and says which setups are worth carrying over.

    `result` is there if it was made for the very same problem.
    """

    setups: Bools
    making: Floats
    is_known: Bools
    result: ResultRecord | None = None
    # An earlier policy's, in the user's units. They are NaN where it has no lot.
    numbers: Floats | None = None

    @classmethod
    def of(cls, source: Any, instance: Instance) -> "Start":
        """A result's periods and items are matched by their names, so that last week's plan can serve."""
        # These load pandas, which a rank has no use for.
        from mpisppy_lotsizing.result.folder.result_folder import is_whole_result, read_record
        from mpisppy_lotsizing.result.folder.setups_file import read_setups

        if isinstance(source, str | PathLike) and is_whole_result(source):
            source = read_record(source)
        if not isinstance(source, ResultRecord):
            setups = read_setups(source, instance)
            return cls(setups, np.ones(setups.shape), np.ones_like(setups))
        old, plan = source.instance, source.plan
        periods, items = _shared(instance.labels, old.labels), _shared(instance.operation_names, old.operation_names)
        if not periods[0] and old.periods == instance.periods and not (old.period_labels and instance.period_labels):
            periods = (list(range(old.periods)),) * 2
        if not (periods[0] and items[0]):
            raise InputError(
                f"--start: the plan has no {'item' if periods[0] else 'period'} in common with the instance"
            )
        here, there = np.ix_(periods[0], items[0]), np.ix_(periods[1], items[1])
        setups, is_known = np.zeros((2, instance.periods, len(instance.operations)), dtype=bool)
        making = np.zeros(setups.shape)
        setups[here], is_known[here] = plan.setups[there], True
        making[here] = plan.tree.expected_choice(plan.quantity > 0)[there]
        numbers = None
        if source.policy:
            numbers = np.full((*setups.shape, NUMBERS), np.nan)
            policy = source.policy.in_units_of(Plant(old)).pulling_all()[-1]
            numbers[here] = np.where(policy.is_open[..., None], policy.numbers, np.nan)[there]
        return cls(setups, making, is_known, source if old.fingerprint() == instance.fingerprint() else None, numbers)

    def policy(self, otherwise: LevelPolicy) -> LevelPolicy | None:
        """The earlier policy's numbers where it has any. Levels are of positions, so they hold a period later too."""
        if self.numbers is None:
            return None
        numbers = self.numbers.copy()
        numbers[..., :WEIGHT] /= otherwise.plant.lot_unit[:, None]
        return replace(otherwise, numbers=np.where(np.isnan(numbers), otherwise.numbers, numbers))

    @property
    def announced(self) -> tuple[Bools, Bools]:
        """The cells that others are already preparing for, and their setups."""
        return self.is_known & (np.arange(len(self.setups)) < ANNOUNCED_PERIODS)[:, None], self.setups

    def schedule(self, plant: Plant, otherwise: Schedule) -> Schedule:
        """Feasible, and with the lots of `otherwise` wherever the start says nothing."""
        # The start has no lots for the periods after its own, and with lead times those are due within its own.
        reach = np.arange(plant.periods)[:, None] + lead_times.longest_to_customer(plant)[plant.item_of]
        is_settled = np.take_along_axis(self.is_known, reach.clip(max=plant.periods - 1), axis=0) & self.is_known
        making = np.maximum(self.making * self.is_known, (otherwise.setups | otherwise.carry_over) & ~is_settled)
        rest = schedule_allowing(plant, making > 0, making).setups & ~is_settled
        setups = repaired(plant, (self.setups & self.is_known) | rest, making + self.is_known)
        return Schedule(setups, best_carry_overs(plant, setups, making))

    def changes_in(self, plan: Plan) -> Changes:
        """Only what the start has a say in counts."""
        instance, now = plan.plant.instance, plan.setups & self.is_known
        names, labels = instance.operation_names, instance.labels
        dropped, added = (
            [[names[i], labels[t]] for t, i in np.argwhere(c)] for c in (self.setups & ~now, now & ~self.setups)
        )
        return Changes(before=int(self.setups.sum()), kept=int((self.setups & now).sum()), dropped=dropped, added=added)


def _shared(names: list[str], others: list[str]) -> tuple[list[int], list[int]]:
    """The places of the common names, in each list."""
    place = {name: number for number, name in enumerate(others)}
    own = [number for number, name in enumerate(names) if name in place]
    return own, [place[names[number]] for number in own]
