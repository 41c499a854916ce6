"""The ICES rules for stocks in category 3: two-over-three, rfb, rb and chr."""

import math

import attrs

from flrpy.basics.checks import kind, number
from flrpy.basics.errors import FlrpyError, warn
from flrpy.basics.frozen import Frozen
from flrpy.model.index import mean_length_from
from flrpy.model.target import Target
from flrpy.procedures.protocols import Outset
from flrpy.procedures.rules.indicators import (
    check_series,
    latest,
    lowest_positive,
    mean,
    observed,
    relative,
    times,
    within,
)
from flrpy.procedures.steps.change_limit import ChangeLimit, within_limit
from flrpy.procedures.view import View
from flrpy.quant.display import number as shown
from flrpy.quant.quant import Quant

_TRIGGER = 1.4  # The usual trigger, as a multiple of the lowest index.


def _trend_years(last: int) -> tuple[range, range]:
    return latest(2, last), latest(3, last - 2)


def _trend(view: View, index: str, most: float | None) -> Quant:
    """A rise from zero has no ratio. It counts as the share `most`, or without one as no change."""
    series = observed(view, index)
    recent, earlier = (mean(series, years) for years in _trend_years(view.index_year(index)))
    return relative(recent, earlier, from_zero=1 + (most or 0))


def _first_data(view: View, last: int) -> range:
    """The years that the first advice had of data which now end in `last`.

    Reference values are set from them, once.
    """
    return range(view.stock.years[0], view.first_year - (view.year - last) + 1)


@attrs.frozen(kw_only=True)
class TwoOverThree(Frozen):
    """The last advice times the index's mean in its last two years over the three before.

    The change is held within the share `cap`. The advice is then cut by the share `buffer`: the
    first time, and again once `buffer_years` have passed. ICES cuts by 0.2 if status is unknown.

    Zeros count in both means. Two years of zero give a ratio of zero, whatever came before. A rise
    from zero is by `cap`, or without a cap is no change.
    """

    index: str = attrs.field(validator=kind(str))
    cap: float | None = attrs.field(default=0.2, validator=number(least=0, most=1, optional=True))
    buffer: float = attrs.field(default=0.0, validator=number(least=0, below=1))
    buffer_years: int = attrs.field(default=3, validator=number(least=1, whole=True))

    def __call__(self, view: View) -> Target:
        change = _trend(view, self.index, self.cap)
        if self.cap is not None:
            change = change.clip(1 - self.cap, 1 + self.cap)
        interval = len(view.advice_years)
        given = (view.advice_years[0] - view.first_advice_year) // interval
        if given % math.ceil(self.buffer_years / interval) == 0:
            change = change * (1 - self.buffer)
        return Target("catch", years=view.advice_years, value=times(view.previous("catch"), change))

    def check_outset(self, outset: Outset) -> None:
        """Refuse data that it could not work on."""
        needs = [(years, 1) for years in _trend_years(outset.index_year(self.index))]
        check_series(outset, "TwoOverThree", self.index, needs, lengths=False)

    def __str__(self) -> str:
        cap = "" if self.cap is None else f", by at most {self.cap:.0%}"
        buffer = f", with a cut of {self.buffer:.0%} every {self.buffer_years} years or more"
        return (
            f"The catch follows the last two years of {self.index} over the three before"
            + cap
            + (buffer if self.buffer else "")
        )


def _advice(
    rule: "_Safeguarded | RB",
    catch: Quant,
    view: View,
    index_years: int = 1,
    trigger_times: float = _TRIGGER,
) -> Target:
    """The biomass safeguard, and the limit on change that holds while that is not needed."""
    series, last = observed(view, rule.index), view.index_year(rule.index)
    trigger: Quant | float | None = rule.trigger
    if trigger is None:
        past = within(series, range(series.years[0], _first_data(view, last).stop))
        trigger = trigger_times * lowest_positive(past)
    safeguard = relative(mean(series, latest(index_years, last)), trigger).clip(None, 1)
    wanted = times(catch, safeguard)
    limited = within_limit(ChangeLimit(down=rule.down, up=rule.up), wanted, view.previous("catch"))
    return Target("catch", years=view.advice_years, value=limited.where(safeguard == 1, wanted))


