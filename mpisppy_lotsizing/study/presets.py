"""Which runs lie behind each of the paper's seven result tables."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.design import ITEMS_A_COPY, Cell
from mpisppy_lotsizing.solving.task import MAX_LOTS
from mpisppy_lotsizing.study.designs import MULTIPLIERS, ROTATION, Design
from mpisppy_lotsizing.study.trials import Settings, Trial, distinct

UNADJUSTED = {"global_adjustment": False, "local_adjustment": False, "cycle_breaking": False}
VOTING = {"consensus": "majority"}
IMPLICIT = {"method": "implicit"}
# To set one of these for a whole study would make the tables' titles untrue.
VARIED_OPTIONS = (*IMPLICIT, *UNADJUSTED, *VOTING, "rho_multiplier", "paths", "branches")


@dataclass(frozen=True)
class Comparison:
    """A run, and the run that it is measured against."""

    trial: Trial
    reference: Trial


@dataclass(frozen=True)
class Preset:
    """`kind` is implicit, multiplier or partial. `levels` are values of λ for multiplier, else outcomes a period.

    `columns` names the paper's figures, and `added` those that it does not give.
    """

    number: int
    title: str
    kind: str
    levels: tuple[float, ...]
    columns: tuple[str, ...]
    added: tuple[str, ...] = ()
    settings: Settings = field(default_factory=dict, hash=False)

    def cells(self, design: Design) -> list[Cell]:
        return design.cells(design.instances if self.kind == "multiplier" else design.large_instances)

    def levels_in(self, design: Design) -> tuple[float, ...]:
        return design.multipliers if self.kind == "multiplier" else self.levels

    def comparison(self, design: Design, cell: Cell, level: float) -> Comparison:
        if self.kind == "implicit":
            case = design.case(cell.name, design.periods, int(level))
            # The table is there to show where the model gives out, so it is tried past its size limit.
            lots = ITEMS_A_COPY * sum(case.outcomes**period for period in range(case.periods))
            trial = design.trial(case, design.implicit_seconds, IMPLICIT | {"size_limit": lots <= MAX_LOTS["implicit"]})
            return Comparison(trial, trial)
        if self.kind == "multiplier":
            case, seconds = design.case(cell.name, design.periods, 2), design.seconds
            varied: Settings = {"rho_multiplier": level}
            if not design.proves_optima:
                return Comparison(design.trial(case, seconds, self.settings | varied), design.auto_trial(case, {}))
        else:
            case, seconds = design.case(cell.name, design.partial_periods, int(level)), design.partial_seconds
            varied = {"paths": design.paths}
        return Comparison(*(design.trial(case, seconds, own | varied) for own in (self.settings, IMPLICIT)))


_FULL = ("Time (s)", "Gap (%)", "Limit (%)", "Failed (%)")
_PH, CONVERGED, _OURS = ("Time (s)", "Δ (%)"), "Converged (%)", ("Pruned Δ (%)", "Best Δ (%)", "Iterations")
_PARTIAL = ("PH time (s)", "PH cost", "Model time (s)", "Model cost", "Δ* (%)")
_ADDED, _PARTIAL_ADDED = (*_OURS, CONVERGED), ("Best Δ* (%)", CONVERGED, "Model limit (%)")
PRESETS = {
    preset.number: preset
    for preset in (
        Preset(1, "The full implicit model", "implicit", (2, 3, 4, 5), _FULL),
        Preset(2, "PH without adjustments", "multiplier", MULTIPLIERS, (CONVERGED, *_PH), _OURS, UNADJUSTED),
        Preset(3, "PH with adjustments", "multiplier", MULTIPLIERS, _PH, _ADDED),
        Preset(4, "PH with adjustments and majority voting", "multiplier", MULTIPLIERS, _PH, _ADDED, VOTING),
        Preset(5, "Partial trees of 3 outcomes, averaging", "partial", (3,), _PARTIAL, _PARTIAL_ADDED),
        Preset(6, "Partial trees of 3 outcomes, voting", "partial", (3,), _PARTIAL, _PARTIAL_ADDED, VOTING),
        Preset(7, "Partial trees of 4 outcomes, averaging", "partial", (4,), _PARTIAL, _PARTIAL_ADDED),
    )
}


def preset_trials(presets: Iterable[Preset], design: Design) -> list[Trial]:
    """Instance by instance, so that a study cut short is balanced."""
    if varied := [name for name in design.extra if name in VARIED_OPTIONS]:
        raise InputError(f"--set: the paper's tables choose {varied[0]} themselves; vary it with --grid")
    chosen = [(preset, preset.cells(design)) for preset in presets]
    return distinct_trials(
        preset.comparison(design, cell, level)
        for cell in ROTATION
        for preset, cells in chosen
        if cell in cells
        for level in preset.levels_in(design)
    )


def distinct_trials(comparisons: Iterable[Comparison]) -> list[Trial]:
    return distinct(trial for each in comparisons for trial in (each.reference, each.trial))
