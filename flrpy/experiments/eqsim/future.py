"""Future: some iterations of a stock in one Simulation, which is fished anew at each F."""

from collections.abc import Sequence
from functools import partial

import attrs
import numpy as np

from flrpy.dynamics.equations import Array, on_arrival
from flrpy.dynamics.equilibrium import Equilibrium
from flrpy.dynamics.roots import rising_root
from flrpy.dynamics.year import ALL, Trial, Year, spawns_first, starting_numbers
from flrpy.experiments.eqsim.conditions import GROUPS, Conditions
from flrpy.model.biol import BIOLOGY, Biol
from flrpy.model.catches import NUMBERS
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.projection.simulation import Simulation
from flrpy.model.records.record import amended, some_iterations
from flrpy.model.records.structure import (
    arrivals_of,
    fbar_rows,
    spawn_index,
    with_fecundity,
)
from flrpy.model.recruitment.parameters import table
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.stock import Stock
from flrpy.quant.axes import ITER, YEAR, axes_of
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, wrap

QUANTITIES = ("landings", "catch", "ssb", "rec", "fbar")


@attrs.frozen(kw_only=True, eq=False)
class Scenario:
    """All that a run needs but its F. The three kinds of noise are by year and iteration."""

    stock: Stock
    conditions: Conditions
    curve: StockRecruit
    years: range
    last: int  # How many of the last years count.
    deviances: Quant
    f_errors: Quant
    ssb_errors: Quant
    btrigger: float | None = None


