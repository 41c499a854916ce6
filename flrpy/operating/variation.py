"""Variation from year to year in selectivity and biology."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any, Protocol, TypedDict

import attrs
import numpy as np

from flrpy.basics.checks import as_span, brief, check_choice, choice, kind, number
from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.basics.frozen import Frozen
from flrpy.model.biol import Biol
from flrpy.model.catches import WEIGHTS, with_weights
from flrpy.model.fleets.fleet import Fleet, extended_together
from flrpy.model.records.pieces import name_of
from flrpy.model.records.priors import Parameter, as_drawn, parameter, worded
from flrpy.model.records.record import amended, in_years, slots_of
from flrpy.model.records.slots import iterations, once
from flrpy.observation.mean_biology import Since, check_since, since_for, since_worded
from flrpy.quant.axes import AGE, AREA, ITER, SEASON, UNIT, YEAR, Labels, axes_of
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, spread, wrap

Fleets = dict[str, Fleet]
# What each name changes in a Biol, and in a Catch.
_SLOTS = {
    "selectivity": ((), ("selectivity",)),
    "retention": ((), ("retention",)),
    "m": (("m",), ()),
    "maturity": (("mat",), ()),
    "weight": (("wt", "fecundity"), WEIGHTS),
}


class Variation(Protocol):
    """What the classes here are, and any function that stands in for them.

    It is called for each population, once the years to be simulated hold their expected values.
    """

    def __call__(
        self, biol: Biol, fleets: Fleets, years: range, noise: Noise, /
    ) -> tuple[Biol, Mapping[str, Fleet]]: ...


def varied(
    pieces: Sequence[Variation], biol: Biol, fleets: Fleets, years: range, noise: Noise
) -> tuple[Biol, Fleets]:
    for place, piece in _in_order(pieces):
        result = piece(biol, fleets, years, noise.named(str(place)))
        pair = isinstance(result, tuple) and len(result) == 2
        if not pair or not isinstance(result[0], Biol) or not isinstance(result[1], Mapping):
            raise FlrpyError(f"{name_of(piece)} must return (biol, fleets), not {brief(result)}.")
        biol, fleets = result[0], dict(result[1])
    return biol, fleets


def _in_order(pieces: Sequence[Variation]) -> list[tuple[int, Variation]]:
    """Each with its place. A PastYears goes before any Fluctuations, which it would wipe out."""
    ordered: list[tuple[int, Variation]] = []
    for place, piece in enumerate(pieces, 1):
        spot = len(ordered)
        if isinstance(piece, PastYears):
            while spot > 0 and isinstance(ordered[spot - 1][1], Fluctuation):
                spot -= 1
        ordered.insert(spot, (place, piece))
    return ordered


def check_not_overwritten(
    pieces: Sequence[Variation],
    biols: Mapping[str, Biol],
    fleets: Fleets,
    years: range,
    average: int,
) -> None:
    """Warn where years drawn from the past would take the place of a future that was given."""
    if not (draws := [piece for piece in pieces if isinstance(piece, PastYears)]):
        return
    past = range(next(iter(biols.values())).years[0], years[0])
    usual = extended_together(
        {name: in_years(biol, past) for name, biol in biols.items()},
        {name: in_years(fleet, past) for name, fleet in fleets.items()},
        years[0],
        average,
    )
    for piece in draws:
        for slot in piece.slots:
            if since_for(piece.since, slot) is not None:  # It says which years to replace.
                continue
            pairs = zip(
                piece._varied_slots(slot, biols, fleets),
                piece._varied_slots(slot, *usual),
                strict=True,
            )
            for given, plain in pairs:
                future, mean = given.sel(year=years).values, plain.values[:, -1:]
                if (np.abs(future - mean) > 1e-6 * mean).any():
                    warn(
                        f"PastYears takes the place of the {slot} that the model was given for "
                        "future years. To vary about that, use a Fluctuation. To choose the years, "
                        "give since."
                    )
                    break


@attrs.frozen(kw_only=True)
class _BuiltIn(Frozen):
    """A Variation that may be confined to one stock or fleet."""

    stock: str | None = attrs.field(default=None, validator=kind(str, optional=True))
    fleet: str | None = attrs.field(default=None, validator=kind(str, optional=True))

    def _check_fleet(self, slots: Sequence[str]) -> None:
        if self.fleet is not None and not any(_SLOTS[slot][1] for slot in slots):
            warn(f"{name_of(self)}.fleet has no effect on {listing(slots)}. Leave it out.")

    def _varied_slots(self, slot: str, biols: Mapping[str, Biol], fleets: Fleets) -> list[Quant]:
        """All that it changes under one slot's name."""
        biology, caught = _SLOTS[slot]
        stocks = [name for name in biols if self.stock in (None, name)]
        catches = [
            fleet.catches[stock]
            for name, fleet in fleets.items()
            for stock in stocks
            if stock in fleet.catches and self.fleet in (None, name)
        ]
        quants = [getattr(biols[stock], key) for stock in stocks for key in biology]
        quants += [getattr(catch, key) for catch in catches for key in caught]
        return [quant for quant in quants if quant is not None]

    def _changed(
        self,
        biol: Biol,
        fleets: Fleets,
        slot: str,
        years: range,
        new: Callable[[Quant, str], Quant],
    ) -> tuple[Biol, Fleets]:
        """Give the years the values `new(slot, fleet)`. The fleet is named if it varies alone."""
        if self.stock not in (None, biol.name):
            return biol, fleets
        if self.fleet is not None:
            check_choice("fleet", self.fleet, fleets)

        def change(quant: Quant, fleet: str = "") -> Quant:
            part = new(quant, fleet)
            whole = spread(quant, axes_of(quant).put(ITER, iterations([quant, part])))
            values, first = whole.values.copy(), quant.years.index(years[0])
            values[:, first : first + len(years)] = part.values
            return wrap(values, axes_of(whole), quant.units)

        biology, caught = _SLOTS[slot]
        apart = len(fleets) > 1 and not biology
        changed = dict(fleets)
        for name, fleet in fleets.items():
            if biol.name in fleet.catches and self.fleet in (None, name):
                catch = fleet.catches[biol.name]
                change_once = once(partial(change, fleet=name if apart else ""))
                catch = amended(catch, **{key: change_once(getattr(catch, key)) for key in caught})
                changed[name] = amended(fleet, catches=fleet.catches | {biol.name: catch})
        held = {key: quant for key, quant in slots_of(biol).items() if key in biology}
        return amended(biol, **{key: change(quant) for key, quant in held.items()}), changed


