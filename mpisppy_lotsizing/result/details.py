"""What a result tells beside its plan, cost and bound. It is JSON data, in the user's units."""

from typing import Any, NotRequired, TypedDict


class PlanSummary(TypedDict):
    expected_cost: float
    setups: dict[str, list[int]]


class FreshDemand(TypedDict):
    expected_cost: float
    low: float
    high: float
    paths: int
    confidence: float


class ChangedModels(TypedDict):
    objective: float
    lower_bound: float | None
    breaks: NotRequired[str]


class RiskFigures(TypedDict):
    objective: float
    cvar: float
    lower_bound: float | None


class FalseBound(TypedDict):
    bound: float
    remark: str


class Changes(TypedDict):
    """Setups, against those of the plan that the run started from. Each listed one is an operation and a period."""

    before: int
    kept: int
    dropped: list[list[str]]
    added: list[list[str]]


class Edits(TypedDict):
    """The changes that were `made` in a workbook, and those that they `forced`. The interval is of the rise in cost.

    `planned_again` are the later setups that make up for a lot that was dropped or cut.
    """

    made: list[str]
    forced: list[str]
    planned_again: NotRequired[list[str]]
    cost_before: NotRequired[float]
    interval: NotRequired[list[float]]


class Details(TypedDict, total=False):
    """docs/results.md says what each key means. A method of the user's may add keys of its own."""

    ranks: int
    work: float
    unread_options: list[str]
    search_had_hardly_begun: bool
    resumed_from_cost: float | None
    changes_from_start: Changes
    edits: Edits
    # The cost.
    planned_for: str
    fresh_demand: FreshDemand
    has_implied_prices: bool
    has_rough_prices: bool
    risk: RiskFigures
    changed_models: ChangedModels
    # The bounds.
    bound_holds_for: str
    bound_is_weak: bool
    lots_without_proved_limit: list[str]
    # Only in results that earlier releases stored.
    bound_is_for_lots_up_to: dict[str, float]
    tree_is_independent: bool
    false_bound: FalseBound
    pricing_bound: float | None
    pricing_bound_holds_for: str
    # PH.
    hedging: dict[str, Any]
    iterations: int
    hedging_seconds: float
    cycles_broken: int
    majority_setups: list[str]
    converged_plan: PlanSummary
    pruned_plan: PlanSummary
    pruning_seconds: float
    pruning_was_cut_short: bool
    skipped_extensions: list[str]
