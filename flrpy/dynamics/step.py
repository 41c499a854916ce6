"""The step function: find the effort that meets a year's goals, and record that year.

A goal scales the effort of some fleets in some seasons and areas, keeping their proportions. Goals
that scale different effort still meet in the shared Z, so they are solved in turn until none moves.
"""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from flrpy.dynamics.equations import Array, fbar_by_area, ratio
from flrpy.dynamics.goal import Goal
from flrpy.dynamics.roots import lowest_root
from flrpy.dynamics.system import System
from flrpy.dynamics.year import BIOMASSES, Trial, Year, starting_numbers

_SOLVED = 1e-11  # Relative error at which a solver stops.
_MET = 1e-6  # Relative error above which a goal counts as missed.
_MOST_SWEEPS = 300
_EFFORT_AXES = (0, 1, 2)  # Fleet, season and area.

Overruled = dict[Goal, Array]  # For each value, the iterations in which it gave way.


def step(
    system: System, index: int, goals: Sequence[Goal], last: Collection[int] = (), held: int = 0
) -> Array:
    """Fish one year. Returns, by iteration, whether any goal was missed.

    Effort that serves several values stops at the first, or for the fleets in `last` at the last.
    The first `held` seasons have been fished already, so no goal may cover them.
    """
    solver = _Solver(system, index, goals, last)
    overruled = solver.settle()
    capped = solver.cap(held)
    missed = capped & bool(goals)
    for goal in goals:
        excess = goal.measure(solver.trial) - goal.level
        off = {"value": np.abs(excess), "min": -excess, "max": excess}[goal.kind]
        missed = missed | (off > _MET * goal.level) & ~overruled.get(goal, np.False_)
    for place, population in enumerate(system.populations):
        solver.trial(place).record()
        if population.error_after_catch:
            start = starting_numbers(Year(population, index - 1, system.effort[index - 1]))
            population.n[:, index] = Trial(population, index, solver.effort, start).n
    system.effort[index] = solver.effort
    return missed


