"""Quant: an immutable array with six labelled dimensions and units."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, NoReturn, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike, DTypeLike

from flrpy import charts
from flrpy.basics.checks import brief, check_kind, check_number
from flrpy.basics.errors import FlrpyError, listing
from flrpy.quant import display, functions, operators, reductions, streams, tables
from flrpy.quant import units as measure
from flrpy.quant.axes import (
    AGE,
    BLANK,
    ITER,
    YEAR,
    Axes,
    GivenLabels,
    Labels,
    Selection,
    as_labels,
)
from flrpy.quant.storage import compact

if TYPE_CHECKING:
    import pandas as pd
    import xarray
    from matplotlib.figure import Figure

_ALL = (slice(None),) * 6
_NO_AXES = Axes()


class Quant(NDArrayOperatorsMixin):
    """Numbers by age (or length), year, unit, season, area and iter.

    The axes of `values` follow the order of the keywords, and one number fills every cell:

        Quant(table, year=range(1991, 2021), age=range(1, 9), units="t")

    A pandas table's own labels are followed, and must not contradict the keywords.
    In arithmetic a dimension of length one broadcasts, and any other mismatch is an error.
    """

    __slots__ = ("_axes", "_units", "_values")
    _values: np.ndarray
    _axes: Axes
    _units: str

    def __init__(self, values: ArrayLike, *, units: str = "", **labels: GivenLabels) -> None:
        check_kind("units", units, str)
        axes = Axes.of(labels)
        self._fill(tables.arrange(values, axes, list(labels)), axes, measure.tidy(units))

    def _fill(self, values: np.ndarray, axes: Axes, units: str) -> None:
        if values.flags.writeable:
            values = values.view()
            values.setflags(write=False)
        self._values, self._axes, self._units = values, axes, units

    @classmethod
    def from_xarray(cls, array: xarray.DataArray, *, units: str | None = None) -> Quant:
        """From a DataArray whose dimensions are among the six, each with its coordinate."""
        values, labels = tables.from_xarray(array)
        return cls(values, units=array.attrs.get("units", "") if units is None else units, **labels)

    @classmethod
    def from_pandas(cls, table: pd.DataFrame | pd.Series, *, units: str | None = None) -> Quant:
        """From a long table (dimensions and one column of values), or a wide one or a Series
        whose index and columns are named after dimensions. Absent cells are missing."""
        values, labels = tables.from_pandas(table)
        return cls(values, units=table.attrs.get("units", "") if units is None else units, **labels)

    @property
    def values(self) -> np.ndarray:
        """The read-only six-dimensional array."""
        return self._values

    @property
    def xr(self) -> xarray.DataArray:
        """A new DataArray over the same read-only memory. Its labels are yours to change."""
        return tables.to_xarray(self._values, self._axes, self._units)

    @property
    def units(self) -> str:
        """The units of measurement, or "" if they are not known."""
        return self._units

    @property
    def dims(self) -> tuple[str, ...]:
        """The names of the six dimensions."""
        return self._axes.dims

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each of the six dimensions."""
        return self._values.shape

    @property
    def ages(self) -> Labels:
        """The labels of the ages."""
        return self.labels("age")

    @property
    def years(self) -> Labels:
        """The labels of the years."""
        return self._axes.labels[YEAR]

    @property
    def iters(self) -> int:
        """The number of iterations."""
        return self._values.shape[ITER]

    def labels(self, dim: str) -> Labels:
        """The labels of a dimension: a range if they are consecutive, and otherwise a tuple."""
        return self._axes.labels[self._axes.axis(dim)]

    def item(self) -> float:
        """The value of a Quant that has just one."""
        if self._values.size != 1:
            raise FlrpyError(
                f"This Quant has {self._values.size} values ({display.extent(self._axes)}), not "
                "one. Select or reduce it first, or choose cell by cell with .where()."
            )
        return self._values.item()

    def to_pandas(self, *, wide: bool = False) -> pd.DataFrame:
        """A long table with a `value` column, or a wide one with a column for each year."""
        return tables.to_pandas(self._values, self._axes, self._units, wide=wide)

    def with_units(self, units: str) -> Quant:
        """The same numbers under other units. Nothing is rescaled."""
        check_kind("units", units, str)
        return wrap(self._values, self._axes, measure.tidy(units))

    def sel(self, **labels: Selection) -> Quant:
        """Select by label, list of labels, or slice (both ends included). Keeps all dimensions."""
        values, axes = self._values, self._axes
        for dim, wanted in labels.items():
            axis = axes.axis(dim)
            where, chosen = axes.locate(dim, wanted)
            values, axes = values[(*_ALL[:axis], where)], axes.put(axis, chosen)
        return wrap(values, axes, self._units)

    def put(self, value: Quant | float, **labels: Selection) -> Quant:
        """A copy with the selected cells set to `value`: `m.put(0.9, year=1963)`."""
        given = as_quant(value)
        widens = self.iters == 1 < given.iters and "iter" not in labels
        whole = spread(self, self._axes.put(ITER, given.labels("iter"))) if widens else self
        part = whole.sel(**labels)
        if part._axes.join(given._axes).shape != part.shape:
            raise FlrpyError(
                f"Values by {display.extent(given._axes)} do not fit into the cells selected "
                f"({display.extent(part._axes)}). Select the same labels in both."
            )
        spots = [np.arange(size) for size in whole.shape]
        for dim, wanted in labels.items():
            axis = whole._axes.axis(dim)
            spots[axis] = spots[axis][whole._axes.locate(dim, wanted)[0]]
        values = whole._values.copy()
        values[np.ix_(*spots)] = given._values
        measure.common(self._units, given._units)
        return wrap(values, whole._axes, self._units)

    def relabel(self, **labels: GivenLabels) -> Quant:
        """The same numbers under new labels, as many as there were."""
        axes = self._axes
        for dim, new in labels.items():
            axes = axes.put(axes.axis(dim), as_labels(dim, new))
        if axes.shape != self.shape:
            raise FlrpyError(f"Give as many labels as there are: {display.extent(self._axes)}.")
        return wrap(self._values, axes, self._units)

    def propagate(self, iters: int) -> Quant:
        """Repeat one iteration `iters` times, without using more memory."""
        check_number("iters", iters, least=1, whole=True)
        if self.iters == iters:
            return self
        if self.iters > 1:
            raise FlrpyError(
                f"Only one iteration can be propagated, and this Quant has {self.iters}. "
                "Choose one with .sel(iter=...)."
            )
        return spread(self, self._axes.put(ITER, range(1, iters + 1)))

    def sum(self, *dims: str, skipna: bool = False) -> Quant:
        """Sum over the dimensions named, or all. Missing values spread unless `skipna`."""
        return self._reduce(np.nansum if skipna else np.add.reduce, dims)

    def mean(self, *dims: str, skipna: bool = False) -> Quant:
        """The mean over the dimensions named, or all."""
        return self._reduce(np.nanmean if skipna else np.mean, dims)

    def median(self, *dims: str, skipna: bool = False) -> Quant:
        """The median over the dimensions named, or all."""
        return self._reduce(np.nanmedian if skipna else np.median, dims)

    def min(self, *dims: str, skipna: bool = False) -> Quant:
        """The least value over the dimensions named, or all."""
        return self._reduce(np.nanmin if skipna else np.min, dims)

    def max(self, *dims: str, skipna: bool = False) -> Quant:
        """The greatest value over the dimensions named, or all."""
        return self._reduce(np.nanmax if skipna else np.max, dims)

    def std(self, *dims: str, skipna: bool = False) -> Quant:
        """The sample standard deviation, with n - 1 as in R."""
        return self._reduce(np.nanstd if skipna else np.std, dims, ddof=1)

    def var(self, *dims: str, skipna: bool = False) -> Quant:
        """The sample variance, with n - 1 as in R."""
        return self.std(*dims, skipna=skipna) ** 2

    def quantile(self, probs: float | Sequence[float], *, skipna: bool = False) -> Quant:
        """Quantiles over iterations, which take the labels '5%', '50%' and so on."""
        return wrap(*reductions.quantiles(self._values, self._axes, probs, skipna), self._units)

    def apply(
        self, function: Callable[[np.ndarray], ArrayLike], *dims: str, units: str = ""
    ) -> Quant:
        """Reduce over the dimensions named, or all, by a function of a one-dimensional array.

        Over one dimension it may give a value for each label instead, as `np.cumsum` does. It is
        called for every other cell in turn, so the built-in reductions are much faster.
        """
        check_kind("units", units, str)
        values, axes = reductions.applied(self._values, self._axes, function, dims)
        return wrap(values, axes, measure.tidy(units))

    def _reduce(
        self, function: Callable[..., np.ndarray], dims: Sequence[str], **options: int
    ) -> Quant:
        over = reductions.axes_named(self._axes, dims)
        values = function(self._values, axis=over, keepdims=True, **options)
        return wrap(values, self._axes.without(*over), self._units)

    def clip(self, min: Quant | float | None = None, max: Quant | float | None = None) -> Quant:
        """The values, raised to `min` and lowered to `max`."""
        low = self if min is None else _apply(np.maximum, self, min)
        return low if max is None else _apply(np.minimum, low, max)

    def where(self, condition: Quant, other: Quant | float = np.nan) -> Quant:
        """This Quant where `condition` holds, and `other` elsewhere."""
        test, other = as_quant(condition), as_quant(other)
        axes = self._axes.join(test._axes).join(other._axes)
        chosen = np.where(test._values != 0, self._values, other._values)
        values = np.where(np.isnan(test._values), np.nan, chosen)
        return wrap(values, axes, measure.common(self._units, other._units))

    def cohorts(self) -> xarray.DataArray:
        """The values by age and `cohort`, the year of birth, in place of year."""
        values, axes = self._by_cohort()
        return tables.to_xarray(values, axes, self._units).rename(year="cohort")

    def cohort(self, born: int) -> Quant:
        """One year class by age, missing at the ages that the years do not cover."""
        year_class = wrap(*self._by_cohort(), self._units).sel(year=born)
        return wrap(year_class._values, year_class._axes.without(YEAR), self._units)

    def _by_cohort(self) -> tuple[np.ndarray, Axes]:
        ages, years = self.ages, self.years
        if not isinstance(ages, range) or not isinstance(years, range):
            raise FlrpyError(
                f"Cohorts need consecutive ages and years, not ages {listing(ages)} "
                f"and years {listing(years)}."
            )
        axes = self._axes.put(YEAR, range(years[0] - ages[-1], years[-1] - ages[0] + 1))
        values = np.full(axes.shape, np.nan)
        for row, age in enumerate(ages):
            values[row, ages[-1] - age :][: len(years)] = self._values[row]
        return values, axes

    def lognormal(
        self,
        sd: Quant | float,
        *,
        seed: int,
        iters: int | None = None,
        rho: Quant | float = 0.0,
        bias_correct: bool = False,
        trim: float | None = None,
        source: str = "",
    ) -> Quant:
        """These values times lognormal noise, AR(1) over years when `rho` is not zero.

        See `Noise.lognormal`. Draws with the same `seed` and `source` are the same draws.
        """
        base = self if iters is None else self.propagate(iters)
        stream = streams.Stream(seed=seed, source=source, iters=base.labels("iter"))
        axes = streams.axes_for(stream, base._axes.without(ITER).given())
        links = streams.Correlation(rho=as_quant(rho), rho_age=as_quant(0.0), start=None)
        return base * wrap(
            streams.lognormal(stream, axes, as_quant(sd), links, bias_correct, trim), axes
        )

    def plot(self, *, kind: str = "lines", ax: charts.GivenAxes = None) -> Figure:
        """Lines over years (median and ribbons over iterations), or `kind="bubbles"` by age."""
        return charts.plot_quant(self, kind, ax)

    def equals(self, other: object) -> bool:
        """Whether labels, units and values are all the same. `==` compares cell by cell."""
        return (
            isinstance(other, Quant)
            and (self._axes, self._units) == (other._axes, other._units)
            and np.array_equal(self._values, other._values, equal_nan=True)
        )

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if dtype is not None and np.dtype(dtype) == bool:
            functions.check_known(self._values, "An array of bool")
        return np.array(self._values, dtype=dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: Any) -> Any:
        # `q += 1` arrives with out=q. It must bind a new Quant, and leave the old one alone.
        if options and not (set(options) == {"out"} and options["out"][0] is self):
            return NotImplemented
        if method != "__call__" or ufunc.nout != 1:
            return NotImplemented
        if ufunc.signature:  # Such as `@`, which would multiply areas by iterations.
            return NotImplemented
        if ufunc in (np.equal, np.not_equal) and any(isinstance(x, str | None) for x in inputs):
            return ufunc is np.not_equal
        return _apply(ufunc, *inputs)

    def __array_function__(
        self,
        function: Callable[..., object],
        types: Collection[type],
        args: Sequence[Any],
        options: Mapping[str, object],
    ) -> object:
        if function is np.where and len(args) == 3:
            return as_quant(args[1]).where(args[0], args[2])
        if function is np.clip and len(args) == 3:
            return as_quant(args[0]).clip(args[1], args[2])
        quants = _quants_among([*args, *options.values()])
        functions.check_alike(function, [q._axes for q in quants], [q._units for q in quants])
        bare_options = {name: _bare(value) for name, value in options.items()}
        return functions.called(function, [_bare(value) for value in args], bare_options)

    def _unlabelled(self, *_: object) -> NoReturn:
        raise FlrpyError(
            "A Quant has no [ ]. Select by label with .sel(year=2000), change cells in a copy with "
            ".put(0, year=2000), or use positions on .values."
        )

    if TYPE_CHECKING:  # NumPy's mixin supplies these, but does not say that they give Quants.

        def _binary(self, other: object, /) -> Quant: ...
        def _unary(self) -> Quant: ...

        __add__ = __sub__ = __mul__ = __truediv__ = __floordiv__ = __mod__ = __pow__ = _binary
        __radd__ = __rsub__ = __rmul__ = __rtruediv__ = __rpow__ = __and__ = __or__ = _binary
        __iadd__ = __isub__ = __imul__ = __itruediv__ = _binary
        __lt__ = __le__ = __gt__ = __ge__ = _binary
        __neg__ = __abs__ = __invert__ = _unary
    else:
        __getitem__ = __setitem__ = _unlabelled
        __iter__ = None

    def __float__(self) -> float:
        return self.item()

    def __format__(self, spec: str) -> str:
        return format(self.item(), spec) if spec else repr(self)

    def __bool__(self) -> bool:
        if np.isnan(self.item()):
            raise FlrpyError("This value is missing, so it is neither true nor false.")
        return bool(self.item())

    def __reduce__(self) -> tuple[Callable[..., Quant], tuple[np.ndarray, Axes, str]]:
        return _unpickled, (compact(self._values), self._axes, self._units)

    def __repr__(self) -> str:
        return display.text(self._values, self._axes, self._units)

    def _repr_html_(self) -> str:
        return display.html(self._values, self._axes, self._units)


