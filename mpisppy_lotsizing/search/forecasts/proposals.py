"""Random changes to a calendar, compiled. They are the moves of `search.trees.moves`, with a memory of what failed.

A proposal edits the cells in which one operation is wanted, and may pass that on to linked items and to a rival for the
resource. `local_cover` then finds the setups. All its random numbers are one row of a table that the caller has drawn.
"""

from typing import NamedTuple

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.pricing.simulator.compiling import compiled, inner
from mpisppy_lotsizing.search.forecasts.local_cover import Calendar, Machines, cover_stretch, scrambled

# The columns of a proposal's random numbers. The first six shape an edit: its kind, the side to which it shifts, the
# length of a shifted run, how far it spreads, whether to components or to parents, and along which links.
KIND, SIDE, LENGTH, REACH, DIRECTION, LINKS = range(6)
# The rival's edit has its own, so many columns on. It shares only REACH and DIRECTION.
RIVAL_OFFSET = 6
# Where the change begins, and whether it is only a new carry-over.
ITEM, PERIOD, CARRY = range(12, 15)
# Whether a rival changes too, which one, whether it does the opposite, and else in which period nearby.
WITH_RIVAL, RIVAL, MIRRORED, NEAR = range(15, 19)
# Whether the setups' prices are blurred and how, whether lots keep their sizes, and the threshold for acceptance.
BLURRED, BLUR, KEEPS_LOTS, THRESHOLD = range(19, 23)
# The number of columns.
CHANCES = 23

# The shares of the proposals with only a new carry-over, with a rival, with blurred prices, and with kept lot sizes.
CARRY_SHARE = 0.12
RIVAL_SHARE = 0.3
BLURRED_SHARE = 0.15
KEEPING_SHARE = 0.4
# Of those for an item with several operations, or *ways*, this share has another of them as the rival.
OTHER_WAY_SHARE = 0.45
# An operation without any lot is drawn only this share as often, so that idle machines do not slow the search.
IDLE_WAY_SHARE = 0.1

# KIND chooses the first edit whose limit it is below: flip a cell, shift a lot by one period or by two, merge or split
# lots. The rest shift a run of periods, which has the shortest length and up to so many more.
FLIP_BELOW = 0.3
SHORT_SHIFT_BELOW = 0.62
SHIFT_BELOW = 0.7
MERGE_BELOW = 0.85
SHORTEST_RUN = 3
MORE_IN_RUN = 10
# REACH chooses whether an edit stays with its item, or crosses each link with the last chance. The rest cross all.
STAYS_BELOW = 0.35
SPREADS_TO_SOME_BELOW = 0.6
LINK_CHANCE = 0.6
# DIRECTION lets it spread to components below the first number, and to parents above the second.
DOWNWARD_BELOW = 0.85
UPWARD_ABOVE = 0.6
# The search for a rival goes through the operations in steps of this prime.
RIVAL_STRIDE = 7919
# So many periods on either side of a change get their setups anew.
MARGIN = 2
# This share of a small cost breaks ties among those setups.
TIE_BREAK_SHARE = 0.01

# The number of changes that are remembered, which must be a power of 2.
MEMORY_SLOTS = 1 << 17
# A remembered failure fades by this factor each time that it bars a change, so each is tried again in the end.
FADING = 0.85
# The most cells in one operation's edit, and the most operations that make the same edit.
MOST_EDITS = 16
MOST_FOLLOWERS = 24
# The columns of `Neighbourhood.spans`.
FIRST, LAST = range(2)


