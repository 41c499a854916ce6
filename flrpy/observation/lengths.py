"""MeanLength and LengthComposition: data on the lengths of the fish that are caught."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from flrpy.basics.checks import check_number, choice, number
from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.dynamics.equations import Array
from flrpy.model.index import Index, index_total
from flrpy.model.life.lengths import Bin, Sizes
from flrpy.model.life.size_limit import longer_share
from flrpy.model.records.cells import check_range, require
from flrpy.model.records.pieces import Piece, check_piece
from flrpy.model.records.priors import Parameter, parameter, worded
from flrpy.model.records.record import amended
from flrpy.model.records.slots import like
from flrpy.model.stock import Stock
from flrpy.observation.caught_lengths import Caught
from flrpy.observation.distortion import typical
from flrpy.observation.errors import correlations_worded, normal_scores, rho_field
from flrpy.observation.monitor import FisheryMonitor, Reading
from flrpy.observation.source import DataSource, Fleets, Ground, lag_worded
from flrpy.quant.axes import AGE, AREA, ITER, SEASON, UNIT, YEAR, axes_of
from flrpy.quant.quant import Quant, as_quant, wrap

S = TypeVar("S", bound=DataSource)
_UNLIKE = 3  # Real and simulated lengths that differ by this factor are in different units.


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class _Lengths(FisheryMonitor):
    growth: Piece | None = None
    timing: float = attrs.field(default=0.5, validator=number(least=0, most=1))
    part: str = attrs.field(default="catch", validator=choice("catch", "landings"))

    def __attrs_post_init__(self) -> None:
        if self.growth is not None:
            check_piece("growth", self.growth, "f(age)", 1)

    def _length_at_age(self, stock: Stock) -> Quant:
        if self.growth is None:
            raise FlrpyError(
                "It needs the fish's lengths. Give it growth=VonBertalanffy(...), or give the "
                "operating model lengths."
            )
        with located("growth"):
            length = as_quant(self.growth(Quant(list(stock.ages), age=stock.ages) + self.timing))
            check_range(length)
            if np.isnan(length.values).any():
                raise FlrpyError("It must give a length at every age.")
            if axes_of(stock).join(axes_of(length)).shape[:ITER] != axes_of(stock).shape[:ITER]:
                raise FlrpyError("It differs by unit, and the stock has no units. Give one curve.")
        return length

    def _with_model_lengths(self, past: Stock, ground: Ground) -> bool:
        """Whether the model's lengths take the place of a growth curve of its own."""
        if self.growth is not None or past.name not in ground.lengths:
            return False
        for name, usual in (("timing", "0.5"), ("cv", "0.1")):
            if worded(getattr(self, name, float(usual))) != usual:
                raise FlrpyError(
                    f"{name} has no effect without growth, as the lengths are then the operating "
                    f"model's. Give growth too, or leave {name} out."
                )
        return True

    def _typical_lengths(self, past: Stock, ground: Ground) -> Quant:
        if not self._with_model_lengths(past, ground):
            return self._length_at_age(past)
        sizes = Sizes(ground.lengths[past.name], axes_of(past))
        return sizes.quant(sizes.mean).mean("season")

    def _at_age(
        self, past: Stock, ground: Ground, unsorted: list[Quant], trait: Callable[[Bin], Array]
    ) -> Callable[[Stock, Fleets], list[Quant]]:
        """Some means within each age of the fish that it samples. `trait` stacks them in front.

        With a growth curve of its own, they are the `unsorted` ones but for any size limit.
        """
        is_own = self.growth is not None
        if is_own and not any(past.name in ruling.stocks for ruling in ground.size_limits):
            return lambda truth, fleets: unsorted
        lengths = ground.lengths[past.name]
        if is_own:
            cv = getattr(self, "cv", None)
            scatter = {} if cv is None else {"cv": cv, "sd": None}
            own = {"growth": self._length_at_age(past), "selectivity": None, "retention": None}
            lengths = amended(lengths, **own, **scatter)
        caught = Caught(lengths, past, ground, self.part, trait)

        def read(truth: Stock, fleets: Fleets) -> list[Quant]:
            cells = truth.catch_n.sum("season", "area")
            rows = [like(cells, row, ground.noise.iters, "") for row in caught.means(truth, fleets)]
            if not is_own:
                return rows
            is_limited = caught.limited_years(truth)
            pairs = zip(rows, unsorted, strict=True)
            return [row.where(is_limited, plain.with_units("")) for row, plain in pairs]

        return read

    def _shares(self, truth: Stock, ground: Ground) -> Quant:
        """The make-up of what it samples, by age and unit. It is missing in a year without any."""
        numbers = truth.catch_n
        if self.part == "landings":
            numbers = truth.landings_n.where(as_quant(ground.scope.mask(truth)) > 0, 0)
        caught = numbers.sum("season", "area").with_units("")
        total = caught.sum("age", "unit")
        return caught / total.where(total > 0)

    def _index(self, past: Stock, simulated: Quant) -> Index:
        if self.history is None:
            slot = f"{self.part}_n"
            require(getattr(past, slot), past.years, slot, "Its past", "Give it a later since.")
            return Index(name=self.name, index=simulated, kind="length")
        given, needed = (axes_of(values).labels[AGE] for values in (self.history, simulated))
        if given != needed:
            raise FlrpyError(
                f"history has the lengths {listing(given)}, and needs {listing(needed)}."
            )
        index = Index(name=self.name, index=self.history, kind="length")
        if self.growth is None:
            return index
        longest = self._length_at_age(past).values.max()
        if ((means := index_total(index, past).values) > 2 * longest).any():
            warn(
                f"{self._title()}: its history has mean lengths of up to {np.nanmax(means):.3g}, "
                f"and growth gives no fish over {longest:.3g}. Give both in the same units."
            )
        return index


