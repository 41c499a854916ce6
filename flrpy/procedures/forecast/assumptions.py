"""Forecast: what a short forecast assumes, and which one a procedure's pieces share."""

from collections.abc import Sequence

import attrs

from flrpy.basics.checks import Field, brief, check_choice, check_number, number
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.basics.frozen import Frozen
from flrpy.model.records.pieces import name_of
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.target import Target
from flrpy.quant.axes import Labels
from flrpy.quant.display import number as shown

Span = int | tuple[int, int]
_INTERMEDIATE = {
    "last_f": "the last Fbar",
    "mean_f": "the mean F",
    "tac": "the quota that was set",
}
_RECRUITS = {"geomean": "the geometric mean of", "resampled": "drawn from"}
_YOUNG = 2  # The last year classes are poorly estimated.


def _span(given: Span | Sequence[int]) -> Span:
    return tuple(given) if isinstance(given, list) else given  # type: ignore[return-value]


def _check_span(_: object, field: Field, span: object) -> None:
    name = f"Forecast.{field.name}"
    if not isinstance(span, tuple | range):
        check_number(f"{name}, as a count of years,", span, least=1, most=1000, whole=True)
    elif isinstance(span, range) or len(span) != 2:
        raise FlrpyError(f"{name} must be a count of years, or (first, last), not {brief(span)}.")
    else:
        for year in span:
            check_number(f"Each of {name}", year, whole=True)
        if span[0] > span[1] and (span[0] > 0) == (span[1] > 0):
            raise FlrpyError(f"{name} ends before it starts. Give (first, last).")


@attrs.frozen(kw_only=True)
class Forecast(Frozen):
    """The assumptions of a short forecast. Give it to a procedure's rule or its `TAC`, for both.

    `intermediate` is what is fished between the data and the advice: the "last_f", which is the
    mean selectivity at the last Fbar; the "mean_f" of `selectivity_years`, unscaled; the "tac" that
    was set, or the last Fbar in a year with none; or a Target. If the estimate has numbers and F
    for a year after the last catch, as SAM has with that year's survey, it starts from those.

    `recruits` are the "geomean" of `recruit_years`, "resampled" from them, a number, or a
    StockRecruit. By default they are the first, or with `draws` the second, from all years but the
    last two. `biology_years` give the means of weights, maturity, M and the landed share.

    Each span is a count of last years, or (first, last). There, 0 is the last year estimated and
    -1 the one before, so (1998, -1) grows by a year with each advice.

    With `draws`, it starts from that many draws of the fit's last numbers and F, and after SAM,
    survivors have process noise. One multiplier of F serves all draws, and the results are medians.
    """

    intermediate: str | Target = "last_f"
    recruits: str | float | StockRecruit | None = None
    recruit_years: Span | None = attrs.field(
        default=None, converter=attrs.converters.optional(_span)
    )
    biology_years: Span = attrs.field(default=3, converter=_span, validator=_check_span)
    selectivity_years: Span = attrs.field(default=3, converter=_span, validator=_check_span)
    draws: int | None = attrs.field(
        default=None, validator=number(least=2, most=1_000_000, whole=True, optional=True)
    )

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.intermediate, Target):
            check_choice("Forecast.intermediate", self.intermediate, _INTERMEDIATE)
        elif self.intermediate.value is None:
            raise FlrpyError("Forecast.intermediate is only a bound. Give the Target a value.")
        if isinstance(self.recruits, str):
            check_choice("Forecast.recruits", self.recruits, _RECRUITS)
        elif isinstance(self.recruits, StockRecruit):
            if self.draws is not None or self.recruits.iters > 1:
                raise FlrpyError(
                    "A Forecast with a curve has no draws, and the curve has one iteration. For "
                    'uncertain recruits, give draws and recruits="resampled".'
                )
        elif self.recruits is not None:
            check_number("Forecast.recruits", self.recruits, least=0)
        if self.recruits == "resampled" and self.draws is None:
            raise FlrpyError('Forecast(recruits="resampled") needs draws, such as draws=500.')
        if self.recruit_years is not None:
            _check_span(self, attrs.fields(Forecast).recruit_years, self.recruit_years)
            if not isinstance(self.recruits, str | None):
                raise FlrpyError("This Forecast's recruits are given. Leave recruit_years out.")

    def __str__(self) -> str:
        recruits = recruits_of(self)
        if isinstance(recruits, str):
            years = f"all years but the last {_YOUNG}"
            years = years if self.recruit_years is None else _in_words(self.recruit_years)
            recruits = f"{_RECRUITS[recruits]} {years}"
        elif isinstance(recruits, StockRecruit):
            recruits = f"those of a {getattr(recruits.model, '__name__', recruits.model)} curve"
        else:
            recruits = shown(recruits)
        fished = self.intermediate
        fished = repr(fished) if isinstance(fished, Target) else _INTERMEDIATE[fished]
        draws = "" if self.draws is None else f", by the medians of {self.draws:,} draws,"
        return (
            f"The forecast{draws} has {fished} until the advice applies. Recruits are {recruits}, "
            f"biology is the mean of {_in_words(self.biology_years)}, and selectivity that of "
            f"{_in_words(self.selectivity_years)}"
        )


