"""A result as text for a terminal: its setup calendar, its figures, and the remarks that qualify them.

The other commands lay out their text with the functions at the top, and the report repeats the remarks.
"""

import math
import re
import textwrap
from collections.abc import Iterator, Sequence

import numpy as np

from mpisppy_lotsizing.model.instance.wording import listed
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.result.customer_orders import SAFE_CHANCE, OrderOutlook
from mpisppy_lotsizing.result.details import Details, PlanSummary
from mpisppy_lotsizing.result.limits import quantity_noise
from mpisppy_lotsizing.result.record import ResultRecord
from mpisppy_lotsizing.result.targets import target_remarks, targets

# In characters: a terminal's width, and the longest name that a table shows in full.
WIDTH = 100
LONGEST_NAME = 40
# A calendar that is too wide for a column a period has a column for so many periods.
PERIODS_IN_A_GROUP = 10
# A remark lists at most so many changes, and so many items that are written off or orders at risk.
MOST_CHANGES = 12
MOST_WRITE_OFFS = 5
MOST_ORDERS = 5
# A kind of cost goes by its key, unless it has a title here.
_KIND_TITLES = {"stock_left": "stock left at the end"}
_COLUMN_GAP = "  "
# A probability above this counts as 1.
_CERTAIN = 1 - 1e-9
# Costs that differ by less, as an amount or as a share, are the same.
_COST_NOISE = 1e-6
_QUOTED_NAME = re.compile(r"(?<!\w)'[^']*'")


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Returns the rows as aligned columns: the first to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for first, *others in rows:
        cells = [first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]
        lines.append(_COLUMN_GAP.join(cells).rstrip())
    return "\n".join(lines)


def quantity_text(value: float) -> str:
    """Returns a quantity with one decimal, unless that would show a small one as none."""
    if 0 < value < 0.1:
        return f"{value:.2g}"
    return f"{value:,.1f}"


def kind_title(kind: str) -> str:
    """Returns what a reader is shown for a kind of cost."""
    return _KIND_TITLES.get(kind, kind.replace("_", " "))


def cost_title(result: ResultRecord) -> str:
    """Returns the name of the headline cost, which tells it from a sum that has implied prices in it."""
    return "expected cost in money" if result.cost_split.implied else "expected cost"


