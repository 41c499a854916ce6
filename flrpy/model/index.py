"""Index: a survey or catch-rate series, and the abundance that it measures."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np

from flrpy import charts
from flrpy.basics.checks import as_span, check_choice, check_number, kind
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.dynamics import equations as eq
from flrpy.model.records.cells import check_range
from flrpy.model.records.future import extended, fill_gaps, recent_known
from flrpy.model.records.record import Slotted, amended, by_name, map_slots, slots_of, title_of
from flrpy.model.records.slots import like, select, weigh
from flrpy.model.stock_data import StockData
from flrpy.quant.axes import AGE, AREA, BLANK, ITER, SEASON, UNIT, YEAR, Axes, Labels, axes_of
from flrpy.quant.quant import Quant, as_quant, is_by_age, spread, varies_only_by, wrap

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Index(Slotted):
    """Relative abundance by year. NaN and negative values are missing.

    A zero is missing too for an assessment, which takes logs. A rule counts it as no fish found.

    `kind` is "numbers" (at age), "biomass" or "ssb"; by default the first if `index` has ages,
    and otherwise the second. `timing` is the part of the year that the survey spans. A biomass
    index counts `age_range` (by default all ages), each weighted by `sel_pattern` if given.
    A "length" index is of the catch: its mean length, or numbers by `length`, with each bin
    labelled by its lower edge. `index_var` is the variance of the log index, for methods that
    weight by it.
    """

    name: str = attrs.field(default="", validator=kind(str))
    index: Quant = attrs.field(validator=kind(Quant))
    kind: str = ""
    timing: tuple[float, float] = (0.0, 1.0)
    index_var: Quant | None = None
    sel_pattern: Quant | None = None
    age_range: tuple[int, int] | None = None

    def __attrs_post_init__(self) -> None:
        with located(self._title()):
            by_rows = "length" if self.index.dims[AGE] == "length" else "numbers"
            self._set(kind=self.kind or (by_rows if is_by_age(self.index) else "biomass"))
            check_choice("kind", self.kind, ("numbers", "biomass", "ssb", "length"))
            self._set(timing=as_timing(self.timing))
            self._check_labels()
            if self.index_var is not None:
                with located("index_var"):
                    self._set(index_var=self._fitted_to(self.index_var, axes_of(self.index)))
            if self.kind != "biomass" and (self.sel_pattern is not None or self.age_range):
                raise FlrpyError(
                    "sel_pattern and age_range are for kind='biomass'. Leave them out."
                )
            if self.age_range is not None:
                self._set(age_range=as_span("age_range", self.age_range))
            if self.sel_pattern is not None:
                with located("sel_pattern"):
                    ages = as_quant(self.sel_pattern).ages
                    axes = axes_of(self.index).put(AGE, ages)
                    self._set(sel_pattern=self._fitted_to(self.sel_pattern, axes))

    def _check_labels(self) -> None:
        if not isinstance(self.index.years[0], int):
            raise FlrpyError("The index has no years. Give Quant(values, year=...).")
        if self.index.dims[AGE] == "length":
            if self.kind != "length" or len(self.ages) < 2 or list(self.ages) != sorted(self.ages):
                raise FlrpyError("An index by length needs kind='length', and rising lengths.")
        elif self.kind == "numbers" and not isinstance(self.index.ages[0], int):
            raise FlrpyError("An index of numbers needs ages. Give them, or use kind='biomass'.")
        elif self.kind != "numbers":
            if self.index.shape[AGE] > 1:
                raise FlrpyError(f"An index of {self.kind} has no ages. Sum over them.")
            self._set(index=self.index.relabel(age=BLANK[AGE]))
        if np.isinf(self.index.values).any():
            raise FlrpyError("The index has an infinite value. Give NaN where it is missing.")

    @staticmethod
    def _fitted_to(given: Quant, axes: Axes) -> Quant:
        quant = as_quant(given)
        check_range(quant)
        if axes.join(axes_of(quant)).shape[:ITER] != axes.shape[:ITER]:
            raise FlrpyError("It varies along a dimension that the index lacks.")
        return spread(quant, axes.put(ITER, quant.labels("iter")))

    def abundance(self, stock: StockData) -> Quant:
        """What this index would read with a catchability of one, in the years both have.

        Numbers are averaged over `timing`, and summed over units and areas. SSB is at spawning.
        """
        if not (years := [year for year in self.years if year in stock.years]):
            raise FlrpyError(
                f"{self._title()} ({listing(self.years)}) and {title_of(stock)} "
                f"({listing(stock.years)}) have no year in common."
            )
        # A Stock cannot skip years, but a survey can.
        return abundance_in(self, map_slots(stock, lambda slot: select(slot, {"year": years})))

    def plot(self, *, ax: charts.GivenAxes = None) -> Figure:
        """The index over the years, with a panel for each age."""
        return charts.plot_quant(self.index.where(self.index > 0), "lines", ax, self.name, "Index")

    def _facts(self) -> list[str]:
        if self.kind == "length":
            return [*super()._facts(), "lengths in the catch"]
        if self.kind == "ssb":
            return [*super()._facts(), "ssb, at spawning"]
        start, end = self.timing
        return [*super()._facts(), f"{self.kind}, from {start:g} to {end:g} of the year"]


def counted_ages(index: Index, stock: StockData) -> Labels | slice:
    """The ages that the index counts, as `sel` takes them."""
    if index.kind == "numbers":
        return index.ages
    if index.age_range is not None:
        return slice(*index.age_range)
    if index.sel_pattern is not None and is_by_age(index.sel_pattern):
        return index.sel_pattern.ages
    return stock.ages


def abundance_in(index: Index, stock: StockData) -> Quant:
    """As `Index.abundance`, in all of the stock's years."""
    if index.kind == "length":
        raise FlrpyError(
            f"{title_of(index)} is of lengths, and measures no abundance. To simulate it, give "
            "its values as the history of a MeanLength or a LengthComposition."
        )
    if index.kind == "ssb":
        return stock.annual("ssb")
    with located(f"{title_of(index)} counts ages that {title_of(stock)} lacks"):
        rows = {"age": counted_ages(index, stock)}
        n, f, m, wt = (
            q.sel(**rows) for q in (stock.stock_n, stock.harvest, stock.m, stock.stock_wt)
        )
    iters = axes_of(stock).labels[ITER]
    z = f.values + m.values
    if index.kind == "numbers":
        return like(n, eq.numbers_during(n.values, z, *index.timing), iters).sum("unit", "area")
    # Weights differ by season, so they go in before the seasons are averaged.
    mass = eq.numbers_during(np.where(n.values == 0, 0, n.values * wt.values), z, *index.timing)
    seen = like(n, mass, iters)
    if index.sel_pattern is not None:
        seen = seen * select(index.sel_pattern, {"year": stock.years, **rows}).with_units("")
    return weigh(seen, np.ones(1), wt.units, seen.labels("iter")).sum("unit", "area")


