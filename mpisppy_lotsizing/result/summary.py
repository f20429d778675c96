"""A result as text."""

from collections.abc import Sequence

from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.result.targets import target_remarks, targets


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns: the first to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    )


def quantity_text(value: float) -> str:
    """One decimal, unless that would show a small quantity as none."""
    return f"{value:.2g}" if 0 < value < 0.1 else f"{value:,.1f}"


def summary(result: ResultRecord) -> str:
    plan, instance = result.plan, result.instance
    share = plan.carry_over_share
    calendar = [["item", *instance.labels, "make now"]]
    for item, name in enumerate(instance.item_names):
        marks = [
            ("O" if plan.plant.is_purchased[item] else "S")
            if set_up
            else ">"
            if carried > 1 - 1e-9
            else "?"
            if carried > 0
            else "."
            for set_up, carried in zip(plan.setups[:, item], share[:, item], strict=True)
        ]
        calendar.append([name, *marks, quantity_text(plan.quantity[0, item])])
    orders = "O order, " * bool(plan.plant.is_purchased.any())
    return "\n".join(
        [
            f"Setup plan for {instance.name} (S setup, {orders}> carried over, ? carried over on some paths),",
            "with the quantities to make in the first period:",
            text_table(calendar),
            "",
            text_table(_figures(result)),
            *remarks_on(result),
            f"Status: {result.status} after {result.seconds:.1f} s (method {result.method})",
        ]
    )


def _figures(result: ResultRecord) -> list[list[str]]:
    rows = [["Expected cost" + (" (estimate)" if result.estimate else ""), f"{result.expected_cost:,.2f}"]]
    rows += [[f"  {kind.replace('_', ' ')}", f"{cost:,.2f}"] for kind, cost in result.cost_by_kind.items()]
    if result.lower_bound is None:
        return [*rows, ["Lower bound", "none proved"]]
    return [*rows, ["Lower bound", f"{result.lower_bound:,.2f}"], ["Gap", f"{result.gap:.2%}"]]


def remarks_on(result: ResultRecord) -> list[str]:
    remarks = []
    details = result.details
    if estimate := result.estimate:
        interval = f"a {estimate.confidence:.0%} interval of {estimate.low:,.2f} to {estimate.high:,.2f}"
        if result.is_for_the_forecast:
            remarks.append(
                f"The cost is simulated on {estimate.paths:,} fresh draws from the forecast, with {interval}."
            )
        else:
            remarks.append(
                f"The tree is too large to list: the cost is simulated on {estimate.paths:,} paths, with {interval}."
            )
    if fresh := details.get("fresh_demand"):
        remarks.append(
            "These figures are for a tree drawn from the forecast. On fresh demand the plan costs "
            "{expected_cost:,.2f} ({confidence:.0%} interval {low:,.2f} to {high:,.2f}).".format(**fresh)
        )
    if result.lower_bound is not None and (holds_for := details.get("bound_holds_for")):
        remarks.append(f"The lower bound holds under the forecast's law, for {holds_for}.")
    remarks += target_remarks(targets(result.plan, result.estimate.paths if result.estimate else None))
    if details.get("has_implied_prices"):
        remarks.append(
            "Where the instance gives no backlog or lost-sale cost, the cost includes those that its targets imply."
        )
    if false_bound := details.get("false_bound"):
        remarks.append(false_bound["remark"])
    if (floor := details.get("pricing_bound")) is not None:
        remarks.append(f"With {details['pricing_bound_holds_for']}, no plan costs less than {floor:,.2f}.")
    if converged := details.get("converged_plan"):
        remarks.append(
            f"PH converged to a plan of cost {converged['expected_cost']:,.2f}; the plan above is the best it met."
        )
    if risk := details.get("risk"):
        bound = "none proved" if risk["lower_bound"] is None else f"{risk['lower_bound']:,.2f}"
        remarks.append(
            f"Risk-averse objective {risk['objective']:,.2f} (CVaR {risk['cvar']:,.2f}); its bound: {bound}."
        )
    return [*remarks, *result.instance.remarks]


def where_it_is(out: str | None) -> str:
    return f"The result is in {out}" if out else "Nothing was saved: --out DIR writes the result and its report."
