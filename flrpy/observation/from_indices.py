"""From real indices to the surveys that carry them on."""

from collections.abc import Mapping

import numpy as np

from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.model.index import Index
from flrpy.model.records.record import title_of
from flrpy.model.stock import Stock
from flrpy.observation.survey import Survey, check_one_series
from flrpy.quant.axes import YEAR, axes_of
from flrpy.quant.quant import Quant, spread


def with_real_errors(survey: Survey, stock: Stock, years: range) -> Survey:
    """The survey with the errors that it really had in these years, and their gaps."""
    expected = survey.catchability * survey.index.abundance(stock).with_units("")
    seen = survey.index.index.sel(year=expected.years).with_units("")
    real = seen.where(seen >= 0) / expected.where(expected > 0)
    errors = spread(Quant(np.nan), axes_of(real).put(YEAR, years))
    if held := [year for year in years if year in real.years]:
        errors = errors.put(real.sel(year=held), year=held)
    return survey.replace(errors=errors, ended=not (errors.values > 0).any())


def surveys_of(
    indices: Mapping[str, Index], stock: Stock, errors: Mapping[str, float | None]
) -> dict[str, Survey]:
    """A survey for each index. One that cannot be simulated does not block those that can."""
    surveys, refusals = {}, {}
    for name, index in indices.items():
        check_one_series(index)
        try:
            surveys[name] = Survey.from_history(at_ages_of(index, stock), stock, sd=errors[name])
        except FlrpyError as refusal:
            if index.kind == "length":
                raise
            refusals[name] = refusal
    for name, error in refusals.items():
        if not surveys:
            raise error
        warn(f"The operating model has no survey {name!r}. {error}")
    return surveys


def at_ages_of(index: Index, stock: Stock) -> Index:
    """The index without ages that the stock lacks, as the assessment methods take it."""
    first, last = stock.ages[0], stock.ages[-1]
    plus = "+" if stock.plus_group else ""
    reason = f"the stock's ages are {listing(stock.ages)}{plus}"
    if index.kind == "numbers" and not set(index.ages) <= set(stock.ages):
        allowed = stock.ages[:-1] if stock.plus_group and max(index.ages) > last else stock.ages
        if kept := [age for age in index.ages if age in allowed]:
            warn(f"{title_of(index)} is simulated at age {listing(kept)} only, as {reason}.")
            return index.sel(age=kept)
    elif index.kind == "biomass" and index.age_range is not None:
        low, high = max(index.age_range[0], first), min(index.age_range[1], last)
        if low <= high and (low, high) != index.age_range:
            warn(f"{title_of(index)} is simulated over ages {low}-{high} only, as {reason}.")
            return index.replace(age_range=(low, high))
    return index
