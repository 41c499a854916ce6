"""The years of a forecast, on arrays by (age, ..., draw).

It is not the usual step: survivors have noise and may take the new year's M, and one multiplier
of F may serve all draws.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from flrpy.assess.methods.sam.forecast.aims import LEVEL, Aim
from flrpy.assess.methods.sam.forecast.assumptions import LANDED, Chance
from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.dynamics.roots import rising_root

MAX_F = 5.0  # Of Fbar, as in Stock.project.
_TOLERANCE, _MISSED = 1e-11, 1e-8  # As shares of a target.


class Outcome(NamedTuple):
    n: Array
    f: Array
    missed: Array


@attrs.frozen(kw_only=True, eq=False)
class Projection:
    """A year is a place in the assumptions, which go one beyond the forecast's last."""

    biology: Mapping[str, Array]
    chance: Chance
    plus_group: bool
    fbar_ages: slice
    dies_by_next_m: bool = True  # As in the R package.
    max_f: float = MAX_F

    def run(
        self, n: Array, patterns: Sequence[Array], aims: Sequence[Sequence[Aim]]
    ) -> Iterator[Outcome]:
        """From the base year's numbers. F is each year's pattern times a multiplier.

        A year's aims act in their order, and one lapses where its level is missing.
        """
        factor, f = np.ones(1), patterns[0]
        for year, pattern in enumerate(patterns):
            n = self._next_n(year - 1, n, f) if year else n
            before, missed = factor, np.zeros(1, bool)
            for aim in aims[year]:
                if aim.quantity == LEVEL:
                    wanted, short = aim.level, missed
                elif aim.relative and not aim.exact:
                    wanted = before * aim.level
                    middle = median(self.fbar(pattern * wanted))
                    wanted = wanted * (self.max_f / np.maximum(middle, self.max_f))
                    short = middle > self.max_f
                else:
                    level = aim.level * self.fbar(f) if aim.relative else aim.level
                    wanted, short = self._solved(year, n, pattern, aim._replace(level=level))
                acts = _acts(aim, factor, wanted)
                factor, missed = np.where(acts, wanted, factor), np.where(acts, short, missed)
            f = pattern * factor
            yield Outcome(n, f, np.broadcast_to(missed, n.shape[1:]))

    def _next_n(self, year: int, n: Array, f: Array) -> Array:
        m = self.biology["m"][year + 1 if self.dies_by_next_m else year]
        older = eq.grow_older(n * eq.survival(f + m), self.plus_group) * self.chance.n[year + 1]
        older[0] = self.chance.recruits[year + 1]
        return older

    def fbar(self, f: Array) -> Array:
        flat = f.reshape(len(f), 1, 1, 1, -1)
        return eq.annual_fbar(flat, None, self.fbar_ages).reshape(f.shape[1:])

    def caught(self, year: int, n: Array, f: Array) -> Array:
        return f * eq.mean_numbers(n, f + self.biology["m"][year])

    def share(self, part: str, year: int) -> Array:
        """Of the numbers caught, in the "catch", "landings" or "discards"."""
        landed = self.biology[LANDED][year]
        return {"catch": np.ones(1), "landings": landed, "discards": 1 - landed}[part]

    def weighed(self, part: str, year: int, caught: Array) -> Array:
        numbers = caught if part == "catch" else caught * self.share(part, year)
        return eq.total_weight(numbers, self.biology[f"{part}_wt"][year])

    def ssb(self, year: int, n: Array, f: Array) -> Array:
        life = {name: slot[year] for name, slot in self.biology.items()}
        alive = eq.spawning_survival(f, life["m"], life["harvest_spwn"], life["m_spwn"])
        return eq.total_weight(n * alive, life.get("fecundity", life["stock_wt"]) * life["mat"])

    def _measured(self, quantity: str, year: int, n: Array, f: Array) -> Array:
        if quantity == "ssb_next":
            return self.ssb(year + 1, self._next_n(year, n, f), f)
        return self.weighed(quantity, year, self.caught(year, n, f))

    def _solved(self, year: int, n: Array, pattern: Array, aim: Aim) -> tuple[Array, Array]:
        """The multiplier that meets an aim or comes nearest, and where it is missed."""
        sign = -1 if aim.quantity == "ssb_next" else 1

        def pooled(values: Array) -> Array:
            return values if aim.exact else median(values)

        def gap(factor: Array) -> Array:
            measured = self._measured(aim.quantity, year, n, pattern * factor)
            return sign * (pooled(measured) - aim.level)

        fbar = pooled(self.fbar(pattern))
        most = eq.ratio(np.full(1, self.max_f), fbar, 0.0)
        if aim.quantity == "fbar":
            factor = np.minimum(eq.ratio(aim.level, fbar, 0.0), most)
            return factor, ~(np.abs(factor * fbar - aim.level) <= _MISSED * aim.level)
        factor = rising_root(gap, gap(np.zeros(1)), most, _TOLERANCE * aim.level)
        return factor, ~(np.abs(gap(factor)) <= _MISSED * aim.level)


def median(values: Array) -> Array:
    """Over the draws, and NaN if any is. Sorting is three times as fast as `np.median`."""
    ordered, count = np.sort(values), values.shape[-1]
    middle = (ordered[..., [(count - 1) // 2]] + ordered[..., [count // 2]]) / 2
    return np.where(np.isnan(ordered[..., -1:]), np.nan, middle)


def _acts(aim: Aim, factor: Array, wanted: Array) -> Array:
    """Where an aim replaces the multiplier with the one that it wants."""
    if aim.kind == "value":
        return ~np.isnan(aim.level)
    is_ceiling = (aim.kind == "max") != (aim.quantity == "ssb_next")
    return ~np.isnan(aim.level) & (factor > wanted if is_ceiling else factor < wanted)
