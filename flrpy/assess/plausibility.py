"""Results that no real stock could have, although the fit that gave them converged.

Each check gives sentences for `Data.flag`. Arrays have iterations first.
"""

from collections.abc import Iterator

import numpy as np

from flrpy.assess.arrays import cells, plain, those
from flrpy.assess.data import Data
from flrpy.basics.errors import listing
from flrpy.dynamics.equations import Array
from flrpy.model.stock import Stock

DOUBT = "The data say little about"
ABSURD = "The fit is implausible"
_SIZE = f"{DOUBT} the stock's size"
MOST_F = 5.0  # It leaves fewer than one fish in a hundred.
_LEAST_F = 1e-3
_USUAL_CATCH = 0.1  # A year with less than this share of the mean catch may have almost no F.
_LEAP = 2.0
_HARDLY_FISHED = 0.2  # Of the highest F at any age.


def in_iterations(data: Data, hits: Array) -> str:
    """Where there are several iterations, those that are hit."""
    if data.count == 1:
        return ""
    return f" in iterations {listing(those(data.iters, np.broadcast_to(hits, data.count)))}"


def of_fishing(data: Data, fitted: Stock, converged: Array) -> Iterator[str]:
    """An F so high that the stock has gone, or so low that it is as good as infinite."""
    f, catch = plain(fitted.harvest), np.nan_to_num(data.slot("catch_n"))
    good = converged[:, None, None]
    # A production model's F stops at the limit, but for rounding.
    if (high := good & (f > MOST_F * (1 - 1e-9))).any():
        yield (
            f"{ABSURD}: F reaches {f[high].max():.3g}, and {cells(fitted.harvest, high)} at or "
            f"over {MOST_F:g}. Check the catches and indices there, and the method's settings."
        )
    if any(flag.startswith(_SIZE) for flag in data.flags):
        return
    yearly = catch.sum(2)
    fished = yearly > _USUAL_CATCH * yearly.mean(1, keepdims=True)
    if (low := good[..., 0] & fished & (f.max(2) < _LEAST_F)).any():
        yield (
            f"{ABSURD}{in_iterations(data, low.any(1))}: F is below {_LEAST_F:g} in "
            f"{listing(those(data.years, low.any(0)))}, so the stock is over a thousand times its "
            "catch. Check that the indices answer to fishing, and the units of any prior."
        )


def of_last_year(data: Data, fitted: Stock, converged: Array) -> Iterator[str]:
    """The last year has the least data, and yet is what advice is given on."""
    if len(data.ages) == 1 or len(data.years) < 3 or any(ABSURD in flag for flag in data.flags):
        return
    fbar, catch, last = plain(fitted.fbar())[..., 0], data.slot("catch_n"), data.years[-1]
    yearly, now, before = np.nansum(catch, 2), fbar[:, -1], fbar[:, -2]
    unknown = np.isnan(catch[:, -1]).all(1)
    if (hits := converged & unknown & ((now > _LEAP * before) | (before > _LEAP * now))).any():
        yield (
            f"{DOUBT} F in {last}{in_iterations(data, hits)}, which has no catch: it is more than "
            f"double or less than half that of {last - 1}. End the stock a year earlier, or let "
            f"the two share one F, as with factor(pmin(year, {last - 1})) in fmodel."
        )
    record = now > _LEAP * fbar[:, :-1].max(1)
    unexplained = now * yearly[:, -2] > 1.5 * before * yearly[:, -1]
    if (hits := converged & ~unknown & record & unexplained).any():
        yield (
            f"{ABSURD}{in_iterations(data, hits)}: Fbar in {last} is more than double that of any "
            "other year, and the catch has not risen to match. Check the last years' indices, and "
            "a retrospective."
        )


def of_years_without_catch(data: Data, fitted: Stock, converged: Array) -> Iterator[str]:
    """With no catch to hold it, a year's F is free to soak up the surveys' noise."""
    if len(data.ages) == 1 or len(data.years) < 3:
        return
    fbar = plain(fitted.fbar())[..., 0]
    unknown = np.isnan(data.slot("catch_n")[:, 1:-1]).all(2)
    before, now, after = fbar[:, :-2], fbar[:, 1:-1], fbar[:, 2:]
    leaps = (now > _LEAP * np.maximum(before, after)) | (_LEAP * now < np.minimum(before, after))
    if (hits := converged[:, None] & unknown & leaps).any():
        yield (
            f"{DOUBT} F in {listing(those(data.years[1:-1], hits.any(0)))}"
            f"{in_iterations(data, hits.any(1))}, which has no catch: it is more than double or "
            "less than half that of the years on either side. Fill in the catch, or let F be "
            "smooth, as with s(year) in fmodel."
        )


def of_hidden_fish(data: Data, fitted: Stock, converged: Array) -> Iterator[str]:
    """Old fish that are hardly caught pile up, and the catches cannot tell how many there are."""
    f = plain(fitted.harvest)[:, -1]
    spawners = (plain(fitted.stock_n) * data.slot(data.fecundity) * data.slot("mat"))[:, -1]
    past_peak = np.arange(f.shape[1]) > f.argmax(1)[:, None]
    hidden = past_peak & (f < _HARDLY_FISHED * f.max(1, keepdims=True))
    if (hits := converged & ((spawners * hidden).sum(1) > spawners.sum(1) / 2)).any():
        ages = those(data.ages, (hidden & hits[:, None]).any(0))
        yield (
            f"Over half of the SSB in {data.years[-1]}{in_iterations(data, hits)} is at age "
            f"{listing(ages)}, which is hardly fished, so the catches say little of it. If the "
            "fishery does not miss old fish, give the oldest ages one F, or use with_plus_group()."
        )


def of_size(error: Array, remedy: str) -> Iterator[str]:
    """`error` is the standard error of the log of the stock's size at the end."""
    if (error > 1).any():
        yield f"{_SIZE}: the standard error of its log is {np.nanmax(error):.2g}. {remedy}"


OF_THE_STOCK = (of_fishing, of_last_year, of_years_without_catch, of_hidden_fish)
