"""Statistics for rebuilding plans: the chance of recovery by a date, and the year of recovery."""

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from flrpy.basics.checks import Field, check_choice, check_number, kind, number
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

    def _above(self, outcome: Outcome) -> Quant:
        given = self.threshold
        if given == "dynamic_b0":
            point: Quant | float = dynamic_b0(outcome)
        else:
            point = getattr(outcome, given) if isinstance(given, str) else given
        return outcome.ssb >= self.times * point * (1 - _SAME)

    def _years(self, outcome: Outcome, *, for_good: bool = False) -> Quant:
        """By iteration. It is infinite without a recovery, and missing without a threshold."""
        above = self._above(outcome)
        axes = axes_of(above).without(YEAR)
        if len(above.years) < self.hold:
            return wrap(np.full(axes.shape, np.nan), axes)
        met = above.values == 1
        if for_good:
            met = np.flip(np.logical_and.accumulate(np.flip(met, YEAR), YEAR), YEAR)
        held = np.asarray(sliding_window_view(met, self.hold, YEAR).all(-1))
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

    With `yearly`, each year has its own chance of SSB being at or above the threshold. The
    statistic is then the first year from which that stays at `chance` or more to the period's end,
    and for at least `hold` years.
    """

    chance: float = attrs.field(default=0.5, validator=number(above=0, most=1))
    yearly: bool = attrs.field(default=False, validator=kind(bool))

    def __call__(self, outcome: Outcome) -> Quant:
        """Each iteration's own year. With `yearly`, that from which it stays recovered."""
        return self._years(outcome, for_good=self.yearly).with_units("year")

    def __str__(self) -> str:
        if self.yearly:
            chance = f"{100 * self.chance:g}%"
            return f"the year from which the yearly chance of {self._goal()} stays at {chance}"
        return f"the year of reaching {self._goal()} with a chance of {100 * self.chance:g}%"


def can_judge(statistic: Rebuilding, outcome: Outcome) -> bool:
    """Whether the period has all the years that the statistic needs."""
    years = outcome.ssb.years
    by = statistic.by if isinstance(statistic, Recovered) else None
    latest_start = years[0] if by is None else by
    return latest_start in years and latest_start + statistic.hold - 1 in years


def signed_years(statistic: RecoveryYear, outcome: Outcome) -> Quant:
    """By year and iteration, the year itself, which is negative where SSB is under the threshold.

    A sample's tables have no labels, and its models may start in different years.
    """
    above = statistic._above(outcome)
    return ((2 * above - 1) * Quant(list(above.years), year=above.years)).with_units("year")


def year_with_yearly_chance(statistic: RecoveryYear, sample: Sample) -> Summarised:
    """Over the years that all the models have. Its error is from the years of chances near by."""
    first = np.max([abs(table[0]).max() for table in sample.tables])
    last = np.min([abs(table[-1]).max() for table in sample.tables])
    if any(np.isnan(table).any() for table in sample.tables) or last - first + 1 < statistic.hold:
        return samples.MISSING
    years = np.arange(first, last + 1)
    above = sample.mixed(lambda table: table[np.isin(abs(table[:, 0]), years)] > 0)
    chances, errors = above.mean(1), np.array([samples.standard_error(row) for row in above])

    def year_at(level: float | np.ndarray) -> float:
        stays = np.logical_and.accumulate((chances >= level - 1e-10)[::-1]).sum()
        return float(years[-stays]) if stays >= statistic.hold else np.inf

    early, late = (year_at(statistic.chance + sign * samples.Z * errors) for sign in (-1, 1))
    sway = np.full(above.shape[1], np.nan)
    if np.isfinite(late):
        sway = np.zeros_like(sway)
        if early < late:
            in_doubt = above[(early <= years) & (years < late)].mean(0)
            if error := samples.standard_error(in_doubt):
                sway = -in_doubt * (late - early) / (2 * samples.Z * error)
    value = year_at(statistic.chance)
    return Summarised(value, sway, lambda levels: np.array([year_at(level) for level in levels]))


def year_with_chance(chance: float, sample: Sample) -> Summarised:
    summary = samples.quantile(sample, chance, stepped=True)
    return summary._replace(spread=lambda levels: sample.quantiles(levels, stepped=True))