class Neighbourhood(NamedTuple):
    """What `propose` knows of the plant, what it remembers, and its scratch space.

    Attributes:
        resource: By operation, the resource that it is set up on.
        item: By operation, the item that it makes.
        first_way: Item i's operations are those from `first_way[i]` up to `first_way[i + 1]`.
        first_link: Its neighbours in the bill of materials are `links[first_link[i]:first_link[i + 1]]`.
        links: Rows of the other item, the shift in periods that lines up its lots, and whether it is a parent.
        keys: By slot, the hash of a change that was tried.
        failures: By slot, what that change was found to cost. The caller writes it.
        wanted: (period, operation): the cells that the proposal is to open.
        spans: By resource, the first and last period that the proposal has touched.
        edits: Rows of a period and whether it is to be open.
        followers: Rows of an operation that makes those edits, and its shift in periods.
    """

    resource: np.ndarray
    item: np.ndarray
    first_way: np.ndarray
    first_link: np.ndarray
    links: np.ndarray
    keys: np.ndarray
    failures: np.ndarray
    wanted: np.ndarray
    spans: np.ndarray
    edits: np.ndarray
    followers: np.ndarray

    @classmethod
    def of(cls, plant: Plant, usage: Floats) -> "Neighbourhood":
        """Returns the plant's neighbourhood, with an empty memory. Changes spread along the arcs of `usage`."""
        components, parents = np.nonzero(usage)
        lead_time = plant.lead_time[components]
        downwards = np.column_stack([components, -lead_time, np.zeros_like(components)])
        upwards = np.column_stack([parents, lead_time, np.ones_like(parents)])
        owners = np.append(parents, components)
        untouched = [plant.periods, -1]
        return cls(
            resource=plant.resource,
            item=plant.item_of,
            first_way=np.append(plant.first_operation, plant.operations),
            first_link=np.searchsorted(np.sort(owners), np.arange(plant.items + 1)),
            links=np.vstack([downwards, upwards])[np.argsort(owners, kind="stable")],
            keys=np.zeros(MEMORY_SLOTS, dtype=np.int64),
            failures=np.zeros(MEMORY_SLOTS),
            wanted=np.zeros((plant.periods, plant.operations), dtype=bool),
            spans=np.tile(untouched, (plant.resources, 1)),
            edits=np.zeros((MOST_EDITS, 2), dtype=np.int64),
            followers=np.zeros((MOST_FOLLOWERS, 2), dtype=np.int64),
        )


@inner
def _edit(near: Neighbourhood, operation: int, period: int, chances: np.ndarray, row: int, offset: int) -> int:
    """Writes `near.edits` that flip, shift, merge or split a lot, or shift a run of lots. Returns their number."""
    wanted, edits, kind = near.wanted, near.edits, chances[row, offset + KIND]
    side, was_open = 1 if chances[row, offset + SIDE] < 0.5 else -1, wanted[period, operation]
    if kind < MERGE_BELOW:
        # A flip is the first of these edits, a shift the first two, and a merge or split all three.
        edits[0, 0], edits[0, 1] = period, not was_open
        edits[1, 0], edits[1, 1] = period + side * (2 if SHORT_SHIFT_BELOW < kind < SHIFT_BELOW else 1), was_open
        edits[2, 0], edits[2, 1] = period - side, was_open
        return 1 if kind < FLIP_BELOW else 2 if kind < SHIFT_BELOW else 3
    count = 0
    length = SHORTEST_RUN + int(MORE_IN_RUN * chances[row, offset + LENGTH] ** 2)
    for t in range(period, min(period + length, len(wanted))):
        is_open = 0 <= t - side < len(wanted) and wanted[t - side, operation]
        if is_open != wanted[t, operation]:
            edits[count, 0], edits[count, 1] = t, is_open
            count += 1
    return count


@inner
def _is_in_use(near: Neighbourhood, operation: int) -> bool:
    """Tells whether the operation is wanted in any period."""
    is_wanted = False
    for t in range(len(near.wanted)):
        is_wanted |= near.wanted[t, operation]
    return is_wanted


@inner
def _way_in_use(near: Neighbourhood, item: int, chance: float) -> int:
    """Returns at random one of the item's operations that has a lot, or the first if none has."""
    first, count = near.first_way[item], near.first_way[item + 1] - near.first_way[item]
    for tried in range(count if count > 1 else 0):
        way = first + (int(chance * count) + tried) % count
        if _is_in_use(near, way):
            return int(way)
    return int(first)


