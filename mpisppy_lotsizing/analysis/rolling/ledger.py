"""Each item's account over the periods that are over: what it opened with, what came in, and what went out."""

from dataclasses import dataclass, field, replace

import pandas as pd

from mpisppy_lotsizing.analysis.rolling.order_lines import Line, take, total, unordered
from mpisppy_lotsizing.model.instance.schema import Item
from mpisppy_lotsizing.model.instance.stock_ages import youngest
from mpisppy_lotsizing.result.summary import quantity_text, text_table

QUANTITIES = ("opening", "came_in", "used", "shipped", "expired", "correction", "closing", "owed", "lost", "on_order")
# These are printed only if some item has any.
RARE = ("expired", "correction", "owed", "lost", "on_order")
# The figures that the planner may have told. The others follow from them.
SOURCES = ("opening", "came_in", "used", "shipped", "closing", "owed", "on_order")
# Less than this share of what passes through an account is rounding.
NOISE = 1e-6
# The ledger shows a figure as 0 up to this share of the opening stock and what came in.
SHOWN_AS_ZERO = 1e-9
# A stock keeps so many significant digits, which drops the noise of adding it up.
DIGITS = 12


@dataclass
class Account:
    """One item's books. At any time, its `stock` is opening + came_in - used - shipped - expired + correction.

    `owed` is demand that came and has not been served. `ordered` are customers' orders that no demand has yet stood
    for. `lacking` is what lots have used beyond the stock that there was. `known_demand` has, for each period that is
    booked, the part of its demand that customers had ordered before. `told` names the figures that the planner gave.
    """

    item: Item
    opening: float
    owed: list[Line]
    ordered: list[Line]
    # What may be taken back from customers, under the cumulative rule. None under the other.
    recallable: float | None
    # The stock by age, from that which arrives in the coming period.
    by_age: list[float]
    came_in: float = 0.0
    used: float = 0.0
    shipped: float = 0.0
    expired: float = 0.0
    correction: float = 0.0
    lost: float = 0.0
    lacking: float = 0.0
    on_order: float = 0.0
    known_demand: list[float] = field(default_factory=list)
    told: set[str] = field(default_factory=set)

    @classmethod
    def opened(cls, item: Item, orders: list[Line], *, may_recall: bool) -> "Account":
        """Returns the account at the item's opening stock, with its customers' open `orders`."""
        ages = list(item.stock_ages or ()) if item.shelf_life else []
        is_owed = {line: line.period < 0 and not (line.order.awaits_sale or item.is_lost) for line in orders}
        return cls(
            item,
            item.initial_inventory,
            owed=[line for line in orders if is_owed[line]],
            ordered=[line for line in orders if not is_owed[line]],
            recallable=item.delivered if may_recall else None,
            by_age=[max(item.initial_inventory - sum(ages), 0.0), *ages],
        )

    @property
    def stock(self) -> float:
        return float(f"{sum(self.by_age):.{DIGITS}g}")

    def book(self, period: int, arrives: float, used: float, demand: float, held_back: float) -> None:
        """Books one period. `held_back` is the stock that the plan keeps from customers, for parents."""
        self.by_age[0] += arrives
        self.came_in += arrives
        noise = NOISE * (self.stock + used + demand)
        self._use(used, period, noise)
        self._take_demand(demand, period)
        shipment = min(total(self.owed), max(self.stock - held_back, 0.0))
        self._take_oldest(shipment)
        self._ship(shipment)
        self.owed = [line for line in self.owed if line.quantity > noise]
        if self.item.is_lost:
            self.lost += total(self.owed)
            self.owed = []
        if self.stock <= noise:
            self._take_oldest(self.stock + noise)
        self._age()

    def _use(self, used: float, period: int, noise: float) -> None:
        """Books what parents have used. What the stock lacks of it is taken back from customers, or is `lacking`."""
        self.used += used
        short = used - self.stock
        self._take_oldest(used)
        if short <= noise:
            return
        recalled = min(short, self.recallable or 0.0)
        if recalled:
            self.owed.append(unordered(self.item.name, recalled, period))
            self.shipped -= recalled
            self.recallable = (self.recallable or 0.0) - recalled
        if short - recalled > noise:
            self.lacking += short - recalled
            self.correction += short - recalled

    def _take_demand(self, demand: float, period: int) -> None:
        """Books demand as owed. It includes the orders that were due, the oldest first."""
        due = [line for line in self.ordered if line.period <= period]
        parts = take(due, demand)
        self.known_demand.append(total(parts))
        self.ordered = due + [line for line in self.ordered if line.period > period]
        self.owed += [replace(part, order=replace(part.order, awaits_sale=False)) for part in parts]
        if demand > total(parts):
            self.owed.append(unordered(self.item.name, demand - total(parts), period))

    def _ship(self, quantity: float) -> None:
        take(self.owed, quantity)
        self.shipped += quantity
        if self.recallable is not None:
            self.recallable += quantity

    def _take_oldest(self, quantity: float) -> None:
        for age in reversed(range(len(self.by_age))):
            part = min(self.by_age[age], quantity)
            self.by_age[age] -= part
            quantity -= part

    def _age(self) -> None:
        if not self.item.shelf_life:
            return
        self.by_age.insert(0, 0.0)
        self.expire_from(self.item.shelf_life)

    def expire_from(self, age: int) -> None:
        """Throws away the stock that will be of this age or more in the coming period."""
        self.expired += sum(self.by_age[age:])
        del self.by_age[age:]

    def count(self, stock: float) -> None:
        """Takes a count of the stock. A lower one takes away the oldest units, and a higher one adds to the newest."""
        self.correction += stock - self.stock
        ages = youngest(self.by_age[1:], stock) or ()
        self.by_age = [0.0, *ages] if ages else [stock]
        self.told.add("closing")

    def stocked(self, item: Item) -> Item:
        """Returns the item with the stock that this account closes with."""
        ages = youngest(self.by_age[1:], self.stock) if item.shelf_life else None
        return replace(item, initial_inventory=self.stock, stock_ages=ages, delivered=self.recallable or 0.0)