def reaching(index: Index, future: range, average: int = 3) -> Index:
    """The index over consecutive years up to the end of `future`, when it has no values.

    Its other slots are then as given, or else like the last years before that have them.
    """
    years = range(min(*index.years, future[0]), future[-1] + 1)
    slots = {}
    for slot, quant in slots_of(index).items():
        axes = axes_of(quant).put(YEAR, years)
        values = np.full(axes.shape, np.nan)
        last = future[0] - 1 if slot == "index" else future[-1]
        if held := [year for year in index.years if year <= last]:
            values[:, [year - years[0] for year in held]] = quant.sel(year=held).values
        if slot != "index":
            values[:, -len(future) :] = fill_gaps(values, average)[:, -len(future) :]
        slots[slot] = wrap(values, axes, quant.units)
    return amended(index, **slots)


def mean_length_from(index: Index, least: float) -> Quant:
    """The mean length in the bins that start at `least` or above, each taken at its middle.

    It is `least` itself in a year when all the fish that were measured were shorter.
    """
    edges = np.array(index.ages, float)
    middles = edges + np.append(np.diff(edges), edges[-1] - edges[-2]) / 2
    sample = index.index.with_units("").where(index.index >= 0)
    counts = sample.where(Quant(edges >= least, length=index.ages), 0)
    total = counts.sum("length")
    mean = (counts * Quant(middles, length=index.ages)).sum("length") / total.where(total > 0)
    mean = mean.where(total > 0, least).where(sample.sum("length", skipna=True) > 0)
    return wrap(mean.values, axes_of(mean)._replace(first="age"))


