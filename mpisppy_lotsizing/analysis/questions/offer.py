"""What `promise` returns."""

from dataclasses import dataclass

from mpisppy_lotsizing.pricing.rollout import Policy
from mpisppy_lotsizing.result.report.wording import amount, percent
from mpisppy_lotsizing.result.summary import MOST_CHANGES, text_table, wrapped


@dataclass(frozen=True, eq=False)
class Offer:
    """The order, due in one period, with the plan changed for it. Intervals are at 95%, and have no width on a tree.

    Attributes:
        period: The label of that period.
        chance: The chance that the whole order is on time.
        chance_interval: The ends of that chance's interval.
        extra_cost: The rise in the plan's expected cost, with the stock that is left at the end credited.
        cost_interval: The ends of that rise's interval.
        cost_by_kind: The parts of that rise.
        others_late: How many more units of other demand are late, on average.
        changes: The first period's lots and the setups that differ, in words.
        policy: The changed plan's policy, or None on a small tree.
    """

    period: str
    chance: float
    chance_interval: tuple[float, float]
    extra_cost: float
    cost_interval: tuple[float, float]
    cost_by_kind: dict[str, float]
    others_late: float
    changes: tuple[str, ...]
    policy: Policy | None


@dataclass(frozen=True, eq=False)
class Promise:
    """What can be promised for a new order.

    Attributes:
        item: The name of what is ordered.
        quantity: How much of it.
        wanted: The chance of being on time that a date must reach.
        making_cost: What it costs to make that quantity, whenever it is made.
        asked: The offer for the period that was asked for.
        earliest: That for the first period that reaches the wanted chance, or None if no period of the plan does.
        without_delays: That for the first period that also makes hardly any other demand late.
        notes: What the user should know of these figures.
    """

    item: str
    quantity: float
    wanted: float
    making_cost: float
    asked: Offer
    earliest: Offer | None
    without_delays: Offer | None
    notes: tuple[str, ...]

    def summary(self) -> str:
        """Returns the answer, a table of the offers and the changes that each needs, as the command prints them."""
        offers = [self.asked]
        for offer in (self.earliest, self.without_delays):
            if offer is not None and offer not in offers:
                offers.append(offer)
        lines = [wrapped(sentence) for sentence in self._answer()]
        lines.append(text_table(self._rows(offers)))
        lines += [wrapped(_changes_text(offer)) for offer in offers]
        lines += [wrapped(note) for note in self.notes]
        return "\n".join(lines)

    def _answer(self) -> list[str]:
        order = f"{amount(self.quantity)} {self.item!r} in period {self.asked.period}"
        sentences = [f"{order}: on time with a chance of {percent(self.asked.chance)}."]
        is_whole_percent = self.wanted * 100 % 1 < 1e-9
        wanted = percent(self.wanted, 0 if is_whole_percent else 1)
        if self.earliest is None:
            return [*sentences, f"No period of the plan reaches {wanted}."]

        sentences.append(f"The earliest period with {wanted} is {self.earliest.period}.")
        if self.without_delays is None:
            sentences.append("That date keeps other customers waiting. So does every later one that reaches it.")
        elif self.without_delays is not self.earliest:
            sentences.append(f"That date keeps other customers waiting. In {self.without_delays.period} it does not.")
        return sentences

    def _rows(self, offers: list[Offer]) -> list[list[str]]:
        """Returns a table with a column for each offer. Exact figures have no rows for intervals."""
        low, high = self.asked.chance_interval
        is_sampled = low != high
        rows = [
            ["due in period", *(offer.period for offer in offers)],
            ["chance on time", *(percent(offer.chance) for offer in offers)],
        ]
        if is_sampled:
            rows.append(["  95% interval", *(" to ".join(map(percent, offer.chance_interval)) for offer in offers)])
        rows.append(["extra cost", *(_money(offer.extra_cost) for offer in offers)])
        if is_sampled:
            rows.append(["  95% interval", *(" to ".join(map(_money, offer.cost_interval)) for offer in offers)])
        for kind in self.asked.cost_by_kind:
            costs = [offer.cost_by_kind[kind] for offer in offers]
            if any(round(cost) for cost in costs):
                rows.append([f"  {kind.replace('_', ' ')}", *map(_money, costs)])
        rows.append(["beyond making the units", *(_money(offer.extra_cost - self.making_cost) for offer in offers)])
        rows.append(["more units late for others", *(f"{offer.others_late:z,.1f}" for offer in offers)])
        return rows


def _money(cost: float) -> str:
    return f"{cost:z,.0f}"


def _changes_text(offer: Offer) -> str:
    changes = list(offer.changes[:MOST_CHANGES])
    if not changes:
        changes.append("no first lot and no setup changes")
    if len(offer.changes) > MOST_CHANGES:
        changes.append(f"and {len(offer.changes) - MOST_CHANGES} more")
    return f"For {offer.period}: {'; '.join(changes)}."