def ledger_frame(accounts: list[Account]) -> pd.DataFrame:
    """Returns a row an item. `told` names the figures that the planner gave, and `assumed` the others but for zeros."""
    rows = []
    for account in accounts:
        worked_out = {"closing": account.stock, "owed": total(account.owed)}
        figures = {key: worked_out[key] if key in worked_out else getattr(account, key) for key in QUANTITIES}
        scale = account.opening + account.came_in
        figures = {key: float(value) if abs(value) > SHOWN_AS_ZERO * scale else 0.0 for key, value in figures.items()}
        told = [key for key in SOURCES if key in account.told]
        assumed = [key for key in SOURCES if key not in told and (figures[key] or key in ("opening", "closing"))]
        rows.append({"item": account.item.name, **figures, "told": " ".join(told), "assumed": " ".join(assumed)})
    return pd.DataFrame(rows).set_index("item")


def ledger_text(ledger: pd.DataFrame, periods: list[str]) -> str:
    """Returns the ledger as it is printed. `periods` are the labels of those that it covers."""
    columns = [key for key in QUANTITIES if key not in RARE or ledger[key].any()]
    rows = [["item", *(f"{key.replace('_', ' ')} " for key in columns)]]
    for name, row in ledger.iterrows():
        marks = dict.fromkeys(row["assumed"].split(), "~")
        rows.append([str(name), *(quantity_text(row[key]) + marks.get(key, " ") for key in columns)])
    span = periods[0] if len(periods) == 1 else f"{periods[0]} to {periods[-1]}"
    return f"The ledger for {span} (~ is assumed, and the rest was told or follows from that):\n{text_table(rows)}"
