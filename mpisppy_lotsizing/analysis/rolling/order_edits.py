"""The rows of orders that the planner has added, changed or removed in the plant's own file."""

from collections import defaultdict
from dataclasses import dataclass, replace

from mpisppy_lotsizing.analysis.rolling.order_lines import SAME_QUANTITY_SHARE, Line, is_same, total

# An item and a period.
Slot = tuple[str, int]


@dataclass(frozen=True)
class OrderEdits:
    """What has become of the rows of one table. A row that was changed is both `removed` and `added`."""

    kept: list[Line]
    removed: list[Line]
    added: list[Line]

    @classmethod
    def between(cls, before: list[Line], now: list[Line]) -> "OrderEdits":
        """Returns the edits from one version of a table to the next. Rows that only split a total anew are kept."""
        earlier = _by_slot(before)
        edits = cls([], [], [])
        for slot, lines in _by_slot(now).items():
            others = earlier.pop(slot, [])
            is_renumbered = all(line.number for line in (*lines, *others)) and _numbers(lines) != _numbers(others)
            if is_same(total(lines), total(others)) and not is_renumbered:
                edits.kept.extend(lines)
                continue
            for line in lines:
                twins = [old for old in others if old.number == line.number and is_same(old.quantity, line.quantity)]
                if twins:
                    others.remove(twins[0])
                    edits.kept.append(line)
                else:
                    edits.added.append(replace(line, is_told=True))
            edits.removed.extend(others)
        for others in earlier.values():
            edits.removed.extend(others)
        return edits

    @classmethod
    def beside(cls, books: list[Line], now: list[Line]) -> "OrderEdits":
        """Returns the edits of a file whose earlier version is not known: the coming orders that the `books` lack."""
        numbered = {line.key for line in books if line.number}
        without_number = _by_slot([line for line in books if not line.number])
        unnamed = {slot: total(lines) for slot, lines in without_number.items()}
        edits = cls([], [], [])
        for line in now:
            slot = _slot(line)
            if line.period < 0 or line.key in numbered:
                continue
            if unnamed.get(slot, 0.0) >= line.quantity * (1 - SAME_QUANTITY_SHARE):
                unnamed[slot] -= line.quantity
                edits.kept.append(line)
            else:
                edits.added.append(replace(line, is_told=True))
        return edits

    def __bool__(self) -> bool:
        return bool(self.removed or self.added)

    def name_lines(self, books: list[Line]) -> None:
        """Lets each kept row lend its number and its own cells to a line of the `books` that has none."""
        in_slot = _by_slot(books)
        numbered = {line.key for line in books if line.number}
        for row in self.kept:
            if not row.number or row.period < 0 or row.key in numbered:
                continue
            for line in in_slot[_slot(row)]:
                if line.order.number or line.quantity < row.quantity * (1 - SAME_QUANTITY_SHARE):
                    continue
                if is_same(line.quantity, row.quantity):
                    line.order = row.order
                else:
                    line.quantity -= row.quantity
                    books.append(replace(row))
                break

    def take_removed_from(self, books: list[Line]) -> list[Line]:
        """Takes out of the `books`, and returns, the lines that a removed row was, or that an added one replaces."""
        standing = {(row.key, row.period) for row in self.kept}
        taken = []
        replacing = [row for row in self.added if row.number]
        for row in (*self.removed, *replacing):
            same = [line for line in books if line.key == row.key]
            if row.number:
                same = [line for line in same if line.period == row.period] or same
                same = [line for line in same if (line.key, line.period) not in standing]
            else:
                same = [line for line in same if _slot(line) == _slot(row) and line.is_planned == row.is_planned]
                same = [line for line in same if row.period >= 0 or is_same(line.quantity, row.quantity)]
            same.sort(key=lambda line: abs(line.quantity - row.quantity))
            # The books may hold an overdue order in several parts.
            parts = [line for line in same[1:] if row.number and line.period < 0]
            for line in (*same[:1], *parts):
                books.remove(line)
                taken.append(line)
        return taken


def _numbers(lines: list[Line]) -> set[str | None]:
    return {line.number for line in lines}


def _slot(line: Line) -> Slot:
    return line.item, line.period


def _by_slot(lines: list[Line]) -> dict[Slot, list[Line]]:
    groups: dict[Slot, list[Line]] = defaultdict(list)
    for line in lines:
        groups[_slot(line)].append(line)
    return groups
