"""From one year's targets to its effort."""

import math
from collections.abc import Callable
from functools import partial
from itertools import combinations, product

from .future import reopening_effort, usual_effort
from .model import Effort, Run, Slot, Target, Unstated
from .quantities import COUNTS, REMOVALS, area_fbar, measure, scaled_slots
from .roots import least_root

TOLERANCE = 1e-6
# Effort that causes no F has no cap, but the search needs an end.
NO_CAP = 1e6


def choose_effort(run: Run, year: int, targets: list[Target]) -> tuple[Effort, bool]:
    """The year's effort, and whether a target was missed."""
    if not targets:
        return usual_effort(run.model, year), False
    values = [target for target in targets if target.value is not None]
    bounds = [target for target in targets if target.value is None]
    for first, second in combinations(bounds, 2):
        on_other_effort = not any(overlap(run, second, value) for value in values)
        if is_wider(run, first, values) and on_other_effort and overlap(run, first, second):
            raise Unstated("whether a bound on other effort acts before a wider one given earlier")
    bounds.sort(key=lambda bound: is_wider(run, bound, values))
    effort, missed_values = meet(run, values + bounds, usual_effort(run.model, year), values)
    missed_bound = any(broken_bound(run, bound, effort, TOLERANCE) is not None for bound in bounds)
    allowed = cut_to_cap(run, year, effort) if len(targets) > 1 else effort
    return allowed, bool(missed_values) or missed_bound or allowed != effort


def meet(
    run: Run, targets: list[Target], effort: Effort, values: list[Target]
) -> tuple[Effort, list[Target]]:
    """Meet some targets, in the order given, beside the `effort` that they do not scale.

    `values` are all the year's. Gives the effort, and the values missed.
    """
    year, last = targets[0].year, targets[-1]
    usual = usual_effort(run.model, year)
    scaled = [slot for target in targets for slot in scaled_slots(run.model, target)]
    start = effort | {slot: usual[slot] for slot in scaled}
    if last.value is not None:
        return meet_values(run, targets, start, values)
    groups = sharing_effort(run, targets)
    if len(groups) > 1:
        return meet_together(run, groups, start, values)
    effort, missed = meet(run, targets[:-1], start, values) if targets[:-1] else (start, [])
    level = broken_bound(run, last, effort)
    if level is None:
        return effort, missed
    run.events.add("a bound acts")
    standing = [value for value in missed if not overlap(run, last, value)]
    return meet_bound(run, last, level, effort, values), standing


def sharing_effort(run: Run, targets: list[Target]) -> list[list[Target]]:
    """The targets in groups, of which no two scale the same effort."""
    groups = []
    for target in targets:
        apart = [group for group in groups if not any(overlap(run, target, t) for t in group)]
        joined = [earlier for group in groups if group not in apart for earlier in group]
        groups = [*apart, sorted([*joined, target], key=targets.index)]
    return groups


def meet_together(
    run: Run, groups: list[list[Target]], effort: Effort, values: list[Target]
) -> tuple[Effort, list[Target]]:
    """Meet each group in turn until no effort moves."""
    for _ in range(200):
        before, missed = effort, []
        for group in groups:
            effort, its_missed = meet(run, group, effort, values)
            missed += its_missed
        if all(math.isclose(before[slot], effort[slot], rel_tol=1e-11) for slot in effort):
            return effort, missed
    raise Unstated("the targets do not settle")


def is_wider(run: Run, bound: Target, values: list[Target]) -> bool:
    """Whether a bound scales some of a value's effort, and more besides."""
    slots = set(scaled_slots(run.model, bound))
    inside = any(slots.issubset(scaled_slots(run.model, value)) for value in values)
    return not inside and any(overlap(run, bound, value) for value in values)


def overlap(run: Run, first: Target, second: Target) -> bool:
    return not set(scaled_slots(run.model, first)).isdisjoint(scaled_slots(run.model, second))


def absolute(run: Run, target: Target, level: float) -> float:
    if not target.relative:
        return level
    return level * measure(run, target, target.year - 1, run.effort[target.year - 1])


