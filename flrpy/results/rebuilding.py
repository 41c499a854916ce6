"""Statistics for rebuilding plans: the chance of recovery by a date, and the year of recovery."""

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flrpy.basics.checks import Field, check_choice, check_number, number
from flrpy.basics.frozen import Frozen
from flrpy.quant.axes import YEAR, axes_of
from flrpy.quant.display import number as in_words
from flrpy.quant.quant import Quant, wrap
from flrpy.results import samples
from flrpy.results.formulas import dynamic_b0
from flrpy.results.outcome import Outcome
from flrpy.results.samples import Sample, Summarised

_POINTS = {"blim": "Blim", "bmsy": "Bmsy", "ssb0": "the unfished SSB", "dynamic_b0": "dynamic B0"}
_SAME = 1e-9  # A stock that is held at the threshold must not miss it through rounding.


def _check_threshold(owner: object, field: Field, value: object) -> None:
    name = f"{type(owner).__name__}.threshold"
    if isinstance(value, str):
        check_choice(f"{name}, unless it is an SSB,", value, _POINTS)
    else:
        check_number(name, value, above=0)


@attrs.frozen(kw_only=True)
class Rebuilding(Frozen):
    """What counts as recovery."""

    threshold: str | float = attrs.field(default="blim", validator=_check_threshold)
    times: float = attrs.field(default=1.0, validator=number(above=0))
    hold: int = attrs.field(default=1, validator=number(least=1, whole=True))

    def _years(self, outcome: Outcome) -> Quant:
        """By iteration. It is infinite without a recovery, and missing without a threshold."""
        given = self.threshold
        if given == "dynamic_b0":
            point: Quant | float = dynamic_b0(outcome)
        else:
            point = getattr(outcome, given) if isinstance(given, str) else given
        above = outcome.ssb >= self.times * point * (1 - _SAME)
        axes = axes_of(above).without(YEAR)
        if len(above.years) < self.hold:
            return wrap(np.full(axes.shape, np.nan), axes)
        held = np.asarray(sliding_window_view(above.values == 1, self.hold, YEAR).all(-1))
        first = above.years[0] + held.argmax(YEAR, keepdims=True)
        years = np.where(held.any(YEAR, keepdims=True), first, np.inf)
        return wrap(np.where(np.isnan(above.values).any(YEAR, keepdims=True), np.nan, years), axes)

    def _goal(self) -> str:
        point = self.threshold
        level = _POINTS[point] if isinstance(point, str) else in_words(point)
        times = "" if self.times == 1 else f"{self.times:g} times "
        return f"{times}{level}" + (f" for {self.hold} years" if self.hold > 1 else "")


@attrs.frozen(kw_only=True)
class Recovered(Rebuilding):
    """A statistic: the chance that the stock has recovered `by` a year, or else within the period.

    It recovers in the first of `hold` years in a row, all within the period, in which SSB is at or
    above `times` the `threshold`. That is "blim", "bmsy", "ssb0", "dynamic_b0", or an SSB. A later
    fall does not undo it. There is no value for a period that lacks the year `by`, or the years to
    hold it.
    """

    by: int | None = attrs.field(default=None, validator=number(whole=True, optional=True))

    def __call__(self, outcome: Outcome) -> Quant:
        years = self._years(outcome)
        recovered = years <= (outcome.ssb.years[-1] if self.by is None else self.by)
        return recovered if can_judge(self, outcome) else recovered * np.nan

    def __str__(self) -> str:
        return f"the chance of reaching {self._goal()}" + (f" by {self.by}" if self.by else "")


@attrs.frozen(kw_only=True)
class RecoveryYear(Rebuilding):
    """A statistic: the first year by which the stock has recovered with this `chance`.

    Recovery is as for `Recovered`. An iteration that does not recover within the period counts as
    later than any that does, and its year is infinite. So is the statistic, if too few recover.
    """

    chance: float = attrs.field(default=0.5, validator=number(above=0, most=1))

    def __call__(self, outcome: Outcome) -> Quant:
        """Each iteration's own year."""
        return self._years(outcome).with_units("year")

    def __str__(self) -> str:
        return f"the year of reaching {self._goal()} with a chance of {100 * self.chance:g}%"


def can_judge(statistic: Rebuilding, outcome: Outcome) -> bool:
    """Whether the period has all the years that the statistic needs."""
    years = outcome.ssb.years
    by = statistic.by if isinstance(statistic, Recovered) else None
    latest_start = years[0] if by is None else by
    return latest_start in years and latest_start + statistic.hold - 1 in years


def year_with_chance(chance: float, sample: Sample) -> Summarised:
    summary = samples.quantile(sample, chance, stepped=True)
    return summary._replace(spread=lambda levels: sample.quantiles(levels, stepped=True))