def wrap(values: np.ndarray, axes: Axes, units: str = "") -> Quant:
    """A read-only Quant over an array that already has the shape of `axes`. Nothing is copied."""
    quant = object.__new__(Quant)
    quant._fill(values, axes, units)
    return quant


def years_view(quant: Quant, span: slice, axes: Axes) -> Quant:
    """The years at some positions, for a caller that has their labels. Nothing is copied."""
    view = object.__new__(Quant)
    view._fill(quant._values[:, span], axes, quant._units)
    return view


def _unpickled(values: np.ndarray, axes: Axes, units: str) -> Quant:
    return wrap(np.broadcast_to(values, axes.shape), axes, units)


def spread(quant: Quant, axes: Axes) -> Quant:
    """Broadcast dimensions of length one out to `axes`, without copying."""
    if quant._axes == axes:
        return quant
    return wrap(np.broadcast_to(quant.values, axes.shape), axes, quant.units)


def as_quant(value: object) -> Quant:
    """A Quant from a Quant, a DataArray or one number. Unlabelled arrays are refused."""
    if isinstance(value, Quant):
        return value
    if isinstance(value, (float, int, Real)):  # Real alone would do, but is slow to check.
        return wrap(np.array(value, dtype=float, ndmin=6), _NO_AXES)
    if isinstance(value, np.generic | np.ndarray) and value.size == 1:
        return Quant(value.reshape(()))
    if hasattr(value, "coords"):  # from_xarray says what is wrong with a Dataset.
        return Quant.from_xarray(cast("xarray.DataArray", value))
    raise FlrpyError(
        f"A Quant or one number is needed, not {brief(value)}. "
        "Give the values their labels with Quant(values, year=..., age=...)."
    )


