"""A stock's observations as plain arrays by (iter, year, age). Its numbers and F are never read."""

from collections.abc import Mapping, Sequence, ValuesView
from typing import Any, Self

import attrs
import numpy as np

from flrpy.assess.arrays import cells, labelled, plain, those
from flrpy.assess.series import Series, has_variance, on_grid, zeros_in_totals
from flrpy.basics.checks import check_kind
from flrpy.basics.errors import FlrpyError, listing
from flrpy.dynamics.equations import Array
from flrpy.model.index import Index, abundances
from flrpy.model.records.record import amended, quants_in, title_of
from flrpy.model.records.slots import iterations
from flrpy.model.records.structure import fecundity_slot
from flrpy.model.stock import Stock
from flrpy.quant.axes import AGE, ITER, YEAR, Labels, axes_of
from flrpy.quant.quant import Quant, varies_only_by, wrap

# Names that fits give to the fishery's own series.
CATCH_N, CATCH = "catch_n", "catch"
NO_GAPS = "Fill it in, or use SCA, which allows gaps."
CLOSED = "Nothing was caught in {}, so F there is zero."
UNSEEN = "No data show the recruits of {}. They take the mean."
_HIDDEN = ("stock_n", "harvest")

GivenIndices = Index | Sequence[Index] | ValuesView[Index] | Mapping[str, Index] | None


