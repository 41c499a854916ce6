"""What a forecast assumes of its years, as arrays by (year, age, iter)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flrpy.assess.arrays import plain, those
from flrpy.assess.methods.sam import covariances
from flrpy.assess.methods.sam.optimum import Optimum
from flrpy.basics.errors import FlrpyError, listing
from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.model.records.structure import with_fecundity
from flrpy.model.stock import Stock
from flrpy.model.stock_data import landed_shares
from flrpy.quant.noise import Noise

LANDED = "landed share"
_NEEDED = ("m", "mat", "stock_wt", "harvest_spwn", "m_spwn")
_PARTS = ("catch", "landings", "discards")


class Chance(NamedTuple):
    """By year, the recruits and the multipliers of the survivors. The first year's are not used."""

    recruits: Array | Sequence[Array]
    n: Array | Sequence[Array]


def biology(stock: Stock, years: range, averaged: Sequence[int], last: int) -> dict[str, Array]:
    """The data's values where there are any up to `last`, and else their means over `averaged`."""
    rows = [stock.years.index(year) for year in averaged]

    def filled(table: Array, otherwise: Array | float = np.nan) -> Array:
        known = np.full((len(years), len(stock.ages)), np.nan)
        given = table[years[0] - stock.years[0] : last + 1 - stock.years[0]][: len(years)]
        known[: len(given)] = given
        known = np.where(np.isnan(known), eq.known_mean(table[rows], 0, np.nan), known)
        return np.where(np.isnan(known), otherwise, known)[..., None]

    needed = with_fecundity(stock, _NEEDED)
    slots = {name: filled(plain(getattr(stock, name))[0]) for name in needed}
    for part in _PARTS:
        n, wt = (plain(getattr(stock, f"{part}_{ending}"))[0] for ending in ("n", "wt"))
        # A weight of zero for no fish is no measurement, and stands only if there is no other.
        unweighed = (wt == 0) & ~(n > 0)
        last_resort = np.where(unweighed[rows].any(0), 0.0, np.nan)
        slots[f"{part}_wt"] = filled(np.where(unweighed, np.nan, wt), last_resort)
    shares = landed_shares(stock, len(rows))[:, :, 0, 0, 0, 0].T
    slots[LANDED] = filled(np.where(plain(stock.catch_n)[0] > 0, shares, np.nan), shares[rows[-1]])

    fished = (plain(stock.harvest)[0] > 0).any(0)
    for name in (*needed, "catch_wt"):
        gaps = np.isnan(slots[name]).any((0, 2)) & (fished | (name in needed))
        if gaps.any():
            raise FlrpyError(
                f"{name} is missing at age {listing(those(stock.ages, gaps))} in all of "
                f"{listing(averaged)}. Fill it in, or give other average_years."
            )
    return slots


def without_chance(stock: Stock, years: range, pool: Sequence[int]) -> Chance:
    mean = stock.rec().sel(year=pool).values.mean()
    return Chance(np.full((len(years), 1), mean), np.ones((len(years), 1, 1)))


def by_chance(
    optimum: Optimum, stock: Stock, years: range, pool: Sequence[int], noise: Noise
) -> Chance:
    recruits = noise.named("recruits").resample(stock.rec().sel(year=pool), years=years)
    scores = plain(noise.named("N").normal(year=years, age=stock.ages))
    n = np.exp(scores * covariances.n_sds(optimum)).transpose(1, 2, 0)
    return Chance(recruits.values[0, :, 0, 0, 0], n)


def f_steps(optimum: Optimum, years: range, noise: Noise) -> Array:
    """The multipliers of F from the year before to each of these."""
    sds, f_state = covariances.f_sds(optimum), optimum.likelihood.blueprint.f_state
    scores = plain(noise.named("F").normal(year=years, age=range(len(sds))))
    steps = sds * covariances.correlated(scores, covariances.f_correlations(optimum))
    return np.exp(steps[..., f_state]).transpose(1, 2, 0)
