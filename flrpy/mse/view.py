"""View: all that a procedure can know when it decides."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from flrpy._checks import check_choice
from flrpy._errors import FlrpyError, listing
from flrpy.assess.fit import Fit
from flrpy.dynamics.equations import Array, ratio
from flrpy.dynamics.year import BIOMASSES
from flrpy.model.biol import Biol
from flrpy.model.fleet import Fleet
from flrpy.model.index import Index
from flrpy.model.record import in_years, quants_in
from flrpy.model.simulation import Simulation
from flrpy.model.stock import Stock
from flrpy.model.stock_recruit import StockRecruit
from flrpy.model.target import Target, as_targets, uncovered
from flrpy.mse.monitoring import Series
from flrpy.quant.axes import AREA, ITER, YEAR
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, as_quant, by_iteration, spread, wrap

_ONE_RECRUIT = StockRecruit("geomean", a=1.0)


class Outset(NamedTuple):
    """What a built-in piece may check before the run starts."""

    past: Stock
    series: Mapping[str, Series]
    first_year: int
    data_year: int


@attrs.frozen(kw_only=True, eq=False, repr=False)
class View:
    """In `year`, with data up to `data_year`, advice is wanted for `advice_years`.

    `stock` is the estimator's, or without one the observed catches and biology. `indices` are the
    observed surveys. `first_advice` is true until advice has been given once. `noise` gives
    random draws that every procedure shares, and `first_year` is the first year simulated.
    """

    year: int
    data_year: int
    advice_years: range
    first_year: int
    first_advice: bool
    stock: Stock
    indices: Mapping[str, Index]
    fit: Fit | None
    noise: Noise
    _previous: Callable[[Target, Stock], Array]
    _area: Any = None
    _populations: tuple[str, ...] = ()
    _moves: bool = False  # Whether the fish move between the areas that it sees.
    _part: Any = None  # Gives another unit's Scope and data.

    def previous(self, quantity: str | Target = "catch") -> Quant:
        """The last advice on a quantity, by iteration, before any implementation error.

        Where the last advice was on something else, or there was none, it is the latest value in
        the data. A Target stands for its own quantity, fleet and season.
        """
        subject = quantity if isinstance(quantity, Target) else Target(quantity, value=0)
        return by_iteration(self._previous(subject, self.stock), self.noise.iters)

    def index(self, name: str, *, stock: Any = None) -> Quant:
        """An index as one series, NaN where it is missing. Ages are summed by stock weight.

        An index of lengths gives their mean. `stock` asks for the index as it was observed for one
        population, or for a `ManagementUnit`, and not for the procedure's own.
        """
        if stock is not None:
            scope, seen = self._part(stock)
            check_choice(f"An index of {scope.name!r}", name, seen.indices)
            return seen.indices[name]._total(seen.stock)
        check_choice("index", name, self.indices)
        return self.indices[name]._total(self.stock)

    def forecast(
        self, targets: Target | Sequence[Target], *, recruits: Quant | float, average: int = 3
    ) -> Stock:
        """The perceived stock in the advice years under `targets`, with constant `recruits`.

        Fbar stays at its last value until then. An iteration that lacks an estimate gives NaN.
        A production model grows by its own curve, and has no use for `recruits`.
        """
        stock = self.stock
        if stock.years[-1] > self.data_year:
            stock = in_years(stock, range(stock.years[0], self.data_year + 1))
        last = in_years(stock, range(self.data_year, self.data_year + 1)).annual("fbar")
        goals = [self._for_forecast(target) for target in as_targets(targets)]
        if gaps := uncovered(goals, self.advice_years):
            raise FlrpyError(
                f"The forecast has no target for {listing(gaps)}. "
                "Give one Target for all the advice years, with a value for each."
            )
        if interim := range(self.data_year + 1, self.advice_years[0]):
            goals.append(Target("fbar", years=interim, value=last))
        biol, fleet = _recent(stock, average)
        if self._moves:
            _check_areas_alike(stock)
        years = range(self.data_year + 1, self.advice_years[-1] + 1)
        level = as_quant(recruits)
        level = level if level.iters > 1 else spread(level, level._axes.put(ITER, self.noise.iters))
        run = Simulation(
            {biol.name: biol},
            {fleet.name: fleet},
            years=years,
            iters=self.noise.iters,
            deviances={biol.name: spread(level, level._axes.put(YEAR, years))},
            average=average,
            max_f=5.0,
        )
        if self.fit is not None and hasattr(self.fit.method, "_next_biomass"):
            _fish_biomass(run, goals, self.fit)
        elif len(stock.ages) == 1 and not stock.plus_group:
            raise FlrpyError(
                "The stock is one biomass, with no ages or growth curve to forecast by. Assess it "
                "by a production model, or pool only populations with the same ages and fbar_ages."
            )
        else:
            for year in years:
                run.fish(year, goals)
        unknown = np.zeros(1, bool)
        for level in quants_in(goals):
            unknown = unknown | np.isnan(level.values).any(tuple(range(ITER)))
        ahead = Stock._from_slots(biol, run.stock_slots(biol.name, self.advice_years))
        if not unknown.any():
            return ahead
        known = by_iteration(1.0 - unknown, self.noise.iters)
        results = ("stock_n", "harvest", "catch_n", "landings_n", "discards_n")
        return ahead._with(**{slot: getattr(ahead, slot).where(known) for slot in results})

    def _usual_recruits(self, skip: int) -> Quant:
        """The geometric mean of all years but the last `skip`."""
        rec = self.stock.annual("rec").sel(year=slice(None, self.data_year - skip))
        with np.errstate(divide="ignore"):
            total = np.nansum(np.log(rec.values), YEAR, keepdims=True)
        mean = ratio(total, (rec.values >= 0).sum(YEAR, keepdims=True), np.nan)
        return wrap(np.exp(mean), rec._axes.without(YEAR))

    def _for_forecast(self, target: Target) -> Target:
        if target.area not in (None, self._area):
            raise FlrpyError(
                "A forecast is of the whole stock that is assessed, and not of some areas."
            )
        if target.fleet is not None or target.quantity == "effort":
            raise FlrpyError("A forecast knows the stock's total F only, and not fleets or effort.")
        return target._with(stock=None, area=None, years=target.years or self.advice_years)

    def __repr__(self) -> str:
        years = self.advice_years
        advice = years[0] if len(years) == 1 else f"{years[0]}-{years[-1]}"
        return f"View in {self.year}: data to {self.data_year}, advice for {advice}"


def _check_areas_alike(stock: Stock) -> None:
    z = stock.sel(year=stock.years[-1]).z().values
    if (np.ptp(z, AREA) > 1e-6 * z.max(AREA)).any():
        raise FlrpyError(
            "The areas differ in mortality, and a forecast does not know how fish move between "
            "them. Give the procedure stock=ManagementUnit(), to see them as one stock."
        )


def _fish_biomass(run: Simulation, goals: list[Target], fit: Fit) -> None:
    """A production model's stock has one age, so each year's biomass arrives as its recruits."""
    if any(goal.quantity in BIOMASSES for goal in goals):
        raise FlrpyError("A production model's forecast takes targets on fbar, catch or landings.")
    [population] = run.system.populations
    biomass, catch = None, np.zeros(1)
    for year in run.years:
        index = run.all_years.index(year)
        population.deviances[index] = biomass = fit.method._next_biomass(fit, biomass, catch)
        run.fish(year, goals)
        catch = population.fishing[0].catch_n[0, index].ravel()


def _recent(stock: Stock, average: int) -> tuple[Biol, Fleet]:
    """The years that a forecast starts from. After a closure, the fleet looks further back."""
    years = range(stock.years[-max(average, stock.ages[0]) :][0], stock.years[-1] + 1)
    recent = in_years(stock, years)
    caught = recent.landings_n.values + recent.discards_n.values
    fished = (caught > 0).all() and (recent.harvest.values > 0).all()
    fleet = (recent if fished else stock).to_fleet(average=average)
    return recent.to_biol(_ONE_RECRUIT), in_years(fleet, years)
