"""The equations of an age-structured population. Each is written here and nowhere else."""

import numpy as np

from flrpy.dynamics.dual import ArrayOrDual

Array = np.ndarray
Arrivals = tuple[int, ...]  # For each unit, the place of the season in which its recruits arrive.
UNIT, SEASON, AREA = -4, -3, -2


def ratio(top: ArrayOrDual, bottom: ArrayOrDual, otherwise: Array | float) -> ArrayOrDual:
    """top / bottom, and `otherwise` where bottom is zero."""
    if bottom.all():
        return top / bottom
    zero = bottom == 0
    # NumPy's types do not know that np.where takes and gives Duals.
    return np.where(zero, otherwise, top / np.where(zero, 1, bottom))  # type: ignore[call-overload, return-value]


def known_mean(values: Array, axis: int, otherwise: float = 0.0) -> Array:
    """The mean of the finite values along an axis, which is kept, or `otherwise` if none is."""
    known = np.isfinite(values)
    total = np.where(known, values, 0.0).sum(axis, keepdims=True)
    return ratio(total, known.sum(axis, keepdims=True), otherwise)


def survival(z: ArrayOrDual) -> ArrayOrDual:
    return np.exp(-z)


def mean_survival(z: ArrayOrDual) -> ArrayOrDual:
    """The share of fish alive on average over a period with total mortality z: (1 - e^-z) / z."""
    loss = -z
    return ratio(np.expm1(loss), loss, 1.0)


def mean_numbers(n: Array, z: Array) -> Array:
    """Average numbers over a period. Times a fleet's F, it is Baranov's catch equation."""
    return n * mean_survival(z)


def log_survival_during(z: Array, start: float, end: float) -> Array:
    """The log of the share of a year's first numbers that is alive on average from start to end."""
    if end == start:
        return z * -start
    return np.log(mean_survival(z * (end - start))) - z * start


def numbers_during(n: Array, z: Array, start: float, end: float) -> Array:
    """Average numbers between two fractions of the year. Seasons are of equal length."""
    seasons = n.shape[SEASON]
    edges = np.arange(seasons).reshape(-1, 1, 1)
    begin, finish = (np.clip(time * seasons - edges, 0, 1) for time in (start, end))
    share = finish - begin if end > start else edges == min(int(start * seasons), seasons - 1)
    present = mean_numbers(n * survival(z * begin), z * (finish - begin))
    return (present * (share / share.sum())).sum(SEASON, keepdims=True)


def spawning_survival(f: ArrayOrDual, m: Array, f_spwn: Array, m_spwn: Array) -> ArrayOrDual:
    """The share of fish that live from the start of the season to spawning."""
    return survival(f * f_spwn + m * m_spwn if f_spwn.any() else m * m_spwn)


def total_weight(n: Array, wt: Array) -> Array:
    """Numbers times weight, summed over ages. An age with no fish needs no weight."""
    total = np.einsum("a...,a...->...", n, wt)
    if np.isnan(total).any():
        return np.where(n == 0, 0, n * wt).sum(0)
    return total


def mean_weight(numbers: list[Array], weights: list[Array]) -> Array:
    """Weights averaged by their numbers, or plainly where there are no fish."""
    masses = [np.where(n == 0, 0, n * wt) for n, wt in zip(numbers, weights, strict=True)]
    mass, count, plain = (sum(parts[1:], parts[0]) for parts in (masses, numbers, weights))
    return ratio(mass, count, plain / len(weights))


def catch_weight(retention: Array, landings_wt: Array, discards_wt: Array) -> Array:
    return mean_weight([retention, 1 - retention], [landings_wt, discards_wt])


def released_share(retention: Array, discard_survival: Array) -> Array:
    """The share of the fish captured that are put back and live. The rest are the catch."""
    return (1 - retention) * discard_survival


def landed_share(retention: Array, discard_survival: Array) -> Array:
    """The share of the dead fish that is landed. Rounding must not lift it above 1."""
    return np.minimum(ratio(retention, 1 - released_share(retention, discard_survival), 0.0), 1)


def annual_fbar(f: Array, n: Array | None, ages: slice) -> Array:
    """Fbar of a whole stock: summed over seasons, and averaged over `ages` and units.

    Areas count by the fish in them, so `n` is needed only when there are several.
    """
    f = f[ages]
    if f.shape[AREA] > 1 and n is not None:
        f = ratio((f * n[ages]).sum(AREA), n[ages].sum(AREA), f.mean(AREA))[..., None, :]
    return f.sum((0, UNIT, SEASON, AREA)) / (f.shape[0] * f.shape[UNIT] * f.shape[AREA])


def fbar_by_area(f: Array, ages: slice) -> Array:
    """Each area's own Fbar, by (area, iter)."""
    f = f[ages]
    return f.sum((0, UNIT, SEASON)) / (f.shape[0] * f.shape[UNIT])


def grow_older(survivors: Array, plus_group: bool) -> Array:
    """Next year's numbers, before recruitment."""
    n = np.empty_like(survivors)
    n[0] = 0
    n[1:] = survivors[:-1]
    if plus_group:
        n[-1] += survivors[-1]
    return n


def on_arrival(first_age: Array, arrivals: Arrivals) -> Array:
    """Recruits by (..., unit, area, iter), from the first age's numbers in every season."""
    if len(set(arrivals)) == 1:
        return first_age[..., arrivals[0], :, :]
    return first_age[..., range(len(arrivals)), arrivals, :, :]


def arrived(ages: int, seasons: int, arrivals: Arrivals) -> Array:
    """By (age, unit, season, 1, 1): 0 before recruits have arrived, and otherwise 1."""
    distinct = arrivals[:1] if len(set(arrivals)) == 1 else arrivals
    there = np.ones((ages, len(distinct), seasons, 1, 1))
    for unit, season in enumerate(distinct):
        there[0, unit, :season] = 0
    return there


def arriving_in(season: int, arrivals: Arrivals) -> Array:
    """By (unit, 1, 1): whether a unit's recruits arrive in this season."""
    return (np.array(arrivals) == season).reshape(-1, 1, 1)