@attrs.frozen(kw_only=True)
class Fluctuation(_BuiltIn):
    """Lognormal noise, with mean 1, on "selectivity", "m" or "weight" at each age in each year.

    Its logs have correlation `rho_age` between neighbouring ages, and `rho_year` between years.
    `start` is the noise in the year before the first, in standard deviations. `sd` may vary by
    age, and `trim` truncates the logs at that many `sd`. Each fleet's selectivity has its own.
    """

    slot: str = attrs.field(default="selectivity", validator=choice("selectivity", "m", "weight"))
    sd: Parameter = parameter(by=(AGE,), least=0)
    trim: float | None = attrs.field(default=None, validator=number(above=0, optional=True))
    rho_age: Parameter = parameter(0.0, above=-1, below=1)
    rho_year: Parameter = parameter(0.0, above=-1, below=1)
    start: Quant | None = parameter(None, by=(AGE,))

    def __attrs_post_init__(self) -> None:
        self._check_fleet([self.slot])
        if self.start is not None and worded(self.rho_year) == "0":
            warn("Fluctuation.start has no effect without rho_year. Give both, or neither.")

    def __call__(
        self, biol: Biol, fleets: Fleets, years: range, noise: Noise
    ) -> tuple[Biol, Fleets]:
        @cache
        def factor(fleet: str) -> Quant:
            stream = noise.named(fleet) if fleet else noise
            pattern = _pattern(self, biol, years)
            return stream.lognormal(as_drawn(self.sd), bias_correct=True, trim=self.trim, **pattern)

        def noisy(quant: Quant, fleet: str) -> Quant:
            return quant.sel(year=years) * factor(fleet)

        return self._changed(biol, fleets, self.slot, years, noisy)

    def __str__(self) -> str:
        return (
            f"{self.slot} has lognormal noise with sd {worded(self.sd)}, and correlations of "
            f"{worded(self.rho_age)} between ages and {worded(self.rho_year)} between years"
        )


class _Pattern(TypedDict):
    """The arguments of `Noise.normal` that lay out a Fluctuation's draws."""

    rho: Quant | float
    rho_age: Quant | float
    start: Quant | None
    age: Labels
    year: range


