"""Inputs: the catches, indices and biology that SAM is fitted to, as arrays by (iter, year, age).

Years and ages come from labels and not from values, so that no iteration shapes another's model.
"""

from collections.abc import Collection, Sequence

import attrs
import numpy as np

from flrpy.assess.arrays import cells, labelled, plain, positive, those
from flrpy.assess.data import CATCH_N, Data, GivenIndices
from flrpy.assess.method import is_hushed
from flrpy.assess.methods.sam.settings import Settings
from flrpy.assess.methods.sam.tags import Tags, tags_within
from flrpy.assess.series import has_variance
from flrpy.basics.checks import check_kind
from flrpy.basics.errors import FlrpyError, listing, located, suggest
from flrpy.dynamics.equations import Array
from flrpy.model.index import Index, abundances
from flrpy.model.records.record import amended
from flrpy.model.stock import Stock
from flrpy.quant.axes import BLANK, ITER, Labels
from flrpy.quant.quant import Quant, as_quant, is_by_age

# What a series with ages measures. The others are the MEASURES.
CAUGHT, SURVEYED = "catch at age", "numbers at age"
# Names that a fit gives to the other parts of its objective.
F_PROCESS, N_PROCESS, LAPLACE = "F process", "N process", "Laplace"
TAGS, STOCK_WT, STOCK_WT_PROCESS = "tags", "stock_wt", "stock_wt process"
_BIOLOGY = ("m", "mat", "stock_wt", "catch_wt", "harvest_spwn", "m_spwn")
_RESERVED = {F_PROCESS, N_PROCESS, LAPLACE, TAGS, STOCK_WT, STOCK_WT_PROCESS}


@attrs.frozen(kw_only=True, eq=False)
class Observations:
    """The catch or an index, from its first year to the stock's last. NaN is missing."""

    name: str
    measure: str
    years: range
    ages: range  # Empty if it has none. Its arrays then have one column.
    values: Array
    weights: Array  # NaN where a cell has none.
    weights_are_variances: bool
    listed: Array  # By year, whether it has a row, even one of missing values.
    time: float = 0.0
    plus_group: bool = False
    selection: Array | float = 1.0  # Over all the stock's ages, for a total of fish or biomass.

    def quant(self, values: Array, iters: Labels) -> Quant:
        return labelled(values, iters, self.years, self.ages or BLANK[0])


@attrs.frozen(kw_only=True, eq=False)
class Inputs:
    data: Data
    series: dict[str, Observations]  # The catch, and then the indices in their order.
    tags: Tags | None
    slots: dict[str, Array]  # The stock's biology.
    stock_wt: Array  # As observed, for latent weights.
    closed: Array  # By (iter, year): whether the catch is zero at every age.
    has_added_year: bool = False

    @classmethod
    def of(
        cls, settings: Settings, stock: Stock, indices: GivenIndices, as_given: bool
    ) -> "Inputs":
        """Unless the years are to stay `as_given`, one is added if an index reaches it."""
        check_kind("SAM's stock", stock, Stock)
        after = stock.years[-1] + 1
        ahead = [name for name, index in abundances(indices).items() if after in index.years]
        data = Data.of("SAM", stock, indices)
        if ahead := [] if as_given else ahead:
            data = Data.of("SAM", _one_year_on(data.stock), data.indices)
            data.notes.append(
                f"The fit runs to {after}, which {listing(ahead)} reaches. That year has no "
                "catch, and the mean biology of the three before."
            )
        data.require_size(ages=1, years=3)
        if settings.tags is None:
            data.require_indices()
        for name in data.indices.keys() & _RESERVED:
            raise FlrpyError(f"{name!r} names a part of SAM's fit. Give the index another name.")
        data.note_zeros()
        zero = data.slot("catch_n") == 0
        closed = zero.all(2)
        data.note_zero_catches(zero & ~closed[:, :, None])
        surveys = (_survey(settings, data, name) for name in data.indices)
        series = {each.name: each for each in (_catches(settings, data), *surveys) if each}
        _check_names(settings, series)
        _flag_gaps(data, series, closed, tagged=settings.tags is not None)
        stock_wt = positive(data.slot("stock_wt"))
        if ahead:
            stock_wt[:, -1] = np.nan
        tags = None if settings.tags is None else tags_within(settings.tags, data)
        slots = {name: data.slot(name) for name in (*_BIOLOGY, data.fecundity)}
        return cls(
            data=data,
            series=series,
            tags=tags,
            slots=slots,
            stock_wt=stock_wt,
            closed=closed,
            has_added_year=bool(ahead),
        )


