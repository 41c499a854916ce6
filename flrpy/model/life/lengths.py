"""Lengths: how long a population's fish are at each age, and which of them its fleets take."""

from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import attrs
import numpy as np

from flrpy.basics.checks import check_choice, check_kind
from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.dynamics.equations import Array, ratio
from flrpy.model.biol import Biol
from flrpy.model.life.traits import Dome, LengthWeight, Logistic
from flrpy.model.records.cells import check_range, first_cell
from flrpy.model.records.names import for_each
from flrpy.model.records.pieces import Piece, check_piece, describe
from flrpy.model.records.priors import (
    Parameter,
    check_drawn,
    check_parameter,
    is_prior,
    parameter,
    worded,
)
from flrpy.model.records.record import Record, quants_in
from flrpy.model.records.slots import iterations, like
from flrpy.quant.axes import AGE, AREA, DIMS, ITER, SEASON, UNIT, YEAR, Axes, axes_of
from flrpy.quant.quant import Quant, as_quant, spread, varies_only_by, wrap

# A function of length, a Quant by length, a number or a distribution.
Curve = Piece | Parameter
ByFleet = Curve | Mapping[str, Curve] | None
_MOST = {"selectivity": np.inf, "retention": 1.0, "discard_survival": 1.0}
_SCORES = np.linspace(-4.5, 4.5, 73)  # The edges of an age's own bins, in SDs from its mean.
_FAINT = 1e-30  # Added to a share that may be zero throughout, so that its fish still have a mean.


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Lengths(Record):
    """Lengths at each age are normal, with a `cv` or an `sd`, about `growth` in mid-season.

    `growth` is a function of age, or a Quant of the means by age, unit and season. `weight` is
    that of one fish. It, and the fleets' `selectivity`, `retention` and `discard_survival`, are
    each a function of length, like `Logistic(by="length")`, or a Quant by the lower edges of
    bins. Those three may be a number too, or a dict by fleet.

    `at_age` gives a `Catch` its values from these. In an operating model the fleets keep their
    own, and these say which fish of an age they take, for a `SizeLimit` and for length data.
    """

    growth: Piece | Quant
    cv: Parameter | None = parameter(None, by=(AGE, UNIT, SEASON), above=0)
    sd: Parameter | None = parameter(None, by=(AGE, UNIT, SEASON), least=0)
    weight: Piece | Quant = attrs.field(factory=lambda: LengthWeight(a=0.01))
    selectivity: ByFleet = None
    retention: ByFleet = None
    discard_survival: ByFleet = None

    def __attrs_post_init__(self) -> None:
        if (self.cv is None) == (self.sd is None):
            raise FlrpyError("Give Lengths either a cv or an sd, such as cv=0.1.")
        if isinstance(self.growth, Quant):
            check_parameter("Lengths.growth", self.growth, by=(AGE, UNIT, SEASON), least=0)
        else:
            check_piece("Lengths.growth, unless it is a Quant,", self.growth, "f(age)", 1)
        if not callable(self.weight) and not _is_binned(self.weight):
            raise FlrpyError("Lengths.weight must be a LengthWeight, or a Quant by length.")
        for name, curve in self._curves():
            _check_curve(f"Lengths.{name}", curve, _MOST.get(name, np.inf))
        edges_of(self)

    def _curves(self) -> Iterator[tuple[str, Curve]]:
        yield "weight", self.weight
        for name in _MOST:
            given = getattr(self, name)
            for curve in given.values() if isinstance(given, Mapping) else [given]:
                if curve is not None:
                    yield name, curve

    def at_age(self, biol: Biol, *, fleet: str | None = None) -> dict[str, Quant]:
        """The arguments of a fleet's `Catch` of a population, from its curves by length.

        They are selectivity, retention, landings_wt, the discards_wt of the dead, and
        discard_survival if that is given. `fleet` names one where the curves are in dicts.
        """
        check_kind("biol", biol, Biol)
        check_drawn(self, "Give a number, or a Quant by iteration.")
        if named := fleets_named(self):
            check_choice("fleet", fleet, named)
        sizes = Sizes(self, axes_of(biol))
        totals: Array = np.zeros(1)
        for part in sizes.bins(fleet):
            back = part.captured * (1 - part.kept)
            dead = back * (1 - (0 if part.survival is None else part.survival))
            fish = [part.captured, part.landed, back, dead]
            masses = [amount * part.weight for amount in fish]
            totals = totals + np.stack(np.broadcast_arrays(*fish, *masses))
        captured, landed, back, dead, mass, landed_mass, back_mass, dead_mass = totals
        values = {
            "selectivity": np.where(captured > 2 * _FAINT, captured, 0),
            "retention": np.minimum(landed / captured, 1),
        }
        if curve_for(self, "discard_survival", fleet) is not None:
            values["discard_survival"] = 1 - ratio(dead, back, 1.0)
        slots = {name: sizes.quant(array) for name, array in values.items()}
        discarded = ratio(dead_mass, dead, ratio(back_mass, back, mass / captured))
        units = self.weight.units if isinstance(self.weight, Quant) else "kg"
        slots["landings_wt"] = sizes.quant(landed_mass / landed).with_units(units)
        slots["discards_wt"] = sizes.quant(discarded).with_units(units)
        return {name: slot * Quant(1, year=biol.years) for name, slot in slots.items()}

    def __str__(self) -> str:
        is_given = isinstance(self.growth, Quant)
        mean = f"means of {worded(self.growth)}" if is_given else describe(self.growth)
        scatter = f"a CV of {worded(self.cv)}" if self.sd is None else f"an SD of {worded(self.sd)}"
        parts = [f"normal at each age, about {mean}, with {scatter}"]
        for name in _MOST:
            given, words = getattr(self, name), name.replace("_", " ")
            if isinstance(given, Mapping) or _is_binned(given):
                parts.append(f"{words} by {'fleet' if isinstance(given, Mapping) else 'length'}")
            elif given is not None:
                parts.append(f"{words} {describe(given) if _is_function(given) else worded(given)}")
        return "; ".join(parts)

    def _facts(self) -> list[str]:
        return [str(self)]

    def _quants_shown(self) -> dict[str, Quant]:
        return {}


