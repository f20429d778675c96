"""Closes the books of the periods that are over, from what the planner tells and else from the old plan."""

from dataclasses import replace
from typing import Any

import numpy as np

from mpisppy_lotsizing.analysis.rolling.deliveries import Deliveries
from mpisppy_lotsizing.analysis.rolling.facts import Facts, Reconciliation
from mpisppy_lotsizing.analysis.rolling.ledger import Account
from mpisppy_lotsizing.analysis.rolling.order_edits import OrderEdits
from mpisppy_lotsizing.analysis.rolling.order_lines import (
    PLANNED,
    Line,
    by_item,
    is_same,
    lines_of,
    some_of,
    total,
)
from mpisppy_lotsizing.analysis.rolling.past import Past
from mpisppy_lotsizing.analysis.rolling.versions import Version, Versions
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import Calendar, Placed
from mpisppy_lotsizing.model.instance.notes import WARNING
from mpisppy_lotsizing.model.instance.order_book import RECEIPTS, SALES_ORDERS
from mpisppy_lotsizing.model.instance.schema import Instance, Order
from mpisppy_lotsizing.model.instance.wording import listed
from mpisppy_lotsizing.model.plan import WASTE, Plan
from mpisppy_lotsizing.model.tree.scenario_tree import single_path


class Closing:
    """The books of one roll. The constructor closes them, or raises an `InputError` with all that it has to ask.

    Args:
        versions: The old plan's instance and the planner's file.
        past: The lots of the periods that are over. Those that the open orders show to be wrong are corrected.
        facts: What the planner tells of today. What a file that is up to date tells is added to it.
        calendar: The periods from the old plan's first.
        sold: The demand that came, as (period, item), if the planner has told it.

    Attributes:
        accounts: One for each item of `past`, as it stands today.
        demand: The demand that was booked, as (period, item).
        cost: What the periods that are over have cost.
        notes: Remarks on what was assumed or replaced.
    """

    def __init__(self, versions: Versions, past: Past, facts: Facts, calendar: Calendar, sold: Floats | None) -> None:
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
        """All receipts and customers' orders that are open today."""
        customers = [line for account in self.accounts for line in (*account.owed, *account.ordered)]
        return [*self.deliveries.still_open, *customers]

    def _opening_stock(self) -> dict[str, dict[str, Any]]:
        """Returns, by item, the fields of its opening stock that differ from the old plan's.

        A stock that was changed in the plant's file is that of the file's first day.
        """
        now = self.versions.now
        changed = self.versions.changed_stock()
        old = [name for name in changed if name in self.versions.planned.item_names]
        if now.start > 0 and self.versions.before is None and not self.facts.stock:
            self.questions.append(f"Is the stock in {now.instance.name} today's? Give today's with --stock.")

        if now.start == self.done:
            # That day is today, so the changes are a count, and a new item opens with nothing.
            self.facts.stock = changed | self.facts.stock
            return {name: {"initial_inventory": 0.0, "stock_ages": None} for name in changed if name not in old}

        if now.start == 0:
            if old:
                self.notes.append(f"The changed stock of {listed(old)} is that before period {self.then.labels[0]}.")
            return {
                item.name: {"initial_inventory": item.initial_inventory, "stock_ages": item.stock_ages}
                for item in now.instance.items
                if item.name in changed or (self.versions.file_is_the_plans and item.stock_ages)
            }

        uncounted = [name for name in old if name not in self.facts.stock]
        if uncounted:
            self.questions.append(
                f"The stock of {listed(uncounted)} has been changed in {now.instance.name}, which begins in period "
                f"{now.instance.labels[0]}. Of which day is it? Give today's with --stock."
            )
        return {}

    def _books_and_edits(self, table: str) -> tuple[list[Line], OrderEdits]:
        """Returns the orders that the old plan knew, and what has been done to their rows in the plant's file since."""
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
        """Asks about new rows for a period that an earlier roll has closed, as they may have been booked there."""
        known = {line.key for line in (*edits.removed, *books) if line.number}
        settled = self.facts.stock if table == RECEIPTS else self.facts.backlog
        backdated = [row for row in edits.added if row.period < 0 and row.key not in known]
        rows = [row for row in backdated if row.item in self.versions.planned.item_names and row.item not in settled]
        if rows:
            self.questions.append(
                f"New in {self.versions.now.instance.name}, but due in a period that is closed: {some_of(rows)}. If "
                f"that is still open, date it anew or give --{table.replace('_', '-')}; else remove it."
            )

    def _deliveries(self) -> Deliveries:
        """Returns what has arrived and what is still to come, and corrects the assumed lots by that."""
        books, edits = self._books_and_edits(RECEIPTS)
        deliveries = Deliveries([*books, *self._lots_as_lines()], self.done, self.facts.stock)
        yields = {item.name: item.yield_ for item in self.then.items}
        deliveries.allow_for_yields(self.facts.orders.get(RECEIPTS, edits.added), yields)
        if RECEIPTS in self.facts.orders:
            deliveries.replace_by(self.facts.orders[RECEIPTS])
        else:
            deliveries.apply(edits, is_plans_file=self.versions.file_is_the_plans)
        for (period, operation), quantity in deliveries.corrected_lots.items():
            self.past.lots[period, operation] = quantity / self.past.plant.yields[operation]
        self.questions += deliveries.questions
        self.notes += deliveries.notes
        return deliveries

    def _lots_as_lines(self) -> list[Line]:
        """Returns the lots of the periods that are over as receipts, each due when its lead time has passed."""
        lines = []
        labels = self.calendar.labels
        for period, operation in np.argwhere(self.past.lots > 0).tolist():
            lot = (period, operation)
            item = self.then.operations[operation].item
            arrival = period + item.lead_time
            if arrival >= len(labels):
                raise InputError(
                    f"the lot of {item.name!r} from period {labels[period]} arrives after {labels[-1]}, and the labels "
                    "do not show which periods follow; give a --forecast that reaches so far, or date the periods"
                )
            quantity = float(self.past.lots[lot] * item.yield_)
            order = Order(RECEIPTS, item.name, labels[arrival], quantity, f"{PLANNED}{labels[period]}")
            lines.append(Line(order, arrival, quantity, lot, is_told=bool(self.past.is_told[lot])))
        return lines

    def _sales_orders(self) -> list[Line]:
        """Returns the customers' orders that the accounts open with: the old plan's, with the file's edits."""
        books, edits = self._books_and_edits(SALES_ORDERS)
        if SALES_ORDERS in self.facts.orders:
            return books
        open_before = {line.key for line in edits.take_removed_from(books)}
        removed = {line.key for line in edits.removed}
        for row in edits.added:
            # A changed row of a period that an earlier roll has closed counts only if its order was still open.
            is_history = self.versions.now.start < 0 and row.period < 0 and row.key in removed
            if not is_history or row.key in open_before:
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
                cell = (period, number)
                lost_before = account.lost
                account.book(
                    period,
                    arrives=arrivals[cell].item(),
                    used=used[cell].item(),
                    demand=self.demand[cell].item(),
                    held_back=held_back[cell].item(),
                )
                stock[period + 1, number] = account.stock
                shortage[period + 1, number] = total(account.owed) + account.lost - lost_before
        return self._cost_of(stock, shortage)

    def _cost_of(self, stock: Floats, shortage: Floats) -> float:
        """Returns the cost of the periods that are over, from the stock and shortage (node, item) along their path."""
        plant = self.past.plant
        rest = ((0, plant.periods - self.done), (0, 0))
        setups = np.pad(self.past.setups, rest)
        tree = single_path(np.pad(self.demand, rest))
        path = Plan(plant, tree, setups, np.zeros_like(setups), np.pad(self.past.lots, rest), stock, shortage)
        cost = sum(costs[: self.done + 1].sum() for kind, costs in path.node_costs.items() if kind != WASTE)
        return float(cost + plant.waste_cost @ [account.expired for account in self.accounts])

    def _demand_by_the_count(self, supply: Floats) -> Floats:
        """Returns the demand (period, item) that a count implies, given the net `supply` in the same shape.

        What is missing from the count of an item that is sold has been shipped, and is put into the last period.
        """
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
        """Asks about assumed lots that would have been made of parts that were not there."""
        plant = self.past.plant
        is_assumed = self.past.has_assumed_lots
        noise = self.past.noise
        doubtful = []
        emptied = []
        for number, account in enumerate(self.accounts):
            if account.lacking <= noise[number]:
                continue
            name = account.item.name
            users = np.flatnonzero(is_assumed & (plant.consumption[:, number] > 0))
            parents = {self.then.operations[operation].item.name for operation in users}
            are_all_counted = {name, *parents} <= self.facts.stock.keys()
            if parents and not are_all_counted:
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
        """Brings the accounts up to today: with their open receipts, today's shelf lives, and the planner's word."""
        on_order = by_item(self.deliveries.still_open)
        shelf_lives = {item.name: item.shelf_life for item in self.versions.now.instance.items}
        for account in self.accounts:
            account.on_order = total(on_order[account.item.name])
            if shelf_life := shelf_lives.get(account.item.name):
                account.expire_from(shelf_life)
        reconciliation = Reconciliation(self.accounts, self.facts, self.done, self.opening_orders)
        reconciliation.take_facts()
        self.questions += reconciliation.questions
        self.notes += reconciliation.notes

    def _mark_what_was_told(self, opened_anew: set[str], *, is_sold_told: bool) -> None:
        """Notes in each account which of its figures rest on the planner's word alone."""
        plant = self.past.plant
        arrived = by_item(self.deliveries.arrived)
        still_open = by_item(self.deliveries.still_open)
        is_listed = RECEIPTS in self.facts.orders
        is_assumed = self.past.has_assumed_lots
        counted_before = self.versions.counted_before | (opened_anew & self.versions.changed_stock().keys())
        for number, account in enumerate(self.accounts):
            name = account.item.name
            # An order that has left the list of open ones has arrived.
            has_arrived = [line.is_told if line.lot else is_listed for line in arrived[name]]
            has_assumed_user = (is_assumed & (plant.consumption[:, number] > 0)).any()
            has_shipped_all = account.shipped > 0 and is_same(account.shipped, self.demand[:, number].sum())
            has_assumed_order = any(line.is_planned and not line.is_told for line in still_open[name])
            verdicts = {
                "opening": name in counted_before,
                "came_in": bool(has_arrived) and all(has_arrived),
                "used": account.used > 0 and not has_assumed_user,
                "shipped": is_sold_told and has_shipped_all,
                "on_order": is_listed or (bool(still_open[name]) and not has_assumed_order),
            }
            account.told |= {key for key, is_told in verdicts.items() if is_told}


def reaching_calendar(instance: Instance, lead_time: int) -> Calendar:
    """Returns the instance's calendar, continued past this lead time if its labels show how they go on."""
    calendar = Calendar.of(instance)
    following = calendar.following(lead_time + 1)
    at = calendar.place(following[:1])[following[0]]
    if isinstance(at, Placed) and at.period < len(calendar):
        return calendar
    return replace(calendar, labels=(*calendar.labels, *following))
