"""How those statistics are worked out that take more than a line."""

from collections.abc import Callable

import numpy as np

from flrpy.basics.errors import FlrpyError
from flrpy.dynamics.equations import known_mean, ratio
from flrpy.quant.axes import YEAR, axes_of
from flrpy.quant.quant import Quant, as_quant, wrap
from flrpy.results.outcome import NEEDS, Outcome, catch_loss, rival_losses, taken_under_quota

_SAME = 1e-9  # Fishing at Fmsy itself must not count as overfishing through rounding.


def final(series: Quant) -> Quant:
    return series.sel(year=series.years[-1])


def dynamic_b0(outcome: Outcome) -> Quant:
    if outcome.dynamic_b0 is None:
        raise FlrpyError(f"The dynamic B0 needs {NEEDS['dynamic_b0']}. Run it again with that.")
    return outcome.dynamic_b0


def dynamic_depletion(outcome: Outcome) -> Quant:
    return outcome.ssb / dynamic_b0(outcome)


def catch_variation(outcome: Outcome) -> Quant:
    """Summed changes over the summed midpoints of each pair of years: finite through a closure."""
    catch, before = outcome.catch, outcome.previous_catch
    change = abs(catch - before).sum("year", skipna=True)
    level = (catch + before).sum("year", skipna=True) / 2
    variation = wrap(ratio(change.values, level.values, 0.0), axes_of(change))
    return variation.where(_has_any(catch + before))


def quota_variation(outcome: Outcome) -> Quant:
    """Years after a closure are left out, as their change has no size. With no others, it is 0."""
    quota, before = outcome.quota, outcome.previous_quota
    change = abs(quota - before) / before.where(before > 0)
    mean = np.nan_to_num(known_mean(change.values, YEAR))
    return wrap(mean, axes_of(change).without(YEAR)).where(_has_any(quota + before))


def _has_any(series: Quant) -> Quant:
    """By iteration, whether any year is known."""
    return as_quant(np.isfinite(series)).max("year")


def below_blim_in_worst_year(outcome: Outcome) -> Quant:
    below = outcome.ssb < outcome.blim
    worst = int(below.mean("iter").values.argmax())
    return below.sel(year=below.years[worst])


def kobe(*, healthy: bool, overfishing: bool) -> Callable[[Outcome], Quant]:
    """The statistic for one quarter of the Kobe plot."""

    def share(outcome: Outcome) -> Quant:
        is_healthy = outcome.ssb >= outcome.bmsy * (1 - _SAME)
        is_overfishing = outcome.fbar > outcome.fmsy * (1 + _SAME)
        return (is_healthy == healthy) & (is_overfishing == overfishing)

    return share


def uptake(outcome: Outcome) -> Quant:
    taken, quota = taken_under_quota(outcome), outcome.quota
    if len(years := taken.years) > 1 and np.isnan(taken.values[:, -1]).all():
        # The run ends before its last management year does.
        taken, quota = taken.sel(year=years[:-1]), quota.sel(year=years[:-1])
    caught, allowed = taken.sum("year"), quota.sum("year")
    without_quota = np.where(caught.values > 0, np.inf, 1.0)
    return wrap(ratio(caught.values, allowed.values, without_quota), axes_of(caught))


def loss(outcome: Outcome) -> Quant:
    assert outcome.best_catch is not None
    return catch_loss(outcome.catch, outcome.best_catch)


def loss_rank(outcome: Outcome) -> Quant:
    lost = loss(outcome)
    return wrap(rank_among(lost.values, rival_losses(outcome)), axes_of(lost))


def rank_among(values: np.ndarray, every: np.ndarray) -> np.ndarray:
    """From 1 for the lowest along the first axis of `every`. Ties share their ranks."""
    rank = (every < values).sum(0) + ((every == values).sum(0) + 1) / 2
    return np.where(np.isnan(every).any(0), np.nan, rank)
