"""An operating model at equilibrium, under the biology and fishing that its projection has."""

from collections.abc import Callable

import numpy as np

from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.dynamics.equilibrium import Equilibrium
from flrpy.model.biol import moving_of, recruit_shares_of
from flrpy.model.fleets.catch import deadly
from flrpy.model.fleets.fleet import extended_together, reopening_effort
from flrpy.model.records.record import amended, in_years
from flrpy.model.records.structure import arrivals_of, fbar_rows, fecundity_of, spawn_index
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.recruitment.through_time import balance_of, settled, settled_note
from flrpy.operating.fished import Fished, deviances_by_stock
from flrpy.operating.fleet_behaviour import behaviours, lately, shared_out
from flrpy.quant.axes import axes_of
from flrpy.quant.quant import Quant, as_quant

_ROUNDS = 5


class Lasting:
    """What would go on for ever after a run that ends in `last`. Arrays have no years.

    Biology, fishing and any covariate are means over `average` years, by default the model's own.
    """

    def __init__(self, om: Fished, last: int, *, average: int | None = None) -> None:
        self.om, self.last, self.steady = om, last, _steady(om)
        self.average = average or om.average
        known = next(iter(om.biols.values())).years
        span = range(known[0], min(last, known[-1]) + 1)
        self.biols, self.fleets = extended_together(
            {name: in_years(biol, span) for name, biol in om.biols.items()},
            {name: in_years(fleet, span) for name, fleet in om.fleets.items()},
            span[-1] + 1,
            self.average,
        )
        for name, fleet in self.fleets.items():  # Fish that are released have no part in it.
            catches = {stock: deadly(catch) for stock, catch in fleet.catches.items()}
            self.fleets[name] = amended(fleet, catches=catches)
        self.past = range(known[0], om.first_year)

    def efforts(self, fleets: list[str]) -> dict[str, Array]:
        """The usual effort by (season, area, iter). If they have none, that of a reopening."""
        efforts = {name: self.fleets[name].effort.values[0, -1, 0] for name in fleets}
        reopening = [
            reopening_effort(self.fleets[name], self.past.stop, self.om.average) for name in fleets
        ]
        for others in (reopening, [np.ones(1) for _ in fleets]):
            idle = sum(effort.sum((0, 1)) for effort in efforts.values()) == 0
            pairs = zip(efforts.items(), others, strict=True)
            efforts = {name: np.where(idle, other, effort) for (name, effort), other in pairs}
        return efforts

    def landed_weight(self, fleet: str, stock: str) -> Array:
        """The weight that is landed for each fish caught."""
        catch = self.fleets[fleet].catches[stock]
        kept, weight = catch.retention.values[:, -1], catch.landings_wt.values[:, -1]
        return np.where((kept > 0) & (catch.selectivity.values[:, -1] > 0), kept * weight, 0)

    def _harvests(self, stock: str, n: Array) -> dict[str, Array]:
        """Each fleet's F, in the proportions that a target on the stock's Fbar would give them.

        `n` says how much each area counts in Fbar.
        """
        fleets = [name for name, fleet in self.fleets.items() if stock in fleet.catches]
        harvests = {
            name: self.fleets[name].catches[stock].selectivity.values[:, -1] * effort
            for name, effort in self.efforts(fleets).items()
        }
        rules = behaviours(self.om.behaviour, self.fleets)
        if not rules or len(fleets) == 1:
            return harvests
        past = {name: self.fleets[name].harvest(stock).values for name in fleets}
        biol = self.biols[stock]

        def fbars(year: int) -> dict[str, Array]:
            row = year - self.past[0]
            fish = biol.n.values[:, row]
            return {k: eq.annual_fbar(f[:, row], fish, fbar_rows(biol)) for k, f in past.items()}

        shares = shared_out(rules, stock, lately(fbars, self.past, self.om.average))
        return {
            name: f * eq.ratio(shares[name], eq.annual_fbar(f, n, fbar_rows(biol)), 0.0)
            for name, f in harvests.items()
        }

    def equilibrium(self, stock: str) -> Equilibrium:
        """Its selectivity is zero in any iteration in which no fleet can catch it."""
        n = self.biols[stock].n.values[:, len(self.past) - 1]
        model = self._equilibrium(stock, n)
        fleets = sum(stock in fleet.catches for fleet in self.fleets.values())
        if self.om.behaviour is not None and fleets > 1 and n.shape[eq.AREA] > 1:
            # Each fleet's share of Fbar takes an effort that depends on where the fish end up.
            for _ in range(0 if model.immortal() else _ROUNDS):
                fmsy = np.nan_to_num(model.f_msy())
                model = self._equilibrium(stock, model.numbers(fmsy))
        return model

    def _equilibrium(self, stock: str, n: Array) -> Equilibrium:
        biol, harvests = self.biols[stock], self._harvests(stock, n)
        f = sum(harvests.values(), np.zeros(1))
        landed = [harvest * self.landed_weight(name, stock) for name, harvest in harvests.items()]
        per_fbar = eq.ratio(np.ones(1), eq.annual_fbar(f, n, fbar_rows(biol)), 0.0)
        last = range(self.last, self.last + 1)
        moving = moving_of(biol, last, self.om.average)
        return Equilibrium(
            selectivity=f * per_fbar,
            landed=sum(landed, np.zeros(1)) * per_fbar,
            m=biol.m.values[:, -1],
            wt=biol.wt.values[:, -1],
            mat=biol.mat.values[:, -1],
            fecundity=fecundity_of(biol).values[:, -1],
            f_spwn=biol.harvest_spwn.values[:, -1],
            m_spwn=biol.m_spwn.values[:, -1],
            recruit_share=recruit_shares_of(biol, self.past.stop, last, self.om.average)[0],
            first_age=biol.ages[0],
            plus_group=biol.plus_group,
            spawn_season=spawn_index(biol),
            arrivals=arrivals_of(biol),
            balance=self._balance(stock),
            own_parents=False,
            fbar_ages=fbar_rows(biol),
            moving=moving and moving._replace(table=moving.table[:, 0]),
        )

    def recruitment_note(self) -> str:
        """Which regime and covariate last, for each curve that changes. Empty if none does."""
        notes = {
            name: settled_note(biol.recruitment, self.last, self.om.average)
            for name, biol in self.biols.items()
            if biol.recruitment is not None
        }
        return "; ".join(f"{name} recruits {note}" for name, note in notes.items() if note)

    def curve(self, stock: str) -> StockRecruit:
        """In the regime and at the covariate that last."""
        curve = self.biols[stock].recruitment
        assert curve is not None
        return settled(curve, self.last, self.average)

    def _balance(self, stock: str) -> Callable[[Array], Array]:
        balance = balance_of(self.curve(stock))
        if stock not in self.steady:
            return balance
        factor = self.steady[stock].values.ravel()
        return lambda spr: factor * balance(factor * spr)


def _steady(om: Fished) -> dict[str, Quant]:
    """Deviances that are the same in every year are no noise, but a change in the curve."""
    steady = {}
    for name, given in deviances_by_stock(om.deviances, om.biols).items():
        if callable(given):
            continue
        deviances = as_quant(given)
        if "year" not in axes_of(deviances).given():
            steady[name] = deviances
        elif len(deviances.years) > 1 and (deviances.values == deviances.values[:, :1]).all():
            steady[name] = deviances.max("year")
    return steady