@attrs.frozen(kw_only=True)
class _Safeguarded(Frozen):
    index: str = attrs.field(validator=kind(str))
    lc: float = attrs.field(default=0.0, validator=number(least=0))
    trigger: float | None = attrs.field(default=None, validator=number(above=0, optional=True))
    down: float = attrs.field(default=0.3, validator=number(least=0, most=1))
    up: float | None = attrs.field(default=0.2, validator=number(least=0, optional=True))

    def _mean_length(self, view: View, name: str) -> Quant:
        index = view.indices[name]
        return mean_length_from(index, self.lc) if len(index.ages) > 1 else observed(view, name)

    def _check_lengths(self, outset: Outset, name: str, years: range) -> None:
        check_series(outset, type(self).__name__, name, [(years, 1)], lengths=True)
        bins = outset.indices[name].ages
        if self.lc and len(bins) == 1:
            raise FlrpyError(f"lc needs a LengthComposition, and {name!r} is a mean length only.")
        if self.lc and self.lc > bins[-1]:
            raise FlrpyError(f"lc is above the last bin of {name!r}, {bins[-1]}. Lower it.")


@attrs.frozen(kw_only=True)
class RFB(_Safeguarded):
    """The last advice times r, f, b and `multiplier` (ICES 2022). ICES applies it every two years.

    r is the trend of `index` as in `TwoOverThree`. f is the latest mean of `length`, from `lc` up,
    over `reference_length`. b is the latest index over `trigger`, up to 1; by default the trigger
    is 1.4 times the lowest index at the first advice. While b is 1, `down` and `up` limit change.

    A latest index of zero makes b zero, and so the advice, even without lengths. The default
    trigger passes over zeros, as a trigger of zero would guard nothing. A rise from zero makes r
    1 + `up`.
    """

    length: str = attrs.field(validator=kind(str))
    reference_length: float = attrs.field(validator=number(above=0))
    multiplier: float = attrs.field(default=0.95, validator=number(least=0))

    def __call__(self, view: View) -> Target:
        lengths = self._mean_length(view, self.length)
        f = mean(lengths, [view.index_year(self.length)]) / self.reference_length
        change = _trend(view, self.index, self.up) * f * self.multiplier
        return _advice(self, times(view.previous("catch"), change), view)

    def check_outset(self, outset: Outset) -> None:
        """Refuse data that it could not work on."""
        last = outset.index_year(self.index)
        needs = [(years, 1) for years in (*_trend_years(last), latest(1, last))]
        check_series(outset, "RFB", self.index, needs, lengths=False)
        self._check_lengths(outset, self.length, latest(1, outset.index_year(self.length)))

    def __str__(self) -> str:
        return (
            f"The ICES rfb rule on {self.index} and {self.length}, with a reference length of "
            f"{shown(self.reference_length)} and a multiplier of {self.multiplier:g}"
        )


@attrs.frozen(kw_only=True)
class RB(Frozen):
    """The last advice times r, b and `multiplier` (ICES 2022): `RFB` for a stock with no lengths.

    It has no target, so with ICES's multiplier the advice falls unless the index doubles. ICES
    applies it every two years.
    """

    index: str = attrs.field(validator=kind(str))
    trigger: float | None = attrs.field(default=None, validator=number(above=0, optional=True))
    down: float = attrs.field(default=0.3, validator=number(least=0, most=1))
    up: float | None = attrs.field(default=0.2, validator=number(least=0, optional=True))
    multiplier: float = attrs.field(default=0.5, validator=number(least=0))

    def __call__(self, view: View) -> Target:
        change = _trend(view, self.index, self.up) * self.multiplier
        return _advice(self, times(view.previous("catch"), change), view)

    def check_outset(self, outset: Outset) -> None:
        """Refuse data that it could not work on."""
        last = outset.index_year(self.index)
        needs = [(years, 1) for years in (*_trend_years(last), latest(1, last))]
        check_series(outset, "RB", self.index, needs, lengths=False)

    def __str__(self) -> str:
        return f"The ICES rb rule on {self.index}, with a multiplier of {self.multiplier:g}"


