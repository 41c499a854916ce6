"""Surveys and catch errors that go on as an assessment estimated them, in their last years."""

from collections.abc import Mapping

import numpy as np

from flrpy.assess.arrays import those
from flrpy.assess.draws import DrawnSeries, Draws
from flrpy.assess.series import has_variance
from flrpy.basics.errors import FlrpyError, located, warn
from flrpy.dynamics.equations import known_mean
from flrpy.model.index import Index
from flrpy.model.records.future import last_measured
from flrpy.model.records.priors import worded
from flrpy.model.records.record import amended
from flrpy.model.stock import Stock
from flrpy.observation.from_indices import at_ages_of
from flrpy.observation.schedule import has_ended, last_done, last_whole_year
from flrpy.observation.survey import Survey, abundance_for, usual_level
from flrpy.quant.axes import AGE, AREA, ITER, SEASON, UNIT, YEAR, Labels, axes_of
from flrpy.quant.quant import Quant, as_quant, is_by_age, wrap

_WILD = 5.0  # No survey has a log-scale error of this size.


def estimated_surveys(
    indices: Mapping[str, Index], draws: Draws, sds: Mapping[str, float | None]
) -> dict[str, Survey]:
    surveys = {}
    for name, index in indices.items():
        series = draws.indices.get(name)
        years = [year for year in index.years if year in draws.stock.years]
        if series is None or not years or not (index.index.sel(year=years).values > 0).any():
            warn(f"The operating model has no survey {name!r}, as the fit had no use for it.")
            continue
        with located(f"Index {name!r}"):
            surveys[name] = _survey(at_ages_of(index, draws.stock), series, draws.stock, sds[name])
    return surveys


def _survey(index: Index, series: DrawnSeries, stock: Stock, sd: float | None) -> Survey:
    last = last_whole_year(stock)
    every, year = _interval(index, last + 1), last_done(index.index, last + 2, otherwise=last)
    is_early = year > last
    survey = Survey(
        index=amended(index, timing=series.timing or index.timing),
        catchability=1,
        sd=0,
        ended=has_ended(index, stock) if every == 1 else year + every <= last,
        stock=stock.name or None,
        lag=0 if is_early else None,
        observed_until=last + 1 if is_early else None,
        plus_group=series.plus_group,
        measures=None if series.measure == index.kind else series.measure,
        selectivity=series.selectivity,
    )
    year = last_done(index.index, stock.years[-1] + 1, otherwise=last)
    abundance, power = abundance_for(survey, stock).sel(year=year).with_units(""), Quant(1)
    if series.power is not None:
        power = _at_ages(series.power, index.ages, 1)
        usual = usual_level(survey, stock.sel(year=slice(None, last))).with_units("")
        abundance = usual * (abundance / usual) ** power
    expected = _at_ages(series.expected.sel(year=year), index.ages, np.nan)
    catchability = (expected / abundance.where(abundance > 0)).mean("year")
    if series.sample_size is None:
        catchability = _as_found(catchability, index)
    else:
        catchability = catchability.where(as_quant(np.isfinite(catchability)), 0)
    return survey.replace(
        catchability=catchability,
        every=1 if survey.ended else every,
        hyperstability=1.0 if series.power is None or survey.ended else power,
        correlation=_correlation(series, index.ages),
        **({"sd": sd} if sd is not None else _errors(series, index, survey.ended)),
    )


def _interval(index: Index, last: int) -> int:
    """The years between its values, if the last three gaps are the same. Otherwise it is 1."""
    done = those(index.years, (index.index.values > 0).any((AGE, UNIT, SEASON, AREA, ITER)))
    gaps = np.diff([year for year in done if year <= last])[-3:]
    return int(gaps[0]) if len(gaps) == 3 and (gaps == gaps[0]).all() else 1


def _as_found(catchability: Quant, index: Index) -> Quant:
    """An age that never had a value goes on without one, and one that had only zeros with those."""
    values, axes = index.index.values, axes_of(index.index).without(YEAR)
    found, empty = (test.any(YEAR, keepdims=True) for test in (values > 0, values == 0))
    unfound = wrap(np.where(empty, 0, np.nan), axes)
    return catchability.where(wrap(found.astype(float), axes), unfound)


def _errors(series: DrawnSeries, index: Index, ended: bool) -> dict[str, object]:
    # A future index_var is the mean of the last three.
    sd = _latest(series.sd, 3 if has_variance(index) else 1)
    total_sd, size = _latest(series.total_sd), _sample_size(series)
    known = any(np.isfinite(error.values).any() for error in (sd, total_sd))
    if (series.obstacle or not known) and not ended:
        why = series.obstacle or "the fit gave it no weight"
        raise FlrpyError(f"Its errors cannot be simulated, as {why}. Give it an index_sd.")
    return {
        "sd": _filled(_at_ages(sd, index.ages, np.nan)),
        "total_sd": 0.0 if series.total_sd is None else _filled(total_sd),
        "sample_size": size,
    }


def catch_errors(draws: Draws, given_sd: object) -> dict[str, object]:
    """An operating model's fields. An sd that is given takes the place of every estimated size."""
    series, ages = draws.catch, draws.stock.ages
    if given_sd is not None:
        is_exact = isinstance(given_sd, int | float) and worded(given_sd) == "0"
        return {} if is_exact else {"catch_correlation": _correlation(series, ages)}
    if series.obstacle:
        raise FlrpyError(
            f"The catch's errors cannot be simulated, as {series.obstacle}. Give a catch_sd."
        )
    with located("The catch"):
        sd, total_sd = (_latest(error) for error in (series.sd, series.total_sd))
        return {
            "catch_sd": 0.0 if series.sd is None else _filled(_at_ages(sd, ages, np.nan)),
            "catch_total_sd": 0.0 if series.total_sd is None else _filled(total_sd),
            "catch_sample_size": _sample_size(series),
            "catch_correlation": _correlation(series, ages),
        }


def _latest(sd: Quant | None, years: int = 1) -> Quant:
    """At each age, the root mean square over the last years that have one."""
    if sd is None:
        return Quant(np.nan)
    squares = last_measured(sd.values**2, np.isnan(sd.values), years)
    return wrap(np.sqrt(squares), axes_of(sd).without(YEAR))


def _filled(sd: Quant) -> Quant:
    """An age that has no error takes the mean of the others'."""
    if (sd.values > _WILD).any():
        warn(
            f"Some draws have a log-scale error of over {_WILD:g}, as the fit hardly determines "
            "it. Simplify the fit, or give index_sd or catch_sd."
        )
    return wrap(np.where(np.isnan(sd.values), known_mean(sd.values, AGE), sd.values), axes_of(sd))


def _sample_size(series: DrawnSeries) -> int | None:
    size = _latest(series.sample_size).item()
    return None if np.isnan(size) else max(round(size), 1)


def _at_ages(quant: Quant, ages: Labels, otherwise: float) -> Quant:
    if not is_by_age(quant) or quant.ages == ages:
        return quant
    shared = [age for age in ages if age in quant.ages]
    axes = axes_of(quant).put(AGE, ages)
    return wrap(np.full(axes.shape, otherwise, float), axes).put(quant.sel(age=shared), age=shared)


def _correlation(series: DrawnSeries, ages: Labels) -> Quant | None:
    """That between these ages, all of which a method with correlations has fitted."""
    if (matrix := series.correlation) is None or matrix.ages == ages:
        return matrix
    columns = [axes_of(matrix).labels[UNIT][matrix.ages.index(age)] for age in ages]
    return matrix.sel(age=ages, unit=columns)
