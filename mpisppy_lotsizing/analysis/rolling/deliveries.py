"""Which open orders and lots have arrived, and which are still to come.

An order is assumed to arrive when it is due, unless the planner says otherwise. An order that the planner tells of is
never added to the lot of the plan that it stands for.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from mpisppy_lotsizing.analysis.rolling.order_edits import OrderEdits
from mpisppy_lotsizing.analysis.rolling.order_lines import (
    SAME_QUANTITY_SHARE,
    Line,
    by_item,
    is_same,
    some_of,
    take,
    total,
)
from mpisppy_lotsizing.model.instance.notes import WARNING

# An order for another period than the plan's is still the plan's, if its quantity is within this share.
SAME_ORDER_SHARE = 0.1


@dataclass
class Deliveries:
    """The receipts of one roll, as the planner's word is worked into them.

    `lines` are all that was under way in the `done` periods. For the `counted` items, a count of the stock settles any
    doubt about what has arrived. Other doubts become `questions`.
    """

    lines: list[Line]
    done: int
    counted: Collection[str]
    # The lines that are still open, if the planner has given them all.
    told: list[Line] | None = None
    # By the period and operation of an assumed lot: how much of it is really under way.
    corrected_lots: dict[tuple[int, int], float] = field(default_factory=dict)
    questions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def arrived(self) -> list[Line]:
        """The lines that came into stock in the periods that are over."""
        return [line for line in self.lines if line.period < self.done and line.quantity > 0]

    @property
    def still_open(self) -> list[Line]:
        """The lines that go into the next instance as open orders."""
        if self.told is not None:
            return self.told
        return [line for line in self.lines if line.period >= self.done]

    def allow_for_yields(self, rows: list[Line], yields: Mapping[str, float]) -> None:
        """Cuts each row that has just the quantity with which a lot was started down to the yield that will arrive."""
        ours = by_item(self.lines)
        for row in rows:
            share = yields[row.item]
            if share == 1:
                continue
            possible = [line for line in ours[row.item] if line.number in (None, row.number)]
            if any(is_same(line.quantity, row.quantity * share) for line in possible):
                self.notes.append(f"The order {row} is the lot as it was started, of which {share:.4g} will arrive.")
                row.quantity *= share

    def apply(self, edits: OrderEdits, *, is_plans_file: bool) -> None:
        """Takes in the rows that were edited in the plant's file."""
        taken = edits.take_removed_from(self.lines)
        for row in edits.added:
            self._add(row, edits, taken)
        for line in taken:
            again = total(row for row in edits.added if row.key == line.key)
            if line.period >= self.done or line.quantity <= again * (1 + SAME_QUANTITY_SHARE):
                continue
            # A row that was due and is gone has most likely been delivered.
            rest = replace(line, quantity=line.quantity - again)
            self.lines.append(rest)
            if is_plans_file and line.item not in self.counted:
                self.questions.append(
                    f"The open order of {rest} is gone from the plant's file. Did it arrive, or was it cancelled? "
                    f"Give the stock of {line.item!r} with --stock."
                )

    def _add(self, row: Line, edits: OrderEdits, taken: list[Line]) -> None:
        """Adds a row that is new in the file. `taken` are the lines that the edits have taken out of the books."""
        is_changed_row = any(line.key == row.key for line in taken)
        was_closed = row.number and any(line.key == row.key for line in edits.removed)
        if was_closed and not is_changed_row:
            if row.period < 0:
                return
            if row.item not in self.counted:
                self.questions.append(
                    f"The order {row} is open again, but an earlier roll took it as delivered. Give the stock of "
                    f"{row.item!r} with --stock."
                )
        elif not is_changed_row:
            self._replace_planned(row)
        self.lines.append(row)

    def _replace_planned(self, row: Line) -> None:
        """Takes out the plan's lot that a new order stands for: one that is due with it, or of about its size."""
        planned = [line for line in self.lines if line.item == row.item and line.is_planned]
        on_time = [line for line in planned if line.period == row.period]
        alike = [line for line in planned if abs(line.quantity - row.quantity) <= SAME_ORDER_SHARE * line.quantity]
        if on_time or alike:
            line = min(on_time or alike, key=lambda line: abs(line.period - row.period))
            self.lines.remove(line)
            self._correct_lot(line, row.quantity)
            self.notes.append(f"The order {row} is taken for the plan's {line}.")
        elif doubtful := [line for line in planned if line.period >= self.done and not line.is_told]:
            self.questions.append(
                f"Is the new order {row} the plan's {doubtful[0]}, or another? Give all open orders with --receipts."
            )

    def _correct_lot(self, line: Line, quantity: float) -> None:
        """Notes the true quantity of the line's lot, if that was only assumed."""
        if line.lot and not line.is_told:
            self.corrected_lots[line.lot] = quantity

    def replace_by(self, told: list[Line]) -> None:
        """Takes the planner's list of all that is open now. What it shows to be late has not arrived."""
        self.told = told
        ours = by_item(self.lines)
        theirs = by_item(told)
        dropped = []
        for name in {**ours, **theirs}:
            dropped += self._match(ours[name], theirs[name])
        for line in dropped:
            self._correct_lot(line, 0.0)
            if line.lot and line.is_told and line.item not in self.counted:
                self.questions.append(
                    f"By --made, {line} is under way, but the open orders lack it. Add it there, or give the stock of "
                    f"{line.item!r} with --stock if it has arrived."
                )
        if uncounted := [line for line in dropped if line.item not in self.counted]:
            self.notes.append(f"{WARNING}not yet due and no longer open, so taken as cancelled: {some_of(uncounted)}.")
        if counted := [line for line in dropped if line.item in self.counted]:
            self.notes.append(f"Not yet due, and no longer open: {some_of(counted)}.")

    def _match(self, ours: list[Line], theirs: list[Line]) -> list[Line]:
        """Pairs one item's lines off, by number and then by date. Returns what is not due and no longer open."""
        numbers = {line.number for line in ours if line.number} & {line.number for line in theirs}
        cut = self._match_by_number(ours, theirs, numbers)
        others = [line for line in theirs if line.number not in numbers]
        rest = [line for line in ours if line.number not in numbers]
        # Where both sides have numbers, different numbers are different orders.
        is_numbered = all(line.number for line in others)
        candidates = [line for line in rest if not (is_numbered and line.number)]
        coming = self._coming(candidates)
        due = self._due(candidates)
        for row in self._match_by_date(others, coming, due):
            self._place(row, coming, due)
        other_orders = [line for line in self._coming(rest) if line not in candidates]
        return [*cut, *coming, *other_orders]

    def _match_by_number(self, ours: list[Line], theirs: list[Line], numbers: set[str]) -> list[Line]:
        """Settles the orders with these numbers, which both sides have. Returns the parts that are no longer open."""
        cut = []
        for number in sorted(numbers):
            own = [line for line in ours if line.number == number]
            still_open = total(line for line in theirs if line.number == number)
            expected = total(self._coming(own))
            if still_open > expected:
                # So much of what was due is late.
                take(self._due(own), still_open - expected)
            elif not is_same(still_open, expected):
                cut.append(replace(self._coming(own)[0], quantity=expected - still_open))
        return cut

    def _match_by_date(self, rows: list[Line], coming: list[Line], due: list[Line]) -> list[Line]:
        """Pairs rows with the `coming` lines of their period, and takes overdue ones off `due`. Returns the others."""
        unpaired = []
        for row in rows:
            same_period = [line for line in coming if line.period == row.period]
            if same_period:
                self._pair(min(same_period, key=lambda line: abs(line.quantity - row.quantity)), row, coming)
            elif row.period < self.done:
                due.sort(key=lambda line: line.period != row.period)
                take(due, row.quantity)
            else:
                unpaired.append(row)
        return unpaired

    def _place(self, row: Line, coming: list[Line], due: list[Line]) -> None:
        """Looks for the line that an open order stands for, if the books know neither its number nor its date."""
        equal = [line for line in (*coming, *due) if is_same(line.quantity, row.quantity)]
        suspects = equal or coming or [line for line in due if line.lot and not line.is_told]
        if not suspects:
            return
        line = suspects[0]
        if line in coming:
            self._pair(line, row, coming)
        elif row.item not in self.counted:
            self.questions.append(
                f"Is the open order {row} the {line}, which would then not have arrived? Give the stock of "
                f"{row.item!r} with --stock."
            )
        elif equal:
            take([line], row.quantity)

    def _pair(self, line: Line, row: Line, coming: list[Line]) -> None:
        """Takes the planner's `row` for this one of the `coming` lines."""
        coming.remove(line)
        self._correct_lot(line, row.quantity)
        if line.number and not row.number:
            row.order = replace(row.order, number=line.number)

    def _due(self, lines: list[Line]) -> list[Line]:
        """Returns the lines that were due by now, with the latest first, as that is the likeliest to be late."""
        return [line for line in reversed(lines) if line.period < self.done]

    def _coming(self, lines: list[Line]) -> list[Line]:
        return [line for line in lines if line.period >= self.done]
