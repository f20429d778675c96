"""What a result tells beside its plan, cost and bound. It is JSON data, in the user's units."""

from typing import Any, NotRequired, TypedDict


class PlanSummary(TypedDict):
    """A plan that the run met on its way, such as the one that PH converged to."""

    expected_cost: float
    setups: dict[str, list[int]]


class FreshDemand(TypedDict):
    """The cost of a plan that was made on a drawn tree, simulated on `paths` new draws, with its interval."""

    expected_cost: float
    low: float
    high: float
    paths: int
    confidence: float


class ChangedModels(TypedDict):
    """The figures of scenario models that a user's module has changed, and any rule that their plan `breaks`."""

    objective: float
    lower_bound: float | None
    breaks: NotRequired[str]


class RiskFigures(TypedDict):
    """The risk-averse objective, the conditional value at risk within it, and that objective's bound."""

    objective: float
    cvar: float
    lower_bound: float | None


class FalseBound(TypedDict):
    """A lower bound that proved false and was withdrawn, with a remark for the user."""

    bound: float
    remark: str


class Changes(TypedDict):
    """The setups against those of the plan that the run started from. Each listed is an operation and a period."""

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
    """The keys of a result's `details`: see docs/planning/results.md. A user's method may add keys of its own."""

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
    implied_prices: dict[str, list[str]]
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
