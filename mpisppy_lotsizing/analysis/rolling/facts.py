"""What the planner tells of today, and how it replaces the stock, backlog and orders that the books worked out."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from mpisppy_lotsizing.analysis.rolling.ledger import Account
from mpisppy_lotsizing.analysis.rolling.order_lines import (
    Line,
    by_item,
    exceeds,
    is_same,
    some_of,
    take,
    total,
    unordered,
)
from mpisppy_lotsizing.model.instance.order_book import SALES_ORDERS
from mpisppy_lotsizing.model.instance.schema import Order
from mpisppy_lotsizing.model.instance.wording import listed
from mpisppy_lotsizing.result.summary import quantity_text


@dataclass
class Facts:
    """What the planner tells of the day on which the new plan begins.

    `stock` and `backlog` are by item. `orders` has, by table, all the lines that are open.
    """

    stock: dict[str, float] = field(default_factory=dict)
    backlog: dict[str, float] = field(default_factory=dict)
    orders: dict[str, list[Line]] = field(default_factory=dict)


class Reconciliation:
    """Brings the accounts into line with the facts, and gathers `notes` on that and `questions` where the two clash.

    Args:
        accounts: They are booked up to today, and are changed in place.
        facts: What the planner tells.
        done: The number of periods that are over.
        opening_orders: By item and number, the customers' orders that the accounts opened with.
    """

    def __init__(
        self, accounts: list[Account], facts: Facts, done: int, opening_orders: Mapping[tuple[str, str], Order]
    ) -> None:
        self.accounts = accounts
        self.facts = facts
        self.done = done
        self.opening_orders = opening_orders
        self.questions: list[str] = []
        self.notes: list[str] = []

    def take_facts(self) -> None:
        """Replaces each account's orders, backlog and stock, in that order, as far as the planner tells of them."""
        are_orders_told = SALES_ORDERS in self.facts.orders
        orders = by_item(self.facts.orders.get(SALES_ORDERS, ()))
        if are_orders_told:
            self._note_what_leaves_the_books(orders)
        worked_out = {account.item.name: account.stock for account in self.accounts}
        unshipped = []
        for account in self.accounts:
            name = account.item.name
            if are_orders_told:
                self._ask_about_shipped(account, orders[name])
                self._replace_orders(account, orders[name])
            else:
                unshipped += self._keep_unshipped_orders(account)
            if name in self.facts.backlog:
                self._replace_backlog(account, are_orders_told=are_orders_told)
            if name in self.facts.stock:
                self._count(account)

        unshipped = [line for line in unshipped if line.item not in self.facts.backlog]
        if unshipped:
            self.notes.append(
                f"Due, but not in the demand that came, and so still owed: {some_of(unshipped)}. Leave a cancelled "
                "order out of --sales-orders, or remove its row from the plant."
            )
        if self.facts.stock:
            self._note_the_count(worked_out)

    def _note_the_count(self, worked_out: dict[str, float]) -> None:
        """Names the items whose count differs from the stock that was `worked_out`, and those that the count lacks."""
        counted = self.facts.stock
        differences = []
        uncounted = []
        for name, stock in worked_out.items():
            if name in counted and not is_same(counted[name], stock):
                differences.append(f"{name} {quantity_text(counted[name])} for {quantity_text(stock)}")
            elif name not in counted and stock:
                uncounted.append(name)
        if differences:
            self.notes.append(f"The count replaces the stock that was worked out: {some_of(differences)}.")
        if uncounted:
            self.notes.append(f"The count has no figure for {listed(uncounted)}, whose stock is worked out.")

    def _keep_unshipped_orders(self, account: Account) -> list[Line]:
        """Makes the orders that were due, and that no demand has stood for, owed ones. Returns them."""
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
            if exceeds(owed, overdue) and name not in self.facts.backlog:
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
        """Asks about an order that is still open though the books have shipped it, unless a count settles that."""
        name = account.item.name
        if name in self.facts.stock or account.item.is_lost or not account.shipped:
            return
        unsold = self._unsold_numbers(account)
        overdue = [line for line in told if line.period < self.done and line.number not in unsold]
        known = [line for line in overdue if line.key in self.opening_orders]
        still_ordered = {line.number for line in account.ordered}
        shipped = [line for line in known if line.number not in still_ordered]
        if exceeds(total(shipped), total(account.owed)):
            self.questions.append(
                f"{some_of(shipped)} is still open, but by the books it was shipped. Are those units still in stock? "
                f"Give the stock of {name!r} with --stock."
            )

    def _replace_orders(self, account: Account, lines: list[Line]) -> None:
        """Makes these `lines` the account's open orders. The overdue ones are its backlog."""
        awaited = self._unsold_numbers(account)
        account.ordered = [line for line in lines if line.period >= self.done]
        account.owed = [
            replace(line, order=replace(line.order, awaits_sale=line.number in awaited))
            for line in lines
            if line.period < self.done
        ]
        account.told.add("owed")

    def _replace_backlog(self, account: Account, *, are_orders_told: bool) -> None:
        """Raises or lowers what the account owes to the backlog that the planner tells."""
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
        """Takes the counted stock. It asks if stock was found for an item whose customers seemed to go unserved."""
        name = account.item.name
        unserved = total(line for line in account.owed if not line.order.awaits_sale)
        if self.facts.stock[name] > 0 and not account.stock and unserved and "owed" not in account.told:
            self.questions.append(
                f"{name!r} is counted at {self.facts.stock[name]:,.10g}, but by the books it ran out, and "
                f"{quantity_text(unserved)} are owed to customers. Are they? Give --sales-orders, or a column backlog "
                "in --stock."
            )
        account.count(self.facts.stock[name])
