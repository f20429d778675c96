"""Which rule holds at the horizon's end, where an instance does not say. `Plant` has the rule's prices."""

from dataclasses import replace

from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.schema import EndOfHorizon, Instance


def usual_end(instance: Instance) -> EndOfHorizon:
    """Returns `continues` for a sales history and for a forecast whose periods have dates, and else `ends`."""
    if instance.demand.has_tree:
        return EndOfHorizon.ENDS
    if instance.demand.history or Calendar.of(instance).start:
        return EndOfHorizon.CONTINUES
    return EndOfHorizon.ENDS


def with_end(instance: Instance, rule: EndOfHorizon | None = None) -> Instance:
    """Returns the instance under the `rule`, by default the usual one, unless it states a rule of its own."""
    if instance.end_of_horizon:
        return instance
    usual = usual_end(instance)
    rule = rule or usual
    if rule == usual == EndOfHorizon.ENDS:
        return instance
    settled = replace(instance, end_of_horizon=rule)
    return settled.seal() if instance.is_sealed else settled


def going_on(instance: Instance) -> Instance:
    """Returns the instance as one of a series of plans, after which the plant goes on. A given tree keeps its end."""
    if instance.demand.has_tree:
        return instance
    return with_end(instance, EndOfHorizon.CONTINUES)


def end_of(solved: Instance) -> EndOfHorizon:
    """Returns the rule that a result's instance was solved under."""
    return solved.end_of_horizon or EndOfHorizon.ENDS
