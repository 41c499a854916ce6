"""Target: what to fish for in some years, or a bound on it."""

from collections.abc import Iterable, Sequence
from typing import cast

import attrs
import numpy as np

from flrpy.basics.checks import brief, check_not_span, check_number, choice, kind
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.dynamics.equations import Array
from flrpy.dynamics.goal import Kind
from flrpy.dynamics.year import BIOMASSES, QUOTAS
from flrpy.model.records.pieces import as_names, as_pieces
from flrpy.model.records.record import Record, amended
from flrpy.quant import display
from flrpy.quant.axes import ITER, YEAR, GivenLabels, Labels, as_labels, axes_of
from flrpy.quant.quant import Quant, as_quant, varies_only_by

KINDS: tuple[Kind, ...] = ("value", "min", "max")


Names = int | str | tuple[int | str, ...] | None  # One name, a tuple of several, or None for all.
Level = Quant | float | Sequence[float] | np.ndarray  # What a caller may give for a value or bound.


def _one_or_several(given: str | int | Sequence[str | int] | None) -> Names:
    names = as_names(given)
    return names[0] if names is not None and len(names) == 1 else names


def _given_years(years: GivenLabels | None) -> Labels | None:
    """Types the field for checkers. Target converts it, where its own name is known."""
    return cast("Labels | None", years)


def _given_level(level: Level | None) -> Quant | None:
    """Types a field for checkers. Target converts it, once its years are known."""
    return cast("Quant | None", level)


@attrs.frozen(eq=False, repr=False, slots=False)
class Target(Record):
    """A `value` for a quantity, bounds `min` and `max` on it, or both.

    Each is a number, a list with one number a year, or a Quant by year and iteration. With
    `relative`, they multiply the same quantity a year earlier. `stock`, `fleet`, `season` and
    `area` say whose effort moves, and whose F or catch counts; left out, they mean all. A list of
    stocks or areas counts them together. In a procedure, `years` may be left out for the years
    being advised on. "catch_n", "landings_n" and "discards_n" count fish, and not their weight.
    """

    quantity: str = attrs.field(validator=choice("fbar", "effort", *QUOTAS, *BIOMASSES))
    years: Labels | None = attrs.field(default=None, kw_only=True, converter=_given_years)
    value: Quant | None = attrs.field(default=None, kw_only=True, converter=_given_level)
    min: Quant | None = attrs.field(default=None, kw_only=True, converter=_given_level)
    max: Quant | None = attrs.field(default=None, kw_only=True, converter=_given_level)
    relative: bool = attrs.field(default=False, kw_only=True, validator=kind(bool))
    stock: Names = attrs.field(default=None, kw_only=True, converter=_one_or_several)
    fleet: str | None = attrs.field(default=None, kw_only=True, validator=kind(str, optional=True))
    season: int | str | None = attrs.field(default=None, kw_only=True)
    area: Names = attrs.field(default=None, kw_only=True, converter=_one_or_several)

    def __attrs_post_init__(self) -> None:
        with located(self._title()):
            if self.area is not None and self.quantity in BIOMASSES:
                raise FlrpyError("It is for the whole population, so leave area out.")
            if self.years is not None:
                check_not_span(self.years)
                self._set(years=as_labels("year", self.years))
                check_number("A year", self.years[0], whole=True)
            given = {name: getattr(self, name) for name in KINDS if getattr(self, name) is not None}
            if not given:
                raise FlrpyError("Give it a value, a min or a max.")
            self._set(**{name: self._as_level(name, level) for name, level in given.items()})
            low, high = self.min, self.max
            if low is not None and high is not None and ((low > high).values == 1).any():
                raise FlrpyError("min is above max. Swap them.")

    def _as_level(self, name: str, level: Level) -> Quant:
        if isinstance(level, list | tuple | np.ndarray) and np.ndim(level) > 0:
            if np.shape(level) != (len(self.years or ()),):
                raise FlrpyError(
                    f"{name} has shape {np.shape(level)}, for {len(self.years or ())} years. "
                    "Give years=... and one number a year, or a Quant(values, iter=...) "
                    "to vary it by iteration."
                )
            for number in level:
                check_number(name, number, least=0)
            return Quant(level, year=self.years or ())
        if not hasattr(level, "dims"):
            check_number(name, level, least=0)
        quant = as_quant(level)
        if not varies_only_by(quant, YEAR, ITER):
            raise FlrpyError(
                f"{name} may vary by year and iteration only, but it has: "
                f"{display.extent(axes_of(quant))}. Sum or average over the others."
            )
        if quant.shape[YEAR] == 1:
            return quant
        if self.years is None:
            check_not_span(quant.years)
            self._set(years=quant.years)
        with located(name):
            return quant.sel(year=self.years or ())

    def _title(self) -> str:
        return f"Target {self.quantity!r}"

    def __repr__(self) -> str:
        def shown(value: object) -> str:
            if not isinstance(value, Quant):
                return listing(value) if isinstance(value, range | tuple) else repr(value)
            single = value.values.size == 1
            return f"{value.item():g}" if single else f"<{display.extent(axes_of(value))}>"

        given = {k: v for k, v in vars(self).items() if v is not None and v is not False}
        fields = [f"{k}={shown(v)}" for k, v in given.items() if k != "quantity"]
        return f"Target({', '.join([repr(self.quantity), *fields])})"

    _repr_html_ = None  # type: ignore[assignment]


def folded(target: Target) -> Target:
    """One value in place of a value and its own bounds, so that the advice is that value."""
    if target.value is None or (target.min is None and target.max is None):
        return target
    low, high = (None if q is None else q.with_units("") for q in (target.min, target.max))
    return amended(target, value=target.value.clip(low, high), min=None, max=None)


def covers(target: Target, year: int) -> bool:
    return target.years is not None and year in target.years


def levels_in(target: Target, year: int) -> dict[Kind, Array]:
    """The value and bounds that it sets for one of its years, by iteration."""
    quants = {name: getattr(target, name) for name in KINDS if getattr(target, name) is not None}
    return {
        name: q.values[0, q.years.index(year) if q.shape[YEAR] > 1 else 0, 0, 0, 0]
        for name, q in quants.items()
    }


def check_covered(targets: Sequence[Target], years: Iterable[int]) -> None:
    """Refuse years for which no target is set."""
    if gaps := uncovered(targets, years):
        raise FlrpyError(f"There is no target for {listing(gaps)}. Give one for every year.")


def uncovered(targets: Sequence[Target], years: Iterable[int]) -> list[int]:
    return [year for year in years if not any(covers(target, year) for target in targets)]


def as_targets(given: object, what: str = "targets") -> list[Target]:
    """One Target or several, as a list."""
    targets = list(as_pieces(given))
    if not targets or not all(isinstance(target, Target) for target in targets):
        raise FlrpyError(f"{what} must be a Target or a list of them, not {brief(given)}.")
    return targets