class _Solver:
    def __init__(
        self, system: System, index: int, goals: Sequence[Goal], last: Collection[int]
    ) -> None:
        self.system, self.index, self.last = system, index, set(last)
        before = (
            Year(population, index - 1, system.effort[index - 1])
            for population in system.populations
        )
        self.starts = [
            starting_numbers(year, with_error=not year.population.error_after_catch)
            for year in before
        ]
        self.usual = self.effort = system.effort[index].copy()
        # The effort that each goal scales in some iteration, and in each: none where it lapses.
        self.cells: dict[Goal, Array] = {}
        self.scaled: dict[Goal, Array] = {}
        for goal in goals:
            cells = goal.cells(system) & goal.fishers(system, index)
            self.cells[goal] = cells.any(-1, keepdims=True)
            self.scaled[goal] = cells & np.isfinite(goal.level)
        # The effort that each value would have, where it shares some with another.
        self.claims: dict[Goal, Array] = {}
        self._trials: dict[int, Trial] = {}

    def trial(self, population: int, effort: Array | None = None) -> Trial:
        effort = self.effort if effort is None else effort
        last = self._trials.get(population)
        if last is None or last.effort is not effort:
            fish, start = self.system.populations[population], self.starts[population]
            last = self._trials[population] = Trial(fish, self.index, effort, start)
        return last

    def settle(self) -> Overruled:
        groups = self._linked(list(self.cells))
        if self._independent(groups):
            return self._sweep(groups)
        return self._until_still(lambda: self._sweep(groups))

    def _until_still(self, sweep: Callable[[], Overruled]) -> Overruled:
        """Repeat a sweep. An iteration is left alone once its effort has stopped moving."""
        overruled: Overruled = {}
        moving = np.ones(self.effort.shape[-1], bool)
        for _ in range(_MOST_SWEEPS):
            before, claims = self.effort, dict(self.claims)
            for goal, flags in sweep().items():
                overruled[goal] = np.where(moving, flags, overruled.get(goal, flags))
            self.effort = np.where(moving, self.effort, before)
            for goal, claim in claims.items():
                self.claims[goal] = np.where(moving, self.claims[goal], claim)
            moving &= (np.abs(self.effort - before) > 100 * _SOLVED * before).any(_EFFORT_AXES)
            if not moving.any():
                break
        return overruled

    def _linked(self, goals: list[Goal]) -> list[list[Goal]]:
        """The goals in sets that share effort, each in the order given."""
        groups: list[set[Goal]] = []
        for goal in goals:
            linked = [group for group in groups if any(self._overlap(goal, g) for g in group)]
            groups = [group for group in groups if group not in linked] + [{goal}.union(*linked)]
        return [[goal for goal in goals if goal in group] for group in groups]

    def _overlap(self, goal: Goal, other: Goal) -> bool:
        return bool((self.cells[goal] & self.cells[other]).any())

    def _independent(self, groups: list[list[Goal]]) -> bool:
        """Whether one sweep will do: each group has one effort, and its populations to itself."""
        if len(self.cells) <= 1:
            return True
        for first, *others in groups:
            if others and len(first.fleets) > 1:  # Each goal may leave other fleets alone.
                return False
            if any((self.cells[goal] != self.cells[first]).any() for goal in others):
                return False
        fished = [place for group in groups for place in self._fished(group[0].fleets)]
        return len(fished) == len(set(fished))

    def _fished(self, fleets: list[int]) -> list[int]:
        return [
            place
            for place, population in enumerate(self.system.populations)
            if any(fishing.fleet in fleets for fishing in population.fishing)
        ]

    def _sweep(self, groups: list[list[Goal]]) -> Overruled:
        overruled: Overruled = {}
        for group in groups:
            overruled |= self._settle_group(group)
        return overruled

    def _settle_group(self, group: list[Goal]) -> Overruled:
        """Each value with the bounds inside it, and then the bounds that reach further."""
        values = [goal for goal in group if goal.kind == "value"]
        bounds = [goal for goal in group if goal.kind != "value"]
        if bounds:  # Effort that only a bound speaks of starts from its usual level, every time.
            loose = np.any([self.cells[goal] for goal in bounds], axis=0)
            for goal in values:
                loose = loose & ~self.scaled[goal]
            self.effort = np.where(loose, self.usual, self.effort)
        sets = self._linked(values)
        inside = [bound for rivals in sets for bound in self._inside(rivals, bounds)]
        wider = [bound for bound in bounds if bound not in inside]
        if wider:
            widest = [bound for bound in wider if not self._within_another(bound, wider)]
            parts = self._linked([goal for goal in group if goal not in widest])
            if len(parts) > 1 or len(sets) > 1:  # What the widest bounds span must hold together.
                return self._bounded(self._until_still(lambda: self._sweep(parts)), widest)
        return self._bounded(self._meet(values) if values else {}, inside + wider)

    def _within_another(self, bound: Goal, others: list[Goal]) -> bool:
        cells = self.cells[bound]
        return any(
            (cells <= self.cells[other]).all() and (cells < self.cells[other]).any()
            for other in others
        )

    def _inside(self, values: list[Goal], bounds: list[Goal]) -> list[Goal]:
        """The bounds that concern no other effort than these values do."""
        covered = np.any([self.cells[goal] for goal in values], axis=0) if bounds else False
        return [bound for bound in bounds if (self.cells[bound] <= covered).all()]

    def _bounded(self, overruled: Overruled, bounds: list[Goal]) -> Overruled:
        """Apply bounds in their order, and note which values they overrule."""
        for bound in bounds:
            moved = self._keep(bound)
            overruled = {
                goal: flags | (moved & self.scaled[goal]).any(_EFFORT_AXES)
                for goal, flags in overruled.items()
            }
        return overruled

    def _meet(self, values: list[Goal]) -> Overruled:
        """Scale the usual effort to one value, or to several that share some of it."""
        if len(values) > 1:
            return self._share(values)
        [goal] = values
        if (cells := self.scaled[goal]).any():
            pattern = self._pattern([self.usual], cells)
            others = np.where(cells, 0.0, self.effort)
            self._solve(goal, cells, pattern, lambda scale: others + pattern * scale)
        return {goal: np.zeros(1, bool)}

    def _share(self, values: list[Goal]) -> Overruled:
        """Each value claims the effort that would meet it, and the lowest claim holds."""
        last = all(set(goal.fleets) <= self.last for goal in values)
        for goal in values:
            self.claims.setdefault(goal, np.full(self.effort.shape, np.nan))
        claimed = self._claimed(values, last)
        self.effort = np.where(np.isnan(claimed), self.effort, claimed)
        for goal in values:
            if (cells := self.scaled[goal]).any():
                rivals = [other for other in values if other is not goal]
                self._claim(goal, cells, self._claimed(rivals, last), last)
        return {goal: self._displaced(goal) for goal in values}

    def _claimed(self, goals: list[Goal], last: bool) -> Array:
        """The lowest of some values' claims on each effort, or the highest. NaN if it has none."""
        return (np.fmax if last else np.fmin).reduce([self.claims[goal] for goal in goals])

    def _claim(self, goal: Goal, cells: Array, limit: Array, last: bool) -> None:
        """Meet a value as far as its rivals allow. One that they stop altogether claims nothing."""
        pattern, before = self._pattern([self.usual], cells), self.effort
        choose = np.fmax if last else np.fmin

        def effort_at(scale: Array) -> Array:
            return np.where(cells, choose(pattern * scale, limit), before)

        wanted = pattern * self._solve(goal, cells, pattern, effort_at, from_nothing=not last)
        stopped = ((self.effort != wanted) | (pattern == 0)).all(_EFFORT_AXES)
        self.claims[goal] = np.where(cells & ~stopped, wanted, np.nan)

    def _displaced(self, goal: Goal) -> Array:
        """By iteration, whether rivals set all the effort that a value could have scaled."""
        claim = self.claims[goal]
        # A claim of no effort at all is its own way too: that of a biomass beyond reach.
        claims_none = ~(claim > 0).any(_EFFORT_AXES)
        own_way = (self.effort == claim) & ((claim > 0) | claims_none)
        return self.scaled[goal].any(_EFFORT_AXES) & ~own_way.any(_EFFORT_AXES)

    def _keep(self, bound: Goal) -> Array:
        """Move effort as far as a bound asks. Returns the effort that it scaled."""
        now = bound.measure(self.trial)
        broken = now < bound.level if bound.kind == "min" else now > bound.level
        if (cells := self.scaled[bound] & broken).any():
            pattern = self._pattern([self.effort, self.usual], cells)
            others = np.where(cells, 0.0, self.effort)
            self._solve(bound, cells, pattern, lambda scale: others + pattern * scale)
        return cells

    def _pattern(self, shapes: list[Array], cells: Array) -> Array:
        """The first shape with any effort in the cells. Failing all, a fishery can still reopen."""
        pattern = shapes[0] * cells
        if pattern.any(_EFFORT_AXES).all():
            return pattern
        catching = np.zeros(self.effort.shape, bool)  # Not where a closure is in force.
        for population in self.system.populations:
            for fishing in population.fishing:
                catching[fishing.fleet] |= fishing.selectivity[:, self.index].any((0, 1))
        for shape in (*shapes[1:], self.system.reopening * catching, catching):
            pattern = np.where(pattern.any(_EFFORT_AXES), pattern, shape * cells)
        return pattern

    def _solve(
        self,
        goal: Goal,
        cells: Array,
        pattern: Array,
        effort_at: Callable[[Array], Array],
        *,
        from_nothing: bool = True,
    ) -> Array:
        """Set the effort by the least multiple of a pattern that meets a goal, and return that."""
        level = np.where(cells.any(_EFFORT_AXES), goal.level, np.nan)
        falls = goal.quantity in BIOMASSES
        largest = self._largest_scale(goal, cells, pattern)

        def gap(scale: Array) -> Array:
            self.effort = effort_at(scale)
            measured = goal.measure(self.trial)
            return level - measured if falls else measured - level

        at_zero = -level if from_nothing and not falls else gap(np.zeros(1))
        return lowest_root(gap, at_zero, largest, _SOLVED * level)

    def _largest_scale(self, goal: Goal, cells: Array, pattern: Array) -> Array:
        """The multiple of a pattern that takes some stock's Fbar to the cap in some area.

        Effort that no value scales counts towards that. `cap` sees to the sum of several values.
        """
        steady = np.where(cells, 0.0, self.effort)
        for other in self.cells:
            if other.kind == "value" and other is not goal:
                steady = np.where(self.scaled[other], 0.0, steady)
        largest = np.full(1, np.inf)
        for place in self._fished(goal.fleets):
            ages, room = self.system.populations[place].fbar_ages, np.full(1, self.system.max_f)
            if steady.any():
                room = np.maximum(room - fbar_by_area(self.trial(place, steady).f, ages), 0)
            f = self.trial(place, pattern).f
            fbar = fbar_by_area(f, ages)
            if not fbar.all():  # The fleet may take only ages outside the range of Fbar.
                fbar = np.where(fbar.any(0), fbar, f.max((0, 1, 2)))
            largest = np.minimum(largest, ratio(room, fbar, np.inf).min(0))
        return np.where(np.isinf(largest), 1e12 * (goal.quantity == "effort"), largest)

    def cap(self, held: int) -> Array:
        """Each goal keeps its own F under the cap, and this their sum. Returns where it acted."""
        if (most := self.system.max_f) == np.inf:
            return np.zeros(1, bool)
        factors = np.ones(self.effort.shape)
        for place, population in enumerate(self.system.populations):
            trial = self.trial(place)
            fbar = fbar_by_area(trial.f, population.fbar_ages)
            if (over := fbar > most * (1 + 100 * _SOLVED)).any():
                spent = fbar_by_area(trial.f[:, :, :held], population.fbar_ages)
                share = ratio(np.maximum(most - spent, 0), fbar - spent, 1.0)
                for fishing in population.fishing:
                    fishes_there = trial.partial_f(fishing).any((0, 1, 2))
                    cut = np.where(over & fishes_there, share, 1.0)
                    factors[fishing.fleet] = np.minimum(factors[fishing.fleet], cut)
        factors[:, :held] = 1
        lowest = factors.min(_EFFORT_AXES)
        if (lowest < 1).any():
            self.effort = self.effort * factors
        return lowest < 1 - _MET
