"""Random changes to a calendar, compiled. They are the moves of `search.moves`, with a memory of what failed."""

from typing import NamedTuple

import numpy as np

from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.pricing.simulator.compiling import compiled, inner
from mpisppy_lotsizing.search.forecasts.local_cover import Calendar, Machines, cover_stretch, scrambled

# What each of a proposal's random numbers decides. The first six are drawn again for the rival.
KIND, SIDE, LENGTH, REACH, DIRECTION, LINKS = range(6)
RIVAL_OFFSET = 6
ITEM, PERIOD, CARRY, WITH_RIVAL, RIVAL, MIRRORED, NEAR, BLURRED, BLUR, KEEPS_LOTS, THRESHOLD, CHANCES = range(12, 24)
# Shares of the proposals: only a new carry-over; a rival changes too; blurred prices; lots keep their sizes.
CARRY_SHARE, RIVAL_SHARE, BLURRED_SHARE, KEEPING_SHARE = 0.12, 0.3, 0.15, 0.4
# Of those for an item with several operations: its rival is another of them.
OTHER_WAY_SHARE = 0.45
# An operation without any lot is drawn only this share as often, so that idle machines do not slow the search.
IDLE_WAY_SHARE = 0.1
# A remembered failure fades by this factor each time that it bars a change, so each is tried again in the end.
FADING = 0.85
MEMORY_SLOTS, MOST_EDITS, MOST_FOLLOWERS = 1 << 17, 16, 24
FIRST, LAST = range(2)


class Neighbourhood(NamedTuple):
    """Item i's operations are those from `first_way[i]` to `first_way[i + 1]`.

    Its neighbours in the bill of materials are `links[first_link[i]:first_link[i + 1]]`. A link is the other item, the
    shift that lines up its lots, and whether it is a parent.
    """

    resource: np.ndarray
    item: np.ndarray
    first_way: np.ndarray
    first_link: np.ndarray
    links: np.ndarray
    # A change's hash, and what it was found to cost.
    keys: np.ndarray
    failures: np.ndarray
    # Scratch: the cells to be open, each resource's periods that changed, one operation's edits, and who follows them.
    wanted: np.ndarray
    spans: np.ndarray
    edits: np.ndarray
    followers: np.ndarray

    @classmethod
    def of(cls, plant: Plant) -> "Neighbourhood":
        components, parents = np.nonzero(plant.usage)
        shift, is_parent = plant.lead_time[components], np.ones_like(parents)
        owners = np.append(parents, components)
        links = np.vstack([np.c_[components, -shift, 0 * is_parent], np.c_[parents, shift, is_parent]])
        return cls(
            plant.resource,
            plant.item_of,
            np.append(plant.first_operation, plant.operations),
            np.searchsorted(np.sort(owners), np.arange(plant.items + 1)),
            links[np.argsort(owners, kind="stable")],
            np.zeros(MEMORY_SLOTS, dtype=np.int64),
            np.zeros(MEMORY_SLOTS),
            np.zeros((plant.periods, plant.operations), dtype=bool),
            np.tile([plant.periods, -1], (plant.resources, 1)),
            np.zeros((MOST_EDITS, 2), dtype=np.int64),
            np.zeros((MOST_FOLLOWERS, 2), dtype=np.int64),
        )


@inner
def _edit(near: Neighbourhood, operation: int, period: int, chances: np.ndarray, row: int, offset: int) -> int:
    """Flip, shift, merge or split a lot, or shift a run of lots. Returns the number of `edits` (period, is open)."""
    wanted, edits, kind = near.wanted, near.edits, chances[row, offset + KIND]
    side, was_open = 1 if chances[row, offset + SIDE] < 0.5 else -1, wanted[period, operation]
    if kind < 0.85:
        edits[0, 0], edits[0, 1] = period, not was_open
        edits[1, 0], edits[1, 1] = period + side * (2 if 0.62 < kind < 0.7 else 1), was_open
        edits[2, 0], edits[2, 1] = period - side, was_open
        return 1 if kind < 0.3 else 2 if kind < 0.7 else 3
    count = 0
    for t in range(period, min(period + 3 + int(10 * chances[row, offset + LENGTH] ** 2), len(wanted))):
        is_open = 0 <= t - side < len(wanted) and wanted[t - side, operation]
        if is_open != wanted[t, operation]:
            edits[count, 0], edits[count, 1] = t, is_open
            count += 1
    return count