def _is_function(curve: object) -> bool:
    return callable(curve) and not is_prior(curve)


def _is_binned(curve: object) -> bool:
    return isinstance(curve, Quant) and axes_of(curve).first == "length"


def _check_curve(title: str, curve: Curve, most: float) -> None:
    if isinstance(curve, Logistic | Dome) and curve.by != "length":
        raise FlrpyError(f'{title} is a curve by age. Give it by="length".')
    if _is_function(curve):
        if not isinstance(curve, Logistic | Dome):
            check_piece(title, curve, "f(length)", 1)
    else:
        axes = (AGE, UNIT) if _is_binned(curve) else (UNIT,)
        check_parameter(title, curve, by=axes, least=0, most=most)


def edges_of(lengths: Lengths) -> Array | None:
    """Of the bins that its Quants share, if it has any. The last is as wide as the one before."""
    labels = {
        curve.labels("length")
        for _, curve in lengths._curves()
        if isinstance(curve, Quant) and _is_binned(curve)
    }
    if not labels:
        return None
    lower = np.array(labels.pop())
    if labels or len(lower) < 2 or lower.dtype.kind not in "if" or (np.diff(lower) <= 0).any():
        raise FlrpyError(
            "The Quants by length in Lengths need the same bins. Label each with the lower edges "
            "of two or more, rising."
        )
    return np.append(lower, 2 * lower[-1] - lower[-2])


def curve_for(lengths: Lengths, name: str, fleet: str | None) -> Curve | None:
    given = getattr(lengths, name)
    return given.get(fleet) if isinstance(given, Mapping) else given


def fleets_named(lengths: Lengths) -> list[str]:
    dicts = [given for name in _MOST if isinstance(given := getattr(lengths, name), Mapping)]
    return list(dict.fromkeys(fleet for given in dicts for fleet in given))


def lengths_by_stock(
    given: Lengths | Mapping[str, Lengths] | None, stocks: Collection[str]
) -> dict[str, Lengths]:
    """Of the populations that have them."""
    each = for_each("lengths", given, stocks, None)
    return {name: lengths for name, lengths in each.items() if lengths is not None}


def check_lengths(lengths: Lengths, biol: Biol, fleets: Collection[str]) -> None:
    """Refuse lengths without any prior that do not fit a population and the fleets that fish it."""
    for name in fleets_named(lengths):
        check_choice("A fleet that catches it", name, fleets)
    sizes = Sizes(lengths, axes_of(biol))
    if (edges := sizes.edges) is not None and not edges[0] < sizes.mean.max() < 2 * edges[-1]:
        warn(
            f"The lengths of {biol.name!r} reach {sizes.mean.max():.3g}, and their bins run from "
            f"{edges[0]:g} to {edges[-1]:g}. Give both in the same units."
        )


