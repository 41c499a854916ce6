"""The step function: find the effort that meets a year's goals, and record that year.

A goal scales the effort of some fleets in some seasons, keeping their proportions. Goals that
scale different effort still meet in the shared Z, so they are solved in turn until none moves.
"""

from collections.abc import Callable, Sequence
from typing import Literal

import attrs
import numpy as np

from flrpy.dynamics.equations import AREA, Array, annual_fbar, ratio
from flrpy.dynamics.roots import rising_root
from flrpy.dynamics.system import System
from flrpy.dynamics.year import ALL, BIOMASSES, Areas, Implied, Trial, Year, starting_numbers

_SOLVED = 1e-11  # Relative error at which a solver stops.
_MET = 1e-6  # Relative error above which a goal counts as missed.
_MOST_SWEEPS = 300

Kind = Literal["value", "min", "max"]


@attrs.frozen(kw_only=True, eq=False)
class Goal:
    quantity: str
    kind: Kind
    level: Array  # By iteration. Where it is missing, the goal does not apply.
    populations: tuple[int, ...]
    fleets: list[int]
    season: slice = ALL
    areas: Areas = ALL
    yields: bool = False  # Whether a limit on effort may overrule it, without that being a miss.

    def cells(self, system: System) -> Array:
        """Which effort the goal scales, by (fleet, season, area, 1)."""
        cells = np.zeros((*system.effort.shape[1:4], 1), bool)
        for fleet in self.fleets:
            cells[fleet, self.season, self.areas] = True
        return cells

    def counted(self, system: System) -> Array:
        """Whose fishing it counts, by (population, fleet, season, area, 1)."""
        found = np.zeros((len(system.populations), *(cells := self.cells(system)).shape), bool)
        for place in self.populations:
            fleets = [one.fleet for one in system.populations[place].fishing]
            found[place, fleets] = cells[fleets]
        return found

    def subject(self) -> tuple[object, ...]:
        """What the goal is about, apart from its level."""
        return self.quantity, self.populations, self.fleets, self.season, self.areas

    def measure(self, year_of: Callable[[int], Year]) -> Array:
        first, *others = years = [year_of(population) for population in self.populations]
        if self.quantity == "effort":
            return first.effort[self.fleets][:, self.season, self.areas].sum((0, 1, 2))
        if others and self.quantity == "fbar":  # The populations stand side by side, as areas do.
            cells = (ALL, ALL, self.season, self.areas)
            f = np.concatenate([year.fleet_f(self.fleets)[cells] for year in years], AREA)
            n = np.concatenate([year.n[cells] for year in years], AREA)
            return annual_fbar(f, n, first.population.fbar_ages)
        parts = [
            year.measure(self.quantity, self.fleets, self.season, self.areas) for year in years
        ]
        return sum(parts[1:], parts[0])

    def recorded(self, system: System, index: int, implied: bool) -> Array:
        """The goal's quantity in a year that is already fished, or as its effort `implied`."""
        kind = Implied if implied else Year
        return self.measure(lambda one: kind(system.populations[one], index, system.effort[index]))


def step(system: System, index: int, goals: Sequence[Goal]) -> Array:
    """Fish one year. Returns, by iteration, whether any goal was missed."""
    solver = _Solver(system, index)
    overruled = solver.settle(goals)
    solver.cap()
    missed = np.zeros(system.effort.shape[-1], bool)
    for goal in (goal for goal in goals if not goal.yields):
        excess = goal.measure(solver.trial) - goal.level
        off = {"value": np.abs(excess), "min": -excess, "max": excess}[goal.kind]
        missed |= (off > _MET * goal.level) & ~overruled.get(goal, np.False_)
    for population in range(len(system.populations)):
        solver.trial(population).record()
    system.effort[index] = solver.effort
    return missed


