"""Closes the books of the periods that are over, from what the planner tells and else from the old plan."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mpisppy_lotsizing.analysis.rolling.deliveries import Deliveries, some_of
from mpisppy_lotsizing.analysis.rolling.ledger import Account
from mpisppy_lotsizing.analysis.rolling.order_edits import OrderEdits
from mpisppy_lotsizing.analysis.rolling.order_lines import (
    PLANNED,
    Line,
    by_item,
    is_same,
    lines_of,
    take,
    total,
    unordered,
)
from mpisppy_lotsizing.analysis.rolling.past import Past
from mpisppy_lotsizing.analysis.rolling.versions import Version, Versions
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import Calendar, Placed
from mpisppy_lotsizing.model.instance.notes import WARNING
from mpisppy_lotsizing.model.instance.order_book import RECEIPTS, SALES_ORDERS
from mpisppy_lotsizing.model.instance.reader import listed
from mpisppy_lotsizing.model.instance.schema import Instance, Order
from mpisppy_lotsizing.model.plan import WASTE, Plan
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.result.summary import quantity_text


@dataclass
class Facts:
    """What the planner tells of the day on which the new plan begins.

    `stock` and `backlog` are by item. `orders` has, by table, all the lines that are open.
    """

    stock: dict[str, float] = field(default_factory=dict)
    backlog: dict[str, float] = field(default_factory=dict)
    orders: dict[str, list[Line]] = field(default_factory=dict)


class Closing:
    """The books of one roll. What cannot be settled without the planner is gathered in `questions`."""

    def __init__(self, versions: Versions, past: Past, facts: Facts, calendar: Calendar, sold: Floats | None) -> None:
        """`calendar` begins with the old plan's first period. `sold` is (period, item), if the demand was told."""
        self.versions = versions
        self.past = past
        self.facts = facts
        self.calendar = calendar
        self.done = past.done
        self.then = past.plant.instance
        self.questions: list[str] = []
        self.notes: list[str] = []

        opening = self._opening_stock()
        self.deliveries = self._deliveries()
        orders = by_item(self._sales_orders())
        # Booking uses the lines up, so the orders that the books opened with are noted first.
        self.opening_orders = {
            (line.item, line.number): line.order for lines in orders.values() for line in lines if line.number
        }
        self.accounts = [
            Account.opened(
                replace(item, **opening.get(item.name, {})),
                orders[item.name],
                may_recall=bool(past.plant.may_recall[number] and past.plant.is_component[number]),
            )
            for number, item in enumerate(self.then.items)
        ]
        self.cost = self._book(sold)
        self._check_components()
        self._take_facts()
        self._mark_what_was_told(set(opening), is_sold_told=sold is not None)
        if self.questions:
            raise InputError("\n".join(["The books cannot be closed without your word on this:", *self.questions]))

    @property
    def open_lines(self) -> list[Line]:
        customers = [line for account in self.accounts for line in (*account.owed, *account.ordered)]
        return [*self.deliveries.still_open, *customers]

    def _opening_stock(self) -> dict[str, dict[str, Any]]:
        """A stock that was changed in the plant's file is that of the file's first day."""
        now = self.versions.now
        changed = self.versions.changed_stock()
        if now.start > 0 and self.versions.before is None and not self.facts.stock:
            self.questions.append(f"Is the stock in {now.instance.name} today's? Give today's with --stock.")
        if now.start == self.done:
            self.facts.stock = changed | self.facts.stock
            new = [name for name in changed if name not in self.versions.planned.item_names]
            return {name: {"initial_inventory": 0.0, "stock_ages": None} for name in new}
        old = [name for name in changed if name in self.versions.planned.item_names]
        if now.start == 0:
            if old:
                self.notes.append(f"The changed stock of {listed(old)} is that before period {self.then.labels[0]}.")
            own = [item for item in now.instance.items if item.name in changed or self.versions.file_is_the_plans]
            own = [item for item in own if item.name in changed or item.stock_ages]
            return {i.name: {"initial_inventory": i.initial_inventory, "stock_ages": i.stock_ages} for i in own}
        if uncounted := [name for name in old if name not in self.facts.stock]:
            self.questions.append(
                f"The stock of {listed(uncounted)} has been changed in {now.instance.name}, which begins in period "
                f"{now.instance.labels[0]}. Of which day is it? Give today's with --stock."
            )
        return {}

    def _books_and_edits(self, table: str) -> tuple[list[Line], OrderEdits]:
        """The orders that the old plan knew, and what has been done to their rows in the plant's file since."""
        versions = self.versions
        books = lines_of(Version(versions.planned), table, self.calendar)
        rows = lines_of(versions.now, table, self.calendar)
        if versions.before is None:
            edits = OrderEdits.beside(books, rows)
        else:
            edits = OrderEdits.between(lines_of(versions.before, table, self.calendar), rows)
        edits.name_lines(books)
        if edits and versions.now.start == self.done and table not in self.facts.orders:
            # The file has been brought up to the new first period, so its table is the list of what is open.
            self.facts.orders[table] = rows
            if stale := [row for row in edits.kept if row.period < self.done]:
                self.questions.append(
                    f"Still open, or only not yet removed from {versions.now.instance.name}: {some_of(stale)}? Remove "
                    f"what is done, or give the open orders with --{table.replace('_', '-')}."
                )
        if table not in self.facts.orders and versions.now.start < 0:
            self._ask_about_backdated(edits, books, table)
        return books, edits

    def _ask_about_backdated(self, edits: OrderEdits, books: list[Line], table: str) -> None:
        """A new row for a period that an earlier roll has closed may well have been booked there."""
        known = {(line.item, line.number) for line in (*edits.removed, *books) if line.number}
        settled = self.facts.stock if table == RECEIPTS else self.facts.backlog
        rows = [row for row in edits.added if row.period < 0 and (row.item, row.number) not in known]
        if rows := [row for row in rows if row.item in self.versions.planned.item_names and row.item not in settled]:
            self.questions.append(
                f"New in {self.versions.now.instance.name}, but due in a period that is closed: {some_of(rows)}. If "
                f"that is still open, date it anew or give --{table.replace('_', '-')}; else remove it."
            )

    def _deliveries(self) -> Deliveries:
        books, edits = self._books_and_edits(RECEIPTS)
        deliveries = Deliveries([*books, *self._lots_as_lines()], self.done, self.facts.stock)
        yields = {item.name: item.yield_ for item in self.then.items}
        deliveries.allow_for_yields(self.facts.orders.get(RECEIPTS, edits.added), yields)
        if RECEIPTS in self.facts.orders:
            deliveries.replace_by(self.facts.orders[RECEIPTS])
        else:
            deliveries.apply(edits, is_plans_file=self.versions.file_is_the_plans)
        for cell, quantity in deliveries.corrected_lots.items():
            self.past.lots[cell] = quantity / self.past.plant.yields[cell[1]]
        self.questions += deliveries.questions
        self.notes += deliveries.notes
        return deliveries

    def _lots_as_lines(self) -> list[Line]:
        lines = []
        labels = self.calendar.labels
        for period, way in np.argwhere(self.past.lots > 0).tolist():
            item = self.then.operations[way].item
            arrival = period + item.lead_time
            if arrival >= len(labels):
                raise InputError(
                    f"the lot of {item.name!r} from period {labels[period]} arrives after {labels[-1]}, and the labels "
                    "do not show which periods follow; give a --forecast that reaches so far, or date the periods"
                )
            quantity = float(self.past.lots[period, way] * item.yield_)
            order = Order(RECEIPTS, item.name, labels[arrival], quantity, f"{PLANNED}{labels[period]}")
            lines.append(Line(order, arrival, quantity, (period, way), bool(self.past.is_told[period, way])))
        return lines

    def _sales_orders(self) -> list[Line]:
        books, edits = self._books_and_edits(SALES_ORDERS)
        if SALES_ORDERS in self.facts.orders:
            return books
        taken = edits.take_removed_from(books)
        open_before = {(line.item, line.number) for line in taken}
        for row in edits.added:
            is_known = any((line.item, line.number) == (row.item, row.number) for line in edits.removed)
            is_history = self.versions.now.start < 0 and row.period < 0 and is_known
            if not is_history or (row.item, row.number) in open_before:
                books.append(row)
        return books

    def _book(self, sold: Floats | None) -> float:
        """Runs each account through the periods. Returns what they have cost."""
        plant = self.past.plant
        arrivals = np.zeros((self.done, plant.items))
        column = {name: number for number, name in enumerate(self.then.item_names)}
        for line in self.deliveries.arrived:
            arrivals[max(line.period, 0), column[line.item]] += line.quantity
        used = plant.consumed(self.past.lots)
        self.demand = self._demand_by_the_count(arrivals - used) if sold is None else np.nan_to_num(sold)
        held_back = self.past.held_back
        stock = np.zeros((plant.periods + 1, plant.items))
        shortage = np.zeros_like(stock)
        for number, account in enumerate(self.accounts):
            for period in range(self.done):
                lost = account.lost
                figures = (each[period, number].item() for each in (arrivals, used, self.demand, held_back))
                account.book(period, *figures)
                stock[period + 1, number] = account.stock
                shortage[period + 1, number] = total(account.owed) + account.lost - lost
        return self._cost_of(stock, shortage)

    def _cost_of(self, stock: Floats, shortage: Floats) -> float:
        plant = self.past.plant
        rest = ((0, plant.periods - self.done), (0, 0))
        setups = np.pad(self.past.setups, rest)
        tree = single_path(np.pad(self.demand, rest))
        path = Plan(plant, tree, setups, np.zeros_like(setups), np.pad(self.past.lots, rest), stock, shortage)
        cost = sum(costs[: self.done + 1].sum() for kind, costs in path.node_costs.items() if kind != WASTE)
        return float(cost + plant.waste_cost @ [account.expired for account in self.accounts])

    def _demand_by_the_count(self, supply: Floats) -> Floats:
        """Without a table of demand, what is missing from the count of an item that is sold has been shipped."""
        demand = np.zeros(supply.shape)
        sold_items = self.versions.planned.sold_items & set(self.versions.now.instance.item_names)
        for number, account in enumerate(self.accounts):
            name = account.item.name
            if name in sold_items and name in self.facts.stock:
                gone = account.opening + supply[:, number].sum() - self.facts.stock[name]
                demand[-1, number] = max(gone - total(account.owed), 0.0)
        if uncounted := [name for name in self.then.item_names if name in sold_items and name not in self.facts.stock]:
            self.questions.append(f"How much of {listed(uncounted)} was sold? Give --demand, or count it in --stock.")
        return demand

    def _check_components(self) -> None:
        """A lot that is only assumed cannot have been made of parts that were not there."""
        plant = self.past.plant
        is_assumed = ((self.past.lots > 0) & ~self.past.is_told).any(axis=0)
        doubtful = []
        emptied = []
        for number, account in enumerate(self.accounts):
            if not account.lacking:
                continue
            name = account.item.name
            users = np.flatnonzero(is_assumed & (plant.consumption[:, number] > 0))
            if len(users) and not {name, *(self.then.operations[way].item.name for way in users)} <= {
                *self.facts.stock
            }:
                doubtful.append(name)
            elif name not in self.facts.stock:
                emptied.append(name)
        if doubtful:
            self.questions.append(
                f"The plan's lots until period {self.then.labels[self.done - 1]} take more {listed(doubtful)} than "
                "there was. What was really made? Give the lots with --made, or count them and their parts in --stock."
            )
        if emptied:
            self.notes.append(f"{WARNING}the lots made took more {listed(emptied)} than there was, so none is left.")

    def _take_facts(self) -> None:
        """What the planner tells replaces what was worked out."""
        told_orders = self.facts.orders.get(SALES_ORDERS)
        orders = by_item(told_orders or ())
        on_order = by_item(self.deliveries.still_open)
        lives = {item.name: item.shelf_life for item in self.versions.now.instance.items}
        unshipped = []
        differences = []
        if told_orders is not None:
            self._note_what_leaves_the_books(orders)
        for account in self.accounts:
            name = account.item.name
            account.on_order = total(on_order[name])
            if life := lives.get(name):
                account.expire_from(life)
            if told_orders is not None:
                self._ask_about_shipped(account, orders[name])
                self._replace_orders(account, orders[name])
            else:
                unshipped += self._keep_unshipped_orders(account)
            if name in self.facts.backlog:
                self._replace_backlog(account, are_orders_told=told_orders is not None)
            if name in self.facts.stock:
                if not is_same(self.facts.stock[name], account.stock):
                    counted = quantity_text(self.facts.stock[name])
                    differences.append(f"{name} {counted} for {quantity_text(account.stock)}")
                self._count(account)
        if unshipped := [line for line in unshipped if line.item not in self.facts.backlog]:
            self.notes.append(
                f"Due, but not in the demand that came, and so still owed: {some_of(unshipped)}. Leave a cancelled "
                "order out of --sales-orders, or remove its row from the plant."
            )
        if differences:
            self.notes.append(f"The count replaces the stock that was worked out: {some_of(differences)}.")
        uncounted = [a.item.name for a in self.accounts if a.stock and a.item.name not in self.facts.stock]
        if self.facts.stock and uncounted:
            self.notes.append(f"The count has no figure for {listed(uncounted)}, whose stock is worked out.")

    def _keep_unshipped_orders(self, account: Account) -> list[Line]:
        due = [line for line in account.ordered if line.period < self.done]
        account.ordered = [line for line in account.ordered if line.period >= self.done]
        account.owed += [replace(line, order=replace(line.order, awaits_sale=True)) for line in due]
        return due

    def _note_what_leaves_the_books(self, told: dict[str, list[Line]]) -> None:
        """Names the customers' orders and the backlog that the list of open orders no longer has."""
        gone = []
        lower = []
        for account in self.accounts:
            name = account.item.name
            numbers = {line.number for line in told[name]}
            if all(numbers):
                gone += [line for line in account.ordered if line.number and line.number not in numbers]
            overdue = total(line for line in told[name] if line.period < self.done)
            owed = total(account.owed)
            if overdue < owed and not is_same(overdue, owed) and name not in self.facts.backlog:
                lower.append(f"{name} {quantity_text(overdue)} for {quantity_text(owed)}")
        if gone:
            self.notes.append(f"Not in the demand that came, and no longer open: {some_of(gone)}.")
        if lower:
            self.notes.append(f"The overdue sales orders replace the backlog that was worked out: {some_of(lower)}.")

    def _unsold_numbers(self, account: Account) -> set[str | None]:
        """Returns the numbers of the due orders that, if they are still open, no demand has yet stood for."""
        name = account.item.name
        waiting: set[str | None] = {
            number for (item, number), order in self.opening_orders.items() if item == name and order.awaits_sale
        }
        waiting -= {line.number for line in account.owed}
        return waiting | {line.number for line in account.ordered if line.period < self.done and line.number}

    def _ask_about_shipped(self, account: Account, told: list[Line]) -> None:
        """An order that the books have shipped cannot also be owed, unless a count settles what has left."""
        name = account.item.name
        if name in self.facts.stock or account.item.is_lost or not account.shipped:
            return
        unsold = self._unsold_numbers(account)
        overdue = [line for line in told if line.period < self.done and line.number not in unsold]
        known = [line for line in overdue if (name, line.number) in self.opening_orders]
        still_ordered = {line.number for line in account.ordered}
        shipped = [line for line in known if line.number not in still_ordered]
        if total(shipped) > total(account.owed) and not is_same(total(shipped), total(account.owed)):
            self.questions.append(
                f"{some_of(shipped)} is still open, but by the books it was shipped. Are those units still in stock? "
                f"Give the stock of {name!r} with --stock."
            )

    def _replace_orders(self, account: Account, lines: list[Line]) -> None:
        awaited = self._unsold_numbers(account)
        account.ordered = [line for line in lines if line.period >= self.done]
        account.owed = [
            replace(line, order=replace(line.order, awaits_sale=line.number in awaited))
            for line in lines
            if line.period < self.done
        ]
        account.told.add("owed")

    def _replace_backlog(self, account: Account, *, are_orders_told: bool) -> None:
        name = account.item.name
        backlog = self.facts.backlog[name]
        owed = total(account.owed)
        if are_orders_told and owed and not is_same(owed, backlog):
            self.questions.append(
                f"{name!r} has a backlog of {backlog:,.10g}, but overdue sales orders for {owed:,.10g}. Which is right?"
            )
        elif backlog and account.item.is_lost:
            self.questions.append(
                f"{name!r} has a backlog of {backlog:,.10g}, but its unmet demand is lost. Remove it."
            )
        elif backlog > owed:
            account.owed.append(unordered(name, backlog - owed))
        else:
            take(account.owed, owed - backlog)
        account.told.add("owed")

    def _count(self, account: Account) -> None:
        name = account.item.name
        unserved = total(line for line in account.owed if not line.order.awaits_sale)
        if self.facts.stock[name] > 0 and not account.stock and unserved and "owed" not in account.told:
            self.questions.append(
                f"{name!r} is counted at {self.facts.stock[name]:,.10g}, but by the books it ran out, and "
                f"{quantity_text(unserved)} are owed to customers. Are they? Give --sales-orders, or a column backlog "
                "in --stock."
            )
        account.count(self.facts.stock[name])

    def _mark_what_was_told(self, opened_anew: set[str], *, is_sold_told: bool) -> None:
        plant = self.past.plant
        arrived = by_item(self.deliveries.arrived)
        still_open = by_item(self.deliveries.still_open)
        is_listed = RECEIPTS in self.facts.orders
        is_assumed = ((self.past.lots > 0) & ~self.past.is_told).any(axis=0)
        counted_before = self.versions.counted_before | (opened_anew & self.versions.changed_stock().keys())
        for number, account in enumerate(self.accounts):
            name = account.item.name
            # An order that has left the list of open ones has arrived.
            has_arrived = [line.is_told if line.lot else is_listed for line in arrived[name]]
            verdicts = {
                "opening": name in counted_before,
                "came_in": bool(has_arrived) and all(has_arrived),
                "used": account.used > 0 and not (is_assumed & (plant.consumption[:, number] > 0)).any(),
                "shipped": is_sold_told
                and account.shipped > 0
                and is_same(account.shipped, self.demand[:, number].sum()),
                "on_order": is_listed
                or (
                    bool(still_open[name])
                    and not any(line.is_planned and not line.is_told for line in still_open[name])
                ),
            }
            account.told |= {key for key, is_told in verdicts.items() if is_told}


def reaching_calendar(instance: Instance, lead_time: int) -> Calendar:
    """The instance's, continued until a lot with this lead time has arrived, if its labels show how they go on."""
    calendar = Calendar.of(instance)
    following = calendar.following(lead_time + 1)
    at = calendar.place(following[:1])[following[0]]
    if isinstance(at, Placed) and at.period < len(calendar):
        return calendar
    return replace(calendar, labels=(*calendar.labels, *following))
