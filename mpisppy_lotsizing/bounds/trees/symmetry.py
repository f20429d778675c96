"""Items that can trade places without changing the model, such as a left and a right part, or whole sub-assemblies."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from mpisppy_lotsizing.arrays import Ints
from mpisppy_lotsizing.model.instance.features import LIMITS, Engine
from mpisppy_lotsizing.model.tight import TightModel

ENGINE = Engine("the search for symmetry", LIMITS)


class Symmetry:
    """The plant as a graph of its items and then its resources. Those with the same data start with the same colour."""

    def __init__(self, model: TightModel) -> None:
        plant = model.plant
        self._periods, self._items = plant.periods, plant.items
        self._links = np.zeros((plant.items + plant.resources,) * 2)
        self._links[: plant.items] = np.hstack([plant.usage, plant.made_on])
        self._neighbours = [
            [(sign * row[other], other) for sign, row in ((1, out), (-1, into)) for other in np.flatnonzero(row)]
            for out, into in zip(self._links, self._links.T, strict=True)
        ]
        self._colours = self._refined(_numbered([*_item_data(model), *_resource_data(model)]))

    def twins(self, setup: int, fixed: Sequence[tuple[int, int]]) -> list[int]:
        """The other setups that can trade places with `setup` and leave the `fixed` ones as they are."""
        period, item = divmod(setup, self._items)
        if (self._colours == self._colours[item]).sum() == 1:
            return []
        calendar = np.full((len(self._colours), self._periods), -1)
        for number, value in fixed:
            calendar[divmod(number, self._items)[::-1]] = value
        colours = self._refined(_numbered(zip(self._colours, map(bytes, calendar), strict=True)))
        alike = np.flatnonzero(colours == colours[item]).tolist()
        return [period * self._items + other for other in alike if other != item and self._trades(colours, item, other)]

    def _trades(self, colours: Ints, one: int, other: int) -> bool:
        """Equal colours are no proof, so this builds the renumbering and checks it. It may miss one that exists."""
        if self._keeps(colours, _swap(len(colours), one, other)):
            return True
        here, there = colours, colours
        while True:
            here, there = self._singled_out(here, one), self._singled_out(there, other)
            if not np.array_equal(np.sort(here), np.sort(there)):
                return False
            renumbering = np.argsort(there, kind="stable")[np.argsort(np.argsort(here, kind="stable"))]
            if self._keeps(colours, renumbering):
                return True
            shared = np.flatnonzero(np.bincount(here) > 1)
            if not len(shared):
                return False
            one, other = (int((side == shared[0]).argmax()) for side in (here, there))

    def _keeps(self, colours: Ints, renumbering: Ints) -> bool:
        links = self._links[np.ix_(renumbering, renumbering)]
        return np.array_equal(colours[renumbering], colours) and np.array_equal(links, self._links)

    def _singled_out(self, colours: Ints, vertex: int) -> Ints:
        return self._refined(np.where(np.arange(len(colours)) == vertex, colours.max() + 1, colours))

    def _refined(self, colours: Ints) -> Ints:
        """Splits colours until those alike have neighbours alike. The new ones do not depend on the vertices' order."""
        while True:
            views = [
                (colour, *sorted((link, colours[other]) for link, other in neighbours))
                for colour, neighbours in zip(colours, self._neighbours, strict=True)
            ]
            number = {view: place for place, view in enumerate(sorted(set(views)))}
            before, colours = colours, np.array([number[view] for view in views])
            if len(number) == len(set(before)):
                return colours


def _item_data(model: TightModel) -> list[Hashable]:
    plant, tree = model.plant, model.tree
    outcomes = [tree.outcomes_after(period)[0].reshape(-1, plant.items) for period in range(tree.periods)]
    own = [plant.units.quantity, plant.initial_setup, plant.shortage_cost, model.flow.limits]
    own += [plant.is_frozen, plant.frozen_setups]
    columns = np.vstack([*own, tree.demand, *outcomes]).T
    return [
        (replace(item, name="", resource=None), column.tobytes())
        for item, column in zip(plant.instance.items, columns, strict=True)
    ]


def _resource_data(model: TightModel) -> Sequence[Hashable]:
    """The last may be that of the purchased items."""
    own = [replace(resource, name="", initial_setup=None) for resource in model.plant.instance.resources]
    return [*own, None][: model.plant.resources]


def _numbered(values: Iterable[Hashable]) -> Ints:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(value, len(numbers)) for value in values])


def _swap(size: int, one: int, other: int) -> Ints:
    renumbering = np.arange(size)
    renumbering[[one, other]] = other, one
    return renumbering
