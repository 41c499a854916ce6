"""How a population moves between areas.

Each figure is a number, or a Quant that may vary by age, year, unit, season and iteration.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Self, TypeVar

import attrs
import numpy as np

from flrpy.basics.checks import brief, check_choice, kind, number
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.dynamics.movement import Kind, Moving
from flrpy.model.records.cells import check_range, first_cell
from flrpy.model.records.future import in_any_years
from flrpy.model.records.record import Record, quants_in, throughout
from flrpy.quant.axes import (
    AREA,
    BLANK,
    DIMS,
    ITER,
    SEASON,
    YEAR,
    Axes,
    GivenLabels,
    Labels,
    Selection,
    as_labels,
    axes_of,
)
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, as_quant, wrap

Row = dict[str, Quant]
Shares = Mapping[str, Quant | float] | Quant  # What a caller may give for a Row.
R = TypeVar("R", bound=Record)
_ROUNDING = 1e-6


def as_row(given: object, what: str, *, most: float = np.inf, keys: str = "area") -> Row:
    """A dict of numbers or Quants by name. A Quant by area will do too."""
    if isinstance(given, Quant) and "area" in axes_of(given).given():
        given = {area: given.sel(area=area).sum("area") for area in given.labels("area")}
    if not isinstance(given, Mapping) or not given:
        raise FlrpyError(f"{what} must be a dict of numbers by {keys}, not {brief(given)}.")
    row = {}
    for name, value in given.items():
        with located(f"{what}, {keys} {name!r}"):
            row[str(name)] = quant = as_quant(value).with_units("")
            check_range(quant, most=most)
            if np.isnan(quant.values).any() or "area" in axes_of(quant).given():
                raise FlrpyError("It must be known, and have no areas of its own.")
    return row


def as_shares(given: object, what: str, keys: str = "area") -> Row:
    """A row that sums to one."""
    row = as_row(given, what, most=1, keys=keys)
    with located(what):
        total = sum(row.values(), Quant(0))
    if (off := np.abs(total.values - 1) > _ROUNDING).any():
        where = f" at {first_cell(total, off)}" if total.values.size > 1 else ""
        raise FlrpyError(
            f"{what} sums to {total.values[off][0]:.7g}{where}, and must sum to 1. "
            f"Give every {keys} its share, that of the fish that stay included."
        )
    return {name: share / total for name, share in row.items()}


def as_rows(given: object, what: str, convert: Callable[[object, str], Row]) -> dict[str, Row]:
    if not isinstance(given, Mapping) or not given:
        raise FlrpyError(f'{what} must be like {{"from": {{"to": 0.1}}}}, not {brief(given)}.')
    return {str(name): convert(row, f"{what}: the row for {name!r}") for name, row in given.items()}


def places(names: Iterable[object], areas: Labels, what: str = "An area") -> list[int]:
    """The positions of some areas. A name matches a numbered area too, as in a study file."""
    known = [str(area) for area in areas]
    for name in names:
        check_choice(what, str(name), known)
    return [known.index(str(name)) for name in names]


def by_area(row: Row, areas: Labels, what: str) -> Quant:
    """A row as a Quant, with zero in the areas that it leaves out."""
    axes = reduce(Axes.join, (axes_of(quant) for quant in row.values())).put(AREA, areas)
    values = np.zeros(axes.shape)
    for place, quant in zip(places(row, areas, f"An area in {what}"), row.values(), strict=True):
        values[:, :, :, :, place] = quant.values[:, :, :, :, 0]
    return wrap(values, axes)


class Movement(Record):
    """A kind of movement gives its `_rows`, each a Quant by the area that fish move to."""

    _kind: Kind

    def _rows(self, areas: Labels) -> list[Quant]:
        raise NotImplementedError

    def _drawn(self, axes: Axes, years: Labels, noise: Noise, average: int) -> Self:
        return self

    def __repr__(self) -> str:
        return str(self)

    _repr_html_ = None  # type: ignore[assignment]


def check_movement(movement: Movement, axes: Axes) -> None:
    """Refuse movement that does not fit a population with these labels."""
    with located(type(movement).__name__):
        if axes.shape[AREA] == 1:
            raise FlrpyError("The population has one area. Give it more, with divided().")
        movement._rows(axes.labels[AREA])
        for quant in quants_in(movement):
            check_labels(quant, axes)


def as_moving(movement: Movement, axes: Axes, average: int) -> Moving:
    """By (age, year, unit, season, from, to, iter). Later years are like its last ones."""
    years, areas = axes.labels[YEAR], axes.labels[AREA]
    rows = [in_any_years(row, years, average) for row in movement._rows(areas)]
    return Moving(movement._kind, np.stack(np.broadcast_arrays(*rows), axis=AREA))


def check_labels(quant: Quant, axes: Axes) -> None:
    for axis in range(AREA):
        labels, theirs = axes_of(quant).labels[axis], axes.labels[axis]
        if axis == YEAR and labels != BLANK[YEAR] and not isinstance(labels, range):
            raise FlrpyError(f"Its years must be consecutive, and are {listing(labels)}.")
        if axis != YEAR and labels not in (BLANK[axis], theirs):
            raise FlrpyError(
                f"It has the {DIMS[axis]}s {listing(labels)}, and the population "
                f"{listing(theirs)}. Give a value for each."
            )


def _rates(given: Mapping[str, Shares]) -> dict[str, Row]:
    rows = as_rows(given, "MovementRates", lambda row, what: as_row(row, what, most=100))
    for name, row in rows.items():
        if name in row and row[name].values.any():
            raise FlrpyError(
                f"MovementRates has a rate from {name!r} to itself. Leave it out, or if these are "
                "shares of the fish, use Transitions."
            )
    return rows


def _words(rows: dict[str, Row]) -> str:
    means = {(a, b): q.mean().item() for a, row in rows.items() for b, q in row.items() if a != b}
    varies = any(quant.values.size > 1 for quant in quants_in(rows))
    pairs = [f"{value:.3g} from {a} to {b}" for (a, b), value in means.items() if value]
    return listing(pairs) + (" (on average)" if varies else "")


@attrs.frozen(eq=False, repr=False, slots=False)
class MovementRates(Movement):
    """Instantaneous rates that act beside F and M: `MovementRates({"north": {"south": 0.3}})`.

    Like M, a rate is for one season. The solution is exact. With `midway`, a fish moves at most
    once in a season, and then meets half of the other area's mortality (Kraak et al. 2009).
    """

    between: dict[str, Row] = attrs.field(converter=_rates)
    midway: bool = attrs.field(default=False, kw_only=True, validator=kind(bool))

    @property
    def _kind(self) -> Kind:  # type: ignore[override]
        return "midway" if self.midway else "rates"

    def _rows(self, areas: Labels) -> list[Quant]:
        places(self.between, areas, "An area to move from")
        rows = [self.between.get(str(area), {str(area): Quant(0)}) for area in areas]
        return [by_area(row, areas, "its rows") for row in rows]

    def __str__(self) -> str:
        return f"fish move at rates of {_words(self.between)}"


def _transitions(given: Mapping[str, Shares]) -> dict[str, Row]:
    return as_rows(given, "Transitions", as_shares)


@attrs.frozen(eq=False, repr=False, slots=False)
class Transitions(Movement):
    """Shares that move at the start of a season: a row for each area that they leave.

    `Transitions({"north": {"north": 0.7, "south": 0.3}})`. Each row sums to one, and an area
    without a row keeps its fish.
    """

    _kind = "transitions"

    between: dict[str, Row] = attrs.field(converter=_transitions)

    def _rows(self, areas: Labels) -> list[Quant]:
        places(self.between, areas, "An area to move from")
        rows = [self.between.get(str(area), {str(area): Quant(1)}) for area in areas]
        return [by_area(row, areas, "its rows") for row in rows]

    def __str__(self) -> str:
        return f"at the start of each season, shares move: {_words(self.between)}"


def _shares(given: Shares) -> Row:
    return as_shares(given, "Redistribution")


@attrs.frozen(eq=False, repr=False, slots=False)
class Redistribution(Movement):
    """At the start of each season, all fish are spread over the areas in these `shares`.

    With `sample_size`, each year and season's shares are those of a multinomial sample.
    """

    _kind = "shares"

    shares: Row = attrs.field(converter=_shares)
    sample_size: int | None = attrs.field(
        default=None, kw_only=True, validator=number(least=1, whole=True, optional=True)
    )

    def _rows(self, areas: Labels) -> list[Quant]:
        return [by_area(self.shares, areas, "its shares")]

    def draw(
        self, *, years: Iterable[int], iters: int, seed: int, seasons: GivenLabels | None = None
    ) -> Self:
        """The same with its noise drawn, for `project`. Give `seasons` if its shares have none."""
        axes = Axes.of({} if seasons is None else {"season": seasons})
        noise = Noise(seed=seed, iters=iters, source="movement")
        return self._drawn(axes, as_labels("year", years), noise)

    def _drawn(self, axes: Axes, years: Labels, noise: Noise, average: int = 3) -> Self:
        if self.sample_size is None:
            return self
        usual = by_area(self.shares, tuple(self.shares), "its shares")
        seasons = axes_of(Quant(1, year=years)).put(SEASON, axes.labels[SEASON])
        cells = axes_of(usual).without(YEAR).join(seasons)
        expected = wrap(np.broadcast_to(in_any_years(usual, years, average), cells.shape), cells)
        counts = noise.multinomial(expected, size=self.sample_size, over="area")
        return self.replace(shares=counts / self.sample_size, sample_size=None)

    def __str__(self) -> str:
        means = [f"{share.mean().item():.0%} in {area}" for area, share in self.shares.items()]
        varies = any(share.values.size > 1 for share in self.shares.values())
        text = f"fish are spread anew each season: {listing(means)}"
        if varies:
            text += " on average"
        if self.sample_size is not None:
            text += f", as in a sample of {self.sample_size}"
        return text


def with_iterations(record: R, labels: Selection) -> R:
    """Some iterations of every Quant inside, such as a Biol's movement, that has several."""
    return throughout(
        record, lambda quant: quant.sel(iter=labels) if quant.shape[ITER] > 1 else quant
    )


def drawn_movement(
    movement: Movement, axes: Axes, years: Labels, noise: Noise, average: int
) -> Movement:
    """The movement in these years with its noise drawn, if it has any."""
    return movement._drawn(axes, years, noise, average)
