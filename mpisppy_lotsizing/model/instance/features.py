"""Which rules an instance has, and which of them an engine can keep.

A feature is the name of a key. An engine lists those that it supports, so it declines a new key until it is taught it.
"""

from dataclasses import dataclass

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import OPERATION_KEYS, REPLANNING_KEYS

# Every engine keeps these.
BASIC = frozenset(
    {"name", "periods", "items", "resources", "demand", "component_backlog"}
    | {"capacity", "initial_setup", "carry_over"}
    | {"resource", *OPERATION_KEYS, "holding_cost", "backlog_cost", "lost_sale_cost", "fill_rate"}
    | {"lead_time", "initial_inventory", *REPLANNING_KEYS, "receipts", "closing_stock"}
    | {"sells_like", "sales_ratio"}
)
# These are the groups that an engine may support beyond those.
LIMITS = frozenset({"bom", "overtime_cost", "overtime_limit", "frozen_setups", "min_lot", "max_lot", "batch_size"})
ROUTINGS = frozenset({"alternatives", "also_uses", "yield"})
FIRM_LOTS = frozenset({"firm_lots"})
STOCK_CREDIT = frozenset({"end_of_horizon"})
WRITE_OFFS = frozenset({"unmet_demand", "shelf_life", "waste_cost", "stock_ages"})


@dataclass(frozen=True)
class Engine:
    """A way to solve or price, by the `name` that messages give it and the `features` that it has beyond `BASIC`."""

    name: str
    features: frozenset[str]

    def supports(self, plant: Plant) -> bool:
        """Tells whether the engine keeps every rule that the plant has."""
        return not self._declined(plant)

    def require(self, plant: Plant) -> None:
        """Raises `InputError` unless the engine supports the plant. This is for work that no other engine can do."""
        declined = self._declined(plant)
        if declined:
            raise InputError(f"{plant.instance.name}: {self.name} does not support {', '.join(declined)}")

    def _declined(self, plant: Plant) -> list[str]:
        return sorted(plant.features - BASIC - self.features)