class _Solver:
    def __init__(self, system: System, index: int) -> None:
        self.system, self.index = system, index
        before = (Year(one, index - 1, system.effort[index - 1]) for one in system.populations)
        self.starts = [starting_numbers(year) for year in before]
        self.usual = self.effort = system.effort[index].copy()
        self._trials: dict[int, Trial] = {}

    def trial(self, population: int, effort: Array | None = None) -> Trial:
        effort = self.effort if effort is None else effort
        last = self._trials.get(population)
        if last is None or last.effort is not effort:
            own, start = self.system.populations[population], self.starts[population]
            last = self._trials[population] = Trial(own, self.index, effort, start)
        return last

    def settle(self, goals: Sequence[Goal]) -> dict[Goal, Array]:
        """Meet the goals. Returns the iterations in which a bound overruled each value."""
        cells = {goal: goal.cells(self.system) for goal in goals}
        groups = _groups(cells)
        alone = len(goals) <= 1 or (
            len({mask.tobytes() for mask in cells.values()}) <= len(groups) and self._apart(groups)
        )
        overruled: dict[Goal, Array] = {}
        moving = np.ones(self.effort.shape[-1], bool)
        for _ in range(1 if alone else _MOST_SWEEPS):
            before = self.effort
            now: dict[Goal, Array] = {}
            for group in groups:
                now |= self._sweep(group, cells)
            if alone:
                return now
            self.effort = np.where(moving, self.effort, before)
            overruled = {g: np.where(moving, new, overruled.get(g, new)) for g, new in now.items()}
            moving &= (np.abs(self.effort - before) > 100 * _SOLVED * before).any((0, 1, 2))
            if not moving.any():
                break
        return overruled

    def _apart(self, groups: list[list[Goal]]) -> bool:
        """Whether no two groups fish one population, so that one sweep settles them all."""
        met = [self._fished([f for goal in group for f in goal.fleets]) for group in groups]
        return len(groups) <= 1 or sum(map(len, met)) == len({one for own in met for one in own})

    def _fished(self, fleets: list[int]) -> list[int]:
        return [
            place
            for place, own in enumerate(self.system.populations)
            if any(one.fleet in fleets for one in own.fishing)
        ]

    def _sweep(self, group: list[Goal], cells: dict[Goal, Array]) -> dict[Goal, Array]:
        """Each value with the bounds inside it, and then the bounds that reach further."""
        values = [goal for goal in group if goal.kind == "value"]
        bounds = [goal for goal in group if goal.kind != "value"]
        overruled = {goal: np.zeros(1, bool) for goal in values}
        if bounds:
            # Effort that only a bound speaks of starts from its usual level, not the last sweep's.
            loose = np.any([cells[goal] for goal in bounds], axis=0)
            for goal in values:
                loose = loose & ~(cells[goal] & np.isfinite(goal.level))
            self.effort = np.where(loose, self.usual, self.effort)
        order = []
        for value in values:
            order += [value, *(goal for goal in bounds if (cells[goal] <= cells[value]).all())]
        for goal in order + [bound for bound in bounds if bound not in order]:
            moved = self._apply(goal, cells[goal])
            for value in values:
                if goal.kind != "value" and (cells[goal] & cells[value]).any():
                    overruled[value] = overruled[value] | moved
                elif goal is value:
                    overruled[value] = np.zeros(1, bool)
        return overruled

    def cap(self) -> None:
        """Each goal keeps its own F under the cap. This keeps their sum under it too."""
        most = np.array([self.system.max_f * (1 + _SOLVED)])
        for population, own in enumerate(self.system.populations):
            fleets = [one.fleet for one in own.fishing]
            goal = Goal(
                quantity="fbar", kind="max", level=most, populations=(population,), fleets=fleets
            )
            self._apply(goal, goal.cells(self.system))

    def _apply(self, goal: Goal, cells: Array) -> Array:
        """Move effort as far as one goal asks. Returns the iterations that it concerned."""
        if goal.kind == "value":
            acts = np.isfinite(goal.level)
        else:
            now = goal.measure(self.trial)
            acts = now < goal.level if goal.kind == "min" else now > goal.level
        if acts.any():
            shapes = [self.usual] if goal.kind == "value" else [self.effort, self.usual]
            solved = self._solve(goal, cells, _pattern(shapes, cells), acts)
            self.effort = solved if acts.all() else np.where(acts, solved, self.effort)
        return acts

    def _solve(self, goal: Goal, cells: Array, pattern: Array, acts: Array) -> Array:
        others = np.where(cells, 0.0, self.effort)
        level = np.where(acts, goal.level, np.nan)
        falls = goal.quantity in BIOMASSES
        effort = others

        def gap(scale: Array) -> Array:
            nonlocal effort
            effort = others + pattern * scale
            found = goal.measure(lambda population: self.trial(population, effort))
            return level - found if falls else found - level

        at_zero = gap(np.zeros(1)) if falls else -level
        rising_root(gap, at_zero, self._largest_scale(pattern, goal), _SOLVED * level)
        return effort

    def _largest_scale(self, pattern: Array, goal: Goal) -> Array:
        """The multiple of a pattern that takes some Fbar in the goal's areas to the cap."""
        highest = np.zeros(1)
        for population in self._fished(goal.fleets):
            own, trial = self.system.populations[population], self.trial(population, pattern)
            fbar = trial.measure("fbar", [one.fleet for one in own.fishing], ALL, goal.areas)
            if not fbar.all():  # The fleet may take only ages outside the range of Fbar.
                fbar = np.where(fbar > 0, fbar, trial.f.max((0, 1, 2, 3)))
            highest = np.maximum(highest, fbar)
        return ratio(np.array([self.system.max_f]), highest, 1e12 * (goal.quantity == "effort"))


def _pattern(shapes: list[Array], cells: Array) -> Array:
    """The first shape with any effort in the cells, or else even effort: a fishery can reopen."""
    pattern = cells.astype(float)
    for shape in reversed(shapes):
        part = shape * cells
        pattern = np.where(part.any((0, 1, 2)), part, pattern)
    return pattern


def _groups(cells: dict[Goal, Array]) -> list[list[Goal]]:
    """The goals in sets that share effort, each in the order given."""
    groups: list[set[Goal]] = []
    for goal, own in cells.items():
        linked = [group for group in groups if any((own & cells[g]).any() for g in group)]
        groups = [group for group in groups if group not in linked] + [{goal}.union(*linked)]
    return [[goal for goal in cells if goal in group] for group in groups]