@attrs.frozen(kw_only=True, eq=False)
class Data:
    """What `method` may know, with `notes` on whatever it has to leave out.

    `flags` are those of the notes that are also given as warnings, once the fit is made.
    """

    method: str
    stock: Stock
    indices: dict[str, Index]
    iters: Labels
    series: list[Series]
    notes: list[str]
    flags: list[str] = attrs.field(factory=list)

    @classmethod
    def of(cls, method: str, stock: Stock, indices: GivenIndices) -> Self:
        check_kind(f"{method}'s stock", stock, Stock)
        named = abundances(indices)
        observed = [(stock, stock.catch_n), *((index, index.index) for index in named.values())]
        for what, quant in observed:
            if not varies_only_by(quant, AGE, YEAR, ITER):
                raise FlrpyError(
                    f"{method} needs one unit, season and area, and {title_of(what)} has several. "
                    "Sum over them, or select one."
                )
        for name in named.keys() & {CATCH, CATCH_N}:
            raise FlrpyError(f"{name!r} names the catches in a fit. Give the index another name.")
        blind = blinded(stock)
        notes: list[str] = []
        on_grids = [on_grid(index, stock, notes) for index in named.values()]
        return cls(
            method=method,
            stock=blind,
            indices=named,
            iters=iterations(quants_in([blind, named])),
            series=[series for series in on_grids if series is not None],
            notes=notes,
        )

    @property
    def ages(self) -> range:
        return self.stock.ages  # type: ignore[return-value]

    @property
    def years(self) -> range:
        return self.stock.years  # type: ignore[return-value]

    @property
    def true_ages(self) -> range:
        return self.ages[:-1] if self.stock.plus_group else self.ages

    @property
    def count(self) -> int:
        return len(self.iters)

    @property
    def fecundity(self) -> str:
        """The name of the slot that says what a mature fish adds to SSB."""
        return fecundity_slot(self.stock)

    def slot(self, name: str) -> Array:
        return plain(getattr(self.stock, name))

    def quant(self, values: Array, units: str = "") -> Quant:
        """A table by year and age, under the stock's labels."""
        return labelled(values, self.iters, self.years, self.ages, units)

    def require(self, *slots: str, remedy: str = "Fill it in.") -> None:
        for name in slots:
            quant = getattr(self.stock, name)
            if np.isnan(quant.values).any():
                where = cells(quant, np.isnan(plain(quant)))
                raise FlrpyError(
                    f"{self.method} needs {name} in every year, and {where} missing. {remedy}"
                )

    def require_indices(self) -> None:
        if not self.series:
            raise FlrpyError(
                " ".join([f"{self.method} needs an index that it can use.", *self.notes])
                + f" Give one with values in {listing(self.years)}."
            )

    def flag(self, *notes: str) -> None:
        self.notes.extend(notes)
        self.flags.extend(notes)

    def flag_unused_variances(self, remedy: str) -> None:
        if names := [
            series.name for series in self.series if has_variance(self.indices[series.name])
        ]:
            self.flag(f"{self.method} does not use the index_var of {listing(names)}. {remedy}")

    def flag_lack_of_trend(self) -> None:
        """One value at each age is taken up by that age's catchability."""
        repeated = sum((series.values > 0).sum(1).max(1) > 1 for series in self.series)
        if not np.all(repeated):
            self.flag(
                f"No index has values in two years, so {self.method} has no trend to follow. "
                "Give a longer index."
            )

    def require_size(self, *, ages: int, years: int) -> None:
        if len(self.true_ages) < ages or len(self.years) < years:
            raise FlrpyError(
                f"{self.method} needs at least {ages} ages besides the plus group, and {years} "
                f"years. The stock has ages {listing(self.ages)} in {listing(self.years)}."
            )

    def note_zeros(self, *, summed: bool = False) -> None:
        """Where ages are `summed`, only a total of zero is missing."""
        for series in self.series:
            if summed and len(series.ages) > 1:
                self.notes.extend(
                    zeros_in_totals(series.name, series.quant(series.values, self.iters))
                )
                continue
            if (zero := series.values == 0).any():
                where = cells(series.quant(series.values, self.iters), zero)
                self.notes.append(f"In {series.name}, {where} zero, and taken as missing.")

    def note_zero_catches(self, zero: Array) -> None:
        if zero.any():
            where = cells(self.stock.catch_n, zero)
            self.notes.append(f"In catch_n, {where} zero, and taken as missing.")

    def note_empty_plus_group(self) -> None:
        if self.stock.plus_group:
            note = "The plus group has no catch in {}, so it holds only last year's survivors."
            self.note_where(note, self.years, ~(self.slot("catch_n")[..., -1] > 0))

    def note_where(self, note: str, labels: Labels, hits: Array) -> None:
        """Add a note whose {} is filled with the labels hit in any iteration, if there are any."""
        if hit := those(labels, hits.any(0)):
            self.notes.append(note.replace("{}", listing(hit)))

    def estimated(self, n: Array, f: Array) -> Stock:
        """The stock as it was observed, with these numbers and F."""
        units = self.stock.catch_n.units or self.stock.stock_n.units
        return amended(self.stock, stock_n=self.quant(n, units), harvest=self.quant(f, "f"))


def blinded(stock: Stock) -> Stock:
    """The stock without its numbers and F."""
    return amended(
        stock, **{name: _blank(getattr(stock, name)) for name in _HIDDEN}, target_missed=None
    )


def _blank(quant: Quant) -> Quant:
    axes = axes_of(quant).without(ITER)
    return wrap(np.broadcast_to(np.nan, axes.shape), axes, quant.units)


def lumped(stock: Stock | Quant) -> Stock:
    """The stock as one age, with weights as its numbers."""
    if isinstance(stock, Quant):
        if not varies_only_by(stock, YEAR, ITER):
            raise FlrpyError("The total catch must be by year. Sum over its other dimensions.")
        name, totals = "", {"catch": stock}
    else:
        check_kind("SurplusProduction's stock", stock, Stock)
        name = stock.name
        totals = {part: stock.annual(part) for part in ("catch", "landings", "discards")}
    numbers: dict[str, Any] = {f"{part}_n": total.relabel(age=0) for part, total in totals.items()}
    unit_weight = Quant(1, units="1")
    return Stock(
        name=name,
        plus_group=False,
        catch_wt=unit_weight,
        stock_wt=unit_weight,
        m=0,
        mat=1,
        **numbers,
    )
