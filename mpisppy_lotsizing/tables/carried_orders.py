"""Which of the user's order lines still hold in a changed instance, so that each keeps its own row."""

from dataclasses import dataclass

from mpisppy_lotsizing.instance.calendar import BEFORE, Calendar, Placed
from mpisppy_lotsizing.instance.dates import calendars
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.tables.assembly import Reading
from mpisppy_lotsizing.tables.grid import key_of
from mpisppy_lotsizing.tables.layouts import LAYOUTS
from mpisppy_lotsizing.tables.orders import OrderLine
from mpisppy_lotsizing.tables.rows import Line, order_lines
from mpisppy_lotsizing.tables.table import own_cells

NOISE = 1e-12


@dataclass(frozen=True)
class CarriedOrders:
    """`kept` has each line with a name for its time that holds in the new calendar. `added` is in our layout."""

    kept: list[tuple[OrderLine, str]]
    dropped: list[OrderLine]
    added: list[Line]

    @classmethod
    def of(cls, old: Reading, instance: Instance, kind: str) -> "CarriedOrders":
        calendar, labels, lines = Calendar.of(instance), old.instance.labels, old.orders.get(kind, [])
        placed = calendar.place({line.due.when for line in lines if line.due.period == len(labels)})
        wanted = {(str(name), str(when)): quantity for name, when, quantity in order_lines(instance, kind)}
        groups: dict[tuple[str, str], list[OrderLine]] = {}
        for line in lines:
            period, when = line.due
            if period < len(labels):
                when = labels[max(period, 0)]
            elif isinstance(at := placed[when], Placed) and 0 <= at.period < len(calendar):
                when = calendar.labels[at.period]
            # An overdue sales order is backlog, which the items have.
            is_backlog = kind == "sales_orders" and period == BEFORE
            groups.setdefault((line.item, "" if is_backlog else when), []).append(line)
        backlogs = {item.name: item.initial_backlog for item in instance.items if instance.labels[0] == labels[0]}
        kept, dropped = [], []
        for key, group in groups.items():
            total, whole = (
                sum(line.quantity for line in group),
                wanted.get(key, 0.0) if key[1] else backlogs.get(key[0], 0.0),
            )
            assert isinstance(whole, float)
            if total > whole * (1 + NOISE) or (key not in wanted if key[1] else total < whole * (1 - NOISE)):
                dropped += group
                continue
            kept += [(line, line.due.when if calendars([line.due.when]) or not key[1] else key[1]) for line in group]
            wanted[key] = whole - total if total < whole * (1 - NOISE) else None
        return cls(kept, dropped, [[*key, quantity] for key, quantity in wanted.items() if quantity is not None])

    def rows(self, kind: str) -> list[Line]:
        """In our layout, with the user's own columns beside it."""
        unused = {table: table.unused_columns for table in dict.fromkeys(line.table for line, _ in self.kept)}
        for table, titles in unused.items():
            titles |= {c: f"own {title}" for c, title in titles.items() if key_of(title) in LAYOUTS[kind].required}
            titles |= {table.columns[name]: name for name in ("order", "customer") if name in table.columns}
        header = list(dict.fromkeys(title for titles in unused.values() for title in titles.values()))
        rows: list[Line] = [[*LAYOUTS[kind].required, *header]]
        for line, when in self.kept:
            own = own_cells(line.row, unused[line.table])
            rows.append([line.item, when, line.quantity, *map(own.get, header)])
        return rows + [[*line, *[None] * len(header)] for line in self.added]
