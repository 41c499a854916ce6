"""Envelope: the range of data that was tested, outside which circumstances are exceptional."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np
import pandas as pd

from flrpy import charts
from flrpy.basics.checks import check_choice, check_kind, kind, number
from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.model.index import Index
from flrpy.model.records.pieces import as_pieces
from flrpy.model.records.record import Record, by_name
from flrpy.model.stock import Stock
from flrpy.procedures.measures import Measure, measure_of
from flrpy.procedures.view import View
from flrpy.procedures.yearly_data import CATCH, PAST_YEARS, in_years_of, index_series, is_from
from flrpy.quant import units
from flrpy.quant.axes import YEAR, axes_of
from flrpy.quant.quant import Quant, as_quant, by_iteration, by_year, varies_only_by

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from flrpy.charts.sheet import GivenAxes

Indices = Index | Sequence[Index] | Mapping[str, Index]
Series = Mapping[str, Quant | Mapping[int, float]]
_SAME = 1e-9  # A catch that was the same in every iteration must not be flagged through rounding.
_RESCALED = 1.25  # A past that is this many times the tested one in every year is on another scale.


def _as_series(given: Series) -> dict[str, Quant]:
    check_kind("A dict of series", given, Mapping)
    series = {}
    for name, values in given.items():
        with located(f"The series {name!r}"):
            if isinstance(values, Mapping):
                values = Quant(list(values.values()), year=list(values))
            series[name] = quant = as_quant(values)
            if "year" not in axes_of(quant).given() or not varies_only_by(quant, YEAR):
                raise FlrpyError("It must have one value for each of some years: {2024: 1.3}.")
    return series


class Judged(NamedTuple):
    """One series against its limits. All is by year, and by iteration if it varies so."""

    years: range
    values: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    side: np.ndarray  # -1 below, 0 inside and 1 above. It is missing without a value or a limit.
    run: np.ndarray  # How many observations in a row have been outside on that side.
    flagged: np.ndarray


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Envelope(Record):
    """The `lower` and `upper` limits of some series by name and year, as from `Results.envelope`.

    A series is "catch", an index, or one of those named in `tracked`. It is flagged once it has
    been outside its limits on one side for `consecutive` observations, until it is seen elsewhere.
    A year without an observation changes nothing, and a tracked series has one for each advice.
    `Results.envelope` also fills in what each series `measures`, and its `past` before the run.
    Other data are read in that way, and checked against them.

    Called with a `View`, it says by iteration whether any series is flagged now. So it can be a
    step's `unless`, or be asked by a rule of your own.
    """

    lower: dict[str, Quant] = attrs.field(factory=dict, converter=_as_series)
    upper: dict[str, Quant] = attrs.field(factory=dict, converter=_as_series)
    consecutive: int = attrs.field(default=1, validator=number(least=1, whole=True))
    tracked: tuple[str, ...] = attrs.field(default=(), converter=as_pieces)
    measures: dict[str, Measure] = attrs.field(factory=dict, validator=kind(dict))
    past: dict[str, Quant] = attrs.field(factory=dict, converter=_as_series)

    def __attrs_post_init__(self) -> None:
        if not names_in(self):
            raise FlrpyError("An Envelope needs a lower or an upper limit. See Results.envelope.")
        for name in self.tracked:
            check_choice("Each of Envelope.tracked", name, names_in(self))
        for name in self.lower.keys() & self.upper.keys():
            with located(f"The limits of {name!r}"):
                if ((self.lower[name] > self.upper[name]).values == 1).any():
                    raise FlrpyError("The lower is above the upper. Swap them.")

    def flags(
        self,
        stock: Stock | None = None,
        indices: Indices | None = None,
        *,
        series: Series | None = None,
    ) -> pd.DataFrame:
        """Real data against the limits, with a row for each series and year since they start.

        The catch is the `stock`'s, whose weights also sum any `indices` by age. `series` gives
        values by name and year instead. A value's `place` is "inside", "below", "above", "missing",
        or "untested" if its year has no limit. `run` counts the observations in a row on that side.
        """
        tables = []
        for name, data in self._real(stock, indices, series).items():
            judged = judge(self, name, data)
            side, value = judged.side[:, 0], judged.values[:, 0]
            cases = [np.isnan(value), np.isnan(side), side < 0, side > 0]
            columns = {
                "series": name,
                "year": judged.years,
                "value": value,
                "lower": judged.lower[:, 0],
                "upper": judged.upper[:, 0],
                "place": np.select(cases, ["missing", "untested", "below", "above"], "inside"),
                "run": judged.run[:, 0],
                "flagged": judged.flagged[:, 0],
            }
            tables.append(pd.DataFrame(columns).query(f"year <= {max(data.years)}"))
        return pd.concat(tables, ignore_index=True)

    def plot(
        self,
        stock: Stock | None = None,
        indices: Indices | None = None,
        *,
        series: Series | None = None,
        ax: GivenAxes = None,
    ) -> Figure:
        """A panel for each series that `flags` would judge, with its limits and its recent past."""
        panels = {}
        for name, data in self._real(stock, indices, series).items():
            judged = judge(self, name, data)
            since = judged.years[0] - max(len(judged.years), 10)
            years = range(max(min(data.years), since), judged.years[-1] + 1)
            outside = np.abs(judged.side[:, 0]) == 1
            panels[charts.titled(name, data.units)] = charts.Watched(
                limits=pd.DataFrame(np.hstack([judged.lower, judged.upper]), judged.years),
                line=pd.Series(in_years_of(data, years)[:, 0], years),
                outside=np.array(judged.years)[outside],
                flagged=np.array(judged.years)[outside & judged.flagged[:, 0]],
            )
        return charts.plot_watched(panels, ax)

    def _real(
        self, stock: Stock | None, indices: Indices | None, series: Series | None
    ) -> dict[str, Quant]:
        data = _as_series({} if series is None else series)
        for name in data:
            check_choice("A series", name, names_in(self))
            data[name] = _once_each(data[name], self.measures.get(name, {}).get("interval", 1))
        if stock is not None:
            check_kind("stock", stock, Stock)
            data |= self._read(stock, by_name(indices, Index, "indices"), [*data, *self.tracked])
        elif indices is not None:
            raise FlrpyError("indices need their stock. Or give plain values, with series=...")
        known = _as_series({name: data[name] for name in names_in(self) if name in data})
        first = {name: years_of(self, name)[0] for name in known}
        known = {name: each for name, each in known.items() if max(each.years) >= first[name]}
        if not known:
            raise FlrpyError(f"There are no data to judge. Give some for {self._extent()}.")
        if lacking := [name for name in names_in(self) if name not in known]:
            warn(f"There are no new data on {listing(lacking)}, which is therefore not checked.")
        for name, each in known.items():
            self._check_scale(name, each)
        return known

    def _read(
        self, stock: Stock, indices: Mapping[str, Index], but: Sequence[str]
    ) -> dict[str, Quant]:
        """The catch and the indices, as the tested ones were read."""
        wanted = [name for name in names_in(self) if name not in but]
        data = {CATCH: stock.annual("catch")} if CATCH in wanted else {}
        for key, index in indices.items():
            if names := [name for name in wanted if is_from(name, key)]:
                measure = self.measures.get(names[0]) or measure_of(index)
                if names[0] not in self.measures and index.kind == "numbers":
                    measure["rows"] = tuple(index.ages)  # Nothing says that any may be left out.
                since = min(years_of(self, name)[0] for name in names) - PAST_YEARS
                data |= index_series(key, index, stock, measure, since)
        return {name: data[name] for name in wanted if name in data}

    def _check_scale(self, name: str, data: Quant) -> None:
        """Unstated units, or an index that was standardised anew, show in the shared past."""
        if name not in self.past or data.iters > 1:
            return
        years = self.past[name].years
        now, then = in_years_of(data, years), in_years_of(self.past[name], years)
        known = (now > 0) & (then > 0)
        ratios = now[known] / then[known]
        if len(ratios) >= 3 and (ratios.min() > _RESCALED or ratios.max() < 1 / _RESCALED):
            warn(
                f"Up to {years[-1]}, {name!r} is about {np.median(ratios):.3g} times the series "
                "that was tested, so its flags may be false. Put it, and any stock weights that "
                "sum it, on the tested scale."
            )

    def __call__(self, view: View) -> Quant:
        part = view.part()
        data = self._read(part.stock, part.indices, self.tracked)
        data |= {name: self._so_far(name, view) for name in self.tracked}
        flagged = np.zeros(len(view.noise.iters), bool)
        for name in names_in(self):
            if name not in data and view.data_year < _first_tested(self, name):
                continue  # The survey has yet to begin.
            check_choice("A series of the Envelope", name, data)
            judged, last = judge(self, name, data[name]), years_of(self, name)[-1]
            if np.isfinite(judged.values[np.array(judged.years) > last]).any():
                raise FlrpyError(
                    f"The Envelope of {name!r} ends in {last}, and there are later data. Make it "
                    "from a longer run."
                )
            self._check_scale(name, data[name])
            flagged |= judged.flagged[-1]
        return by_iteration(flagged.astype(float), view.noise.iters)

    def _so_far(self, name: str, view: View) -> Quant:
        """A View has only this advice's tracked value, so the earlier ones are remembered."""
        years, iters = years_of(self, name), view.noise.iters
        now = view.tracked(name)
        year, values = view.advice_years[0], now.values[0, :1, 0, 0, 0]
        if year > years[-1]:
            return by_year(values, range(year, year + 1), iters, now.units)
        key = f"Envelope of {name} in {listing(years)}"
        blank = by_year(np.full((len(years), len(iters)), np.nan), years, iters, now.units)
        table = in_years_of(view.recall(key, blank), years)
        if year in years:
            table[year - years[0]] = values[0]
        view.remember(key, so_far := by_year(table, years, iters, now.units))
        return so_far

    def _extent(self) -> str:
        first = min(years_of(self, name)[0] for name in names_in(self))
        return f"{listing(names_in(self))}, from {first}"

    def _facts(self) -> list[str]:
        times = "once" if self.consecutive == 1 else f"{self.consecutive} times in a row"
        return [f"Limits on {self._extent()}. A series is flagged when it is outside them {times}"]

    def __str__(self) -> str:
        times = "" if self.consecutive == 1 else f" {self.consecutive} times in a row"
        return f"{' or '.join(names_in(self))} is outside the tested range{times}"