def wrapped(line: str) -> str:
    """Returns the line broken to a terminal's width between words, but never within a quoted name."""
    unbreakable_space = "\0"
    protected = _QUOTED_NAME.sub(lambda name: name[0].replace(" ", unbreakable_space), line)
    lines = textwrap.wrap(protected, WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
    return "\n".join(lines).replace(unbreakable_space, " ")


def shortened(name: str, length: int) -> str:
    """Returns the name in at most `length` characters. It is cut in the middle, as long names often differ last."""
    if len(name) <= length:
        return name
    tail = (length - 1) // 2
    head = length - 1 - tail
    return f"{name[:head]}…{name[-tail:]}"


def unread_text(flags: Sequence[str], method: str) -> str:
    """Returns the warning for flags that were given in vain."""
    return f"Warning: {', '.join(flags)}: no effect on the method {method} with the other options as they are."


def agreement_text(plan: PlanSummary, iteration: int) -> str:
    """Returns the setups that PH's scenarios agreed on, with a character for each period."""
    heading = f"PH agreed in iteration {iteration} on these setups, which cost {plan['expected_cost']:,.2f}:"
    rows = []
    for name, setups in plan["setups"].items():
        marks = "".join("S" if is_set_up else "." for is_set_up in setups)
        rows.append([f"  {shortened(name, LONGEST_NAME)}", marks])
    return f"{heading}\n{text_table(rows)}"


def where_it_is(out: str | None) -> str:
    """Returns a command's last line, which says where the result was written."""
    if out:
        return f"The result is in {out}"
    return "Nothing was saved: --out DIR writes the result and its report."


def summary(result: ResultRecord) -> str:
    """Returns all that a run prints about its result."""
    legend = ["S setup", "> carried over", "? carried over on some paths"]
    if result.plan.plant.is_purchased.any():
        legend.insert(1, "O order")
    return "\n".join(
        [
            wrapped(f"Setup plan for {result.instance.name} ({', '.join(legend)}),"),
            "with the quantities to make in the first period:",
            _calendar(result),
            "",
            text_table(_figures(result)),
            *map(wrapped, [*_on_orders(result), *remarks_on(result), *result.input_notes.lines]),
            f"Status: {result.status} after {result.seconds:.1f} s (method {result.method})",
        ]
    )


def _calendar(result: ResultRecord) -> str:
    """Returns each operation's setups and its first lot, with a column for each period if they fit."""
    labels = result.instance.labels
    marks = _calendar_marks(result.plan)
    names = ["item", *(shortened(operation.label, LONGEST_NAME) for operation in result.instance.operations)]
    lots = ["make now", *map(quantity_text, result.plan.quantity[0])]
    table = text_table([[name, *row, lot] for name, row, lot in zip(names, [labels, *marks], lots, strict=True)])
    header = table.partition("\n")[0]
    if len(header) <= WIDTH:
        return table
    return _narrow_calendar(labels, marks, names, lots)


def _calendar_marks(plan: Plan) -> list[list[str]]:
    """Returns the character of the legend for each operation and period."""
    share = plan.carry_over_share
    carry_overs = np.select([share > _CERTAIN, share > 0], [">", "?"], ".")
    setups = np.where(plan.plant.is_purchased, "O", "S")
    return np.where(plan.setups, setups, carry_overs).T.tolist()


def _narrow_calendar(labels: list[str], marks: list[list[str]], names: list[str], lots: list[str]) -> str:
    """Returns a calendar with a character for each period, in groups that are headed by their first period.

    Groups that do not fit go on in further tables. `names` and `lots` are the outer columns, with their headers.
    """
    size = PERIODS_IN_A_GROUP
    starts = range(0, len(labels), size)
    rows = [[shortened(labels[start], size).ljust(size) for start in starts]]
    for row in marks:
        rows.append(["".join(row[start : start + size]).ljust(size) for start in starts])
    room = WIDTH - max(map(len, names)) - max(map(len, lots)) - len(_COLUMN_GAP)
    groups_abreast = max(room // (size + len(_COLUMN_GAP)), 1)
    tables = []
    for first in range(0, len(starts), groups_abreast):
        table = [[name, *row[first : first + groups_abreast]] for name, row in zip(names, rows, strict=True)]
        if first == 0:
            table = [[*row, lot] for row, lot in zip(table, lots, strict=True)]
        tables.append(text_table(table))
    return "\n".join(tables)


def _figures(result: ResultRecord) -> list[list[str]]:
    """Returns the rows for the cost in money and at implied prices, and for the bound and the gap unless it is weak."""
    split = result.cost_split
    title = cost_title(result).capitalize()
    if result.estimate:
        title += " (estimate)"
    if result.instance.currency:
        title += f", {result.instance.currency}"
    rows = [[title, f"{result.money_cost:,.2f}"]]
    rows += [[f"  {kind_title(kind)}", f"{cost:,.2f}"] for kind, cost in split.money.items()]
    if split.implied:
        rows.append(["Shortages at implied prices", f"{sum(split.implied.values()):,.2f}"])
    if result.has_weak_bound:
        return rows
    if split.implied and result.lower_bound is not None:
        rows.append(["Both together", f"{result.expected_cost:,.2f}"])
    rows.append(["Lower bound", _bound_text(result.lower_bound)])
    if result.lower_bound is not None:
        rows.append(["Gap", f"{result.gap:.2%}"])
    return rows


def _bound_text(bound: float | None) -> str:
    return "none proved" if bound is None else f"{bound:,.2f}"


def _on_orders(result: ResultRecord) -> Iterator[str]:
    """Counts the customers' orders that are at risk, and names the earliest."""
    planned = [outlook for outlook in result.order_outlooks if outlook.chance is not None]
    if not planned:
        return
    at_risk = sorted((outlook for outlook in planned if outlook.is_at_risk), key=lambda outlook: outlook.period or 0)
    count = f"{len(at_risk):,} of {len(planned):,}"
    yield f"Customers' orders at risk (less than {SAFE_CHANCE:.0%} sure to be on time): {count}."
    yield from map(_order_at_risk, at_risk[:MOST_ORDERS])


def _order_at_risk(outlook: OrderOutlook) -> str:
    order = outlook.order
    name = f"Order {order.number}" if order.number else "An order"
    # Rounding down keeps a chance that is too low from reading as a safe one.
    percent = math.floor(round(100 * (outlook.chance or 0.0), 6))
    what = f"{quantity_text(order.quantity)} {order.item!r}, due {order.due}"
    return f"{name} ({what}) has a chance of {percent}%: {outlook.obstacle}."


def remarks_on(result: ResultRecord) -> list[str]:
    """Returns the sentences that a reader needs in order to take the result's figures the right way."""
    return [*remarks_on_the_plan(result), *_on_changes_from_start(result.details), *remarks_on_the_search(result)]


def remarks_on_the_plan(result: ResultRecord) -> list[str]:
    """Returns the remarks that a planner needs: on the cost, the edits, the targets and what is written off."""
    draws = result.estimate.paths if result.estimate else None
    return [
        *_on_a_short_search(result.details),
        *_on_edits(result),
        *_on_sampling(result),
        *_on_write_offs(result.plan),
        *target_remarks(targets(result.plan, draws)),
        *_on_implied_prices(result.details),
        *_on_the_horizons_end(result.plan),
        *_on_the_users_module(result),
    ]


def remarks_on_the_search(result: ResultRecord) -> list[str]:
    """Returns the remarks on the bounds and on how the method ran."""
    details = result.details
    return [
        *_on_the_bound(result),
        *_on_other_bounds(details),
        *_on_unread_options(result),
        *_on_hedging(details),
        *_on_risk(details),
    ]


def _on_the_horizons_end(plan: Plan) -> Iterator[str]:
    if plan.plant.goes_on:
        yield (
            "The plant is taken to go on: what is left at the end is credited, and the last backlog is late and not "
            "lost. If it does not, give the setting end_of_horizon as ends."
        )


def _whole_cost(result: ResultRecord) -> str:
    """Returns the words for `expected_cost`, which is not the headline cost if some prices are implied."""
    return "cost with the implied prices" if result.cost_split.implied else "cost"


def _on_a_short_search(details: Details) -> Iterator[str]:
    if details.get("search_had_hardly_begun"):
        yield (
            "Warning: the search had hardly begun, so a much cheaper plan may exist. "
            "Allow more time, or go on from this plan with --resume."
        )


def _on_edits(result: ResultRecord) -> Iterator[str]:
    """Says what was changed in a workbook, what else had to change for that, and what it costs."""
    edits = result.details.get("edits")
    if not edits:
        return
    if edits["made"]:
        yield f"Your edits: {_some_edits(edits['made'])}."
    else:
        yield "The workbook's lots and setups are unchanged."
    if edits["forced"]:
        yield f"Warning: to make that possible, {_some_edits(edits['forced'])}."
    if edits.get("planned_again"):
        yield f"The later lots are planned again: {_some_edits(edits['planned_again'])}."

    if "cost_before" not in edits:
        yield "The plan was made for other data, so only its setups and your edits are kept."
        return
    cost_before = edits["cost_before"]
    if edits["made"]:
        change = (
            f"The {_whole_cost(result)} changes by {result.expected_cost - cost_before:+,.2f} from {cost_before:,.2f}"
        )
        if edits.get("interval"):
            low, high = edits["interval"]
            change += f" on the same draws (95% interval {low:+,.2f} to {high:+,.2f})"
        yield f"{change}."
    elif not math.isclose(result.expected_cost, cost_before, rel_tol=_COST_NOISE, abs_tol=_COST_NOISE):
        yield f"The workbook does not hold this tree's lots, so they are chosen anew. It had {cost_before:,.2f}."


def _some_edits(edits: list[str]) -> str:
    text = "; ".join(edits[:MOST_CHANGES])
    if len(edits) > MOST_CHANGES:
        text += f"; and {len(edits) - MOST_CHANGES:,} more"
    return text


def _on_sampling(result: ResultRecord) -> Iterator[str]:
    """Says where the cost rests on drawn demand, and how sure it then is."""
    estimate = result.money_cost_estimate
    if estimate:
        interval = f"a {estimate.confidence:.0%} interval of {estimate.low:,.2f} to {estimate.high:,.2f}"
        if result.is_for_the_forecast:
            paths = "samples kept for testing" if result.instance.demand.samples else "fresh draws from the forecast"
            yield f"The cost is simulated on {estimate.paths:,} {paths}, with {interval}."
        else:
            yield f"The tree is too large to list: the cost is simulated on {estimate.paths:,} paths, with {interval}."
    fresh = result.details.get("fresh_demand")
    if fresh:
        cost = "{expected_cost:,.2f} ({confidence:.0%} interval {low:,.2f} to {high:,.2f})".format(**fresh)
        if result.cost_split.implied:
            cost += ", with the implied prices"
        yield f"These figures are for a tree drawn from the forecast. On fresh demand the plan costs {cost}."
    if result.details.get("tree_is_independent"):
        yield "That tree has independent periods, and the demand has not, so no bound is given."


def _on_the_bound(result: ResultRecord) -> Iterator[str]:
    """Says which plans the lower bound holds for, and why it may be weak."""
    details = result.details
    if result.has_weak_bound:
        yield (
            f"Only a weak lower bound is at hand: {result.lower_bound:,.2f}, against this plan's {_whole_cost(result)} "
            f"of {result.expected_cost:,.2f}. The best plan may cost far more than that bound."
        )
    if result.lower_bound is not None:
        if result.instance.frozen_periods:
            yield "The lower bound is for plans that keep the frozen setups."
        if result.instance.firm_lots:
            yield "The lower bound is for plans that keep the firm lots."
        if details.get("bound_holds_for"):
            yield f"The lower bound holds under the forecast's distribution, for {details['bound_holds_for']}."
    if details.get("bound_is_weak"):
        yield "The strong bound was not ready in time, so the gap says little about the plan."
    unlimited = details.get("lots_without_proved_limit")
    if unlimited:
        yield (
            f"Only a weak bound can be proved, so the gap says little about the plan. A lot of {listed(unlimited)} "
            "can be cheaper than keeping its components, and nothing limits its size. A max_lot would."
        )
    limits = details.get("bound_is_for_lots_up_to")
    if limits:
        yield (
            f"The lower bound is for plans with no lot of {listed(list(limits))} beyond all that it could serve or "
            f"use up ({min(limits.values()):,.0f} or more). Such an item is cheaper to hold than its components."
        )


def _on_write_offs(plan: Plan) -> Iterator[str]:
    """Names the items of which the most is lost or thrown away, with the expected units."""
    names = plan.plant.instance.item_names
    for words, by_node in (("Sales lost", plan.lost), ("Thrown away", plan.waste)):
        units = plan.tree.probability @ by_node
        items = np.flatnonzero(units > quantity_noise(plan))
        if not len(items):
            continue
        largest = items[np.argsort(-units[items], kind="stable")[:MOST_WRITE_OFFS]]
        amounts = ", ".join(f"{quantity_text(units[item])} {names[item]!r}" for item in largest)
        if len(items) > len(largest):
            amounts += f", and some of {len(items) - len(largest):,} more items"
        yield f"{words} over the horizon, on average: {amounts}."


def _on_changes_from_start(details: Details) -> Iterator[str]:
    """Says how the setups differ from those of the plan that the run started from."""
    changes = details.get("changes_from_start")
    if not changes:
        return
    yield f"Of the {changes['before']:,} setups and orders in the plan that it started from, {changes['kept']:,} stay."
    for kind, setups in (("Dropped", changes["dropped"]), ("Added", changes["added"])):
        if not setups:
            continue
        named = ", ".join(f"{item} in {period}" for item, period in setups[:MOST_CHANGES])
        if len(setups) > MOST_CHANGES:
            named += f", and {len(setups) - MOST_CHANGES:,} more in result.json"
        yield f"{kind}: {named}."


def _on_implied_prices(details: Details) -> Iterator[str]:
    if details.get("implied_prices"):
        yield "The prices of a shortage that targets imply steer the plan. Nobody pays them, so the cost omits them."
    elif details.get("has_implied_prices"):
        # An earlier release did not store which prices they are.
        yield "Where the instance gives no costs of shortage, the cost includes those that its targets imply."
    if details.get("has_rough_prices"):
        yield "The search for those prices was cut short by the limit, so they are rough."


def _on_the_users_module(result: ResultRecord) -> Iterator[str]:
    """Says what became of the extensions and the changed scenario models that a user's module brought."""
    skipped = result.details.get("skipped_extensions")
    if skipped:
        yield (
            f"Warning: PH finished no iteration, so this plan may lack what your extensions do: {', '.join(skipped)}. "
            "Allow more time, or put your rules in the scenario creator."
        )
    changed = result.details.get("changed_models")
    if not changed:
        return
    yield "The plan and its bound are for the scenario models as your module left them."
    if result.lower_bound is None:
        yield f"Their own objective is {changed['objective']:,.2f}; its bound: {_bound_text(changed['lower_bound'])}."
    if changed.get("breaks"):
        yield f"They allow what the instance does not: {changed['breaks']}."


def _on_other_bounds(details: Details) -> Iterator[str]:
    """Tells of a bound that proved false, and of one that holds only for the given setups."""
    if details.get("false_bound"):
        yield details["false_bound"]["remark"]
    bound = details.get("pricing_bound")
    if bound is not None:
        yield f"With {details['pricing_bound_holds_for']}, no plan costs less than {bound:,.2f}."


def _on_unread_options(result: ResultRecord) -> Iterator[str]:
    unread = result.details.get("unread_options")
    if unread:
        yield unread_text(unread, result.method)


def _on_hedging(details: Details) -> Iterator[str]:
    """Says how PH ran, what it converged to, and what pruning made of that."""
    hedging = details.get("hedging")
    if hedging:
        extensions = ", ".join(hedging["extensions"]) or "no extension"
        yield f"PH ran with {extensions}, and solved its subproblems by {hedging['subproblems']['method']}."
    converged = details.get("converged_plan")
    if not converged:
        return
    yield f"PH converged to a plan of cost {converged['expected_cost']:,.2f}."
    pruned = details.get("pruned_plan")
    if pruned:
        remark = f"Pruning, a step of ours and not the paper's, {_effect_of_pruning(converged, pruned)}."
        if details.get("pruning_was_cut_short"):
            remark += " The limit cut it short."
        yield remark
    yield "The plan above is the best that the run met."


def _effect_of_pruning(converged: PlanSummary, pruned: PlanSummary) -> str:
    before = sum(map(sum, converged["setups"].values()))
    after = sum(map(sum, pruned["setups"].values()))
    if after >= before:
        return "removes no setup from it"
    return f"removes {before - after} of its {before} setups, for a cost of {pruned['expected_cost']:,.2f}"


def _on_risk(details: Details) -> Iterator[str]:
    risk = details.get("risk")
    if risk:
        bound = _bound_text(risk["lower_bound"])
        yield f"Risk-averse objective {risk['objective']:,.2f} (CVaR {risk['cvar']:,.2f}); its bound: {bound}."
