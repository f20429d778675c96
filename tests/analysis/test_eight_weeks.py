"""Random plants are rolled for eight weeks, beside a ledger that shares no code with the product."""

import random
from collections import Counter
from dataclasses import dataclass

import pandas as pd
import pytest
from exports import written

import mpisppy_lotsizing as ls

QUICK = {"ranks": 1, "method": "implicit", "report": False}
WEEKS = [f"{day:%Y-%m-%d}" for day in pd.date_range("2027-03-01", periods=16, freq="7D")]
HORIZON = 4
COLUMNS = "item,resource,unit,lead_time,initial_inventory,unit_time,setup_cost,holding_cost,backlog_cost,lost_sale_cost"
ORDER_COLUMNS = ["order", "item", "due date", "quantity"]


@dataclass
class Order:
    number: str
    item: str
    due: int
    quantity: int


def frame(orders):
    return pd.DataFrame([[o.number, o.item, WEEKS[o.due], o.quantity] for o in orders], columns=ORDER_COLUMNS)


class World:
    """A plant as it really runs: the floor follows the lists, and the ERP knows stock and orders."""

    def __init__(self, seed):
        self.random = draw = random.Random(seed)
        self.lead_time = {"A": 0, "B": draw.randint(0, 1), "P": draw.randint(1, 2), "Q": draw.randint(0, 2)}
        self.bill = {"A": {"P": draw.randint(1, 3)}, "B": {"P": 1, "Q": draw.randint(1, 2)}}
        self.opening = {name: draw.randint(0, 30) if name in self.bill else 150 for name in self.lead_time}
        self.stock = Counter(self.opening)
        self.mean = {name: draw.uniform(8, 20) for name in self.bill}
        self.purchases = [Order("PO-0", "P", 1, 40)]
        self.sales = [Order("SO-0", "A", 2, 15)]
        # The rows of the planner's own file, which are not removed when an order is done.
        self.purchase_rows = [Order("PO-0", "P", 1, 40)]
        self.sales_rows = [Order("SO-0", "A", 2, 15)]
        self.count = 0

    def number(self, prefix):
        self.count += 1
        return f"{prefix}-{self.count}"

    def forecast(self, first):
        rows = [[name, *[round(mean, 1)] * HORIZON] for name, mean in self.mean.items()]
        return pd.DataFrame(rows, columns=["item", *WEEKS[first : first + HORIZON]])

    def write(self, folder):
        items = [COLUMNS]
        for name, lead_time in self.lead_time.items():
            costs = "0.1,9,1,8,60" if name in self.bill else ",15,0.1,,"
            items.append(f"{name},{'M' if name in self.bill else ''},pcs,{lead_time},{self.opening[name]},{costs}")
        bill = [f"{parent},{part},{each}" for parent, parts in self.bill.items() for part, each in parts.items()]
        return written(
            folder,
            items="|".join(items),
            resources="resource,capacity,carry_over|M,7,optional",
            bom="|".join(["parent,component,quantity", *bill]),
            forecast=self.forecast(0).to_csv(index=False),
            receipts=frame(self.purchase_rows).to_csv(index=False),
            sales_orders=frame(self.sales_rows).to_csv(index=False),
        )

    def deliver(self, week, is_reliable):
        for order in [order for order in self.purchases if order.due <= week]:
            is_bought = order.item not in self.bill
            fate = self.random.random() if is_bought and not is_reliable else 1
            arrives = 0 if fate < 0.2 else order.quantity // 2 if fate < 0.4 else order.quantity
            self.stock[order.item] += arrives
            order.quantity -= arrives
        self.purchases = [order for order in self.purchases if order.quantity]

    def work(self, week, frames, is_reliable):
        """Carries out the lists. Returns the lots that were made otherwise."""
        for (_, name), quantity in frames.to_buy["quantity"].items():
            order = Order(self.number("PO"), name, week + self.lead_time[name], int(quantity))
            assert order.quantity == quantity
            self.purchases.append(order)
            if order.due > week:
                self.purchase_rows.append(Order(**vars(order)))
        self.deliver(week, is_reliable)
        otherwise = {}
        for name, listed in frames.to_make["quantity"].groupby("item").sum().items():
            lot = min(int(listed), *(self.stock[part] // each for part, each in self.bill[name].items()))
            assert lot == listed or not is_reliable
            if self.random.random() < 0.2:
                lot = lot // 2
            if lot != listed:
                otherwise[name] = lot
            self.stock.subtract({part: lot * each for part, each in self.bill[name].items()})
            if not self.lead_time[name]:
                self.stock[name] += lot
            elif lot:
                self.purchases.append(Order(self.number("WO"), name, week + 1, lot))
        return otherwise

    def sell(self, week):
        demand = Counter()
        for name, mean in self.mean.items():
            self.sales.append(Order(self.number("shop"), name, week, self.random.randint(0, int(2 * mean))))
        for order in sorted(self.sales, key=lambda order: order.due):
            if order.due == week:
                demand[order.item] += order.quantity
            if order.due <= week:
                shipped = min(order.quantity, self.stock[order.item])
                self.stock[order.item] -= shipped
                order.quantity -= shipped
        self.sales = [order for order in self.sales if order.quantity]
        return pd.DataFrame({"item": list(demand), WEEKS[week]: list(demand.values())})

    def take_and_cancel_orders(self, week):
        coming = [order for order in self.sales if order.due > week]
        if coming and self.random.random() < 0.3:
            cancelled = self.random.choice(coming)
            self.sales.remove(cancelled)
            self.sales_rows.remove(cancelled)
        if self.random.random() < 0.7:
            order = Order(self.number("SO"), self.random.choice("AB"), week + self.random.randint(1, 6), 12)
            self.sales.append(order)
            self.sales_rows.append(Order(**vars(order)))

    def launch(self):
        self.lead_time["C"] = 0
        self.bill["C"] = {"Q": 1}
        self.opening["C"] = self.stock["C"] = 6
        self.mean["C"] = 5


def totals(orders):
    sums = Counter()
    for order in orders:
        sums[order.item] += order.quantity
    return sums


def assert_agrees(rolled, world, week, opening):
    """`week` is the new first one."""
    instance = rolled.instance
    assert instance.labels[0] == WEEKS[week]
    owed = totals(order for order in world.sales if order.due < week)
    for item in instance.items:
        name = item.name
        assert (item.initial_inventory, item.initial_backlog) == (world.stock[name], owed[name]), name
        for ahead in range(HORIZON):
            due = totals(order for order in world.purchases if max(order.due, week) == week + ahead)
            assert (item.receipts or [0] * HORIZON)[ahead] == due[name], name
            due = totals(order for order in world.sales if order.due == week + ahead)
            assert (instance.demand.sales_orders or {}).get(name, [0] * HORIZON)[ahead] == due[name], name
        row = rolled.ledger.loc[name]
        assert row.opening == opening.get(name, world.opening[name])
        assert row.opening + row.came_in - row.used - row.shipped + row.correction == row.closing == world.stock[name]
    ours = {(order.number, order.quantity) for order in (*world.purchases, *world.sales)}
    theirs = {(order.number, order.quantity) for order in instance.orders or ()}
    assert {each for each in theirs if each[0][:2] in ("PO", "SO")} == {e for e in ours if e[0][:2] in ("PO", "SO")}


@pytest.mark.parametrize("route", ["exports", "own file"])
@pytest.mark.parametrize("seed", range(3))
def test_the_books_agree_with_an_independent_ledger(tmp_path, seed, route):
    world = World(seed)
    plant = world.write(tmp_path)
    result = ls.solve(plant, **QUICK)
    for week in range(8):
        opening = dict(world.stock)
        has_surprises = route == "exports" or week % 3 == 2
        made = world.work(week, result.frames, is_reliable=not has_surprises)
        demand = world.sell(week)
        world.take_and_cancel_orders(week)
        if week == 3:
            world.launch()
        told = {"forecast": world.forecast(week + 1)}
        if made:
            told["made"] = pd.DataFrame({"item": list(made), WEEKS[week]: list(made.values())})
        if has_surprises or any(order.due <= week for order in world.purchases):
            told["receipts"] = frame(world.purchases)
        breakage = Counter()
        if route == "exports" or week % 3 == 1:
            breakage["P"] = min(world.stock["P"], world.random.randint(0, 5))
            world.stock.subtract(breakage)
            counted = list(world.stock) if route == "exports" else ["P"]
            told["stock"] = pd.DataFrame({"item": counted, "on hand": [world.stock[name] for name in counted]})
        if route == "exports":
            told["sales_orders"] = frame(world.sales)
        if route == "own file" or week == 3:
            world.write(tmp_path)
        rolled = ls.roll(plant, result, demand, **told, **QUICK)
        result = rolled.result
        assert_agrees(rolled, world, week + 1, opening)
        assert rolled.ledger["correction"].to_dict() == {name: -breakage[name] for name in world.stock}