def with_growth(source: S, growth: Piece) -> S:
    """The source with this growth curve, if it needs one and has none."""
    if isinstance(source, _Lengths) and source.growth is None:
        return amended(source, growth=growth)
    return source


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class MeanLength(_Lengths):
    """The mean length of the catch, from its ages and `growth` at the fraction `timing` of a year.

    An age with a share P of the catch has a lognormal error of variance `sd`^2 / P, as in
    Geromont (2014), equation A.1. A `history` of real values takes the place of the simulated past.
    `lag` is as in `Survey`, and `rho` is the correlation of an age's errors between years.

    Without `growth`, it takes the operating model's `lengths`, and so sees how the gear sorts the
    fish of an age. It then refuses a `timing`. The `part` is the dead "catch", or the "landings".
    """

    sd: Parameter = parameter(least=0)
    rho: Parameter = rho_field()

    def _reader(self, past: Stock, ground: Ground, years: range) -> Reading:
        usual = self._typical_lengths(past, ground)
        at_age = self._at_age(past, ground, [usual], lambda part: part.length[None])
        cells: dict[str, Any] = axes_of(past.catch_n).without(YEAR, SEASON, AREA, ITER).given()
        scores = normal_scores(ground.noise, rho=self.rho, year=years, **cells)

        def read(truth: Stock, fleets: Fleets) -> Quant:
            shares, length = self._shares(truth, ground), at_age(truth, fleets)[0].with_units("cm")
            present = shares.where(shares > 1e-100)
            spread = self.sd / present**0.5
            logs = as_quant(np.log(present) + spread * (scores.sel(year=truth.years) - spread / 2))
            # Taking out the largest keeps the sum from rounding to zero when sd is large.
            values = logs.values - np.fmax.reduce(logs.values, (AGE, UNIT), keepdims=True)
            seen = wrap(np.exp(values), axes_of(logs)).where(shares > 1e-100, 0)
            return (seen * length).sum("age", "unit") / seen.sum("age", "unit")

        return read

    def _index(self, past: Stock, simulated: Quant) -> Index:
        index = super()._index(past, simulated)
        if self.history is not None and self.history.units not in ("", simulated.units):
            real, expected = typical(self.history).values, typical(simulated).values
            if (abs(np.log(real / expected)) > np.log(_UNLIKE)).any():
                warn(
                    f"{self._title()}: its history is in {self.history.units!r}, and growth gives "
                    "lengths of quite another size. Give both in the same units."
                )
        return index

    def __str__(self) -> str:
        head = f"the mean length of the {self.part}, with an error of {worded(self.sd)} in its ages"
        return ", ".join([head, *correlations_worded(self.rho), *lag_worded(self.lag)])


def _bins(given: Sequence[float] | np.ndarray) -> tuple[float, ...]:
    edges = np.atleast_1d(np.asarray(given, object)).tolist()
    for edge in edges:
        check_number("Each of LengthComposition.bins", edge, least=0)
    if len(edges) < 2 or (np.diff(edges) <= 0).any():
        raise FlrpyError("bins must be two or more rising lengths, like range(10, 60, 2).")
    return tuple(edges)


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class LengthComposition(_Lengths):
    """The lengths of `sample_size` fish from each year's catch, counted in `bins`.

    A bin is labelled by its lower edge, and the first and last are open. Lengths at an age are
    normal about `growth` at the fraction `timing` of a year, with coefficient of variation `cv`.
    Without `growth`, they are the operating model's `lengths`. `part` is as in `MeanLength`.
    """

    bins: tuple[float, ...] = attrs.field(converter=_bins)
    sample_size: int = attrs.field(validator=number(least=1, most=10**9, whole=True))
    cv: Parameter = parameter(0.1, above=0)

    def _reader(self, past: Stock, ground: Ground, years: range) -> Reading:
        from scipy.special import ndtr

        length = self._typical_lengths(past, ground).with_units("")
        if length.values.max() < self.bins[0] or length.values.min() > self.bins[-1]:
            warn(
                f"{self._title()}: its bins run from {self.bins[0]:g} to {self.bins[-1]:g}, and "
                f"growth gives lengths of {worded(length)}. Give both in the same units."
            )
        spread = (length * self.cv).clip(1e-9)
        # For each inner edge, the chance that a fish of each age is shorter than it.
        shorter = [as_quant(ndtr((edge - length) / spread)) for edge in self.bins[1:]]

        def are_shorter(part: Bin) -> Array:
            return np.stack([1 - longer_share(edge, part.low, part.high) for edge in self.bins[1:]])

        at_age = self._at_age(past, ground, shorter, are_shorter)

        def read(truth: Stock, fleets: Fleets) -> Quant:
            shares = self._shares(truth, ground)
            below = [(shares * chance).sum("age", "unit") for chance in at_age(truth, fleets)]
            cumulative = np.concatenate([share.values for share in below])
            axes = axes_of(below[0]).join(axes_of(Quant(0, length=self.bins)))
            expected = wrap(np.diff(cumulative, axis=AGE, prepend=0, append=1).clip(0), axes)
            return ground.noise.multinomial(expected, size=self.sample_size)

        return read

    def __str__(self) -> str:
        head = f"the lengths of {self.sample_size:,} fish from each year's {self.part}"
        return ", ".join([head, *lag_worded(self.lag)])
