"""Replaying the past: the recruitment residuals under which a projection retraces a stock."""

from collections.abc import Mapping

import numpy as np

from flrpy.basics.checks import check_number
from flrpy.basics.errors import hiding, warn
from flrpy.model.records.record import title_of
from flrpy.model.recruitment.curve_data import before_changes, check_fit_units
from flrpy.model.recruitment.parents import parents_ssb
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.stock import Stock
from flrpy.model.target import Target
from flrpy.observation.monitor import Monitor
from flrpy.observation.source import is_settled
from flrpy.observation.survey import Survey
from flrpy.quant.quant import Quant

_CLOSE = 0.02  # The share by which a replay may miss the SSB.


def replayed(stock: Stock, sr: StockRecruit, start: int, max_f: float) -> tuple[range, Quant]:
    """The years from `start` on, and their recruits over those that the curve predicts.

    A curve that was changed since its fit has the fit's residuals, as its own would undo that.
    """
    lag, last = stock.ages[0], stock.years[-1]
    check_number("replay", start, least=stock.years[0] + max(lag, 1), most=last, whole=True)
    years, ssb, sr = range(start, last + 1), stock.annual("ssb"), before_changes(sr)
    recruits, parents = stock.annual("rec").sel(year=years), parents_ssb(stock, years)
    check_fit_units(sr, "", recruits.units)
    residuals = recruits.with_units("") / sr.predict(parents).with_units("")
    actual = Target("fbar", value=stock.annual("fbar").sel(year=years), years=years)
    with hiding("flags each one."):
        again = stock.project(actual, sr=sr, deviances=residuals, max_f=max_f)
    gap = np.nanmax(abs(again.annual("ssb").sel(year=years) / ssb.sel(year=years) - 1).values)
    if gap > _CLOSE:
        warn(
            f"Under its own F, the replay from {start} misses the SSB of {title_of(stock)} by "
            f"up to {gap:.0%}, as its numbers do not follow from F and M. The plus group is the "
            "usual cause. Compare procedures with that replay, and not with the stock."
        )
    return years, residuals


def check_surveys(surveys: Mapping[str, Survey | Monitor], years: range) -> None:
    """Only `indices` are replayed with their real errors."""
    for name, survey in surveys.items():
        if isinstance(survey, Survey):
            real = None if is_settled(survey) else survey.index.index
        else:
            real = survey.history
        if real is not None and set(real.years) & set(years):
            warn(
                f"The survey {name!r} has real values from {years[0]} on, and the replay simulates "
                "new ones with random errors. To meet its real errors, give it among indices."
            )
