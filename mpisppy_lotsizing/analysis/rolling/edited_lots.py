"""The lots that a planner has fixed in the old plan's workbook. They stay as they were typed."""

from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np

from mpisppy_lotsizing.analysis.rolling.order_lines import some_of
from mpisppy_lotsizing.analysis.rolling.versions import Versions
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.result.folder.result_folder import result_file, unread_edits
from mpisppy_lotsizing.result.result import Result
from mpisppy_lotsizing.tables.files.folder_contents import WORKBOOK_FILE


@dataclass(frozen=True)
class EditedLots:
    """The fixed `lots`, by the old plan's period and the operation's name, with `notes` on where they come from."""

    lots: dict[tuple[int, str], float]
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, plan: Any, result: Result | None, versions: Versions) -> "EditedLots":
        """Returns the lots that `evaluate` has made firm, and those typed into plan.xlsx in the plan's own folder."""
        planned = versions.planned
        lots: dict[tuple[int, str], float] = {}
        if result and result.method == "evaluate" and versions.plan_is_from_the_file:
            # The plant's file never had these, so their absence from it is no change.
            for name, own in (planned.firm_lots or {}).items():
                lots |= {(period, name): lot for period, lot in enumerate(own) if lot is not None}
        warning = unread_edits(plan)
        if not (warning and isinstance(plan, str | PathLike)):
            return cls(lots)
        # Imported here, as it loads openpyxl.
        from mpisppy_lotsizing.result.report.edits import EditedWorkbook

        path = result_file(plan).with_name(WORKBOOK_FILE)
        book = EditedWorkbook.read(path, planned)
        if book is None or np.isnan(book.lots).all():
            return cls(lots, warning)
        typed = {}
        for period, operation in np.argwhere(~np.isnan(book.lots)).tolist():
            typed[period, planned.operation_names[operation]] = float(book.lots[period, operation])
        texts = [f"{lot:,.10g} of {name!r} in {planned.labels[period]}" for (period, name), lot in typed.items()]
        return cls(lots | typed, (f"The lots that were edited in {path} stand: {some_of(texts)}.",))

    def made(self, instance: Instance, done: int) -> dict[tuple[int, int], float]:
        """Returns the lots of the `done` periods, by period and by the number of the instance's operation."""
        names = instance.operation_names
        return {(period, names.index(name)): lot for (period, name), lot in self.lots.items() if period < done}

    def made_firm(self, future: Instance, done: int) -> Instance:
        """Returns `future`, which begins after the `done` periods, with the later lots as firm ones."""
        firm = {name: list(lots) for name, lots in (future.firm_lots or {}).items()}
        for (period, name), lot in self.lots.items():
            if 0 <= period - done < future.periods and name in future.operation_names:
                own = firm.setdefault(name, [None] * future.periods)
                own[period - done] = lot
        return replace(future, firm_lots={name: tuple(lots) for name, lots in firm.items()} or None)