def _pattern(piece: Fluctuation, biol: Biol, years: range) -> _Pattern:
    return _Pattern(
        rho=as_drawn(piece.rho_year),
        rho_age=as_drawn(piece.rho_age),
        start=piece.start,
        age=biol.ages,
        year=years,
    )


def continued_variation(
    pieces: Sequence[Variation], biol: Biol, years: range, noise: Noise
) -> list[Variation]:
    """The pieces, with their noise carrying on from where `varied` left it after these years."""
    continued = []
    for place, piece in enumerate(pieces, 1):
        if isinstance(piece, Fluctuation) and worded(piece.rho_year) != "0":
            scores = noise.named(str(place)).normal(**_pattern(piece, biol, years))
            piece = attrs.evolve(piece, start=scores.sel(year=years[-1]).mean("year"))
        continued.append(piece)
    return continued


def _slots(given: str | Sequence[str]) -> tuple[str, ...]:
    several = isinstance(given, list | tuple) and len(given) > 0
    names: tuple[Any, ...] = tuple(given) if several else (given,)
    for name in names:
        check_choice("PastYears.slots", name, _SLOTS)
    return names


def _span(given: Sequence[int] | None) -> tuple[int, int] | None:
    return None if given is None else as_span("PastYears.years", given)


@attrs.frozen(kw_only=True)
class PastYears(_BuiltIn):
    """Each future year takes its `slots` from a past one, drawn from `years` in runs of `block`.

    The slots are any of "selectivity", "retention", "m", "maturity" and "weight". All take the
    same year, and a second PastYears draws its own. Each iteration draws from its own past, and
    each population draws its own years.
    Future years before `since`, which may be a dict by slot, stay as the model has them.
    """

    slots: tuple[str, ...] = attrs.field(default="selectivity", converter=_slots)
    years: tuple[int, int] | None = attrs.field(default=None, converter=_span)
    block: int = attrs.field(default=1, validator=number(least=1, whole=True))
    since: Since = attrs.field(default=None, hash=False)

    def __attrs_post_init__(self) -> None:
        self._check_fleet(self.slots)
        check_since("PastYears", self.since, self.slots)

    def _drawn_years(self, slot: str, future: range) -> range:
        return range(max(since_for(self.since, slot) or future[0], future[0]), future.stop)

    def __call__(
        self, biol: Biol, fleets: Fleets, years: range, noise: Noise
    ) -> tuple[Biol, Fleets]:
        past = range(biol.years[0], years[0])
        pool = past if self.years is None else range(self.years[0], self.years[1] + 1)
        if not set(pool) <= set(past):
            raise FlrpyError(f"PastYears.years must lie within the past, {listing(past)}.")
        if "weight" in self.slots:  # A year without a catch borrows its weights.
            fleets = {name: _weighed(fleet, pool) for name, fleet in fleets.items()}
        known = Quant(0, year=pool)
        for slot in self.slots:
            for quant in self._varied_slots(slot, {biol.name: biol}, fleets):
                # A weight that is never known, like that of discards, rules out no year.
                gaps = np.isnan(quant.sel(year=pool).values)
                gaps = (gaps & ~gaps.all(YEAR, keepdims=True)).any((AGE, UNIT, SEASON, AREA, ITER))
                known = known + Quant(np.where(gaps, np.nan, 0), year=pool)

        def draw(quant: Quant, fleet: str, wanted: range) -> Quant:
            with located("PastYears"):
                return noise.resample(
                    quant.sel(year=pool), years=years, block=self.block, known=known
                ).sel(year=wanted)

        for slot in self.slots:
            if wanted := self._drawn_years(slot, years):
                biol, fleets = self._changed(
                    biol, fleets, slot, wanted, partial(draw, wanted=wanted)
                )
            else:
                warn(f"PastYears.since is after the run, so its {slot} is not drawn. Lower it.")
        return biol, fleets

    def __str__(self) -> str:
        pool = "past years" if self.years is None else "the years {}-{}".format(*self.years)
        runs = f", in runs of {self.block}" if self.block > 1 else ""
        return f"{listing(self.slots)} drawn from {pool}{runs}{since_worded(self.since)}"


def _weighed(fleet: Fleet, years: range) -> Fleet:
    catches = {stock: with_weights(catch, years, 3) for stock, catch in fleet.catches.items()}
    return amended(fleet, catches=catches)
