"""The search for the value at which a statistic meets its goal, in as few runs as may be."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flrpy.basics.errors import FlrpyError
from flrpy.experiments.tuning_aim import Aim
from flrpy.results.results import Results

_SCAN = 9  # Values tried across the range when its ends lie on one side of the goal.
_NARROWEST = 1e-7  # Share of the range at which a statistic that jumps is given up on.
_STEPPED = 1e-3  # The same, for one that has come within a step of its goal.
_MOST_RUNS = 80


class Attempt(NamedTuple):
    value: float
    achieved: float
    results: Results


class Search:
    """`run` gives the results at a value, with `iters` iterations in each model.

    `share` is that of the heaviest model.

    A chance moves in steps of one iteration, so it may have no value that is just at the goal.
    """

    best: Attempt  # Set by the first run.

    def __init__(
        self, aim: Aim, run: Callable[[float], Results], *, iters: int, share: float, pooled: bool
    ) -> None:
        self.aim, self.run, self.pooled = aim, run, pooled
        self.tried: dict[float, float] = {}  # What each value achieved.
        self.side = aim.side or aim.usual_side
        self.exact = aim.tolerance or (0.5 if aim.is_year else 1e-3 * abs(aim.goal))
        in_steps = aim.is_year or (aim.is_chance and iters > 1)
        self.stepped = in_steps and aim.tolerance is None
        step = (share if pooled else 1) / iters if self.stepped and aim.is_chance else 0
        self.tolerance = max(self.exact, (1 - 1e-9) * step)
        self.crossed = False

    def solve(self) -> None:
        """Find two values with the goal between them, and then close in on it."""
        low, high = self.aim.between
        gaps = {end: self._try(end) for end in (low, high)}
        is_between = gaps[low] * gaps[high] < 0
        before = low
        for value in [high] if is_between else np.linspace(low, high, _SCAN)[1:].tolist():
            if self._done():
                return
            if value not in gaps:
                gaps[value] = self._try(value)
            if gaps[before] * gaps[value] < 0:
                self.crossed = True
                self._narrow(before, gaps[before], value, gaps[value])
                return
            before = value

    def met(self) -> bool:
        return self._hit() or (self.crossed and self._meets(self.best.achieved))

    def _narrow(self, low: float, low_gap: float, high: float, high_gap: float) -> None:
        """False position, with a halving whenever that has failed to halve the bracket."""
        whole, halve = self.aim.between[1] - self.aim.between[0], True
        while not self._done() and len(self.tried) < _MOST_RUNS:
            width = high - low
            if width < whole * (_STEPPED if self._meets(self.best.achieved) else _NARROWEST):
                return
            share = low_gap / (low_gap - high_gap)
            value = low + width * (0.5 if halve or not 0 < share < 1 else share)
            gap = self._try(value)
            if (gap < 0) == (low_gap < 0):
                low, low_gap = value, gap
            else:
                high, high_gap = value, gap
            halve = not halve and high - low > width / 2

    def _try(self, value: float) -> float:
        """Run at a value, note what it achieved, and give its gap."""
        results = self.run(value)
        achieved = self.aim.measure(results, pooled=self.pooled)
        if np.isnan(achieved):
            raise FlrpyError(
                f"With {self.aim.name} at {value:g}, {self.aim.label} is missing in some "
                "iteration. Choose another statistic, or another range."
            )
        # Of runs that tie, the later lies nearer to where the statistic crosses the goal.
        if not self.tried or self._rank(achieved) <= self._rank(self.best.achieved):
            self.best = Attempt(value, achieved, results)
        self.tried[value] = achieved
        return self._gap(achieved)

    def _rank(self, achieved: float) -> tuple[bool, bool, float]:
        """The lowest is the best."""
        return not self._meets(achieved), self._wrong_side(achieved), abs(achieved - self.aim.goal)

    def _gap(self, achieved: float) -> float:
        """A distance whose sign changes where the search should end."""
        if self.stepped and self.side != "either":  # The goal itself is on the allowed side.
            outside = self._wrong_side(achieved)
            size = abs(achieved - self.aim.goal) + self.tolerance / 2
            return size if outside == (self.side == "below") else -size
        # Aiming at the middle of what is allowed keeps the search from closing in on its edge.
        middle = {"below": -0.5, "above": 0.5, "either": 0.0}[self.side] * self.exact
        return achieved - self.aim.goal - middle

    def _wrong_side(self, achieved: float) -> bool:
        excess, slack = achieved - self.aim.goal, 1e-12 * abs(self.aim.goal)
        return {"below": excess > slack, "above": excess < -slack, "either": False}[self.side]

    def _meets(self, achieved: float) -> bool:
        return abs(achieved - self.aim.goal) <= self.tolerance and not self._wrong_side(achieved)

    def _hit(self) -> bool:
        achieved = self.best.achieved
        return self._meets(achieved) and abs(achieved - self.aim.goal) <= self.exact

    def _done(self) -> bool:
        """A probability is level over a stretch of values, and is followed to its end."""
        return self._hit() and (not self.stepped or self.side == "either")
