"""Finds items that can trade places without changing the model, such as a left and a right part, or whole assemblies.

Suppose that a renumbering of the items and resources keeps all data, the bill of materials, the demand at every node
and the setups fixed so far. Then it turns each plan into one of the same cost, and the branching needs only one.

Such renumberings are the automorphisms of a coloured graph, whose vertices are the items and then the resources. They
are found by colour refinement, and each is checked before it is used.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from mpisppy_lotsizing.arrays import Ints
from mpisppy_lotsizing.model.instance.features import LIMITS, Engine
from mpisppy_lotsizing.model.tight import TightModel

ENGINE = Engine("the search for symmetry", LIMITS)


class Symmetry:
    """The plant as a graph. An item is linked to its parents and its resource, and equal data give equal colours."""

    def __init__(self, model: TightModel) -> None:
        plant = model.plant
        vertices = plant.items + plant.resources
        self._periods = plant.periods
        self._items = plant.items
        self._links = np.zeros((vertices, vertices))
        self._links[: plant.items] = np.hstack([plant.usage, plant.made_on])
        self._neighbours = [self._neighbours_of(vertex) for vertex in range(vertices)]
        self._colours = self._refined(_numbered([*_item_data(model), *_resource_data(model)]))

    def twins(self, setup: int, fixed: Sequence[tuple[int, int]]) -> list[int]:
        """Returns the other setups that can trade places with `setup` and leave the `fixed` ones as they are.

        A setup's number is `period * items + item`, and `fixed` has pairs of such a number and a value.
        """
        period, item = divmod(setup, self._items)
        if (self._colours == self._colours[item]).sum() == 1:
            return []
        colours = self._colours_given(fixed)
        twins = []
        for other in np.flatnonzero(colours == colours[item]).tolist():
            if other != item and self._can_trade_places(colours, item, other):
                twins.append(period * self._items + other)
        return twins

    def _neighbours_of(self, vertex: int) -> list[tuple[float, int]]:
        """Returns pairs of a link's weight and its other vertex. The weight is negative where the link comes in."""
        outgoing = self._links[vertex]
        incoming = self._links[:, vertex]
        above = [(outgoing[other], other) for other in np.flatnonzero(outgoing).tolist()]
        below = [(-incoming[other], other) for other in np.flatnonzero(incoming).tolist()]
        return above + below

    def _colours_given(self, fixed: Sequence[tuple[int, int]]) -> Ints:
        """Returns colours that also tell items apart whose fixed setups differ."""
        calendar = np.full((len(self._colours), self._periods), -1)
        for setup, value in fixed:
            period, item = divmod(setup, self._items)
            calendar[item, period] = value
        return self._refined(_numbered(zip(self._colours, map(bytes, calendar), strict=True)))

    def _can_trade_places(self, colours: Ints, one: int, other: int) -> bool:
        """Looks for an automorphism that takes `one` to `other`. It may miss one, but never accepts a false one.

        Equal colours are no proof. So pairs of vertices are matched and singled out until the colours settle a
        renumbering, and that is checked.
        """
        if self._is_automorphism(colours, _swap(len(colours), one, other)):
            return True
        here = colours
        there = colours
        while True:
            here = self._singled_out(here, one)
            there = self._singled_out(there, other)
            if not np.array_equal(np.sort(here), np.sort(there)):
                return False
            rank_here = np.argsort(np.argsort(here, kind="stable"))
            renumbering = np.argsort(there, kind="stable")[rank_here]
            if self._is_automorphism(colours, renumbering):
                return True
            shared_colours = np.flatnonzero(np.bincount(here) > 1)
            if len(shared_colours) == 0:
                return False
            one = int((here == shared_colours[0]).argmax())
            other = int((there == shared_colours[0]).argmax())

    def _is_automorphism(self, colours: Ints, renumbering: Ints) -> bool:
        links = self._links[np.ix_(renumbering, renumbering)]
        return np.array_equal(colours[renumbering], colours) and np.array_equal(links, self._links)

    def _singled_out(self, colours: Ints, vertex: int) -> Ints:
        """Returns the refined colours after the vertex has been given one of its own."""
        colours = colours.copy()
        colours[vertex] = colours.max() + 1
        return self._refined(colours)

    def _refined(self, colours: Ints) -> Ints:
        """Splits colours until alike vertices have alike neighbours. The new ones do not depend on the numbering."""
        while True:
            views = []
            for colour, neighbours in zip(colours, self._neighbours, strict=True):
                surroundings = sorted((weight, colours[other]) for weight, other in neighbours)
                views.append((colour, *surroundings))
            colour_of = {view: colour for colour, view in enumerate(sorted(set(views)))}
            is_stable = len(colour_of) == len(set(colours))
            colours = np.array([colour_of[view] for view in views])
            if is_stable:
                return colours


def _item_data(model: TightModel) -> list[Hashable]:
    """Returns for each item all that the model knows of it, apart from its name and its links."""
    plant = model.plant
    tree = model.tree
    tables = [
        plant.units.quantity,
        plant.initial_setup,
        plant.shortage_cost,
        model.flow.limits,
        plant.is_frozen,
        plant.frozen_setups,
        tree.demand,
    ]
    for period in range(tree.periods):
        outcomes, _ = tree.outcomes_after(period)
        tables.append(outcomes.reshape(-1, plant.items))
    return [
        (replace(item, name="", resource=None), numbers.tobytes())
        for item, numbers in zip(plant.instance.items, np.vstack(tables).T, strict=True)
    ]


def _resource_data(model: TightModel) -> list[Hashable]:
    """Returns for each resource its data without names, and None for the one that stands for purchasing."""
    plant = model.plant
    data: list[Hashable] = [replace(resource, name="", initial_setup=None) for resource in plant.instance.resources]
    if len(data) < plant.resources:
        data.append(None)
    return data


def _numbered(values: Iterable[Hashable]) -> Ints:
    """Returns a number for each value, which equal values share."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(value, len(numbers)) for value in values])


def _swap(size: int, one: int, other: int) -> Ints:
    """Returns the renumbering that exchanges just two vertices."""
    renumbering = np.arange(size)
    renumbering[one] = other
    renumbering[other] = one
    return renumbering