@inner
def _is_in_use(near: Neighbourhood, operation: int) -> bool:
    is_so = False
    for t in range(len(near.wanted)):
        is_so |= near.wanted[t, operation]
    return is_so


@inner
def _way_in_use(near: Neighbourhood, item: int, chance: float) -> int:
    """One of the item's operations that has a lot, at random. The first, if none has."""
    first, count = near.first_way[item], near.first_way[item + 1] - near.first_way[item]
    for tried in range(count if count > 1 else 0):
        way = first + (int(chance * count) + tried) % count
        if _is_in_use(near, way):
            return int(way)
    return int(first)


@inner
def _apply(near: Neighbourhood, operation: int, count: int, chances: np.ndarray, row: int, offset: int) -> None:
    """To the operation, and to none, some or all of its item's components or parents."""
    wanted, edits, followers, spans = near.wanted, near.edits, near.followers, near.spans
    reach, direction, chance = chances[row, REACH], chances[row, DIRECTION], chances[row, offset + LINKS]
    share = 0.0 if reach < 0.35 else 0.6 if reach < 0.6 else 1.0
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
            follows = chance < share and (direction > 0.6 if near.links[link, 2] else direction < 0.85)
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
    """Makes `new` a neighbour of `old` in the `members`' lots, from the `chances` in `first_row` or later.

    `new` and `near.wanted` must equal `old` and `is_used` outside `near.spans`. Returns the next row, the change's
    slot in the memory (-1 if the rows ran out), its first and last period, the setup cost that it adds, and the
    most that it may cost in all.
    """
    (periods, operations), wanted, spans = old.setups.shape, near.wanted, near.spans
    for row in range(first_row, len(chances)):
        for k in range(len(spans)):
            for t in range(spans[k, FIRST], spans[k, LAST] + 1):
                new.carried[t, k], new.room[t, k] = old.carried[t, k], old.room[t, k]
                for j in range(machines.first[k], machines.first[k + 1]):
                    i = machines.operations[j]
                    new.setups[t, i], new.is_open[t, i] = old.setups[t, i], old.is_open[t, i]
                    wanted[t, i] = is_used[t, i]
            spans[k, FIRST], spans[k, LAST] = periods, -1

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
                    other = members[(int(chances[row, RIVAL] * len(members)) + tried * 7919) % len(members)]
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

        fits, key = True, int(chances[row, KEEPS_LOTS] < KEEPING_SHARE) << 40
        first, last, added_cost = periods, -1, 0.0
        blur = chances[row, BLUR] if chances[row, BLURRED] < BLURRED_SHARE else 0.0
        for k in range(len(spans)):
            if spans[k, LAST] < 0:
                continue
            start, stop = max(spans[k, FIRST] - 2, 0), min(spans[k, LAST] + 3, periods)
            while stop < periods and 0 <= old.carried[stop, k] == old.carried[stop + 1, k]:
                stop += 1
            spans[k, FIRST], spans[k, LAST] = start, stop - 1
            fits = fits and cover_stretch(machines, wanted, old, new, k, start, stop, 0.01 * small_cost, blur, favoured)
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
        slot, threshold = (key >> 24) & (len(near.keys) - 1), -temperature * np.log(1 - chances[row, THRESHOLD])
        if near.keys[slot] == key and near.failures[slot] > threshold + small_cost:
            near.failures[slot] *= FADING
            continue
        near.keys[slot] = key
        return row + 1, slot, first, last, added_cost, threshold
    return len(chances), -1, 0, 0, 0.0, 0.0