class Future:
    """Every F meets the same biology, selectivity and noise.

    It holds `copies` of the iterations side by side, to fish as many values of F in one pass.
    """

    def __init__(self, scenario: Scenario, noise: Noise, copies: int) -> None:
        self.scenario, stock = scenario, scenario.stock
        self.iters, self.copies = len(noise.iters), copies
        repeated = partial(some_iterations, which=np.tile(np.arange(self.iters), copies))
        self.f_errors = table(repeated(scenario.f_errors))
        self.ssb_errors = table(repeated(scenario.ssb_errors))
        # The years that are set at equilibrium: enough to hold the parents of the first recruits.
        self.first = stock.ages[0] + 1
        means = scenario.conditions.averaged(GROUPS)
        self.average = _equilibrium(stock, means)
        # The mean of those that a curve is fitted to, added up alike in every block.
        recruits = table(stock.annual("rec"))[min(stock.ages[0], len(stock.years) - 1) :]
        self.recruits = np.nanmean(recruits.T.copy(), axis=1)
        biol, fleet = self._laid_out(means, noise)
        biol, fleet = repeated(biol), repeated(fleet)
        self.simulation = Simulation(
            {biol.name: biol},
            {fleet.name: fleet},
            years=scenario.years,
            iters=range(1, self.iters * copies + 1),
            deviances={biol.name: repeated(scenario.deviances)},
            average=1,
            max_f=np.inf,
        )
        self.system = self.simulation.system
        [self.population] = self.system.populations

    def _laid_out(self, means: Conditions, noise: Noise) -> tuple[Biol, Fleet]:
        stock, years = self.scenario.stock, self.scenario.years
        all_years = range(years[0] - self.first, years.stop)

        def series(like: Quant, start: Array | float, later: Array | float) -> Quant:
            lone = np.size(start) == 1 or np.shape(start)[ITER] == 1
            lone &= np.size(later) == 1 or np.shape(later)[ITER] == 1
            axes = axes_of(like).put(YEAR, all_years).without(ITER)
            axes = axes if lone else axes.put(ITER, noise.iters)
            values = np.empty(axes.shape)
            values[:, : self.first], values[:, self.first :] = start, later
            return wrap(values, axes, like.units)

        slots = {}
        for group in GROUPS:
            for name, past in getattr(self.scenario.conditions, group).items():
                drawn = past.values[:, :1]
                if (past.values != drawn).any():
                    drawn = noise.named(group).resample(past, years=years).values
                slots[name] = series(past, getattr(means, group)[name].values, drawn)
        biol, fleet = stock.to_biol(self.scenario.curve), stock.to_fleet()
        n = series(biol.n, self.average.numbers(np.zeros(1))[:, None], np.nan)
        biol = amended(
            biol, n=n, **{name: slots.pop(name) for name in with_fecundity(biol, BIOLOGY)}
        )
        uncaught = dict.fromkeys(NUMBERS, series(biol.n, 0.0, np.nan))
        catch = amended(
            fleet.catches[biol.name], **slots, **uncaught, catch_wt=slots["landings_wt"]
        )
        effort = series(fleet.effort, 1.0, 1.0)
        return biol, amended(fleet, effort=effort, catches={biol.name: catch})

    def fished_at(self, levels: Sequence[float]) -> Array:
        """The QUANTITIES in the years that count, by (F, quantity, year, iter)."""
        scenario, effort = self.scenario, self.system.effort
        padded = [*levels, *[levels[-1]] * (self.copies - len(levels))]
        self._start_at(padded)
        f = np.repeat(padded, self.iters)
        effort[:] = f
        effort[self.first :] *= self.f_errors[:, None, None, None]
        for index, year in enumerate(scenario.years, self.first):
            if scenario.btrigger is not None:
                effort[index] *= self._share_advised(index, f, scenario.btrigger)
            self.simulation.fish(year, [])
        recruits = self.population.n[0]
        if not ((recruits >= 0) & (recruits < np.inf)).all():
            for year in scenario.years:
                self.simulation.check_year(year)
        counted = range(len(effort))[-scenario.last :]
        side_by_side = np.stack([self._measured(index) for index in counted], axis=1)
        return np.array(np.split(side_by_side, self.copies, axis=-1)[: len(levels)])

    def _start_at(self, levels: Sequence[float]) -> None:
        """Each copy at equilibrium under its F and the stock's mean recruitment."""
        for copy, f in enumerate(levels):
            cells = np.s_[:, : self.first, ..., copy * self.iters : (copy + 1) * self.iters]
            numbers = self.average.numbers(np.array([f])) * self.recruits
            self.population.n[cells] = numbers[:, None]
            self.population.f[cells] = f * self.average.selectivity[:, None]
        if (btrigger := self.scenario.btrigger) is not None:  # It acts in the last of those years.
            year = Year(self.population, self.first - 1, self.system.effort[self.first - 1])
            self.population.f[:, year.index] *= np.minimum(year.biomass("ssb") / btrigger, 1)

    def _share_advised(self, index: int, f: Array, btrigger: float) -> Array:
        """The share of F that the rule allows. It acts on the SSB that its advice would leave."""
        population, effort = self.population, self.system.effort
        start = starting_numbers(Year(population, index - 1, effort[index - 1]))
        error = self.ssb_errors[index - self.first]

        def allowed(share: Array) -> Array:
            advised = np.broadcast_to(f * share, effort[index].shape)
            ssb = Trial(population, index, advised, start).biomass("ssb")
            return np.minimum(ssb * error / btrigger, 1)

        unfished = allowed(np.zeros(1))
        if spawns_first(population, index):
            return unfished
        return rising_root(
            lambda share: share - allowed(share), -unfished, unfished, 1e-10 * unfished
        )

    def _measured(self, index: int) -> list[Array]:
        year = Year(self.population, index, self.system.effort[index])
        recruits = on_arrival(year.n[0], self.population.arrivals).sum((0, 1))
        known = {"rec": recruits, "fbar": year.effort[0, 0, 0]}
        return [known[k] if k in known else year.measure(k, [0], ALL) for k in QUANTITIES]


def _equilibrium(stock: Stock, means: Conditions) -> Equilibrium:
    mean = {name: slot.values[:, 0] for name, slot in (means.biology | means.selectivity).items()}
    return Equilibrium(
        selectivity=mean["selectivity"],
        landed=mean["selectivity"] * mean["retention"] * mean["landings_wt"],
        m=mean["m"],
        wt=mean["wt"],
        mat=mean["mat"],
        fecundity=mean.get("fecundity", mean["wt"]),
        f_spwn=mean["harvest_spwn"],
        m_spwn=mean["m_spwn"],
        recruit_share=means.recruit_share.values[0, 0, :, 0],
        first_age=stock.ages[0],
        plus_group=stock.plus_group,
        spawn_season=spawn_index(stock),
        arrivals=arrivals_of(stock),
        balance=np.ones_like,
        own_parents=False,
        fbar_ages=fbar_rows(stock),
        moving=None,
    )