def _once_each(series: Quant, interval: int) -> Quant:
    """A tracked value that is repeated in the later years of its advice is missing in those."""
    if interval == 1:
        return series
    values: dict[int, float] = {}
    advised = None
    for year, value in sorted(zip(series.years, series.values.ravel(), strict=True)):
        is_repeat = advised is not None and year < advised + interval and value == values[advised]
        values[year] = np.nan if is_repeat else value
        advised = advised if np.isnan(values[year]) else year
    return Quant(list(values.values()), year=list(values), units=series.units)


def names_in(envelope: Envelope) -> list[str]:
    return list(envelope.lower | envelope.upper)


def years_of(envelope: Envelope, name: str) -> range:
    """From the first to the last with a limit."""
    sides = [side[name] for side in (envelope.lower, envelope.upper) if name in side]
    years = [int(year) for limit in sides for year in limit.years]
    return range(min(years), max(years) + 1)


def _first_tested(envelope: Envelope, name: str) -> int:
    sides = [side[name] for side in (envelope.lower, envelope.upper) if name in side]
    years = years_of(envelope, name)
    known = np.isfinite(np.hstack([in_years_of(limit, years) for limit in sides])).any(1)
    return years[int(known.argmax())]


def judge(envelope: Envelope, name: str, data: Quant) -> Judged:
    """Over the envelope's years, and any later ones of the data."""
    tested = years_of(envelope, name)
    years = range(tested[0], max(tested[-1], *data.years) + 1)
    values, limits = in_years_of(data, years), []
    for side in (envelope.lower, envelope.upper):
        limit = side.get(name, Quant(np.nan, year=[years[0]]))
        with located(f"The Envelope of {name!r}"):
            units.common(limit.units, data.units)
        limits.append(in_years_of(limit, years))
    lower, upper = limits
    below, above = values < lower - _SAME * abs(lower), values > upper + _SAME * abs(upper)
    unknown = np.isnan(values) | (np.isnan(lower) & np.isnan(upper))
    sides = np.where(unknown, np.nan, 1.0 * above - below)
    run = _runs(sides)
    return Judged(years, values, lower, upper, sides, run, run >= envelope.consecutive)


def _runs(sides: np.ndarray) -> np.ndarray:
    runs, signed = [], np.zeros(sides.shape[1])
    for side in sides:
        lengthened = np.where(side == np.sign(signed), signed + side, side)
        signed = np.where(np.isnan(side), signed, lengthened)
        runs.append(abs(signed))
    return np.array(runs, int)
