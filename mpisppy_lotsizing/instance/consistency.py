"""Checks that span several records of an instance."""

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from mpisppy_lotsizing.instance.reader import Reader, suggestion
from mpisppy_lotsizing.instance.schema import Instance


def check_plant(instance: Instance, reader: Reader) -> None:
    _check_bill_of_materials(instance, reader)
    _check_first_carry_over(instance, reader)


def _check_bill_of_materials(instance: Instance, reader: Reader) -> None:
    order: TopologicalSorter[str] = TopologicalSorter()
    line_of: dict[tuple[str, str], int] = {}
    for position, line in enumerate(instance.bom):
        if not (line.parent and line.component):
            continue
        if line_of.setdefault((line.parent, line.component), position) != position:
            reader.fail(("bom", position), f"{line.component!r} in {line.parent!r} is repeated")
        order.add(line.component, line.parent)
    try:
        order.prepare()
    except CycleError as error:
        cycle = error.args[1]
        last_line = max(line_of[pair] for pair in pairwise(cycle))
        reader.fail(("bom", last_line), "the bill of materials has a cycle: " + " needs ".join(map(repr, cycle)))


def _check_first_carry_over(instance: Instance, reader: Reader) -> None:
    names = instance.item_names
    for position, resource in enumerate(instance.resources):
        setup_times = {item.name: item.setup_time for item in instance.items if item.resource == resource.name}
        first = resource.initial_setup
        if first is not None:
            place = ("resources", position, "initial_setup")
            if first not in names:
                reader.fail(place, f"unknown item {first!r}{suggestion(first, names)}")
            elif first not in setup_times:
                reader.fail(place, f"{first!r} is not made on {resource.name!r}")
        elif (
            instance.periods > 1
            and setup_times
            and resource.capacity
            and all(time > resource.capacity[0] for time in setup_times.values())
        ):
            reader.fail(
                ("resources", position, "capacity"),
                f"{resource.name!r} must carry a setup over into period 2, but period 1 has no room for any "
                f"(capacity {resource.capacity[0]:g}, shortest setup time {min(setup_times.values()):g}); "
                "raise the capacity or give an initial_setup",
            )
