"""Record, the base of the model's classes: changed copies, equality, aligned slots, printing."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from html import escape
from typing import Protocol, Self, TypeVar, cast

import attrs
import numpy as np
import pandas as pd

from flrpy.basics.checks import brief, with_article
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.basics.frozen import Frozen
from flrpy.model.records.cells import in_range
from flrpy.model.records.priors import comparable
from flrpy.model.records.slots import iterations, once, select
from flrpy.quant import display
from flrpy.quant.axes import AGE, ITER, YEAR, Axes, Labels, Selection, axes_of
from flrpy.quant.quant import Quant, as_quant, spread, wrap, years_view

T = TypeVar("T")
N = TypeVar("N", bound="Named")
R = TypeVar("R", bound="Record")
S = TypeVar("S", bound="Slotted")
ZERO = Quant(0)
_SHARES = ("mat", "harvest_spwn", "m_spwn", "retention", "discard_survival")


def as_slot(value: Quant | float | None) -> Quant:
    """Types a slot for checkers. `Slotted._align` converts it, where the slot's name is known."""
    return value  # type: ignore[return-value]


def as_optional_slot(value: Quant | float | None) -> Quant | None:
    """As `as_slot`, for a slot that stays None if it is not given."""
    return value  # type: ignore[return-value]


class Record(Frozen):
    """A frozen attrs class that holds Quants."""

    def _renamed(self, name: str) -> Self:
        return amended(self, name=name)

    def _set(self, **fields: object) -> None:
        vars(self).update(fields)

    def _title(self) -> str:
        name = getattr(self, "name", "")
        return f"{type(self).__name__} {name!r}" if name else type(self).__name__

    def _facts(self) -> list[str]:
        return []

    def _quants_shown(self) -> dict[str, Quant]:
        return slots_of(self)

    def _table(self) -> pd.DataFrame:
        rows = {name: _describe(quant) for name, quant in self._quants_shown().items()}
        return pd.DataFrame.from_dict(rows, orient="index")

    def __repr__(self) -> str:
        table = self._table()
        lines = [self._title(), *self._facts()]
        if len(table):
            lines.append(table.to_string())
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        facts = "".join(f"<br>{escape(fact)}" for fact in self._facts())
        table = self._table().to_html(border=0) if len(self._table()) else ""
        return f"<div><p><strong>{escape(self._title())}</strong>{facts}</p>{table}</div>"

    def __eq__(self, other: object) -> bool:
        return same_fields(self, other)


def slots_of(record: Record) -> dict[str, Quant]:
    """The fields that hold a Quant, by name."""
    return {name: value for name, value in vars(record).items() if isinstance(value, Quant)}


def amended(record: R, /, **changes: object) -> R:
    """A changed copy without the checks, for changes that cannot break them."""
    copy = object.__new__(type(record))
    vars(copy).update(vars(record), **changes)
    return copy


def assemble(kind: type[R], **fields: object) -> R:
    """An object from all its fields, which have been checked and aligned already."""
    made = object.__new__(kind)
    made._set(**fields)
    return made


