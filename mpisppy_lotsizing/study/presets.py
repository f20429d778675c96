"""Which runs lie behind each of the paper's seven result tables."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.design import ITEMS_A_COPY, Cell
from mpisppy_lotsizing.solving.task import MAX_LOTS
from mpisppy_lotsizing.study.designs import MULTIPLIERS, ROTATION, Design
from mpisppy_lotsizing.study.trials import Comparison, Settings, Trial, trials_of

# These are the paper's variants, as changes to `paper-ph`.
UNADJUSTED = {"global_adjustment": False, "local_adjustment": False, "cycle_breaking": False}
VOTING = {"consensus": "majority"}
IMPLICIT = {"method": "implicit"}
# To set one of these for a whole study would make the tables' titles untrue.
VARIED_OPTIONS = (*IMPLICIT, *UNADJUSTED, *VOTING, "rho_multiplier", "paths", "branches")


class Experiment(StrEnum):
    """The paper's three kinds of table."""

    # The implicit model on full trees, by the outcomes a period.
    IMPLICIT = "implicit"
    # PH against the optimum, by λ.
    MULTIPLIER = "multiplier"
    # PH against the implicit model on the same sample of paths, by the outcomes a period.
    PARTIAL = "partial"


@dataclass(frozen=True)
class Preset:
    """One of the paper's tables.

    Attributes:
        number: Its place among the paper's result tables, from 1.
        title: Its heading here.
        kind: The experiment that it reports.
        levels: The values of what that experiment varies.
        columns: The figures that the paper gives, by their names in `averages`.
        added: The figures that are shown beside those.
        settings: How its PH differs from `paper-ph`.
    """

    number: int
    title: str
    kind: Experiment
    levels: tuple[float, ...]
    columns: tuple[str, ...]
    added: tuple[str, ...] = ()
    settings: Settings = field(default_factory=dict, hash=False)

    def cells(self, design: Design) -> list[Cell]:
        """Returns the table's instances in this design. There are none if the design leaves the table out."""
        if self.kind == Experiment.MULTIPLIER:
            return design.cells(design.instances)
        return design.cells(design.large_instances)

    def levels_in(self, design: Design) -> tuple[float, ...]:
        """Returns those of the table's levels that the design runs."""
        if self.kind == Experiment.MULTIPLIER:
            return design.multipliers
        return self.levels

    def comparison(self, design: Design, cell: Cell, level: float) -> Comparison:
        """Returns the table's run for one instance at one level, with the run that it is measured against."""
        if self.kind == Experiment.IMPLICIT:
            return _implicit_run(design, cell, int(level))
        if self.kind == Experiment.MULTIPLIER:
            return self._run_at_multiplier(design, cell, level)
        return self._run_on_sample(design, cell, int(level))

    def _run_at_multiplier(self, design: Design, cell: Cell, multiplier: float) -> Comparison:
        case = design.case(cell.name, design.periods)
        trial = design.trial(case, design.seconds, self.settings | {"rho_multiplier": multiplier})
        if design.proves_optima:
            return Comparison(trial, design.trial(case, design.seconds, IMPLICIT))
        return Comparison(trial, design.auto_trial(case, {}))

    def _run_on_sample(self, design: Design, cell: Cell, outcomes: int) -> Comparison:
        case = design.case(cell.name, design.partial_periods, outcomes)
        sample: Settings = {"paths": design.paths}
        return Comparison(
            trial=design.trial(case, design.partial_seconds, self.settings | sample),
            reference=design.trial(case, design.partial_seconds, IMPLICIT | sample),
        )


def _implicit_run(design: Design, cell: Cell, outcomes: int) -> Comparison:
    """Returns a run of the implicit model, which is its own reference."""
    case = design.case(cell.name, design.periods, outcomes)
    deciding_nodes = sum(outcomes**period for period in range(design.periods))
    # The table is there to show where the model gives out, so it is tried past its size limit.
    is_within_limit = ITEMS_A_COPY * deciding_nodes <= MAX_LOTS["implicit"]
    trial = design.trial(case, design.implicit_seconds, IMPLICIT | {"size_limit": is_within_limit})
    return Comparison(trial, trial)


CONVERGED = "Converged (%)"
_IMPLICIT_COLUMNS = ("Time (s)", "Gap (%)", "Limit (%)", "Failed (%)")
_PH_COLUMNS = ("Time (s)", "Δ (%)")
_PH_ADDED = ("Pruned Δ (%)", "Best Δ (%)", "Iterations")
_PARTIAL_COLUMNS = ("PH time (s)", "PH cost", "Model time (s)", "Model cost", "Δ* (%)")
_PARTIAL_ADDED = ("Best Δ* (%)", CONVERGED, "Model limit (%)")

_TABLES = (
    Preset(1, "The full implicit model", Experiment.IMPLICIT, (2, 3, 4, 5), _IMPLICIT_COLUMNS),
    Preset(
        2,
        "PH without adjustments",
        Experiment.MULTIPLIER,
        MULTIPLIERS,
        columns=(CONVERGED, *_PH_COLUMNS),
        added=_PH_ADDED,
        settings=UNADJUSTED,
    ),
    Preset(3, "PH with adjustments", Experiment.MULTIPLIER, MULTIPLIERS, _PH_COLUMNS, (*_PH_ADDED, CONVERGED)),
    Preset(
        4,
        "PH with adjustments and majority voting",
        Experiment.MULTIPLIER,
        MULTIPLIERS,
        columns=_PH_COLUMNS,
        added=(*_PH_ADDED, CONVERGED),
        settings=VOTING,
    ),
    Preset(5, "Partial trees of 3 outcomes, averaging", Experiment.PARTIAL, (3,), _PARTIAL_COLUMNS, _PARTIAL_ADDED),
    Preset(
        6, "Partial trees of 3 outcomes, voting", Experiment.PARTIAL, (3,), _PARTIAL_COLUMNS, _PARTIAL_ADDED, VOTING
    ),
    Preset(7, "Partial trees of 4 outcomes, averaging", Experiment.PARTIAL, (4,), _PARTIAL_COLUMNS, _PARTIAL_ADDED),
)
PRESETS = {preset.number: preset for preset in _TABLES}


def preset_trials(presets: Iterable[Preset], design: Design) -> list[Trial]:
    """Returns the runs behind these tables, instance by instance, so that a study that is cut short is balanced."""
    for name in design.extra:
        if name in VARIED_OPTIONS:
            raise InputError(f"--set: the paper's tables choose {name} themselves; vary it with --grid")
    with_cells = [(preset, preset.cells(design)) for preset in presets]
    comparisons = []
    for cell in ROTATION:
        for preset, cells in with_cells:
            if cell in cells:
                comparisons += [preset.comparison(design, cell, level) for level in preset.levels_in(design)]
    return trials_of(comparisons)
