"""Words and numbers as the page, the workbook and the figures show them."""

import math

from mpisppy_lotsizing.result.limits import quantity_noise
from mpisppy_lotsizing.result.record import ResultRecord, Status
from mpisppy_lotsizing.result.summary import remarks_on

STATUS_MEANING = {
    Status.OPTIMAL: "Proved to be the best plan for this tree.",
    Status.GAP_REACHED: "The gap asked for was reached.",
    Status.CONVERGED: "The demand paths agreed on the setups.",
    Status.STALLED: "The search stopped making progress.",
    Status.ITERATION_LIMIT: "The best plan found within the iteration limit.",
    Status.TIME_LIMIT: "The best plan found within the time limit.",
    Status.INTERRUPTED: "The best plan found before the run was stopped.",
    Status.EVALUATED: "The setups were given, not searched for.",
}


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


def amount(value: float) -> str:
    """Whole units from 100 up, and below that no more decimals than it takes to tell the value from 0."""
    if abs(value) >= 100:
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


def shortened(name: str, length: int) -> str:
    """Cut in the middle, as long names often differ only at their end."""
    tail = (length - 1) // 2
    return name if len(name) <= length else f"{name[: length - 1 - tail]}…{name[-tail:]}"


def labelled_periods(labels: list[str], room: int, length: int = 12) -> dict[int, str]:
    """Evenly spaced periods whose labels fit side by side in `room` characters."""
    texts = [shortened(label, length) for label in labels]
    step = math.ceil(len(texts) * (max(map(len, texts)) + 2) / room)
    return {period: texts[period] for period in range(0, len(texts), step)}