@inner
def _apply(near: Neighbourhood, operation: int, count: int, chances: np.ndarray, row: int, offset: int) -> None:
    """Makes the first `count` edits for the operation, and for none, some or all of its components or parents."""
    wanted, edits, followers, spans = near.wanted, near.edits, near.followers, near.spans
    reach, direction, chance = chances[row, REACH], chances[row, DIRECTION], chances[row, offset + LINKS]
    share = 0.0 if reach < STAYS_BELOW else LINK_CHANCE if reach < SPREADS_TO_SOME_BELOW else 1.0
    # The followers are the queue of a breadth-first search through the bill of materials.
    followers[0, 0], followers[0, 1] = operation, 0
    done, size = 0, 1
    while done < size:
        operation, shift = followers[done, 0], followers[done, 1]
        done, k = done + 1, near.resource[operation]
        for edit in range(count):
            t = edits[edit, 0] + shift
            if 0 <= t < len(wanted) and wanted[t, operation] != edits[edit, 1]:
                wanted[t, operation] = edits[edit, 1]
                spans[k, FIRST], spans[k, LAST] = min(spans[k, FIRST], t), max(spans[k, LAST], t)
        for link in range(near.first_link[near.item[operation]], near.first_link[near.item[operation] + 1]):
            chance = scrambled(chance)
            is_parent = near.links[link, 2]
            follows = chance < share and (direction > UPWARD_ABOVE if is_parent else direction < DOWNWARD_BELOW)
            for known in range(size):
                follows &= near.item[followers[known, 0]] != near.links[link, 0]
            if follows and size < len(followers):
                followers[size, 0] = _way_in_use(near, near.links[link, 0], scrambled(chance))
                followers[size, 1] = shift + near.links[link, 1]
                size += 1


