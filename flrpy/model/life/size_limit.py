"""SizeLimit: the lengths that may be landed."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from flrpy.basics.checks import as_span, kind, number
from flrpy.basics.errors import FlrpyError, listing
from flrpy.basics.frozen import Frozen
from flrpy.dynamics.equations import Array
from flrpy.model.records.pieces import as_names


def _years(given: Sequence[int] | None) -> tuple[int, int] | None:
    return None if given is None else as_span("SizeLimit.years", given)


@attrs.frozen(kw_only=True)
class SizeLimit(Frozen):
    """Fish that are shorter than `min` or longer than `max` are put back. Both make a slot.

    The limit is a knife edge, unless it has a `spread`: half are then kept at the limit, and 95%
    that far inside it. It binds some `fleets` and one `stock`, from the first to the last of
    `years`. What is left out means all that the procedure manages.

    Legal fish are landed as they were before. If it `replaces` the fleets' usual retention, as a
    lower limit does an old one, they are all landed.
    """

    min: float | None = attrs.field(default=None, validator=number(least=0, optional=True))
    max: float | None = attrs.field(default=None, validator=number(above=0, optional=True))
    spread: float = attrs.field(default=0.0, validator=number(least=0))
    fleets: tuple[str | int, ...] | None = attrs.field(default=None, converter=as_names)
    stock: str | None = attrs.field(default=None, validator=kind(str, optional=True))
    years: tuple[int, int] | None = attrs.field(default=None, converter=_years)
    replaces: bool = attrs.field(default=False, validator=kind(bool))

    def __attrs_post_init__(self) -> None:
        if self.min is None and self.max is None:
            raise FlrpyError("Give the SizeLimit a min, a max, or both.")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise FlrpyError(
                f"SizeLimit.min is {self.min:g} and its max {self.max:g}, so no fish is legal. "
                "Give the shortest and the longest that may be landed."
            )

    def __str__(self) -> str:
        ends = (("under", self.min), ("over", self.max))
        sizes = " or ".join(f"{word} {end:g}" for word, end in ends if end is not None)
        parts = [f"{self.stock or 'Fish'} of a length {sizes} are put back"]
        if self.fleets is not None:
            parts.append(f"by {listing(self.fleets)}")
        if self.years is not None:
            parts.append(f"in {self.years[0]}-{self.years[1]}")
        words = " ".join(parts) + (f", with a spread of {self.spread:g}" if self.spread else "")
        return words + (", and all others are landed" if self.replaces else "")


class InForce(NamedTuple):
    """A limit, and where and when it holds. None is all areas."""

    limit: SizeLimit
    stocks: tuple[str, ...]
    areas: tuple[str | int, ...] | None
    years: range
    start: int = 0  # The place of its first season in the first of those.

    def holds(self, year: int | str, season: int) -> bool:
        return year in self.years and (year != self.years[0] or season >= self.start)


def limited_years(limit: SizeLimit, simulated: range, managed: range) -> range:
    """Its own among those that are simulated, or else all that are managed."""
    if limit.years is None:
        return managed
    first, last = limit.years
    if not (years := range(max(first, simulated[0]), min(last, simulated[-1]) + 1)):
        raise FlrpyError(f"The SizeLimit's years {limit.years} lie outside {listing(simulated)}.")
    return years


def legal_share(limit: SizeLimit, low: Array, high: Array) -> Array:
    """Of fish that are spread evenly between two lengths. So it moves smoothly with the limit."""
    # A minimum of zero is none, even with a spread.
    share = longer_share(limit.min, low, high, limit.spread) if limit.min else np.ones(1)
    if limit.max is not None:
        share = share - longer_share(limit.max, low, high, limit.spread)
    return np.maximum(share, 0)


def longer_share(edge: float, low: Array, high: Array, spread: float = 0.0) -> Array:
    """The mean between two lengths of a logistic curve about an edge, or of a step there."""
    width = np.maximum(high - low, 1e-6)
    if spread == 0:
        return np.clip((low + width - edge) / width, 0, 1)
    scale = spread / np.log(19)
    upper, lower = (np.logaddexp(0, (end - edge) / scale) for end in (low + width, low))
    return np.clip(scale * (upper - lower) / width, 0, 1)