class Slotted(Record):
    """A Record whose Quants share their labels. Each keeps its own number of iterations."""

    @property
    def _axes(self) -> Axes:
        quants = slots_of(self).values()
        return axes_of(self._first).put(ITER, iterations(quants))

    @property
    def _first(self) -> Quant:
        for value in vars(self).values():
            if isinstance(value, Quant):
                return value
        raise AssertionError("Every Slotted has a Quant.")

    @property
    def ages(self) -> Labels:
        """The labels of the ages."""
        return axes_of(self._first).labels[AGE]

    @property
    def years(self) -> Labels:
        """The labels of the years."""
        return axes_of(self._first).labels[YEAR]

    @property
    def iters(self) -> int:
        """The number of iterations."""
        return self._axes.shape[ITER]

    def sel(self, **labels: Selection) -> Self:
        """Select from every slot by label, as `Quant.sel` does."""
        axes = self._axes if "iter" in labels else axes_of(self._first)
        with located(self._title()):
            chosen = {dim: axes.locate(dim, wanted)[1] for dim, wanted in labels.items()}
        consecutive = isinstance(chosen.get("year", range(1)), range)
        if chosen.keys() == {"year"} and consecutive and isinstance(self.years, range):
            return in_years(self, chosen["year"])
        picked = self._map(lambda quant: select(quant, chosen))
        if set(chosen) <= {"year", "iter"} and consecutive:
            return picked
        return picked._after_selection(self)

    def _after_selection(self, whole: Self) -> Self:
        return self.replace()

    def propagate(self, iters: int) -> Self:
        """The same object with `iters` iterations. Repeated slots use no more memory."""
        return self._map(lambda quant: quant.propagate(iters))

    def to_pandas(self) -> pd.DataFrame:
        """One long table of all the slots: `slot`, the dimensions, `value` and `units`."""
        shown = {k: quant for k, quant in self._quants_shown().items() if k != "target_missed"}
        iters = iterations(shown.values())
        tables = [
            spread(quant, axes_of(quant).put(ITER, iters))
            .to_pandas()
            .assign(slot=name, units=quant.units)
            for name, quant in shown.items()
        ]
        table = pd.concat(tables, ignore_index=True)
        table.attrs.clear()
        dims = [dim for dim in self._axes.dims if dim in table]
        return table[["slot", *dims, "value", "units"]]

    def _map(self, change: Callable[[Quant], Quant]) -> Self:
        change = once(change)
        return amended(self, **{k: change(v) for k, v in vars(self).items() if type(v) is Quant})

    def _facts(self) -> list[str]:
        return [display.extent(self._axes)]

    def _align(self, names: Iterable[str], *, by_age: bool = True) -> None:
        """Turn the named fields into checked Quants with common labels. None is all missing."""
        slots, axes = {}, Axes()
        for name in names:
            with located(f"{self._title()}, slot {name}"):
                value = getattr(self, name)
                quant = as_quant(np.nan if value is None else value)
                axes = axes.join(axes_of(quant))
                slots[name] = in_range(quant, most=1 if name in _SHARES else np.inf)
        for axis in (AGE, YEAR) if by_age else (YEAR,):
            if not isinstance(axes.labels[axis], range) or axes.first != "age":
                raise FlrpyError(
                    f"{self._title()} needs slots labelled with consecutive, rising "
                    f"{('ages', 'years')[axis]}, but they have: {listing(axes.labels[axis])}. "
                    "Label them with Quant(values, year=..., age=...), and give gaps as NaN."
                )
        self._set(**{k: spread(q, axes.put(ITER, q.labels("iter"))) for k, q in slots.items()})


class Titled(Protocol):
    def _title(self) -> str: ...


def title_of(record: Titled) -> str:
    """How a message names it: "Stock 'sole'"."""
    return record._title()


def facts_of(record: Record) -> list[str]:
    """The lines that describe it when it is printed."""
    return record._facts()


def renamed(record: R, name: str) -> R:
    return record._renamed(name)


def map_slots(record: S, change: Callable[[Quant], Quant]) -> S:
    """A copy with every slot changed, and no checks."""
    return record._map(change)


def in_years(record: S, years: Labels) -> S:
    """A cheap view of consecutive years, for objects whose every Quant has the same years."""
    first = record.years[0]
    span = slice(years[0] - first, years[-1] + 1 - first)
    old = new = Axes()

    def view(quant: Quant) -> Quant:
        nonlocal old, new
        if axes_of(quant) != old:  # Most slots have the labels of the one before.
            old, new = axes_of(quant), axes_of(quant).put(YEAR, years)
        return years_view(quant, span, new)

    return record if years == record.years else record._map(view)


def some_iterations(value: T, which: np.ndarray) -> T:
    """The iterations at some positions of a Quant, or of all inside a Record, numbered from 1."""

    @once
    def taken(quant: Quant) -> Quant:
        if quant.iters == 1:
            return quant
        values = quant.values.take(which, ITER)
        return wrap(values, axes_of(quant).put(ITER, range(1, len(which) + 1)), quant.units)

    return throughout(value, taken)