def recruits_of(forecast: Forecast) -> str | float | StockRecruit:
    """Its recruits, or the default."""
    if forecast.recruits is not None:
        return forecast.recruits
    return "geomean" if forecast.draws is None else "resampled"


def recruit_span(forecast: Forecast, estimated: Labels) -> range:
    span = forecast.recruit_years or (estimated[0], -_YOUNG)
    return years_of("recruit_years", span, estimated, estimated[-1])


def years_of(name: str, span: Span, estimated: Labels, last: int) -> range:
    """A span's years among those `estimated`. The data that it is for stop in the year `last`."""
    if not isinstance(span, tuple):
        return range(max(last - span + 1, estimated[0]), last + 1)
    start, end = (year if year > 0 else estimated[-1] + year for year in span)
    if not estimated[0] <= start <= min(end, last) or end > estimated[-1]:
        raise FlrpyError(
            f"Forecast.{name} runs from {start} to {end}, and the data for it are of "
            f"{listing(range(estimated[0], last + 1))}. Give years from those."
        )
    return range(start, min(end, last) + 1)


def _in_words(span: Span) -> str:
    if not isinstance(span, tuple):
        return "the last year" if span == 1 else f"the last {span} years"
    first, last = (
        str(year) if year > 0 else f"{-year} before the last" if year else "the last"
        for year in span
    )
    return f"the years from {first} to {last}"


def with_forecast(words: str, forecast: Forecast | None) -> str:
    """What a report says of a piece, and of its own Forecast."""
    return words if forecast is None else f"{words}. {forecast}"


def own_forecast(piece: object) -> Forecast | None:
    given = getattr(piece, "forecast", None)
    return given if isinstance(given, Forecast) else None


def shared_forecast(pieces: Sequence[object]) -> Forecast | None:
    """The first that a piece has, or the default if one needs any. It serves those with none."""
    if given := [forecast for piece in pieces if (forecast := own_forecast(piece))]:
        return given[0]
    needed = any(getattr(piece, "needs_forecast", False) is True for piece in pieces)
    return Forecast() if needed else None


def check_agreed(pieces: Sequence[object]) -> None:
    """Refuse, or warn of, pieces of a procedure that would forecast in different ways."""
    if (shared := shared_forecast(pieces)) is not None:
        for piece in pieces:
            if (check := getattr(piece, "check_forecast", None)) is not None:
                check(shared)
    given = [(name_of(piece), forecast) for piece in pieces if (forecast := own_forecast(piece))]
    for name, forecast in given[1:]:
        first_name, first = given[0]
        fields = attrs.fields_dict(Forecast)
        if differing := [key for key in fields if getattr(forecast, key) != getattr(first, key)]:
            warn(
                f"The forecasts of {first_name} and {name} differ in {listing(differing)}, and "
                "each will use its own. For both to use one, give it to only one of them."
            )
