"""Words and numbers as the page, the workbook and the figures show them."""

import math

from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.result.customer_orders import SAFE_CHANCE
from mpisppy_lotsizing.result.limits import quantity_noise
from mpisppy_lotsizing.result.record import ResultRecord, Status
from mpisppy_lotsizing.result.summary import remarks_on_the_plan, shortened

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

# The explanations that the page and the workbook have in common.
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
IMPLIED_SAVINGS = "A saving counts shortages at the prices that the targets imply, so not all of it is money."
ORDERS = (
    "An order is on time if all of it is served by the end of the period in which it is due. It is served after older "
    "backlog and the orders that are listed before it, and before the rest of that period's demand."
)
EDITING = (
    "Change a quantity in this workbook, and give it to lotsizing evaluate as the plan, to see what that costs. A 0 "
    "drops a lot, and a number in an empty cell of the schedule adds one."
)
RANGE = "The first period's lots are final. Later ones are means, each with the range that holds it 9 times in 10."

# Amounts are shown in whole units from this size, or from the second where there is little room.
WHOLE_FROM = 100
BRIEF_WHOLE_FROM = 10
# A lot's range is not shown if it is narrower than this share of its upper end.
LEAST_RANGE = 0.01
# On an axis a period's label has at most so many characters, and so many lie between two.
LONGEST_LABEL = 12
_LABEL_GAP = 2
# A share that is nearer to 0 or 1 is that.
_SHARE_NOISE = 1e-9


def unexamined(count: int) -> list[str]:
    """Returns the note on `count` open orders that rescheduling had no time for, if there are any."""
    if not count:
        return []
    return [f"Open orders that this plan was too large to examine: {count:,}, the least valuable."]


def rescheduling(result: ResultRecord) -> str:
    """Returns how to read the savings of the open orders that should move."""
    if result.cost_split.implied:
        return f"{RESCHEDULING} {IMPLIED_SAVINGS}"
    return RESCHEDULING


def chance_on_time(chance: float) -> str:
    """Returns an order's chance in whole percent, or with decimals where it would pass for a safe one."""
    if chance < SAFE_CHANCE and percent(chance, 0) == percent(SAFE_CHANCE, 0):
        return percent(math.floor(chance * 1000) / 1000)
    return percent(chance, 0)


def lot_range(low: float, high: float) -> str:
    """Returns a range such as 12–30, or nothing if the lot hardly varies."""
    if high - low > LEAST_RANGE * high:
        return f"{brief_amount(low)}–{brief_amount(high)}"
    return ""


def remarks(result: ResultRecord) -> list[str]:
    """Returns what the reader must know to take the headline figures the right way."""
    found = remarks_on_the_plan(result)
    recalled = _recalled_units(result.plan)
    if recalled:
        found.append(
            f"Under the cumulative backlog rule, the plan takes back an expected {amount(recalled)} units that it "
            "had delivered. The fill rate still counts their first delivery."
        )
    return found


def _recalled_units(plan: Plan) -> float:
    """Returns the expected units by which backlogs grow beyond their period's demand."""
    tree = plan.tree
    recalled = plan.backlog[1:] - plan.backlog[tree.parent[1:]] - tree.demand[1:]
    recalled *= recalled > quantity_noise(plan)
    return float(tree.probability[1:] @ recalled.sum(axis=1))


def amount(value: float, whole_from: float = WHOLE_FROM) -> str:
    """Returns whole units from `whole_from` up, and below that one decimal or two significant digits."""
    if abs(value) >= whole_from:
        return f"{value:,.0f}"
    if value == 0:
        return "0"
    decimals = max(1, 1 - math.floor(math.log10(abs(value))))
    return f"{value:.{decimals}f}".rstrip("0").rstrip(".")


def brief_amount(value: float) -> str:
    """Returns an amount for a narrow cell or a sentence, which is in whole units sooner."""
    return amount(value, BRIEF_WHOLE_FROM)


def percent(share: float | None, decimals: int = 1) -> str:
    """Returns a share as a percentage. It is never rounded to 0% or 100%, which would read as "never" and "always"."""
    if share is None or math.isnan(share):
        return "–"
    step = 10 ** -(decimals + 2)
    if _SHARE_NOISE < share < step:
        return f"<{step:.{decimals}%}"
    if 1 - step < share < 1 - _SHARE_NOISE:
        return f">{1 - step:.{decimals}%}"
    return f"{share:.{decimals}%}"


def labelled_periods(labels: list[str], room: int) -> dict[int, str]:
    """Returns the labels of evenly spaced periods, by their number, that fit side by side in `room` characters."""
    texts = [shortened(label, LONGEST_LABEL) for label in labels]
    width_of_all = len(texts) * (max(map(len, texts)) + _LABEL_GAP)
    step = math.ceil(width_of_all / room)
    return {period: texts[period] for period in range(0, len(texts), step)}
