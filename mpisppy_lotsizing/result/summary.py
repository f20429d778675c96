"""A result as text."""

import math
import re
import textwrap
from collections.abc import Sequence

import numpy as np

from mpisppy_lotsizing.model.instance.reader import listed
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.result.details import ChangedModels, Changes, Details, Edits, PlanSummary
from mpisppy_lotsizing.result.limits import quantity_noise
from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.result.targets import target_remarks, targets

# Of a terminal, in characters.
WIDTH, LONGEST_NAME, GROUP = 100, 40, 10
MOST_CHANGES, MOST_WRITE_OFFS = 12, 5


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns: the first to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    )


def quantity_text(value: float) -> str:
    """One decimal, unless that would show a small quantity as none."""
    return f"{value:.2g}" if 0 < value < 0.1 else f"{value:,.1f}"


def wrapped(line: str) -> str:
    """Broken between words, but never within a quoted name."""
    whole = re.sub(r"(?<!\w)'[^']*'", lambda name: name[0].replace(" ", "\0"), line)
    lines = textwrap.wrap(whole, WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
    return "\n".join(lines).replace("\0", " ")


def summary(result: ResultRecord) -> str:
    orders = "O order, " * bool(result.plan.plant.is_purchased.any())
    legend = f"S setup, {orders}> carried over, ? carried over on some paths"
    return "\n".join(
        [
            wrapped(f"Setup plan for {result.instance.name} ({legend}),"),
            "with the quantities to make in the first period:",
            *_calendar(result),
            "",
            text_table(_figures(result)),
            *map(wrapped, [*remarks_on(result), *result.input_notes.lines]),
            f"Status: {result.status} after {result.seconds:.1f} s (method {result.method})",
        ]
    )


def _calendar(result: ResultRecord) -> list[str]:
    """A column a period if they fit. Else a character a period, in groups that are headed by their first."""
    plan, labels, share = result.plan, result.instance.labels, result.plan.carry_over_share
    carried = np.where(share > 1 - 1e-9, ">", np.where(share > 0, "?", "."))
    marks = np.where(plan.setups, np.where(plan.plant.is_purchased, "O", "S"), carried).T.tolist()
    names = ["item", *(shortened(operation.label, LONGEST_NAME) for operation in result.instance.operations)]
    now = ["make now", *map(quantity_text, plan.quantity[0])]
    table = text_table([[name, *row, lot] for name, row, lot in zip(names, [labels, *marks], now, strict=True)])
    if len(table.partition("\n")[0]) <= WIDTH:
        return [table]
    starts = range(0, len(labels), GROUP)
    rows = [[shortened(labels[start], GROUP).ljust(GROUP) for start in starts]]
    rows += [["".join(row[start : start + GROUP]).ljust(GROUP) for start in starts] for row in marks]
    groups = max((WIDTH - max(map(len, names)) - max(map(len, now)) - 2) // (GROUP + 2), 1)
    return [
        text_table(
            [
                [name, *row[first : first + groups], *[lot] * (first == 0)]
                for name, row, lot in zip(names, rows, now, strict=True)
            ]
        )
        for first in range(0, len(starts), groups)
    ]


def shortened(name: str, length: int) -> str:
    """Cut in the middle, as long names often differ only at their end."""
    tail = (length - 1) // 2
    return name if len(name) <= length else f"{name[: length - 1 - tail]}…{name[-tail:]}"


def _figures(result: ResultRecord) -> list[list[str]]:
    currency = f", {result.instance.currency}" * bool(result.instance.currency)
    rows = [["Expected cost" + (" (estimate)" if result.estimate else "") + currency, f"{result.expected_cost:,.2f}"]]
    rows += [[f"  {kind.replace('_', ' ')}", f"{cost:,.2f}"] for kind, cost in result.cost_by_kind.items()]
    if result.lower_bound is None:
        return [*rows, ["Lower bound", "none proved"]]
    return [*rows, ["Lower bound", f"{result.lower_bound:,.2f}"], ["Gap", f"{result.gap:.2%}"]]


def remarks_on(result: ResultRecord) -> list[str]:
    remarks = []
    details = result.details
    if details.get("search_had_hardly_begun"):
        remarks.append(
            "Warning: the search had hardly begun, so a much cheaper plan may exist. "
            "Allow more time, or go on from this plan with --resume."
        )
    if edits := details.get("edits"):
        remarks += _on_edits(edits, result.expected_cost)
    if estimate := result.estimate:
        interval = f"a {estimate.confidence:.0%} interval of {estimate.low:,.2f} to {estimate.high:,.2f}"
        if result.is_for_the_forecast:
            paths = "samples kept for testing" if result.instance.demand.samples else "fresh draws from the forecast"
            remarks.append(f"The cost is simulated on {estimate.paths:,} {paths}, with {interval}.")
        else:
            remarks.append(
                f"The tree is too large to list: the cost is simulated on {estimate.paths:,} paths, with {interval}."
            )
    if fresh := details.get("fresh_demand"):
        remarks.append(
            "These figures are for a tree drawn from the forecast. On fresh demand the plan costs "
            "{expected_cost:,.2f} ({confidence:.0%} interval {low:,.2f} to {high:,.2f}).".format(**fresh)
        )
    if details.get("tree_is_independent"):
        remarks.append("That tree has independent periods, and the demand has not, so no bound is given.")
    if result.lower_bound is not None and result.instance.frozen_periods:
        remarks.append("The lower bound is for plans that keep the frozen setups.")
    if result.lower_bound is not None and result.instance.firm_lots:
        remarks.append("The lower bound is for plans that keep the firm lots.")
    if result.lower_bound is not None and (holds_for := details.get("bound_holds_for")):
        remarks.append(f"The lower bound holds under the forecast's distribution, for {holds_for}.")
    if details.get("bound_is_weak"):
        remarks.append("The strong bound was not ready in time, so the gap says little about the plan.")
    if unproved := details.get("lots_without_proved_limit"):
        remarks.append(
            f"Only a weak bound can be proved, so the gap says little about the plan. A lot of {listed(unproved)} "
            "can be cheaper than keeping its components, and nothing limits its size. A max_lot would."
        )
    if limits := details.get("bound_is_for_lots_up_to"):
        remarks.append(
            f"The lower bound is for plans with no lot of {listed(list(limits))} beyond all that it could serve or "
            f"use up ({min(limits.values()):,.0f} or more). Such an item is cheaper to hold than its components."
        )
    remarks += _on_write_offs(result.plan)
    remarks += target_remarks(targets(result.plan, result.estimate.paths if result.estimate else None))
    if changes := details.get("changes_from_start"):
        remarks += _changes(changes)
    if details.get("has_implied_prices"):
        remarks.append("Where the instance gives no costs of shortage, the cost includes those that its targets imply.")
    if details.get("has_rough_prices"):
        remarks.append("The search for those costs was cut short by the limit, so they are rough.")
    if skipped := details.get("skipped_extensions"):
        remarks.append(
            f"Warning: PH finished no iteration, so this plan may lack what your extensions do: {', '.join(skipped)}. "
            "Allow more time, or put your rules in the scenario creator."
        )
    if changed := details.get("changed_models"):
        remarks += _on_changed_models(changed, result)
    if false_bound := details.get("false_bound"):
        remarks.append(false_bound["remark"])
    if (floor := details.get("pricing_bound")) is not None:
        remarks.append(f"With {details['pricing_bound_holds_for']}, no plan costs less than {floor:,.2f}.")
    if unread := details.get("unread_options"):
        remarks.append(unread_text(unread, result.method))
    remarks += _on_hedging(details)
    if risk := details.get("risk"):
        bound = "none proved" if risk["lower_bound"] is None else f"{risk['lower_bound']:,.2f}"
        remarks.append(
            f"Risk-averse objective {risk['objective']:,.2f} (CVaR {risk['cvar']:,.2f}); its bound: {bound}."
        )
    return remarks


def _on_edits(edits: Edits, cost: float) -> list[str]:
    def some(changes: list[str]) -> str:
        return "; ".join(changes[:MOST_CHANGES]) + f"; and {len(changes) - MOST_CHANGES:,} more" * (
            len(changes) > MOST_CHANGES
        )

    lines = [
        f"Your edits: {some(edits['made'])}." if edits["made"] else "The workbook's lots and setups are unchanged."
    ]
    if edits["forced"]:
        lines.append(f"Warning: to make that possible, {some(edits['forced'])}.")
    if again := edits.get("planned_again"):
        lines.append(f"The later lots are planned again: {some(again)}.")
    if "cost_before" not in edits:
        lines.append("The plan was made for other data, so only its setups and your edits are kept.")
    elif edits["made"]:
        interval = (
            " on the same draws (95% interval {:+,.2f} to {:+,.2f})".format(*ends)
            if (ends := edits.get("interval"))
            else ""
        )
        lines.append(
            f"The cost changes by {cost - edits['cost_before']:+,.2f} from {edits['cost_before']:,.2f}{interval}."
        )
    elif not math.isclose(cost, edits["cost_before"], rel_tol=1e-6, abs_tol=1e-6):
        lines.append(
            f"The workbook does not hold this tree's lots, so they are chosen anew. It had {edits['cost_before']:,.2f}."
        )
    return lines


def _on_write_offs(plan: Plan) -> list[str]:
    lines, names = [], plan.plant.instance.item_names
    for words, by_node in (("Sales lost", plan.lost), ("Thrown away", plan.waste)):
        units = plan.tree.probability @ by_node
        if len(items := np.flatnonzero(units > quantity_noise(plan))):
            largest = items[np.argsort(-units[items], kind="stable")[:MOST_WRITE_OFFS]]
            amounts = ", ".join(f"{quantity_text(units[item])} {names[item]!r}" for item in largest)
            more = f", and some of {len(items) - len(largest):,} more items" * (len(items) > len(largest))
            lines.append(f"{words} over the horizon, on average: {amounts}{more}.")
    return lines


def unread_text(flags: Sequence[str], method: str) -> str:
    """The warning for flags that were given in vain."""
    return f"Warning: {', '.join(flags)}: no effect on the method {method} with the other options as they are."


def agreement_text(plan: PlanSummary, iteration: int) -> str:
    """The setups that PH's scenarios agreed on, with a character for each period."""
    lines = [f"PH agreed in iteration {iteration} on these setups, which cost {plan['expected_cost']:,.2f}:"]
    rows = [
        [f"  {shortened(name, LONGEST_NAME)}", "".join("S" if is_set_up else "." for is_set_up in setups)]
        for name, setups in plan["setups"].items()
    ]
    return "\n".join([*lines, text_table(rows)])


def _on_hedging(details: Details) -> list[str]:
    lines = []
    if hedging := details.get("hedging"):
        extensions = ", ".join(hedging["extensions"]) or "no extension"
        lines.append(f"PH ran with {extensions}, and solved its subproblems by {hedging['subproblems']['method']}.")
    if not (converged := details.get("converged_plan")):
        return lines
    lines.append(f"PH converged to a plan of cost {converged['expected_cost']:,.2f}.")
    if pruned := details.get("pruned_plan"):
        before, after = (sum(map(sum, plan["setups"].values())) for plan in (converged, pruned))
        found = f"removes {before - after} of its {before} setups, for a cost of {pruned['expected_cost']:,.2f}."
        lines.append(
            f"Pruning, a step of ours and not the paper's, {found if after < before else 'removes no setup from it.'}"
            + " The limit cut it short." * details.get("pruning_was_cut_short", False)
        )
    return [*lines, "The plan above is the best that the run met."]


def _on_changed_models(changed: ChangedModels, result: ResultRecord) -> list[str]:
    lines = ["The plan and its bound are for the scenario models as your module left them."]
    if result.lower_bound is None:
        bound = "none proved" if changed["lower_bound"] is None else f"{changed['lower_bound']:,.2f}"
        lines.append(f"Their own objective is {changed['objective']:,.2f}; its bound: {bound}.")
    if fault := changed.get("breaks"):
        lines.append(f"They allow what the instance does not: {fault}.")
    return lines


def _changes(changes: Changes) -> list[str]:
    lines = [
        f"Of the {changes['before']:,} setups and orders in the plan that it started from, {changes['kept']:,} stay."
    ]
    for kind, setups in (("Dropped", changes["dropped"]), ("Added", changes["added"])):
        cells = [f"{item} in {period}" for item, period in setups]
        more = f", and {len(cells) - MOST_CHANGES:,} more in result.json" * (len(cells) > MOST_CHANGES)
        lines += [f"{kind}: {', '.join(cells[:MOST_CHANGES])}{more}."] * bool(cells)
    return lines


def where_it_is(out: str | None) -> str:
    return f"The result is in {out}" if out else "Nothing was saved: --out DIR writes the result and its report."