@compiled
def propose(
    near: Neighbourhood,
    machines: Machines,
    old: Calendar,
    new: Calendar,
    is_used: np.ndarray,
    members: np.ndarray,
    chances: np.ndarray,
    first_row: int,
    temperature: float,
    small_cost: float,
) -> tuple[int, int, int, int, float, float]:
    """Makes `new` a neighbour of `old` that fits the capacity and is not known to fail.

    Args:
        near: The neighbourhood. Outside its `spans`, its `wanted` must equal `is_used`.
        machines: The resources.
        old: The current calendar.
        new: The calendar to write to. Outside those spans, it must equal `old`.
        is_used: (period, operation): the cells of `old` that have a lot.
        members: The operations at which a change may begin.
        chances: Uniform random numbers, with a row for each attempt.
        first_row: The first row that has not been used.
        temperature: The mean of the threshold for acceptance.
        small_cost: A remembered failure bars a change if it passes the threshold by more than this.

    Returns:
        The next unused row, the change's slot in the memory, its first and its last period, the setup cost that it
        adds, and the most that it may cost in all. The slot is -1 if the rows ran out.
    """
    (periods, operations), wanted, spans = old.setups.shape, near.wanted, near.spans
    for row in range(first_row, len(chances)):
        # Undo the last attempt.
        for k in range(len(spans)):
            for t in range(spans[k, FIRST], spans[k, LAST] + 1):
                new.carried[t, k], new.room[t, k] = old.carried[t, k], old.room[t, k]
                for j in range(machines.first[k], machines.first[k + 1]):
                    i = machines.operations[j]
                    new.setups[t, i], new.is_open[t, i] = old.setups[t, i], old.is_open[t, i]
                    wanted[t, i] = is_used[t, i]
            spans[k, FIRST], spans[k, LAST] = periods, -1

        # Edit the wanted cells: first those of the operation that is drawn, and then perhaps a rival's.
        operation, period = members[int(chances[row, ITEM] * len(members))], int(chances[row, PERIOD] * periods)
        tries_idle = scrambled(chances[row, ITEM]) < IDLE_WAY_SHARE
        if not tries_idle:
            operation = _way_in_use(near, near.item[operation], scrambled(chances[row, PERIOD]))
        k, count, favoured = near.resource[operation], 0, period * operations + operation
        spans[k, FIRST] = spans[k, LAST] = period
        for offset in (0, RIVAL_OFFSET):
            if offset:
                rival = operation
                for tried in range(len(members) if chances[row, WITH_RIVAL] < RIVAL_SHARE else 0):
                    other = members[(int(chances[row, RIVAL] * len(members)) + tried * RIVAL_STRIDE) % len(members)]
                    if rival == operation and near.resource[other] == k:
                        rival = other
                first_way = near.first_way[near.item[operation]]
                ways = near.first_way[near.item[operation] + 1] - first_way
                if ways > 1 and chances[row, WITH_RIVAL] > 1 - OTHER_WAY_SHARE:
                    other = first_way + (operation - first_way + 1 + int(chances[row, RIVAL] * (ways - 1))) % ways
                    rival = other if tries_idle or _is_in_use(near, other) else rival
                if rival == operation:
                    break
                operation, period = rival, min(max(period + int(3 * chances[row, NEAR]) - 1, 0), periods - 1)
            elif chances[row, CARRY] < CARRY_SHARE:
                # This operation's lots stay, and its cell is only favoured for the carry-over.
                continue
            else:
                favoured = -1
            if count and chances[row, MIRRORED] < 0.5:
                # The capacity that one operation frees or takes goes to its rival, or comes from it.
                for edit in range(count):
                    near.edits[edit, 1] = 1 - near.edits[edit, 1]
            else:
                count = _edit(near, operation, period, chances, row, np.int64(offset))
            _apply(near, operation, count, chances, row, np.int64(offset))

        # Find the setups on each resource that was touched, and add up a hash of all that changes.
        fits, key = True, int(chances[row, KEEPS_LOTS] < KEEPING_SHARE) << 40
        first, last, added_cost = periods, -1, 0.0
        blur = chances[row, BLUR] if chances[row, BLURRED] < BLURRED_SHARE else 0.0
        for k in range(len(spans)):
            if spans[k, LAST] < 0:
                continue
            start, stop = max(spans[k, FIRST] - MARGIN, 0), min(spans[k, LAST] + 1 + MARGIN, periods)
            # A carry-over that runs on through the stretch's end may depend on it, so the stretch grows to hold it.
            while stop < periods and 0 <= old.carried[stop, k] == old.carried[stop + 1, k]:
                stop += 1
            spans[k, FIRST], spans[k, LAST] = start, stop - 1
            tiny = TIE_BREAK_SHARE * small_cost
            fits = fits and cover_stretch(machines, wanted, old, new, k, start, stop, tiny, blur, favoured)
            for t in range(start, stop if fits else start):
                for j in range(machines.first[k], machines.first[k + 1]):
                    i = machines.operations[j]
                    if new.setups[t, i] != old.setups[t, i] or new.is_open[t, i] != old.is_open[t, i]:
                        # The hash covers the cell's change and its operation's lots around it.
                        code = (
                            8 * (t * operations + i) + 4 * new.setups[t, i] + 2 * new.is_open[t, i] + old.setups[t, i]
                        )
                        for around in range(max(t - 2, 0), min(t + 3, periods)):
                            code = 2 * code + old.is_open[around, i]
                        code *= 0x1E3779B97F4A7C15
                        key += (code ^ (code >> 29)) * 0x3F58476D1CE4E5B9
                        added_cost += machines.setup_cost[i] * (1.0 * new.setups[t, i] - old.setups[t, i])
                        first, last = min(first, t), max(last, t)
        if not fits or last < 0:
            continue

        # Draw the threshold by Metropolis's rule, and pass over a change that has cost clearly more before.
        slot, threshold = (key >> 24) & (len(near.keys) - 1), -temperature * np.log(1 - chances[row, THRESHOLD])
        if near.keys[slot] == key and near.failures[slot] > threshold + small_cost:
            near.failures[slot] *= FADING
            continue
        near.keys[slot] = key
        return row + 1, slot, first, last, added_cost, threshold
    return len(chances), -1, 0, 0, 0.0, 0.0