def _check_series(what: str, names: Collection[str], known: Collection[str], kind: str) -> None:
    for name in names:
        if name not in known:
            raise FlrpyError(
                f"SAM.{what} names {name!r}, which is no {kind}. {suggest(name, known)}"
            )


def _check_names(settings: Settings, series: dict[str, Observations]) -> None:
    def having(least: int) -> list[str]:
        return [name for name, each in series.items() if len(each.ages) >= least]

    totals = [name for name, each in series.items() if not each.ages]
    surveys = [name for name in having(1) if name != CATCH_N]
    _check_series("weights", settings.weights, series, "series in the data")
    _check_series("variances", settings.variances, series, "series in the data")
    _check_series("measures", settings.measures, totals, "index without ages")
    _check_series("plus_groups", settings.plus_groups, surveys, "survey with ages")
    _check_series("correlation", settings.correlation, having(2), "series with several ages")


def _flag_gaps(data: Data, series: dict[str, Observations], closed: Array, *, tagged: bool) -> None:
    if is_hushed():
        return
    if data.series and not tagged:
        data.flag_lack_of_trend()
    if years := those(data.years, closed.any(0)):
        data.flag(
            f"The catch is zero in {listing(years)}, so the fishery is taken to be closed, and F "
            "is zero. If that catch is only unknown, as R's SAM would take it, give NaN."
        )
    seen = np.zeros((data.count, len(data.years)), bool)
    for each in series.values():
        seen[:, -len(each.years) :] |= (each.values > 0).any(2)
    if blind := those(data.years, (seen[:, ::-1].cumsum(1) == 0).any(0)[::-1]):
        data.flag(
            f"There is no catch and no index in {listing(blind)}, so the stock there is SAM's "
            "forecast. To avoid that, end the stock and its indices earlier."
        )


def _one_year_on(stock: Stock) -> Stock:
    """With a year that has no catch. Unlike `extend`, this needs no numbers or F."""
    years, slots = range(stock.years[0], stock.years[-1] + 2), {}
    for field in attrs.fields(Stock):
        if isinstance(slot := getattr(stock, field.name), Quant):
            recent = plain(slot)[:, -3:]
            known = np.isfinite(recent) & (not field.name.endswith("_n"))
            parts = np.where(known, recent, 0)
            with np.errstate(invalid="ignore"):
                mean = parts.sum(1, keepdims=True) / known.sum(1, keepdims=True)
            values = np.concatenate([plain(slot), mean], 1)
            slots[field.name] = labelled(values, slot.labels("iter"), years, stock.ages, slot.units)
    return amended(stock, **slots, _retained=None, _averaged=None)


def _catches(settings: Settings, data: Data) -> Observations:
    values = positive(data.slot("catch_n"))
    if not (values > 0).any():
        raise FlrpyError("SAM needs catches at age, and catch_n has none. Fill it in.")
    return Observations(
        name=CATCH_N,
        measure=CAUGHT,
        years=data.years,
        ages=data.ages,
        values=values,
        weights=_weights(settings, data, CATCH_N, data.years, data.ages, values),
        weights_are_variances=CATCH_N in settings.variances,
        listed=np.ones(len(data.years), bool),
    )


def _survey(settings: Settings, data: Data, name: str) -> Observations | None:
    index, stock, ages = data.indices[name], data.stock, range(0)
    years = range(min(max(min(index.years), data.years[0]), data.years[-1]), data.years.stop)
    if index.kind == "numbers":
        # An index that goes past the plus group does not measure it at that age.
        oldest = data.ages[-1] - (stock.plus_group and max(index.ages) > data.ages[-1])
        if not (
            ages := range(max(min(index.ages), data.ages[0]), min(max(index.ages), oldest) + 1)
        ):
            return None
        if name in settings.plus_groups and max(index.ages) > ages[-1]:
            raise FlrpyError(
                f"SAM.plus_groups: {name} has ages past the stock's. Sum them into age "
                f"{data.ages[-1]}."
            )
        if name in settings.plus_groups and ages[-1] == data.ages[-1]:
            data.flag(f"SAM.plus_groups has no effect on {name}, which has the stock's last age.")
    measure = SURVEYED if ages else settings.measures.get(name, index.kind)
    values, listed = positive(_on_grid(index.index, years, ages)), index.years
    return Observations(
        name=name,
        measure=measure,
        years=years,
        ages=ages,
        values=values,
        weights=_weights(settings, data, name, years, ages, values),
        weights_are_variances=name in settings.variances,
        listed=np.array([year in listed for year in years]),
        time=sum(index.timing) / 2,
        plus_group=name in settings.plus_groups,
        selection=_selection(data, name, index, measure, years),
    )