def by_iteration(values: np.ndarray, iters: Labels) -> Quant:
    """One value for each iteration, or one for all, as a Quant."""
    axes = Axes().put(ITER, iters) if len(values) == len(iters) else Axes()
    return wrap(values.reshape(axes.shape), axes)


def by_year(table: np.ndarray, years: Labels, iters: Labels, units: str = "") -> Quant:
    """A (year, iter) array as a Quant."""
    axes = Axes().put(YEAR, years).put(ITER, iters)
    return wrap(table.reshape(axes.shape), axes, units)


def varies_only_by(quant: Quant, *axes: int) -> bool:
    """Whether every other dimension has length one."""
    return all(size == 1 for axis, size in enumerate(quant.shape) if axis not in axes)


def is_by_age(quant: Quant) -> bool:
    return quant._axes.labels[AGE] != BLANK[AGE]


def _apply(ufunc: np.ufunc, *inputs: object) -> Quant:
    first = as_quant(inputs[0])
    axes, operands, units = first._axes, [first._values], [first._units]
    for other in map(as_quant, inputs[1:]):
        axes = axes.join(other._axes)
        operands.append(other._values)
        units.append(other._units)
    result_units = operators.units_of(ufunc, units, operands)
    return wrap(operators.values_of(ufunc, operands), axes, result_units)


def _quants_among(value: object) -> list[Quant]:
    if isinstance(value, list | tuple):
        return [quant for part in value for quant in _quants_among(part)]
    return [value] if isinstance(value, Quant) else []


def _bare(value: object) -> object:
    if isinstance(value, list | tuple):
        return type(value)(map(_bare, value))
    return value.values if isinstance(value, Quant) else value