def meet_values(
    run: Run, values: list[Target], usual: Effort, all_values: list[Target]
) -> tuple[Effort, list[Target]]:
    """Solve each value in turn until none moves. Gives the effort, and the values missed."""
    year = values[0].year
    slots = [scaled_slots(run.model, target) for target in values]
    levels = [absolute(run, target, target.value) for target in values]
    starts = [reopened(run, year, scaled, usual) for scaled in slots]
    usual = {slot: max(start[slot] for start in starts) for slot in usual}
    unscaled = unscaled_by(run, all_values, usual)
    caps = [highest_factor(run, year, scaled, usual, unscaled) for scaled in slots]
    factors = [1.0] * len(values)

    def effort_with(index: int, factor: float) -> Effort:
        return multiplied(usual, slots, [*factors[:index], factor, *factors[index + 1 :]])

    for _ in range(200):
        before = list(factors)
        for i, target in enumerate(values):
            factors[i] = solve(run, target, levels[i], caps[i], partial(effort_with, i))
        if len(values) < 2 or all(map(partial(math.isclose, rel_tol=1e-11), before, factors)):
            break
    else:
        raise Unstated("the values do not settle")

    effort, missed = multiplied(usual, slots, factors), []
    for i, target in enumerate(values):
        if math.isclose(measure(run, target, year, effort), levels[i], rel_tol=TOLERANCE):
            continue
        if slots[i] and effort_with(i, 2 * factors[i] + 1) == effort and any(effort.values()):
            run.events.add("a quota is left, as others stopped its fleets")
        else:
            run.events.add("a value is beyond reach")
            missed.append(target)
    return effort, missed


def unscaled_by(run: Run, values: list[Target], effort: Effort) -> Effort:
    return effort | {slot: 0.0 for value in values for slot in scaled_slots(run.model, value)}


def multiplied(usual: Effort, slots: list[list[Slot]], factors: list[float]) -> Effort:
    """Effort takes the lowest of the factors that concern it."""
    effort = dict(usual)
    for slot in effort:
        concerned = [factor for factor, its in zip(factors, slots, strict=True) if slot in its]
        effort[slot] *= min(concerned, default=1.0)
    return effort


def cut_to_cap(run: Run, year: int, effort: Effort) -> Effort:
    """Cut all effort on a stock in an area alike, where targets together pass the cap."""
    model, allowed = run.model, dict(effort)
    for population, area in product(model.populations.values(), model.areas):
        cut = model.max_f / max(area_fbar(population, year, area, effort), model.max_f)
        if cut < 1 - TOLERANCE:
            run.events.add("targets together pass the cap")
            fishing = Target("fbar", year, [population.name], areas=[area])
            for slot in scaled_slots(model, fishing):
                allowed[slot] = min(allowed[slot], cut * effort[slot])
    return allowed


def broken_bound(run: Run, target: Target, effort: Effort, slack: float = 1e-11) -> float | None:
    """The level of the target's bound that this effort breaks, if any."""
    if target.min is None and target.max is None:
        return None
    amount = measure(run, target, target.year, effort)
    if target.min is not None and amount < absolute(run, target, target.min) * (1 - slack):
        return absolute(run, target, target.min)
    if target.max is not None and amount > absolute(run, target, target.max) * (1 + slack):
        return absolute(run, target, target.max)
    return None


def meet_bound(
    run: Run, target: Target, level: float, effort: Effort, values: list[Target]
) -> Effort:
    slots = scaled_slots(run.model, target)
    if not any(effort[slot] for slot in slots):
        usual = usual_effort(run.model, target.year)
        effort = effort | {slot: usual[slot] for slot in slots}
    start = reopened(run, target.year, slots, effort)

    def effort_with(factor: float) -> Effort:
        return start | {slot: factor * start[slot] for slot in slots}

    cap = highest_factor(run, target.year, slots, start, unscaled_by(run, values, effort_with(0.0)))
    return effort_with(solve(run, target, level, cap, effort_with))


def reopened(run: Run, year: int, slots: list[Slot], effort: Effort) -> Effort:
    if not slots or any(effort[slot] for slot in slots):
        return effort
    run.events.add("a fishery reopens")
    last = reopening_effort(run.model, year)
    return effort | {slot: last[slot] for slot in slots}


def highest_factor(run: Run, year: int, slots: list[Slot], start: Effort, others: Effort) -> float:
    """The factor on `start` in `slots` that, beside the `others`, takes some Fbar to the cap."""
    model = run.model
    scaled = {slot: start[slot] if slot in slots else 0.0 for slot in start}
    limits = []
    for population, area in product(model.populations.values(), model.areas):
        slope = area_fbar(population, year, area, scaled)
        room = model.max_f - area_fbar(population, year, area, others)
        if slope > 0:
            limits.append(max(room, 0.0) / slope)
    return min(limits, default=NO_CAP)


def solve(
    run: Run, target: Target, level: float, cap: float, effort_with: Callable[[float], Effort]
) -> float:
    """The least factor that meets the level, or failing that, zero or the cap."""

    def gap(factor: float) -> float:
        return measure(run, target, target.year, effort_with(factor)) - level

    factor = least_root(gap, cap)
    if factor is not None:
        return factor
    if cap == NO_CAP and effort_with(cap) != effort_with(0.0):
        raise Unstated("what becomes of effort that causes no F, where no factor meets the target")
    wants_more_fishing = gap(0.0) < 0 if target.quantity in REMOVALS + COUNTS else gap(0.0) > 0
    return cap if wants_more_fishing else 0.0