class Bin(NamedTuple):
    """Fish between two lengths, as one fleet meets them. Arrays are laid out as a Quant's."""

    low: Array
    high: Array
    weight: Array
    captured: Array  # The share of the age that is in it, times its selectivity.
    kept: Array  # The share of those that the fleet usually lands.
    survival: Array | None  # Of those that it puts back, if that is known by length.

    @property
    def length(self) -> Array:
        return (self.low + self.high) / 2

    @property
    def landed(self) -> Array:
        return self.captured * (self.kept + _FAINT)


class Sizes:
    """Lengths laid out for one population, by its ages, units and seasons."""

    def __init__(self, lengths: Lengths, population: Axes) -> None:
        self.lengths, self.edges = lengths, edges_of(lengths)
        self.iters = iterations(quants_in(lengths))
        self.axes = population.without(YEAR, AREA, ITER)
        ages, seasons = self.axes.labels[AGE], self.axes.labels[SEASON]
        self.age = Quant(list(ages), age=ages)
        middles = (np.arange(len(seasons)) + 0.5) / len(seasons)
        time = Quant(middles, season=seasons) if len(seasons) > 1 else 0.5
        growth = lengths.growth
        mean = growth if isinstance(growth, Quant) else growth(self.age + time)
        self.mean = self._fitted("growth", mean, np.inf)
        if lengths.sd is None:
            self.sd = self.mean * self._fitted("cv", lengths.cv, np.inf)
        else:
            self.sd = self._fitted("sd", lengths.sd, np.inf)

    def quant(self, values: Array) -> Quant:
        cells = spread(Quant(0), self.axes)
        whole = np.broadcast_to(values, (*self.axes.shape[:ITER], values.shape[ITER]))
        return like(cells, whole, self.iters)

    def bins(self, fleet: str | None) -> Iterator[Bin]:
        """From the shortest fish to the longest. The first and last bins hold the tails."""
        from scipy.special import ndtr

        if self.edges is None:
            edges = [np.maximum(self.mean + score * self.sd, 0) for score in _SCORES]
            shorter = [np.full(self.mean.shape, ndtr(score)) for score in _SCORES[1:-1]]
        else:
            edges = [np.full((1,) * len(DIMS), edge) for edge in self.edges]
            shorter = [ndtr((edge - self.mean) / np.maximum(self.sd, 1e-9)) for edge in edges[1:-1]]
        below = [np.zeros(1), *shorter, np.ones(1)]
        readers = {name: self._reader(name, fleet) for name in ("weight", *_MOST)}
        for place, (low, high) in enumerate(pairwise(edges)):
            at = {name: read(place, (low + high) / 2) for name, read in readers.items() if read}
            share = below[place + 1] - below[place]
            yield Bin(
                low=low,
                high=high,
                weight=at["weight"],
                captured=share * (at.get("selectivity", 1) + _FAINT),
                kept=at.get("retention", np.ones(1)),
                survival=at.get("discard_survival"),
            )

    def _reader(self, name: str, fleet: str | None) -> Callable[[int, Array], Array] | None:
        """A curve's value in the bin that has some place and some middle."""
        curve, most = curve_for(self.lengths, name, fleet), _MOST.get(name, np.inf)
        if curve is None:
            return None
        if callable(curve):
            function = curve

            def computed(place: int, middle: Array) -> Array:
                length = self.quant(middle).with_units("cm")
                if isinstance(function, Logistic | Dome):
                    return self._fitted(name, function(self.age, length), most)
                return self._fitted(name, function(length), most)

            return computed
        quant = as_quant(curve)
        rows = quant.values
        self._fitted(name, wrap(rows[:1], Axes(axes_of(quant).without(AGE).labels)), most)
        return lambda place, middle: rows[min(place, len(rows) - 1), None]

    def _fitted(self, name: str, given: object, most: float) -> Array:
        with located(f"Lengths.{name}"):
            quant = as_quant(given)
            if not varies_only_by(quant, AGE, UNIT, SEASON, ITER):
                raise FlrpyError("It may vary by age, unit, season and iteration only.")
            for axis in (AGE, UNIT, SEASON):
                ours, wanted = axes_of(quant).labels[axis], self.axes.labels[axis]
                if len(ours) > 1 and ours != wanted:
                    raise FlrpyError(
                        f"It has {DIMS[axis]} {listing(ours)}, and the population has "
                        f"{listing(wanted)}. Give it the same."
                    )
            if (missing := np.isnan(quant.values)).any():
                raise FlrpyError(f"It is missing at {first_cell(quant, missing)}.")
            check_range(quant, most=most)
        return quant.values