def _on_grid(quant: Quant, years: range, ages: Sequence[int]) -> Array:
    """With NaN where it has no label. A Quant without years, or ages, stands for all of them."""

    def places(wanted: Sequence[int], given: Labels) -> list[int]:
        if not wanted or not isinstance(given[0], int):
            return [0] * max(len(wanted), 1)
        place = dict(zip(given, range(len(given)), strict=True))
        return [place.get(label, -1) for label in wanted]

    source = plain(quant)
    if isinstance(known := quant.years, range) and known[0] == years[0] and quant.ages == ages:
        table = np.full((len(source), len(years), len(ages)), np.nan)
        table[:, : len(known)] = source[:, : len(years)]
        return table
    padded = np.full((len(source), source.shape[1] + 1, source.shape[2] + 1), np.nan)
    padded[:, :-1, :-1] = source
    return padded[:, places(years, quant.years)][:, :, places(ages, quant.ages)]


def _selection(data: Data, name: str, index: Index, measure: str, years: range) -> Array | float:
    series = next((series for series in data.series if series.name == name), None)
    if series is None or (index.sel_pattern is None and index.age_range is None):
        return 1.0
    if measure not in ("biomass", "numbers"):
        raise FlrpyError(
            f"{name} has a sel_pattern or an age_range, which SAM.measures={measure!r} cannot use. "
            "Leave them out."
        )
    selection = np.zeros((len(series.selection), len(years), len(data.ages)))
    selection[:, :, series.cells[2]] = series.selection[:, :1]
    selection[:, -len(series.years) :, series.cells[2]] = series.selection
    return selection


def _weights(
    settings: Settings, data: Data, name: str, years: range, ages: range, values: Array
) -> Array:
    """Those of the settings, or else the inverse of the index's own variances."""
    what = "variances" if name in settings.variances else "weights"
    given, index = getattr(settings, what).get(name), data.indices.get(name)
    variance = index.index_var if index is not None and has_variance(index) else None
    if given is None:
        if variance is None:
            return np.full((1, *values.shape[1:]), np.nan)
        return 1 / positive(_on_grid(variance, years, ages))
    if variance is not None:
        data.notes.append(f"SAM.{what} takes the place of the index_var of {name}.")
    table = as_quant(given)
    with located(f"SAM.{what} of {name}"):
        if is_by_age(table) and not set(table.ages) <= set(ages):
            raise FlrpyError(f"It has ages {listing(table.ages)}, and the data {listing(ages)}.")
        if table.iters > 1 and table.labels("iter") != data.iters:
            if data.iters == BLANK[ITER] or not set(data.iters) <= set(table.labels("iter")):
                raise FlrpyError("It must have one iteration, or those of the data.")
            table = table.sel(iter=data.iters)
        weights = _carried_on(table, years, ages, values)
        seen = values > 0
        if (wrong := seen & ((weights <= 0) | np.isinf(weights))).any():
            where = cells(labelled(wrong, data.iters, years, ages or BLANK[0]), wrong)
            raise FlrpyError(
                f"{where} not a positive number. Correct it, or make the observation missing."
            )
    if not (seen & (weights > 0)).any():
        data.flag(f"SAM.{what} has no effect on {name}: it covers none of its values.")
    return np.where(np.isinf(weights), np.nan, positive(weights))


def _carried_on(table: Quant, years: range, ages: range, values: Array) -> Array:
    """After the table ends, each age keeps the weight of its last observation in the table."""
    weights = _on_grid(table, years, ages)
    if not isinstance(table.years[0], int) or not 0 < max(table.years) + 1 - years[0] < len(years):
        return weights
    count = max(table.years) + 1 - years[0]
    weights, seen = np.broadcast_arrays(weights, values > 0)
    last = count - 1 - seen[:, count - 1 :: -1].argmax(1, keepdims=True)
    later = np.repeat(np.take_along_axis(weights, last, 1), len(years) - count, 1)
    return np.concatenate([weights[:, :count], later], 1)
