"""A preset's figures beside the paper's, as numbers and in the paper's layout."""

import math
from collections.abc import Iterable
from functools import cached_property

import pandas as pd

from mpisppy_lotsizing.study.averages import averages
from mpisppy_lotsizing.study.designs import Design
from mpisppy_lotsizing.study.paper import CREDIT, FIGURES
from mpisppy_lotsizing.study.presets import CONVERGED, Comparison, Preset
from mpisppy_lotsizing.study.records import Records, State
from mpisppy_lotsizing.study.trials import settings_text

DEMAND_TYPES = {"end": "End items only", "spares": "With component demand"}
INDEX = ["utilisation", "demand", "level"]
LEGEND = f"In brackets: the paper's figures ({CREDIT}). A dash: no figure."


class Table:
    """`here` and `paper` are frames of numbers by utilisation, demand type and level (λ, or outcomes a period)."""

    def __init__(self, preset: Preset, design: Design, records: Records) -> None:
        self.preset, self.design, self.records = preset, design, records
        self._levels = preset.levels_in(design)
        self._paper = {place: row for place, row in FIGURES[preset.number].items() if place[-1] in self._levels}
        self._cells: dict[tuple[int, str, float], list[Comparison]] = {place: [] for place in self._paper}
        for cell in preset.cells(design):
            for level in self._levels:
                self._cells[cell.utilisation, cell.demand, level].append(preset.comparison(design, cell, level))
        self._index = pd.MultiIndex.from_tuples(list(self._cells), names=INDEX)
        self._level_name = "λ" if preset.kind == "multiplier" else "Outcomes"

    @cached_property
    def here(self) -> pd.DataFrame:
        return self._figures(self._cells.values(), self._index)

    @cached_property
    def paper(self) -> pd.DataFrame:
        return pd.DataFrame(list(self._paper.values()), self._index, self.preset.columns, dtype=float)

    @cached_property
    def here_overall(self) -> pd.DataFrame:
        """By level, over all instances."""
        levels = pd.Index(self._levels, name="level")
        pooled = [[each for place, cell in self._cells.items() if place[-1] == at for each in cell] for at in levels]
        return self._figures(pooled, levels)

    @cached_property
    def paper_overall(self) -> pd.DataFrame:
        """Likewise. The groups are of one size, but a mean over converged runs counts by how many converged."""
        paper = self.paper
        weights = paper.notna().astype(float)
        if CONVERGED in paper:
            means = paper.columns.drop(CONVERGED)
            weights[means] = weights[means].mul(paper[CONVERGED], axis=0)
        return (paper * weights).groupby("level").sum() / weights.groupby("level").sum()

    def _figures(self, rows: Iterable[list[Comparison]], index: pd.Index) -> pd.DataFrame:
        is_unproved = not self.design.proves_optima
        figures = pd.DataFrame([averages(each, self.records, to_best_known=is_unproved) for each in rows], index)
        return figures[[*self.preset.columns, *self.preset.added, "Runs"]]

    def overall(self) -> pd.DataFrame:
        """As `layout`, with the groups taken together."""
        cells = _beside(self.here_overall, self.paper_overall)
        return cells.rename(index="{:g}".format).rename_axis(self._level_name)

    def layout(self) -> pd.DataFrame:
        """Text cells, with the paper's figures in brackets."""
        cells = _beside(self.here, self.paper)
        cells = cells.rename(index="{}%".format, level="utilisation").rename(index=DEMAND_TYPES, level="demand")
        if self.preset.kind == "partial":
            return cells.droplevel("level").rename_axis(["Util.", "Demand"])
        cells = cells.rename(index="{:g}".format, level="level")
        halves = pd.concat({name: cells.xs(name, level="demand") for name in DEMAND_TYPES.values()}, axis=1)
        return halves.rename_axis(["Util.", self._level_name])

    def caption(self) -> str:
        preset, design = self.preset, self.design
        comparisons = [each for cell in self._cells.values() for each in cell]
        keys = {trial.key for each in comparisons for trial in (each.trial, each.reference)}
        states = [self.records[key].state for key in keys if key in self.records]
        first = comparisons[0].trial
        facts = [f"{len(preset.cells(design))} instances", f"{first.case.periods} periods", f"TBO {design.tbo:g}"]
        if preset.kind == "partial":
            facts.append(f"{design.paths} sampled paths")
        if design.extra:
            facts.append(settings_text(design.extra))
        facts.append(f"limit {first.settings['time_limit']:g} s")
        facts.append(f"{len(states)} of {len(keys)} runs recorded")
        if failures := sum(state != State.DONE for state in states):
            facts.append(f"{failures} failed or timed out")
        optima = {each.reference.key for each in comparisons} & self.records.keys()
        if not design.proves_optima:
            facts.append("Δ against the best known plans")
        elif preset.kind == "multiplier" and (unproved := sum(self.records[key].status != "optimal" for key in optima)):
            facts.append(f"{unproved} left out of Δ for want of a proved optimum")
        return f"Table {preset.number}. {preset.title} ({', '.join(facts)})"

    def __str__(self) -> str:
        return f"{self.caption()}\n{self.layout().to_string()}\nAll instances:\n{self.overall().to_string()}"


def _beside(here: pd.DataFrame, paper: pd.DataFrame) -> pd.DataFrame:
    cells = as_text(here)
    cells[paper.columns] = cells[paper.columns] + " [" + as_text(paper) + "]"
    return cells


def as_text(figures: pd.DataFrame) -> pd.DataFrame:
    def text(column: str, value: float) -> str:
        digits = 2 if "Δ" in column or "Gap" in column else 1 if "(s)" in column or "cost" in column else 0
        return "-" if math.isnan(value) else f"{value:z.{digits}f}"

    return pd.DataFrame({name: [text(name, value) for value in figures[name]] for name in figures}, figures.index)
