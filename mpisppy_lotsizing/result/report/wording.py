"""Words and numbers as the page, the workbook and the figures show them."""

import math

from mpisppy_lotsizing.result.limits import quantity_noise
from mpisppy_lotsizing.result.record import ResultRecord, Status
from mpisppy_lotsizing.result.summary import remarks_on, shortened as shortened

STATUS_MEANING = {
    Status.OPTIMAL: "Proved to be the best plan for this tree.",
    Status.GAP_REACHED: "The gap asked for was reached.",
    Status.CONVERGED: "The demand paths agreed on the setups.",
    Status.STALLED: "The search stopped making progress.",
    Status.ITERATION_LIMIT: "The best plan found within the iteration limit.",
    Status.TIME_LIMIT: "The best plan found within the time limit.",
    Status.WORK_LIMIT: "The best plan found within the limit on work.",
    Status.INTERRUPTED: "The best plan found before the run was stopped.",
    Status.EVALUATED: "The setups were given, not searched for.",
}


RULE = (
    "An item's position is its stock, plus what is under way or on order, less its backlog. A component adds its "
    "weight times the units that are built into the positions of other items. The lot brings the position up to the "
    "level, but is at most the limit. Of the two pairs, the one that gives the larger lot counts, and the urgent lots "
    "are served first where time or components are short. Lots are then rounded to their minimum and batch size. "
    "Levels and limits count what arrives, after any yield. An item's machines take turns to fill the same position."
)
GRID = (
    "All amounts are means over the plan's demand paths, so the forecast may differ a little from yours. Projected "
    "stock less backlog is that of the period before, plus receipts, lots arriving and lost sales, less the rows above "
    "them and what is thrown away. Planned lots stand where they are started. An item runs short if a customer has to "
    "wait, or goes without. It holds up a product if it limits a parent's lot, and that parent then runs short."
)
RESCHEDULING = "With the plan's setups, all these moves can be made together, and their savings add up."
EDITING = (
    "Change a quantity in this workbook, and give it to lotsizing evaluate as the plan, to see what that costs. A 0 "
    "drops a lot, and a number in an empty cell of the schedule adds one."
)
RANGE = "The first period's lots are final. Later ones are means, each with the range that holds it 9 times in 10."


def unexamined(count: int) -> list[str]:
    return [f"Open orders that this plan was too large to examine: {count:,}, the least valuable."] * bool(count)


def lot_range(low: float, high: float) -> str:
    """Empty if the lot hardly varies."""
    return f"{amount(low, 10)}–{amount(high, 10)}" if high - low > 0.01 * high else ""


def remarks(result: ResultRecord) -> list[str]:
    """What the reader must know to take the headline figures the right way."""
    plan, tree = result.plan, result.plan.tree
    found = list(remarks_on(result))
    taken_back = plan.backlog[1:] - plan.backlog[tree.parent[1:]] - tree.demand[1:]
    if recalled := float(tree.probability[1:] @ (taken_back * (taken_back > quantity_noise(plan))).sum(axis=1)):
        found.append(
            f"Under the cumulative backlog rule, the plan takes back an expected {amount(recalled)} units that it "
            "had delivered. The fill rate still counts their first delivery."
        )
    return found


def amount(value: float, whole_from: float = 100) -> str:
    """Whole units from `whole_from` up, and below that no more decimals than it takes to tell the value from 0."""
    if abs(value) >= whole_from:
        return f"{value:,.0f}"
    if value == 0:
        return "0"
    decimals = max(1, 1 - math.floor(math.log10(abs(value))))
    return f"{value:.{decimals}f}".rstrip("0").rstrip(".")


def percent(share: float | None, decimals: int = 1) -> str:
    """Never rounded to 0% or 100%, which would read as "never" and "always"."""
    if share is None or math.isnan(share):
        return "–"
    step = 10 ** -(decimals + 2)
    if 1e-9 < share < step:
        return f"<{step:.{decimals}%}"
    if 1 - step < share < 1 - 1e-9:
        return f">{1 - step:.{decimals}%}"
    return f"{share:.{decimals}%}"


def labelled_periods(labels: list[str], room: int, length: int = 12) -> dict[int, str]:
    """Evenly spaced periods whose labels fit side by side in `room` characters."""
    texts = [shortened(label, length) for label in labels]
    step = math.ceil(len(texts) * (max(map(len, texts)) + 2) / room)
    return {period: texts[period] for period in range(0, len(texts), step)}
