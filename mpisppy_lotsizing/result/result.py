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
    """A plan with its lower bound and an account of its run, and the ways to show and to write them."""

    @classmethod
    def of(cls, record: ResultRecord) -> Result:
        """Returns a result with the record's fields."""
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
        """Returns the text that the command line prints about the result."""
        return summary(self)

    def write(self, folder: str | PathLike[str], report: bool = True) -> None:
        """Writes the result folder, with plan.xlsx and report.html unless `report` is false."""
        from mpisppy_lotsizing.result.folder.result_folder import write_result

        write_result(self, folder, report)


def read_result(path: str | PathLike[str]) -> Result:
    """Reads a result that was written to a folder.

    Args:
        path: Its folder, or the result.json in it.
    """
    from mpisppy_lotsizing.result.folder.result_folder import read_record

    return Result.of(read_record(path))


def result_given_as(plan: object) -> Result | None:
    """Returns the result that a PLAN argument is or names, or None if it holds no more than setups."""
    from mpisppy_lotsizing.result.folder.result_folder import is_whole_result

    if isinstance(plan, Result):
        return plan
    if isinstance(plan, str | PathLike) and is_whole_result(plan):
        return read_result(plan)
    return None
