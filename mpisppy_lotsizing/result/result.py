"""The result as a user gets it."""

from __future__ import annotations

from dataclasses import fields
from os import PathLike
from typing import TYPE_CHECKING

from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.result.summary import summary

# These load pandas, jinja2 and matplotlib, so each is imported on first use.
if TYPE_CHECKING:
    import pandas as pd

    from mpisppy_lotsizing.result.report.figures import Figures
    from mpisppy_lotsizing.result.report.frames import Frames


class Result(ResultRecord):
    """A plan with its bound and its story, and the ways to show and to write them."""

    @classmethod
    def of(cls, record: ResultRecord) -> Result:
        return cls(**{field.name: getattr(record, field.name) for field in fields(record)})

    @property
    def decisions(self) -> pd.DataFrame:
        """The rows of decisions.csv."""
        from mpisppy_lotsizing.result.decisions import decisions_frame

        return decisions_frame(self.plan)

    @property
    def frames(self) -> Frames:
        """The report's tables, such as `frames.fill_rates`."""
        from mpisppy_lotsizing.result.report.frames import Frames

        return Frames(self)

    @property
    def figures(self) -> Figures:
        """The report's figures, such as `figures.stock()`."""
        from mpisppy_lotsizing.result.report.figures import Figures

        return Figures(self.frames)

    def _repr_html_(self) -> str:
        from mpisppy_lotsizing.result.report.page import notebook_view

        return notebook_view(self)

    def __repr__(self) -> str:
        return f"<Result of {self.instance.name!r}: expected cost {self.expected_cost:,.2f}, {self.status}>"

    def summary(self) -> str:
        return summary(self)

    def write(self, folder: str | PathLike[str], report: bool = True) -> None:
        """Write the result folder, with plan.xlsx and report.html unless `report` is false."""
        from mpisppy_lotsizing.result.folder.result_folder import write_result

        write_result(self, folder, report)


def read_result(path: str | PathLike[str]) -> Result:
    """A result as it was written.

    Args:
        path: Its folder, or the result.json in it.
    """
    from mpisppy_lotsizing.result.folder.result_folder import read_record

    return Result.of(read_record(path))


def result_given_as(plan: object) -> Result | None:
    """The result that a PLAN is or names, if it is more than setups."""
    from mpisppy_lotsizing.result.folder.result_folder import is_whole_result

    if isinstance(plan, str | PathLike):
        return read_result(plan) if is_whole_result(plan) else None
    return plan if isinstance(plan, Result) else None