def index_total(
    index: Index, stock: StockData, *, zeros: bool = False, weighed_to: int | None = None
) -> Quant:
    """One series, NaN where it is missing. Ages are summed by weight, and lengths averaged.

    With `zeros`, a year in which no fish were found is an observation, and not a gap. A mean
    length of zero is always a gap. Years after `weighed_to` take the mean weights of the three up
    to it, and without that, years that the stock lacks are left out.
    """
    if index.index.dims[AGE] == "length":
        return mean_length_from(index, 0)
    total = index.index
    if index.kind == "numbers":
        total = _summed_by_weight(index, stock, weighed_to)
    return total.where(total >= 0 if zeros and index.kind != "length" else total > 0)


def _summed_by_weight(index: Index, stock: StockData, weighed_to: int | None) -> Quant:
    """The sum over ages. It is missing in a year that lacks an age which other years have."""
    with located(f"{title_of(index)} is summed by the weights of {title_of(stock)}"):
        weight = _weight_at_age(index, stock)
        if weighed_to is not None and weighed_to < max(index.years):
            weight = weight.sel(year=slice(None, weighed_to))
            weight = extended(weight, max(index.years), recent_known(weight.values, 3))
        years = [year for year in index.years if year in weight.years]
        weight = weight.sel(age=index.ages, year=years)
    counts = index.index.sel(year=years)
    counts = counts.where(counts >= 0)
    known = as_quant(np.isfinite(counts))
    mass = (counts * weight).where(counts != 0, 0)  # An age with no fish needs no weight.
    total = mass.where(known.sum("year") > 0, 0).sum("age")
    return total.where(known.sum("age") > 0)


def _weight_at_age(index: Index, stock: StockData) -> Quant:
    """The stock's, in the survey's seasons. Units and areas count by all their catches."""
    if varies_only_by(stock.stock_wt, AGE, YEAR, ITER):
        return stock.stock_wt.mean("unit", "season", "area")
    weight = eq.numbers_during(stock.stock_wt.values, np.zeros(1), *index.timing)
    caught = np.nansum(stock.catch_n.values, (YEAR, SEASON), keepdims=True)
    evenly = 1 / (weight.shape[UNIT] * weight.shape[AREA])
    shares = eq.ratio(caught, caught.sum((UNIT, AREA), keepdims=True), evenly)
    mean = np.where(shares > 0, weight * shares, 0).sum((UNIT, AREA), keepdims=True)
    return like(stock.stock_wt, mean, axes_of(stock).labels[ITER]).sum("unit", "season", "area")


def abundances(given: object) -> dict[str, Index]:
    """Indices by name, without those of length, which no assessment here can use."""
    return {
        k: index for k, index in by_name(given, Index, "indices").items() if index.kind != "length"
    }


def as_timing(given: object) -> tuple[float, float]:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise FlrpyError(
            f"timing must be two fractions of the year, like (0.5, 0.75), not {given!r}."
        )
    check_number("The start of timing", given[0], least=0, most=1)
    check_number("The end of timing", given[1], least=given[0], most=1)
    return float(given[0]), float(given[1])
