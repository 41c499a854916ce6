"""A population at equilibrium under constant F, and the F of each reference point."""

from collections.abc import Callable

import attrs
import numpy as np

from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.dynamics.movement import Moving, present, steady_numbers
from flrpy.dynamics.roots import maximum, rising_root

_HIGHEST_F = np.array([100.0])
_WIDEST = np.array([1e3])
_GRID = np.concatenate([[0], np.geomspace(2e-3, _HIGHEST_F[0], 45)])


@attrs.frozen(kw_only=True, eq=False)
class Equilibrium:
    """Average biology and fishing, by (age, unit, season, area, iter)."""

    selectivity: Array  # F per unit of Fbar
    landed: Array  # The landed part of that, times its weight.
    m: Array
    wt: Array
    mat: Array
    fecundity: Array
    f_spwn: Array
    m_spwn: Array
    recruit_share: Array  # (unit, area, iter)
    first_age: int
    plus_group: bool
    spawn_season: int
    arrivals: eq.Arrivals
    balance: Callable[[Array], Array]  # Recruits at equilibrium, from SSB per recruit.
    own_parents: bool  # Whether mature recruits of age 0 count among their parents, as in FLR.
    fbar_ages: slice
    moving: Moving | None

    def immortal(self) -> bool:
        """Whether fish would pile up in the plus group for ever without fishing."""
        return self.plus_group and not self.m[-1].any(1).all()

    def per_recruit(self, fbar: Array) -> dict[str, Array]:
        """For one recruit: yield (landings), and SSB, biomass and the parents' SSB at spawning."""
        scale = self._scale(fbar)
        per_recruit, _, mean = self.under(self.selectivity * scale)
        landings = eq.total_weight(scale * mean, self.landed)
        # All have as many iterations as any has.
        return {"yield": landings.sum((0, 1, 2)) + 0 * per_recruit["ssb"]} | per_recruit

    def under(self, f: Array) -> tuple[dict[str, Array], Array, Array]:
        """For one recruit under any F: its biomasses, and numbers first and on average."""
        z = f + self.m
        n = self._numbers(z)
        flow = None if self.moving is None else self.moving.flow(z)
        spawning = n * eq.spawning_survival(f, self.m, self.f_spwn, self.m_spwn)

        def weighed(wt: Array, ages: slice = slice(None)) -> Array:
            return eq.total_weight(spawning[ages], wt[ages])[:, self.spawn_season].sum((0, 1))

        mature = self.fecundity * self.mat
        per_recruit = {"ssb": weighed(mature), "biomass": weighed(self.wt)}
        apart = self.first_age == 0 and not self.own_parents and mature[0].any()
        per_recruit["parents"] = weighed(mature, slice(1, None)) if apart else per_recruit["ssb"]
        return per_recruit, n, present(n, z, flow)

    def recruits(self, ssb_per_recruit: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.maximum(self.balance(ssb_per_recruit), 0)

    def numbers(self, fbar: Array) -> Array:
        """Numbers at the start of each season, for one recruit."""
        return self._numbers(self.selectivity * self._scale(fbar) + self.m)

    def _scale(self, fbar: Array) -> Array:
        """The multiple of selectivity that gives an Fbar. Areas count by the fish left in them."""
        if self.selectivity.shape[eq.AREA] == 1:
            return fbar

        def gap(times: Array) -> Array:
            f = self.selectivity * (times * fbar)
            return eq.annual_fbar(f, self._numbers(f + self.m), self.fbar_ages) - fbar

        size = np.abs(fbar)  # A slope at zero asks for a tiny negative Fbar.
        times = rising_root(lambda x: gap(x) * np.sign(fbar), -size, _WIDEST, 1e-12 * size)
        return times * fbar

    def _numbers(self, z: Array) -> Array:
        if self.moving is not None:
            return steady_numbers(
                self.moving, z, self.recruit_share, self.arrivals, self.plus_group
            )
        alive = eq.arrived(z.shape[0], z.shape[2], self.arrivals)
        z = z * alive
        annual = z.sum(2, keepdims=True)
        n = alive * eq.survival(annual.cumsum(0) - annual + z.cumsum(2) - z)
        if self.plus_group:
            n[-1] /= -np.expm1(-annual[-1])
        return n * self.recruit_share[:, None]

    def at(self, fbar: Array) -> dict[str, Array]:
        per_recruit = self.per_recruit(fbar)
        rec = self.recruits(per_recruit.pop("parents"))
        totals = {name: value * rec for name, value in per_recruit.items()}
        return {
            "fbar": fbar,
            "rec": rec,
            **totals,
            "ypr": per_recruit["yield"],
            "spr": per_recruit["ssb"],
        }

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
