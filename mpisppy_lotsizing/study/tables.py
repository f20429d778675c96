"""A preset's figures beside the paper's, as numbers and in the paper's layout."""

import math
from collections.abc import Iterable
from functools import cached_property

import pandas as pd

from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.study.averages import averages
from mpisppy_lotsizing.study.designs import Design
from mpisppy_lotsizing.study.paper import CREDIT, FIGURES
from mpisppy_lotsizing.study.presets import CONVERGED, Experiment, Preset
from mpisppy_lotsizing.study.records import Records
from mpisppy_lotsizing.study.trials import Comparison, settings_text, trials_of

DEMAND_HEADINGS = {"end": "End items only", "spares": "With component demand"}
LEGEND = f"In brackets: the paper's figures ({CREDIT}). A dash: no figure."

# A row's utilisation, type of demand and level. The level is λ, or the outcomes a period.
RowKey = tuple[int, str, float]


class Table:
    """One of the paper's tables, filled from the records.

    `here` and `paper` hold its numbers, `layout` and `overall` set those side by side as text, and `str` gives all that
    the command prints.
    """

    def __init__(self, preset: Preset, design: Design, records: Records) -> None:
        self.preset = preset
        self.design = design
        self.records = records
        self._levels = preset.levels_in(design)
        self._level_heading = "λ" if preset.kind == Experiment.MULTIPLIER else "Outcomes"
        self._paper_rows = {key: row for key, row in FIGURES[preset.number].items() if key[-1] in self._levels}
        self._rows: dict[RowKey, list[Comparison]] = {key: [] for key in self._paper_rows}
        for cell in preset.cells(design):
            for level in self._levels:
                self._rows[cell.utilisation, cell.demand, level].append(preset.comparison(design, cell, level))
        self._index = pd.MultiIndex.from_tuples(list(self._rows), names=["utilisation", "demand", "level"])

    @cached_property
    def here(self) -> pd.DataFrame:
        """The records' figures, by utilisation, type of demand and level."""
        return self._figures(self._rows.values(), self._index)

    @cached_property
    def paper(self) -> pd.DataFrame:
        """The paper's figures, in the same rows."""
        return pd.DataFrame(list(self._paper_rows.values()), self._index, self.preset.columns, dtype=float)

    @cached_property
    def here_overall(self) -> pd.DataFrame:
        """The records' figures by level, over all instances."""
        pooled: dict[float, list[Comparison]] = {level: [] for level in self._levels}
        for (_, _, level), comparisons in self._rows.items():
            pooled[level] += comparisons
        return self._figures(pooled.values(), pd.Index(self._levels, name="level"))

    @cached_property
    def paper_overall(self) -> pd.DataFrame:
        """The paper's figures by level, over all instances.

        Its groups are of one size, but a mean over converged runs counts by how many of its group converged.
        """
        paper = self.paper
        weights = paper.notna().astype(float)
        if CONVERGED in paper:
            means = paper.columns.drop(CONVERGED)
            weights[means] = weights[means].mul(paper[CONVERGED], axis=0)
        return (paper * weights).groupby("level").sum() / weights.groupby("level").sum()

    def layout(self) -> pd.DataFrame:
        """Returns the table as text in the paper's layout, with the paper's figures in brackets."""
        cells = _beside(self.here, self.paper)
        cells = cells.rename(index="{}%".format, level="utilisation")
        cells = cells.rename(index=DEMAND_HEADINGS, level="demand")
        if self.preset.kind == Experiment.PARTIAL:
            return cells.droplevel("level").rename_axis(["Util.", "Demand"])
        cells = cells.rename(index="{:g}".format, level="level")
        halves = {heading: cells.xs(heading, level="demand") for heading in DEMAND_HEADINGS.values()}
        return pd.concat(halves, axis=1).rename_axis(["Util.", self._level_heading])

    def overall(self) -> pd.DataFrame:
        """Returns the table as `layout` does, but with the groups taken together."""
        cells = _beside(self.here_overall, self.paper_overall)
        return cells.rename(index="{:g}".format).rename_axis(self._level_heading)

    def caption(self) -> str:
        """Returns the table's number and title, with how it was measured and how much of it is recorded."""
        comparisons = [comparison for row in self._rows.values() for comparison in row]
        facts = self._design_facts(comparisons) + self._record_facts(comparisons)
        return f"Table {self.preset.number}. {self.preset.title} ({', '.join(facts)})"

    def __str__(self) -> str:
        return f"{self.caption()}\n{self.layout().to_string()}\nAll instances:\n{self.overall().to_string()}"

    def _figures(self, rows: Iterable[list[Comparison]], index: pd.Index) -> pd.DataFrame:
        to_best_known = not self.design.proves_optima
        figures = pd.DataFrame([averages(row, self.records, to_best_known=to_best_known) for row in rows], index)
        return figures[[*self.preset.columns, *self.preset.added, "Runs"]]

    def _design_facts(self, comparisons: list[Comparison]) -> list[str]:
        design = self.design
        trial = comparisons[0].trial
        facts = [f"{len(self.preset.cells(design))} instances", f"{trial.case.periods} periods", f"TBO {design.tbo:g}"]
        if self.preset.kind == Experiment.PARTIAL:
            facts.append(f"{design.paths} sampled paths")
        if design.extra:
            facts.append(settings_text(design.extra))
        facts.append(f"limit {trial.settings['time_limit']:g} s")
        return facts

    def _record_facts(self, comparisons: list[Comparison]) -> list[str]:
        trials = trials_of(comparisons)
        recorded = [self.records[trial.key] for trial in trials if trial.key in self.records]
        facts = [f"{len(recorded)} of {len(trials)} runs recorded"]
        failures = sum(not record.is_done for record in recorded)
        if failures:
            facts.append(f"{failures} failed or timed out")

        if not self.design.proves_optima:
            facts.append("Δ against the best known plans")
        elif self.preset.kind == Experiment.MULTIPLIER:
            references = {comparison.reference.key for comparison in comparisons}
            unproved = sum(record.status != Status.OPTIMAL for record in recorded if record.key in references)
            if unproved:
                facts.append(f"{unproved} left out of Δ for want of a proved optimum")
        return facts


def as_text(figures: pd.DataFrame) -> pd.DataFrame:
    """Returns the figures as text, with as many decimals as suit each column, and a dash for NaN."""
    columns = {heading: [_figure_text(heading, value) for value in figures[heading]] for heading in figures}
    return pd.DataFrame(columns, figures.index)


def _figure_text(heading: str, value: float) -> str:
    if math.isnan(value):
        return "-"
    if "Δ" in heading or "Gap" in heading:
        return f"{value:z.2f}"
    if "(s)" in heading or "cost" in heading:
        return f"{value:z.1f}"
    return f"{value:z.0f}"


def _beside(here: pd.DataFrame, paper: pd.DataFrame) -> pd.DataFrame:
    """Returns the figures as text, each followed by the paper's in brackets where the paper has that column."""
    cells = as_text(here)
    cells[paper.columns] = cells[paper.columns] + " [" + as_text(paper) + "]"
    return cells
