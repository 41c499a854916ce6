"""Feedback: each year's biology set from the state of the populations, before it is fished."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from flrpy.basics.checks import brief, check_choice
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.dynamics.year import Year, new_year_numbers
from flrpy.model.checks.scale import check_same
from flrpy.model.projection.simulation import Simulation
from flrpy.model.records.cells import first_cell, in_range
from flrpy.model.records.pieces import name_of, noted
from flrpy.model.records.structure import question_barren, spawn_index
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.stock import Stock
from flrpy.observation.observer import true_stock
from flrpy.quant.axes import DIMS, ITER, SEASON, YEAR, axes_of
from flrpy.quant.quant import Quant, as_quant, spread, wrap

# What feedback can set, and its name in a Biol.
SLOTS = {"m": "m", "weight": "wt", "maturity": "mat"}
Biology = dict[str, Quant]


class Usual(NamedTuple):
    """The usual biology is like the last `average` years before this `run`."""

    run: Simulation
    average: int


class PopulationState:
    """One true population on 1 January of a `year`, as a `feedback` function is given it.

    `name` says which. `m`, `weight` and `maturity` are what the year would have without the
    function. The Quants have no year, and all iterations.
    """

    def __init__(
        self, run: Simulation, name: str, year: int, biology: Mapping[str, Biology], usual: Usual
    ) -> None:
        self.name, self.year, self.first_year = name, year, run.years[0]
        self.m, self.weight, self.maturity = (biology[name][slot] for slot in SLOTS)
        self._run, self._biology, self._usual = run, biology, usual

    @cached_property
    def n(self) -> Quant:
        """Numbers by age, unit and area, with this year's recruits and process error.

        There are none of age 0, as those have yet to be spawned.
        """
        run, last = self._run, self._run.all_years.index(self.year - 1)
        population = run.system.populations[run.layout.stocks.index(self.name)]
        values = new_year_numbers(Year(population, last, run.system.effort[last]))
        slot = run.biols[self.name].n
        axes = axes_of(slot).without(YEAR, SEASON)
        return wrap(values.reshape(axes.shape), axes, slot.units)

    @property
    def past(self) -> Stock:
        """The true stock in all the years before this one."""
        return true_stock(self._run, self.name, range(self._run.all_years[0], self.year))

    @property
    def last_year(self) -> Stock:
        """The last year of `past`."""
        return true_stock(self._run, self.name, range(self.year - 1, self.year))

    @property
    def recent(self) -> Stock:
        """The last `average` years before the simulation, which the usual biology is like."""
        years = range(self._run.all_years[0], self.first_year)[-self._usual.average :]
        return true_stock(self._usual.run, self.name, years)

    @property
    def recruitment(self) -> StockRecruit:
        """Its stock-recruit curve."""
        curve = self._run.biols[self.name].recruitment
        assert curve is not None
        return curve

    def other(self, name: str) -> "PopulationState":
        """The state of another population, such as a predator."""
        check_choice("A population", name, self._biology)
        return PopulationState(self._run, name, self.year, self._biology, self._usual)


Feedback = Callable[[PopulationState], Mapping[str, Quant | float]]


def acting_on(name: str, pieces: Sequence[Feedback]) -> list[Feedback]:
    """Those that may change a population's biology."""
    return [piece for piece in pieces if getattr(piece, "stock", None) in (None, name)]


def each_year(
    pieces: Sequence[Feedback], average: int, real: Simulation | None = None
) -> Callable[[Simulation, int], None] | None:
    """The pieces as a Simulation takes them. One whose past is made up is given the `real` one."""
    return partial(_feed_back, pieces, average, real) if pieces else None


def _feed_back(
    pieces: Sequence[Feedback], average: int, real: Simulation | None, run: Simulation, year: int
) -> None:
    """Set a year's biology. Each piece sees what earlier ones left, in all populations alike."""
    biology = {name: _usual(run, name, year) for name in run.biols}
    usual = Usual(real or run, average)
    for piece in pieces:
        changes = {}
        for name in run.biols:
            if acting_on(name, [piece]):
                where = f"feedback {name_of(piece)} on {name!r} in {year}"
                with noted(f"Step: {where}"):
                    returned = piece(PopulationState(run, name, year, biology, usual))
                with located(where):
                    changes[name] = _checked(returned, biology[name], run, name, year)
        biology = {name: slots | changes.get(name, {}) for name, slots in biology.items()}
    for name, slots in biology.items():
        arrays = {SLOTS[slot]: quant.values[:, 0] for slot, quant in slots.items()}
        run.set_biology(name, year, **arrays)


def _usual(run: Simulation, name: str, year: int) -> Biology:
    """Copies, as the run's own arrays are about to change."""
    biology = {}
    for slot, field in SLOTS.items():
        quant = getattr(run.biols[name], field).sel(year=year)
        biology[slot] = wrap(quant.values.copy(), axes_of(quant).without(YEAR), quant.units)
    return biology


def _checked(returned: object, usual: Biology, run: Simulation, name: str, year: int) -> Biology:
    if not isinstance(returned, Mapping):
        raise FlrpyError(
            f'It must return a dict like {{"m": ...}}, or {{}} for none, not {brief(returned)}.'
        )
    changes = {}
    for slot, value in returned.items():
        check_choice("What it returns", slot, SLOTS)
        with located(slot):
            changes[slot] = _fitted(slot, as_quant(value), usual[slot])
    biol = run.biols[name]
    if "maturity" in changes and biol.fecundity is not None:
        question_barren(usual["maturity"], changes["maturity"], biol.fecundity.sel(year=year))
    early = "maturity" in changes and changes["maturity"].values[:, :, :, : spawn_index(biol)].any()
    if early and biol.spawn_season is None:
        raise FlrpyError("Fish are mature before their usual season. Give a spawn_season.")
    return changes


def _fitted(slot: str, new: Quant, usual: Quant) -> Quant:
    """A returned value under the slot's labels, once it is known to fit them and be possible."""
    axes = axes_of(usual)
    for dim, labels in axes_of(new).given().items():
        wanted = usual.labels(dim) if dim in DIMS else ()
        is_single = len(labels) == 1 and (dim in (DIMS[YEAR], DIMS[ITER]) or len(wanted) == 1)
        if labels != wanted and not is_single:
            raise FlrpyError(
                f"It has {dim} {listing(labels)}, which the population's {slot} does not. Change "
                f"some cells with state.{slot}.put(...), or drop a label with .sum({dim!r})."
            )
    if slot == "m" and new.shape[SEASON] < usual.shape[SEASON]:
        raise FlrpyError("It is the mortality of each season. Give it by season, as state.m is.")
    if slot == "weight":
        check_same("It", new.units, usual.units, "the stock's")
    if (missing := np.isnan(new.values)).any():
        raise FlrpyError(f"It is missing at {first_cell(new, missing)}. Give a number there.")
    possible = in_range(new, most=1 if slot == "maturity" else np.inf)
    return spread(possible, axes).with_units(usual.units)
