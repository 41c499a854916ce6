"""A curve with regimes or a covariate: as the engine meets it, and as it would last for ever."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from flrpy.basics.checks import check_number
from flrpy.basics.errors import FlrpyError, listing
from flrpy.dynamics.equations import Array
from flrpy.model.records.record import amended, title_of
from flrpy.model.records.slots import iterations
from flrpy.model.recruitment.curve_data import C, CurveData
from flrpy.model.recruitment.parameters import (
    COVARIATE,
    Values,
    arrays,
    changing,
    checked,
    curve_of,
    is_by_year,
    regime_starts,
    table,
    values_in,
)
from flrpy.quant import units
from flrpy.quant.axes import Labels, as_labels
from flrpy.quant.quant import Quant, by_iteration, by_year


def recruits_of(sr: CurveData) -> Callable[[Array], Array]:
    """A curve that does not change, as a function from an array of SSB to recruits."""
    return partial(curve_of(sr.model, sr.params).recruits, **_constants(sr))


def balance_of(sr: CurveData) -> Callable[[Array], Array]:
    """The same, as a function from SSB per recruit to the recruits at equilibrium."""
    return partial(curve_of(sr.model, sr.params).balance, **_constants(sr))


def _constants(sr: CurveData) -> dict[str, Array]:
    if names := changing(sr.params):
        raise FlrpyError(
            f"{title_of(sr)} has {listing(names)} by year, and here it must not change. "
            "Take one year's curve with .in_year()."
        )
    return arrays(sr.params)


def recruits_by_place(sr: CurveData, years: Labels, used: range) -> Callable[[Array, int], Array]:
    """Recruits from SSB and their place in `years`, or the next. Those `used` must be known."""
    if not changing(sr.params):
        constant = recruits_of(sr)
        return lambda ssb, place: constant(ssb)
    check_covariate(sr, used)
    recruits = curve_of(sr.model, sr.params).recruits

    def in_place(ssb: Array, place: int) -> Array:
        # The year after the last, for `ssb_next`, may have to borrow its covariate.
        return recruits(ssb, **arrays(settled(sr, years[0] + place, 1).params))

    return in_place


def check_covariate(sr: CurveData, years: Sequence[int]) -> None:
    if COVARIATE not in changing(sr.params):
        return
    gaps = np.isnan(values_in(COVARIATE, sr.params[COVARIATE], years)).any(1)
    if gaps.any():
        raise FlrpyError(
            f"{title_of(sr)} has no covariate for {listing(np.array(years)[gaps].tolist())}. "
            "State it with .replace(covariate=...), as a number or a series by year of recruitment."
        )


def settled(sr: C, year: int, average: int) -> C:
    """The curve under the regime of a year, and the mean covariate of the last years up to it."""
    params = dict(sr.params)
    for name in changing(params):
        value = params[name]
        years = _recent_years(value, year, average) if name == COVARIATE else [year]
        mean = values_in(name, value, years).mean(0)
        params[name] = by_iteration(mean, value.labels("iter")).with_units(value.units)
    return amended(sr, params=params)


def _recent_years(covariate: Quant, last: int, average: int) -> list[int]:
    """The last in which it is known. If it starts later, its first ones."""
    known = np.array(covariate.years)[np.isfinite(table(covariate)).all(1)].tolist()
    return [year for year in known if year <= last][-average:] or known[:average]


def settled_note(sr: CurveData, year: int, average: int) -> str:
    """What `settled` takes, in words. It is empty for a curve that does not change."""
    parts = []
    if starts := regime_starts(sr.params):
        begun = [start for start in starts if start <= year]
        parts.append(
            f"in the regime from {begun[-1]}" if begun else f"in the regime before {starts[0]}"
        )
    if COVARIATE in changing(sr.params):
        years = _recent_years(sr.params[COVARIATE], year, average)
        parts.append(f"at the mean covariate of {listing(years)}")
    return ", ".join(parts)


def with_regime(sr: CurveData, start: int, like: int | None, given: Values) -> dict[str, Quant]:
    """The parameters that a new regime changes."""
    check_number("start", start, least=1, whole=True)
    if like is None and not given:
        raise FlrpyError("Give its parameters, or like= a year whose regime it repeats.")
    if COVARIATE in given:
        raise FlrpyError("A covariate has no regimes. State it with .replace(covariate=...).")
    stated = checked(sr.model, curve_of(sr.model, sr.params), given)
    if names := changing(stated):
        raise FlrpyError(f"A regime has one value of {listing(names)}, and not one for each year.")
    if like is not None:
        check_number("like", like, whole=True)
        if not regime_starts(sr.params):
            raise FlrpyError("The curve has no regimes to repeat. Fit it with regimes=[...].")
    model_year = settled(sr, start if like is None else like, 1).params
    values = {name: model_year[name] for name in changing(sr.params) if name != COVARIATE} | stated
    return {name: _stepped(sr.params[name], start, value) for name, value in values.items()}


def _stepped(before: Quant, start: int, value: Quant) -> Quant:
    earlier = [year for year in before.years if is_by_year(before) and year < start] or [start - 1]
    iters = iterations([before, value])
    rows = [*table(before)[: len(earlier)], value.values.ravel()]
    steps = np.array([np.broadcast_to(row, len(iters)) for row in rows])
    years = as_labels("year", [*earlier, start])
    return by_year(steps, years, iters, units.common(before.units, value.units))
