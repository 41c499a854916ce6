"""Series: an index laid on a stock's years and ages, with notes on what does not fit there."""

import attrs
import numpy as np

from flrpy.assess.arrays import cells, labelled, plain, positive, those
from flrpy.basics.errors import FlrpyError, listing
from flrpy.dynamics.equations import Array
from flrpy.model.index import Index, counted_ages
from flrpy.model.records.record import title_of
from flrpy.model.records.slots import select
from flrpy.model.stock import Stock
from flrpy.quant.axes import AGE, BLANK, Labels
from flrpy.quant.quant import Quant


@attrs.frozen(kw_only=True, eq=False)
class Series:
    """An index on the stock's grid: consecutive years and ages, with NaN for what is missing."""

    name: str
    kind: str
    timing: tuple[float, float]
    years: range
    ages: Labels
    cells: tuple[slice, slice, slice]  # Where it lies among the stock's iterations, years and ages.
    values: Array  # With zeros, which only age compositions can use.
    variance: Array
    selection: Array

    @property
    def logs(self) -> Array:
        return np.log(positive(self.values))

    def quant(self, values: Array, iters: Labels) -> Quant:
        return labelled(values, iters, self.years, self.ages)


def has_variance(index: Index) -> bool:
    return index.index_var is not None and bool((index.index_var.values > 0).any())


def zeros_in_totals(name: str, index: Quant) -> list[str]:
    if not (zero := plain(index) == 0).any():
        return []
    return [f"In {name}, {cells(index, zero)} zero. That counts as no fish, unless all ages are."]


def _years_seen(index: Index) -> list[int]:
    return those(index.years, (index.index.values > 0).any((0, 2, 3, 4, 5)))


def outrun(index: Index, years: Labels) -> list[str]:
    """A note, if the index has values outside these years."""
    if not (beyond := [year for year in _years_seen(index) if year not in years]):
        return []
    return [f"{index.name} is left out in {listing(beyond)}, beyond the catch data."]


def on_grid(index: Index, stock: Stock, notes: list[str]) -> Series | None:
    """The index as a Series, if it has anything to use. What is left out goes in `notes`."""
    years = _years_seen(index)
    if len(shared := set(years).intersection(stock.years)) < len(years):
        notes += outrun(index, stock.years)
    ages: Labels = BLANK[AGE]
    if index.kind == "numbers":
        ages = _usable_ages(index, stock, notes)
    if not shared or not ages:
        notes.append(f"{index.name} has no value to use.")
        return None
    # It runs to the stock's last year, so that there are predictions for years it missed.
    span = range(max(min(years), stock.years[0]), stock.years[-1] + 1)
    counted = ages if index.kind == "numbers" else _counted(index, stock, notes)
    first = counted[0] - stock.ages[0]
    selection = np.ones((1, 1, 1))
    if index.sel_pattern is not None:
        pattern = select(index.sel_pattern, {"age": counted})
        selection = _spread(pattern, span, pattern.ages, 1.0, hold=True)
    variance = np.ones((1, 1, 1))
    values = _spread(index.index, span, ages, np.nan)
    if index.index_var is not None and has_variance(index):
        variance = _spread(index.index_var, span, ages, np.nan)
        _require_variance(index, index.index_var, variance, values)
        variance = np.where(variance > 0, variance, 1.0)
    elif index.index_var is not None and (index.index_var.values == 0).any():
        notes.append(f"The index_var of {index.name} is zero throughout, so it is not used.")
    return Series(
        name=index.name,
        kind=index.kind,
        timing=index.timing,
        years=span,
        ages=ages,
        cells=(
            slice(None),
            slice(span[0] - stock.years[0], None),
            slice(first, first + len(counted)),
        ),
        values=np.where(values < 0, np.nan, values),
        variance=variance,
        selection=selection,
    )


def _usable_ages(index: Index, stock: Stock, notes: list[str]) -> range:
    """An index that goes past the plus group does not measure it at that age."""
    past = stock.plus_group and max(index.ages) > stock.ages[-1]
    allowed = stock.ages[:-1] if past else stock.ages
    ages = those(index.ages, (index.index.values > 0).any((1, 2, 3, 4, 5)))
    if outside := [age for age in ages if age not in allowed]:
        notes.append(
            f"{index.name} is left out at age {listing(outside)}: the stock's ages are "
            f"{listing(stock.ages)}{'+' if stock.plus_group else ''}."
        )
    kept = [age for age in ages if age in allowed]
    return range(min(kept), max(kept) + 1) if kept else range(0)


def _counted(index: Index, stock: Stock, notes: list[str]) -> range:
    ages = counted_ages(index, stock)
    if isinstance(ages, slice):
        ages = range(ages.start, ages.stop + 1)
        shared = range(max(ages[0], stock.ages[0]), min(ages[-1], stock.ages[-1]) + 1)
        if shared and shared != ages:
            notes.append(f"{index.name} counts ages {listing(shared)}: the stock has no others.")
            ages = shared
    if not isinstance(ages, range) or not set(ages) <= set(stock.ages):
        raise FlrpyError(
            f"{title_of(index)} counts ages {listing(ages)}, and the stock has "
            f"{listing(stock.ages)}. Give it an age_range within those."
        )
    return ages


def _require_variance(index: Index, given: Quant, variance: Array, values: Array) -> None:
    if ((values > 0) & ~(variance > 0)).any():
        where = cells(given, (plain(index.index) > 0) & ~(plain(given) > 0))
        raise FlrpyError(
            f"{title_of(index)} needs a positive index_var for each value, and {where} without "
            "one. Fill it in, or leave index_var out."
        )


def _spread(quant: Quant, years: range, ages: Labels, fill: float, *, hold: bool = False) -> Array:
    """The values in these years and ages. `hold` gives absent years the nearest one's."""
    source, known = plain(quant), quant.years
    if ages == quant.ages and isinstance(known, range) and years[0] in known and not hold:
        values = np.full((len(source), len(years), len(ages)), fill)
        shared = source[:, years[0] - known[0] : years.stop - known[0]]
        values[:, : shared.shape[1]] = shared
        return values
    known_years = np.array(known)
    nearest = np.abs(np.array(years)[:, None] - known_years).argmin(1)
    columns = [quant.ages.index(age) if age in quant.ages else -1 for age in ages]
    values = source[:, nearest][:, :, columns]
    values[:, :, np.array(columns) < 0] = fill
    if not hold:
        values[:, known_years[nearest] != years] = fill
    return values
