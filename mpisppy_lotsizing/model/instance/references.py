"""Looks up the items, resources and operations that an instance's records name."""

from collections.abc import Mapping
from dataclasses import replace

from mpisppy_lotsizing.errors import Place
from mpisppy_lotsizing.model.instance.demand_checks import DemandChecker, without_blank_rows
from mpisppy_lotsizing.model.instance.reader import Reader, as_defined
from mpisppy_lotsizing.model.instance.schema import Alternative, BomLine, Instance, Item, Resource


class References:
    """Notes the names that are defined twice or not at all, and spells the others as they are defined.

    A set of names is None while it is itself faulty, and then no reference to it is a mistake.
    """

    def __init__(self, instance: Instance, reader: Reader) -> None:
        self.instance = instance
        self.reader = reader
        resource_names = self._unique([resource.name for resource in instance.resources], "resources")
        self.item_names = self._unique(instance.item_names, "items")
        self.are_names_unique = resource_names is not None and self.item_names is not None
        # That a plant which makes something has no resources is one mistake, and not one for each item.
        if not instance.resources and any(item.resource for item in instance.items):
            resource_names = None
        self.resource_names = resource_names

    def resolved(self) -> Instance:
        """Returns the instance with every name as it is defined, and without entries that say nothing."""
        instance = self.instance
        items = tuple(self._item(item, ("items", number)) for number, item in enumerate(instance.items))
        operation_names = None
        if self.item_names is not None:
            operation_names = {operation.name for item in items for operation in item.operations}
        return replace(
            instance,
            resources=tuple(map(self._resource, instance.resources)),
            items=items,
            bom=tuple(self._bom_line(line, ("bom", number)) for number, line in enumerate(instance.bom)),
            demand=DemandChecker(self.reader, self.item_names).checked(instance.demand),
            frozen_setups=self._frozen_setups(operation_names),
            firm_lots=self._firm_lots(operation_names),
        )

    def _unique(self, names: list[str], table: str) -> set[str] | None:
        """Returns the names as a set, or None after noting those that are repeated."""
        seen: set[str] = set()
        for position, name in enumerate(names):
            if name in seen:
                self.reader.fail((table, position, "name"), f"the name {name!r} is repeated")
            seen.add(name)
        if len(seen) < len(names):
            return None
        return seen

    def _known_item(self, name: str, place: Place) -> str:
        return self.reader.known(name, place, self.item_names)

    def _known_resource(self, name: str, place: Place) -> str:
        return self.reader.known(name, place, self.resource_names, "resource")

    def _resource(self, resource: Resource) -> Resource:
        # Whether the resource makes that item is for `consistency` to say.
        if not resource.initial_setup:
            return resource
        return replace(resource, initial_setup=as_defined(resource.initial_setup, self.item_names or ()))

    def _item(self, item: Item, place: Place) -> Item:
        if item.resource:
            item = replace(item, resource=self._known_resource(item.resource, (*place, "resource")))
        if item.alternatives:
            item = replace(item, alternatives=self._alternatives(item.alternatives, (*place, "alternatives")))
        if item.also_uses:
            item = replace(item, also_uses=self._further_times(item.also_uses, (*place, "also_uses")))
        if item.sells_like:
            item = replace(item, sells_like=self._known_item(item.sells_like, (*place, "sells_like")))
        return item

    def _alternatives(self, alternatives: tuple[Alternative, ...], place: Place) -> tuple[Alternative, ...]:
        return tuple(
            replace(other, resource=self._known_resource(other.resource, (*place, number, "resource")))
            for number, other in enumerate(alternatives)
        )

    def _further_times(self, times: Mapping[str, float], place: Place) -> dict[str, float]:
        resolved: dict[str, float] = {}
        for given, time in times.items():
            name = self._known_resource(given, (*place, given))
            if name in resolved:
                self.reader.fail((*place, given), f"the resource {name!r} is repeated")
            resolved[name] = time
        return resolved

    def _bom_line(self, line: BomLine, place: Place) -> BomLine:
        parent = self._known_item(line.parent, (*place, "parent"))
        component = self._known_item(line.component, (*place, "component"))
        return replace(line, parent=parent, component=component)

    def _frozen_setups(self, operation_names: set[str] | None) -> dict[str, tuple[int | None, ...]] | None:
        if not self.instance.frozen_setups:
            return None
        place = ("frozen_setups",)
        frozen = self.reader.by_known_name(self.instance.frozen_setups, place, operation_names)
        lengths = set(map(len, frozen.values()))
        periods = self.instance.periods
        if len(lengths) > 1 or max(lengths) > periods:
            self.reader.fail(place, f"needs the same number of periods for each item, at most {periods}")
            return None
        return frozen

    def _firm_lots(self, operation_names: set[str] | None) -> dict[str, tuple[float | None, ...]] | None:
        firm = self.reader.by_known_name(self.instance.firm_lots or {}, ("firm_lots",), operation_names)
        return without_blank_rows(firm) or None