def throughout(value: T, change: Callable[[Quant], Quant], only: Container[str] | None = None) -> T:
    """Change every Quant inside a Record, unchecked, or `only` those in fields of these names."""
    if isinstance(value, Record):
        fields = {
            name: throughout(part, change, only)
            for name, part in vars(value).items()
            if only is None or name in only or not isinstance(part, Quant)
        }
        return amended(value, **fields)
    if isinstance(value, dict):
        return cast(T, {name: throughout(part, change, only) for name, part in value.items()})
    return cast(T, change(value)) if isinstance(value, Quant) else value


def quants_in(value: object) -> Iterator[Quant]:
    """Every Quant inside an object, at any depth."""
    if isinstance(value, Quant):
        yield value
    elif isinstance(value, str | int | float | range | None):
        return
    elif isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            if isinstance(part, Quant):
                yield part
            elif part is not None:
                yield from quants_in(part)
    elif attrs.has(kind := type(value)):
        yield from quants_in([getattr(value, field.name) for field in attrs.fields(kind)])


class Named(Protocol):
    """A Record that has a name."""

    @property
    def name(self) -> str: ...

    def _renamed(self, name: str) -> Self: ...


def by_name(
    given: object, kind: type[N] | tuple[type[N], ...], what: str, *, called: str = ""
) -> dict[str, N]:
    """One object, a list or a dict of them, as a dict. Objects take their keys as names.

    `called` is the kind's name in messages, where users know only a subclass of it.
    """
    called = called or (kind[0] if isinstance(kind, tuple) else kind).__name__
    if given is None:
        return {}
    if isinstance(given, kind):
        given = [given]
    pairs: Iterable[tuple[object, object]]
    if isinstance(given, Mapping):
        pairs = given.items()
    elif isinstance(given, list | tuple | type({}.values())):
        pairs = [(None, item) for item in given]
    else:
        raise FlrpyError(f"{what} must be a list or dict of {called}, not {brief(given)}.")
    named: dict[str, N] = {}
    for key, item in pairs:
        if not isinstance(item, kind):
            raise FlrpyError(f"{what} must each be {with_article(called)}, not {brief(item)}.")
        if key is None:
            name = item.name or f"{type(item).__name__.lower()} {len(named) + 1}"
        else:
            name = str(key)
        if name in named:
            raise FlrpyError(f"Two of the {what} are called {name!r}. Name them in a dict.")
        named[name] = item if item.name == name else item._renamed(name)
    return named


def _describe(quant: Quant) -> dict[str, str | int]:
    known = quant.values[~np.isnan(quant.values)]
    low, high = map(display.number, (known.min(), known.max())) if known.size else ("", "")
    share = 1 - known.size / quant.values.size
    missing = ""
    if share:
        missing = "<1%" if share < 0.01 else f"{share:.0%}"
    return {"units": quant.units, "min": low, "max": high, "missing": missing, "iters": quant.iters}


def same_fields(left: object, right: object) -> bool:
    """Equality of two attrs objects whose fields may hold Quants."""
    kind = type(left)
    return (
        kind is type(right)
        and attrs.has(kind)
        and all(
            _same(getattr(left, field.name), getattr(right, field.name))
            for field in attrs.fields(kind)
            if field.eq
        )
    )


def _same(left: object, right: object) -> bool:
    if isinstance(left, Quant) or isinstance(right, Quant):
        return isinstance(left, Quant) and left.equals(right)
    if isinstance(left, Mapping) and isinstance(right, Mapping):
        return left.keys() == right.keys() and all(_same(left[key], right[key]) for key in left)
    if isinstance(left, list | tuple) and isinstance(right, list | tuple):
        return len(left) == len(right) and all(map(_same, left, right))
    return bool(comparable(left) == comparable(right))
