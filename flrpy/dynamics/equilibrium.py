"""A population at equilibrium under constant F, and the F of each reference point."""

from collections.abc import Callable

import attrs
import numpy as np

from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.dynamics.roots import maximum, rising_root

_HIGHEST_F = np.array([100.0])
_GRID = np.concatenate([[0], np.geomspace(2e-3, _HIGHEST_F[0], 45)])


@attrs.frozen(kw_only=True, eq=False)
class Equilibrium:
    """Average biology and fishing, by (age, unit, season, area, iter)."""

    selectivity: Array  # F per unit of Fbar
    landed: Array  # The landed part of that.
    landings_wt: Array
    m: Array
    wt: Array
    mat: Array
    f_spwn: Array
    m_spwn: Array
    recruit_share: Array  # (unit, area, iter)
    first_age: int
    plus_group: bool
    spawn_season: int
    balance: Callable[[Array], Array]  # Recruits at equilibrium, from SSB per recruit.

    def per_recruit(self, fbar: Array) -> dict[str, Array]:
        """Yield (landings), SSB and biomass at spawning, for one recruit."""
        f = self.selectivity * fbar
        z = f + self.m
        n = self.numbers(fbar)
        spawning = n * eq.spawning_survival(f, self.m, self.f_spwn, self.m_spwn)
        landings = self.landed * fbar * eq.mean_numbers(n, z)
        ssb, biomass = (eq.total_weight(spawning, wt) for wt in (self.wt * self.mat, self.wt))
        return {
            "yield": eq.total_weight(landings, self.landings_wt).sum((0, 1, 2)),
            "ssb": ssb[:, self.spawn_season].sum((0, 1)),
            "biomass": biomass[:, self.spawn_season].sum((0, 1)),
        }

    def numbers(self, fbar: Array) -> Array:
        """Numbers at the start of each season, for one recruit."""
        z = self.selectivity * fbar + self.m
        entry = eq.recruit_season(self.first_age, self.spawn_season)
        present = np.ones((z.shape[0], 1, z.shape[2], 1, 1))
        present[0, :, :entry] = 0
        z = z * present
        annual = z.sum(2, keepdims=True)
        n = present * eq.survival(annual.cumsum(0) - annual + z.cumsum(2) - z)
        if self.plus_group:
            n[-1] /= -np.expm1(-annual[-1])
        return n * self.recruit_share[:, None]

    def at(self, fbar: Array) -> dict[str, Array]:
        each = self.per_recruit(fbar)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            rec = np.maximum(self.balance(each["ssb"]), 0)
        totals = {name: value * rec for name, value in each.items()}
        return {"fbar": fbar, "rec": rec, **totals, "ypr": each["yield"], "spr": each["ssb"]}

    def f_msy(self) -> Array:
        return maximum(lambda f: self.at(f)["yield"], _GRID)

    def f_max(self) -> Array:
        return maximum(lambda f: self.per_recruit(f)["yield"], _GRID)

    def f_tenth(self) -> Array:
        """F0.1, where the slope of yield per recruit is a tenth of its slope at the origin."""

        def slope(f: Array) -> Array:
            up, down = (self.per_recruit(f + h)["yield"] for h in (1e-6, -1e-6))
            return up - down

        origin = slope(np.zeros(1))
        return _falls_to(lambda f: eq.ratio(slope(f), origin, np.nan), np.array([0.1]))

    def f_spr(self, share: float) -> Array:
        """The F that leaves this share of the unfished SSB per recruit."""
        unfished = self.per_recruit(np.zeros(1))["ssb"]
        return _falls_to(lambda f: self.per_recruit(f)["ssb"], share * unfished)

    def f_crash(self) -> Array:
        """The lowest F at which the stock cannot replace itself."""
        low, high = np.zeros(1), _HIGHEST_F
        for _ in range(45):
            middle = (low + high) / 2
            lives = self.at(middle)["rec"] > 0
            low, high = np.where(lives, middle, low), np.where(lives, high, middle)
        return np.where(self.at(high)["rec"] == 0, high, np.nan)


def _falls_to(function: Callable[[Array], Array], level: Array) -> Array:
    """The F at which a falling function reaches a level. Missing if it never does."""
    at_zero = level - function(np.zeros(1))
    f = rising_root(lambda f: level - function(f), at_zero, _HIGHEST_F, 1e-9 * level)
    return np.where((f < _HIGHEST_F) & np.isfinite(at_zero), f, np.nan)
