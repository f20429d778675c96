"""The three versions of a plant that a roll sets side by side.

The planner's own file holds prices, bills and rules, and is only read. Its stock and orders are those of the day on
which it was last brought up to date. So the state comes from the old plan's instance, and from the file only what has
been changed there since the last roll read it.
"""

from dataclasses import dataclass, replace
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.implied_prices import as_priced_in
from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.result.result import Result

# How far labels without dates are continued, to find where another instance begins.
MOST_LAG = 260
# Periods of at least so many days are months or longer, and their starts may be so many days off an even step.
SHORTEST_MONTH = 28
MONTH_SLACK_DAYS = 3


@dataclass(frozen=True, eq=False)
class Version:
    """An instance whose first period comes `start` periods after the old plan's first. That may be negative."""

    instance: Instance
    start: int = 0

    def position(self, period: int) -> int | None:
        """Returns its own number for a period that is counted from the old plan's first, if its horizon has that."""
        own = period - self.start
        return own if 0 <= own < self.instance.periods else None


@dataclass(frozen=True, eq=False)
class Versions:
    """`planned` is the old plan's instance, `now` the planner's file, and `before` that file as it was last read.

    There is no `before` if the plan has no record of this file, and was not made from it.
    """

    planned: Instance
    now: Version
    before: Version | None

    @classmethod
    def of(cls, planned: Instance, plant: Instance) -> "Versions":
        """Returns the versions for the old plan's instance and the planner's file. It refuses a file rolled past."""
        now = Version(plant, _start_of(plant, planned) or 0)
        if now.start > 0 and _is_rolled(plant):
            # Its stock and orders were worked out, and would pass for the planner's word.
            raise InputError(
                f"{plant.name} has already been rolled past the plan, which begins in period {planned.labels[0]}. To "
                "go on, give the plan that was made for it. To roll that period again, give your own file"
            )
        before = _last_read(plant, planned)
        if before:
            return cls(planned, now, before)
        was_solved_from_it = now.start == 0 or (now.start > 0 and not _is_rolled(planned))
        return cls(planned, now, Version(planned) if was_solved_from_it else None)

    @property
    def plan_is_from_the_file(self) -> bool:
        """Whether the plan was made straight from the file, with no roll in between."""
        return self.before is not None and self.before.instance is self.planned

    @property
    def file_is_the_plans(self) -> bool:
        """Whether the file, with or without edits, also still begins where the plan does."""
        return self.plan_is_from_the_file and self.now.start == 0

    @property
    def counted_before(self) -> set[str]:
        """The items whose opening stock the planner told."""
        if self.planned.last_roll:
            return set(self.planned.last_roll.get("counted", ()))
        return set() if _is_rolled(self.planned) else set(self.planned.item_names)

    def record(self, counted: list[str], done: int) -> dict[str, Any]:
        """Returns the next instance's `last_roll`: the planner's file, its lag in periods, and the items counted."""
        earlier = self.planned.last_roll or {}
        if earlier.get("plant") and self.file_is_the_plans and _is_rolled(self.now.instance):
            # This time a roll's own tables stood in for the planner's file, which may be back next time.
            return {"plant": earlier["plant"], "lag": earlier.get("lag", 0) + done, "counted": counted}
        plant = replace(self.now.instance, last_roll=None).to_dict()
        return {"plant": plant, "lag": done - self.now.start, "counted": counted}

    def changed_stock(self) -> dict[str, float]:
        """Returns, by item, the stock in the file, where that has been changed or the item is new."""
        earlier = self.before.instance if self.before else self.planned
        stocks = {item.name: item.initial_inventory for item in earlier.items}
        changed = {}
        for item in self.now.instance.items:
            is_new = item.name not in self.planned.item_names
            if is_new or (self.before and stocks.get(item.name) != item.initial_inventory):
                changed[item.name] = item.initial_inventory
        return changed


def _is_rolled(instance: Instance) -> bool:
    """Returns whether a roll has made it, which its name shows."""
    return instance.name.endswith(f" from {instance.labels[0]}")


def _last_read(plant: Instance, planned: Instance) -> Version | None:
    """Returns the file as the roll that made the plan read it, unless `plant` is the tables that some roll wrote."""
    record = planned.last_roll or {}
    if not record.get("plant"):
        return None
    earlier = instance_from_dict(record["plant"], "the plan's last_roll")
    if _is_rolled(plant) and plant.name != earlier.name:
        return None
    lag = record.get("lag")
    if not isinstance(lag, int):
        raise InputError("the plan's last_roll is damaged: its lag must be a whole number")
    return Version(earlier, -lag)


def _start_of(plant: Instance, planned: Instance) -> int | None:
    """Returns by how many periods the file begins after the plan. Labels without a year do not show a long lag."""
    before = _last_read(plant, planned)
    if before and before.instance.labels[0] == plant.labels[0]:
        return before.start
    return periods_between(planned, plant)


def is_plan_for(result: Result, plant: Instance) -> bool:
    """Returns whether the result was made for this plant at some time. Else only its setups can be of use."""
    planned = result.instance
    if not set(planned.item_names) & set(plant.item_names):
        return False
    if _start_of(plant, planned) is not None:
        return True
    if as_priced_in(plant, planned) or not (planned.period_labels and plant.period_labels):
        return False
    raise InputError(
        f"the plan begins in period {planned.labels[0]}, and the periods of {plant.name}, {plant.labels[0]} to "
        f"{plant.labels[-1]}, neither lead up to that nor follow it; head them alike"
    )


def periods_between(first: Instance, second: Instance) -> int | None:
    """Returns by how many periods the second begins after the first, if their calendars are the same one."""
    later = _period_of_start(second, first)
    earlier = _period_of_start(first, second)
    # Numbers of weeks come round again, so both may be found. The nearer is meant.
    if earlier is not None and (later is None or earlier < later):
        return -earlier
    return later


def _period_of_start(instance: Instance, other: Instance) -> int | None:
    """Returns in which period of the `other`, continued as far as need be, the instance begins."""
    own = Calendar.of(instance)
    calendar = Calendar.of(other)
    if own.spans and calendar.spans and calendar.days:
        count = (own.spans[0].first - calendar.spans[0].first).days / calendar.days
        slack = MONTH_SLACK_DAYS if calendar.days >= SHORTEST_MONTH else 0
        is_whole = abs(count - round(count)) * calendar.days <= slack
        if own.labels[0] not in calendar.labels and count >= 0 and is_whole:
            return round(count)
    labels = list(calendar.labels)
    if not (own.spans and calendar.spans):
        labels += calendar.following(MOST_LAG)
    return labels.index(own.labels[0]) if own.labels[0] in labels else None