@attrs.frozen(kw_only=True)
class CHR(_Safeguarded):
    """The latest `index` times `harvest_rate`, b and `multiplier` (ICES 2022). b is as in `RFB`.

    In place of a rate, give `length` and `reference_length`. The rate is then the mean of catch
    over index in those years before the first advice whose mean length was above the reference.
    Years with an index of zero have no rate, and are left out.

    Two settings are for tuning it to a stock. With `index_years`, both the catch and b follow the
    mean of so many last years. Without a `trigger`, that is `trigger_times` the lowest index.
    """

    harvest_rate: float | None = attrs.field(default=None, validator=number(least=0, optional=True))
    length: str | None = attrs.field(default=None, validator=kind(str, optional=True))
    reference_length: float | None = attrs.field(
        default=None, validator=number(above=0, optional=True)
    )
    multiplier: float = attrs.field(default=0.5, validator=number(least=0))
    index_years: int = attrs.field(default=1, validator=number(least=1, whole=True))
    trigger_times: float = attrs.field(default=_TRIGGER, validator=number(above=0))

    def __attrs_post_init__(self) -> None:
        if self.trigger is not None and self.trigger_times != _TRIGGER:
            raise FlrpyError("CHR takes a trigger or trigger_times. Leave one of them out.")
        settings = (self.harvest_rate, self.length, self.reference_length)
        absent = [setting is None for setting in settings]
        if absent not in ([False, True, True], [True, False, False]):
            raise FlrpyError("CHR needs a harvest_rate, or else a length and a reference_length.")
        if self.lc and self.length is None:
            warn("CHR.lc has no effect with a harvest_rate, which needs no lengths. Leave it out.")

    def __call__(self, view: View) -> Target:
        series = observed(view, self.index)
        rate = self._past_rate(view, series) if self.harvest_rate is None else self.harvest_rate
        level = mean(series, latest(self.index_years, view.index_year(self.index)))
        catch = level * rate * self.multiplier
        return _advice(self, catch, view, self.index_years, self.trigger_times)

    def _past_rate(self, view: View, series: Quant) -> Quant:
        lengths = self._mean_length(view, str(self.length)).with_units("")
        last = min(view.data_year, view.index_year(self.index), view.index_year(str(self.length)))
        years = [y for y in _first_data(view, last) if y in series.years and y in lengths.years]
        catch = view.stock.annual("catch").sel(year=years).with_units("")
        rates = catch / series.where(series > 0).sel(year=years)
        return mean(rates.where(lengths.sel(year=years) > self.reference_length), years)

    def check_outset(self, outset: Outset) -> None:
        """Refuse data that it could not work on."""
        last = outset.index_year(self.index)
        check_series(
            outset, "CHR", self.index, [(latest(self.index_years, last), 1)], lengths=False
        )
        if self.length is not None:
            start = max(outset.stock.years[0], outset.indices[self.index].years[0])
            end = min(outset.data_year, last, outset.index_year(self.length))
            self._check_lengths(outset, self.length, range(start, end + 1))

    def __str__(self) -> str:
        rate = (
            f"the harvest rate of the years when {self.length} was above {self.reference_length:g}"
            if self.harvest_rate is None
            else f"a harvest rate of {shown(self.harvest_rate)}"
        )
        index = self.index
        if self.index_years > 1:
            index = f"the mean of the last {self.index_years} years of {index}"
        words = f"The ICES chr rule on {index}: {self.multiplier:g} times {rate}"
        if self.trigger_times != _TRIGGER:
            words += f", with a trigger of {self.trigger_times:g} times the lowest index"
        return words
