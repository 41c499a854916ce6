"""What the rules without an assessment read from their data."""

from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from flrpy.basics.checks import as_span, check_choice
from flrpy.basics.errors import FlrpyError, listing
from flrpy.basics.frozen import Frozen
from flrpy.model.index import index_total
from flrpy.model.records.cells import require
from flrpy.model.stock import Stock
from flrpy.procedures.protocols import Outset
from flrpy.procedures.view import View
from flrpy.quant.axes import YEAR, axes_of
from flrpy.quant.display import number as shown
from flrpy.quant.quant import Quant, as_quant, wrap


def _catch_years(given: Sequence[int] | None) -> tuple[int, int] | None:
    return None if given is None else as_span("catch_years", given)


def years_of(first_and_last: tuple[int, int]) -> range:
    return range(first_and_last[0], first_and_last[1] + 1)


def latest(count: int, last: int) -> range:
    return range(last - count + 1, last + 1)


def within(series: Quant, years: Iterable[int]) -> Quant:
    """The series in those of the years that it has, or NaN if it has none."""
    held = [year for year in years if year in series.years]
    return series.sel(year=held) if held else Quant(np.nan, year=0)


def known(series: Quant, years: Iterable[int]) -> Quant:
    return as_quant(np.isfinite(within(series, years))).sum("year")


def mean(series: Quant, years: Iterable[int]) -> Quant:
    """The mean of the known values, and NaN where there are none."""
    count = known(series, years)
    total = within(series, years).with_units("").sum("year", skipna=True)
    return total / count.where(count > 0)


def lowest_positive(series: Quant) -> Quant:
    """The lowest value above zero in any year, and NaN where there is none."""
    lowest = np.fmin.reduce(series.where(series > 0).values, YEAR, keepdims=True)
    return wrap(lowest, axes_of(series).without(YEAR))


def observed(view: View, name: str) -> Quant:
    """An index as one series. A zero means that no fish were found, and NaN that none looked."""
    check_choice("index", name, view.indices)
    series = index_total(view.indices[name], view.stock, zeros=True, weighed_to=view.data_year)
    return series.with_units("")


def relative(level: Quant, base: Quant | float, *, from_zero: float = np.nan) -> Quant:
    """`level` over `base`. No fish is zero whatever the base, and a rise from none `from_zero`."""
    base = as_quant(base)
    return (level / base.where(base > 0)).where(base != 0, from_zero).where(level != 0, 0)


def times(first: Quant, second: Quant) -> Quant:
    """Their product, which is zero if either is, even where the other is missing."""
    either_zero = as_quant(np.fmin(abs(first), abs(second))) == 0
    return (first * second).where(1 - either_zero, 0)


def check_series(
    outset: Outset,
    rule: str,
    name: str,
    needs: list[tuple[range, int]],
    lengths: bool | None = None,
    *,
    zeros: bool = True,
) -> None:
    """Refuse a series that has too few values in some years, or is of the wrong kind.

    Without `zeros`, only values above zero count, as they must where the rule divides by them.
    """
    if not outset.indices:
        raise FlrpyError(f"{rule} needs a survey. Give the operating model indices or surveys.")
    check_choice("index", name, outset.indices)
    index = outset.indices[name]
    if name in outset.ended:
        raise FlrpyError(f"The survey {name!r} has ended, so it cannot set catches. Use another.")
    if lengths is not None and lengths != (index.kind == "length"):
        wanted = "lengths" if lengths else "abundance"
        raise FlrpyError(f"{rule} needs a series of {wanted} there, and {name!r} is not one.")
    series = index_total(index, outset.stock, zeros=zeros, weighed_to=outset.data_year)
    if (np.fmax.reduce(series.values, YEAR) == 0).any():
        raise FlrpyError(
            f"{rule} cannot follow {name!r}, which has never found any fish. Check its areas and "
            "catchability, or choose another index."
        )
    for years, fewest in needs:
        future = sum(year >= outset.first_year for year in years)
        past = [year for year in years if year < outset.first_year]
        if (known(series, past).values + future < fewest).any():
            remedy = "Fill them in" if zeros else "Fill them in with values above zero"
            raise FlrpyError(
                f"{rule} needs {name!r} in at least {fewest} of the years "
                f"{listing(years)}. {remedy}, or choose other years or another index."
            )


def check_seen(outset: Outset, field: str, years: tuple[int, int], index: str = "") -> None:
    """Refuse years that the first advice has not seen: of the catches, or of an `index`."""
    if years[1] > (last := outset.index_year(index)):
        raise FlrpyError(f"{field} must end by {last}, the last year of data at first.")


@attrs.frozen(kw_only=True)
class CatchRule(Frozen):
    """With `catch_years`, a rule's catches are multiples of the mean catch seen in those years."""

    catch_years: tuple[int, int] | None = attrs.field(default=None, converter=_catch_years)

    def _unit(self, stock: Stock) -> Quant | float:
        if self.catch_years is None:
            return 1.0
        return (
            stock.sel(year=years_of(self.catch_years)).annual("catch").mean("year").with_units("")
        )

    def check_outset(self, outset: Outset) -> None:
        """Refuse data that it could not work on."""
        if self.catch_years is not None:
            check_seen(outset, "catch_years", self.catch_years)
            if self.catch_years[0] < (first := outset.stock.years[0]):
                raise FlrpyError(f"catch_years cannot start before the catches do, in {first}.")
            years = [year for year in years_of(self.catch_years) if year < outset.first_year]
            if years:
                require(
                    outset.stock.sel(year=years).annual("catch"), years, "the catch", "The rule"
                )

    def _amount(self, catch: float) -> str:
        if self.catch_years is None:
            return shown(catch)
        return "{:g} times the mean of {}-{}".format(catch, *self.catch_years)
