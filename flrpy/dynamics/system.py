"""The arrays that the engine reads and fills in, by (age, year, unit, season, area, iter).

Those it only reads may have one iteration. Those it fills in have them all, and under
feedback so do the biology and the weights.
"""

from collections.abc import Callable
from typing import NamedTuple

import attrs

from flrpy.dynamics.equations import Array, Arrivals, ratio
from flrpy.dynamics.movement import Moving


class Release(NamedTuple):
    """Fish that are put back and live."""

    rate: Array  # For a unit of effort, as selectivity is.
    n: Array  # filled in


@attrs.frozen(kw_only=True, eq=False)
class Fishing:
    """One fleet's fishing on one population. All but `release` is of the fish that it kills."""

    fleet: int
    selectivity: Array
    retention: Array
    catch_wt: Array
    landings_wt: Array
    discards_wt: Array
    catch_n: Array  # filled in
    landings_n: Array  # filled in
    discards_n: Array  # filled in
    all_landed: bool  # Then landings_n is catch_n, and discards_n holds its zeros already.
    release: Release | None = None


@attrs.frozen(kw_only=True, eq=False)
class Population:
    n: Array  # filled in
    f: Array  # filled in
    m: Array
    wt: Array
    mat: Array
    fecundity: Array  # What a mature fish adds to SSB. Usually it is `wt` itself.
    f_spwn: Array
    m_spwn: Array
    first_age: int
    plus_group: bool
    spawn_season: int
    arrivals: Arrivals
    fbar_ages: slice
    curve: Callable[[Array, int], Array]  # recruits from SSB, by iteration, and their year's place
    deviances: Array  # (year, iter), with one year more than the rest
    # Numbers that are known already, by year's place: (age, unit, area, iter), NaN where not.
    given: dict[int, Array]
    recruit_share: Array  # (year, unit, area, iter), with the years of `deviances` or one for all
    fishing: tuple[Fishing, ...]
    movement: Moving | None  # Its table has years too, as its second axis.
    # Process error, by year's place: (age, 1, 1, iter). It multiplies the survivors on 1 January.
    survival_error: dict[int, Array] = attrs.field(factory=dict)
    error_after_catch: bool = False  # Then F and the catch come from the numbers without it.

    def set_biology(self, index: int, *, m: Array, wt: Array, mat: Array) -> None:
        """Change a year that is yet to be fished. Fecundity and catch weights follow `wt`."""
        growth = ratio(wt, self.wt[:, index], 1.0)
        for fishing in self.fishing:
            for weight in (fishing.catch_wt, fishing.landings_wt, fishing.discards_wt):
                weight[:, index] *= growth
        if self.fecundity is not self.wt:
            self.fecundity[:, index] *= growth
        self.m[:, index], self.wt[:, index], self.mat[:, index] = m, wt, mat


@attrs.frozen(kw_only=True, eq=False)
class System:
    populations: tuple[Population, ...]
    # (year, fleet, season, area, iter). Future years start as the usual effort, and are filled in.
    effort: Array
    reopening: Array  # (fleet, season, area, iter): the effort to scale where there is none
    max_f: float
