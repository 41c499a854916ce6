"""Manager: one procedure at work. It estimates, decides and advises, and keeps the record."""

from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from flrpy.assess.fit import Fit
from flrpy.dynamics.equations import Array
from flrpy.dynamics.year import BIOMASSES, CATCHES
from flrpy.model.future import fill_gaps
from flrpy.model.pieces import adjust, name_of, noted
from flrpy.model.simulation import Simulation
from flrpy.model.stock import SERIES, Stock
from flrpy.model.target import Target, as_targets
from flrpy.mse.estimators import Seen, estimate, estimate_together, failed, is_joint
from flrpy.mse.observation import Observer, altered
from flrpy.mse.plan import Key, Plan
from flrpy.mse.procedure import Procedure
from flrpy.mse.units import Scope
from flrpy.mse.view import View

if TYPE_CHECKING:
    from flrpy.mse.world import World

# A status is a position in this tuple: the first step that failed in that year and iteration.
STATUSES = ("ok", "estimator", "rule", "advice", "implementation")
_OWN_STEPS = ("interim", "rule", "advice", "implemented")
PERCEIVED = ("ssb", "fbar", "rec")


class Manager:
    def __init__(
        self,
        world: "World",
        procedure: Procedure,
        observer: Observer,
        interim: Plan,
        interim_quotas: set[str],
    ) -> None:
        self.world, om, noise = world, world.om, observer.scope.own(world.noise)
        self._parts: dict[Scope, Observer] = {}
        self.interim_quotas, self.unadvised = interim_quotas, np.ones(len(noise.iters), bool)
        self.om, self.procedure, self.observer, self.noise = om, procedure, observer, noise
        self.run: Simulation = observer.run
        self.advice, self.first_advice = interim, True
        self.fit: Fit | None = None
        self.decisions: dict[tuple[str, Key], Array] = {}
        self.status = np.zeros((len(self.run.years), len(noise.iters)))
        self.perceived_years = range(self.run.years[0] - procedure.data_lag, self.run.years[-1] + 1)
        shape = (len(self.perceived_years), len(noise.iters))
        self.perceived = {name: np.full(shape, np.nan) for name in PERCEIVED}

    def advise(self, first: int, seen: Seen, fit: Fit | None) -> list[Target]:
        """What is to be fished in the advice period that starts in `first`."""
        years = range(first, first + self.procedure.interval)
        status = np.zeros(len(self.noise.iters))
        view = self._view(years, seen, fit, status)
        plan = self._decide(view, status)
        repeat = self.advice.repeated(years)
        if status.any():
            plan = plan.unless(status > 0, self._fallback(view, repeat))
        self.advice, self.first_advice = plan, False
        self.unadvised &= (status > 0) & (self.procedure.fallback is None)
        self.record("advice", plan)
        if self.om.implementation is not None:
            with noted(f"Step: implementation, in {view.year}"):
                plan = self._implement(plan, view, status)
            self.record("implemented", plan)
        self.status[first - self.run.years[0] :][: len(years)] = status
        return plan.targets()

    def _year(self, first: int) -> int:
        """When the advice that starts in `first` is made."""
        return first - self.procedure.management_lag

    def look(self, first: int, observer: Observer | None = None) -> Seen:
        observer = observer or self.observer
        truth = observer.truth(self._year(first) - self.procedure.data_lag)
        noise = observer.scope.own(self.world.noise)
        with noted(f"Step: observation, in {self._year(first)}"):
            return Seen(*altered(self.om.observation, *observer.data(truth), truth, noise), truth)

    def _part(self, first: int, unit: Any) -> tuple[Scope, Seen]:
        """The data on a population or unit other than its own."""
        sources = self.world.sources(unit)
        if sources.scope not in self._parts:
            self._parts[sources.scope] = Observer(self.run, sources)
        return sources.scope, self.look(first, self._parts[sources.scope])

    def _view(self, years: range, seen: Seen, fit: Fit | None, status: Array) -> View:
        year, scope = self._year(years[0]), self.observer.scope
        if self.procedure.estimator is not None:
            with noted(f"Step: estimator, in {year}"):
                self.fit = fit or estimate(self.procedure.estimator, seen, self.noise, self.fit)
                self._perceive(self.fit, seen.truth, status)
        return View(
            year=year,
            data_year=year - self.procedure.data_lag,
            advice_years=years,
            first_year=self.run.years[0],
            first_advice=self.first_advice,
            stock=seen.stock if self.fit is None else self.fit.stock,
            indices=seen.indices,
            fit=self.fit,
            noise=self.noise.named("procedure"),
            previous=self._previous,
            area=self._aimed(Target("catch", value=0)).area if scope.pooled else None,
            populations=scope.populations,
            moves=not scope.pooled and self.om.biols[scope.name].movement is not None,
            part=partial(self._part, years[0]),
        )

    def _perceive(self, fit: Fit, truth: Stock, status: Array) -> None:
        year = truth.years[-1]
        _flag(status, failed(fit, year), "estimator")
        last = fit.stock.sel(year=year)
        for name, table in self.perceived.items():
            if (
                name == "rec"
                and len(last.ages) == 1
                and (len(truth.ages) > 1 or self.observer.scope.lumped)
            ):
                continue  # A production model knows no recruits.
            value = last.annual(name).values.ravel()
            table[year - self.perceived_years[0]] = np.where(status > 0, np.nan, value)

    def _decide(self, view: View, status: Array) -> Plan:
        with noted(f"Step: rule, in {view.year}"):
            targets = self._own(self.procedure.rule(view), view, "The rule's result")
            plan = self._plan(targets, view)
        self.record("rule", plan)
        _flag(status, plan.failed, "rule")
        names = [name_of(step) for step in self.procedure.advice]
        for number, (name, step) in enumerate(zip(names, self.procedure.advice, strict=True), 1):
            unique = names.count(name) == 1 and name not in _OWN_STEPS
            with noted(f"Step: {name}, in {view.year}"):
                changed = [one if one.value is None else adjust(step, one, view) for one in targets]
                targets = [
                    one for some in changed for one in self._own(some, view, f"{name}'s result")
                ]
                plan = self._plan(targets, view)
            self.record(name if unique else f"{name} {number}", plan)
            _flag(status, plan.failed, "advice")
        return plan

    def _fallback(self, view: View, repeat: Plan) -> Plan:
        if self.procedure.fallback is None:
            return repeat
        with noted(f"Step: fallback, in {view.year}"):
            targets = self._own(self.procedure.fallback(view), view, "The fallback's result")
            plan = self._plan(targets, view)
        return plan.unless(plan.failed, repeat)

    def _implement(self, advice: Plan, view: View, status: Array) -> Plan:
        step: Any = self.om.implementation
        view = attrs.evolve(view, noise=self.noise.named("implementation"))
        levels = dict(advice.levels)
        for key, table in advice.levels.items():
            if key.kind == "value":
                found = self._own(
                    adjust(step, advice.target(key), view), view, "implementation's result"
                )
                changed = self._plan(found, view).levels
                unusable = np.isfinite(table) & np.isnan(np.array(list(changed.values()))).all(0)
                _flag(status, unusable.any(0), "implementation")
                levels[key] = np.where(np.isfinite(table), np.nan, levels[key])
                for new, values in changed.items():
                    levels[new] = np.where(np.isfinite(table), values, levels.get(new, np.nan))
                # An interim that says "as last year" has no error, which would grow year on year.
                levels[key] = np.where(
                    unusable | (self.unadvised & key.relative), table, levels[key]
                )
        return Plan(advice.years, advice.iters, levels, advice.failed)

    def _own(self, found: Any, view: View, what: str) -> list[Target]:
        """A piece's targets, for the advice years and this procedure's stock unless they say."""
        return [
            self._aimed(one._folded()._with(years=one.years or view.advice_years))
            for one in as_targets(found, what)
        ]

    def _aimed(self, target: Target) -> Target:
        return target if self.procedure.stock is None else self.observer.scope.aimed(target)

    def _plan(self, targets: list[Target], view: View) -> Plan:
        return Plan.of(targets, view.advice_years, self.noise.iters)

    def _previous(self, subject: Target, stock: Stock) -> Array:
        subject = self._aimed(subject)
        wanted = self.run.goal(subject, "value", np.zeros(1)).subject()
        advised = np.full(len(self.noise.iters), np.nan)
        for key, table in self.advice.levels.items():
            own = self.run.goal(self.advice.target(key), "value", np.zeros(1)).subject()
            if key.kind == "value" and not key.relative and own == wanted:
                advised = np.where(np.isnan(advised), table[-1], advised)
        if np.isnan(advised).any() and subject.quantity in CATCHES:
            advised = np.where(np.isnan(advised), self._sum_of_parts(subject), advised)
        if not np.isnan(advised).any():
            return advised
        if self.first_advice and subject.quantity in self.interim_quotas:  # Its part of those.
            return np.where(
                np.isnan(advised), self._recorded(subject, self.advice.years[-1]), advised
            )
        return np.where(np.isnan(advised), self._latest(subject, stock), advised)

    def _sum_of_parts(self, subject: Target) -> Array:
        """The last quotas of its stocks, areas or fleets, where they make up the whole of it."""
        whole = self.run.goal(subject, "value", np.zeros(1)).counted(self.run.system)
        total, times = np.zeros(len(self.noise.iters)), np.zeros(whole.shape)
        for key, table in self.advice.levels.items():
            if (key.quantity, key.kind, key.relative) == (subject.quantity, "value", False):
                part = self.run.goal(self.advice.target(key), "value", np.zeros(1))
                if ((cells := part.counted(self.run.system)) <= whole).all():
                    total, times = (
                        total + np.nan_to_num(table[-1]),
                        times + cells * np.isfinite(table[-1]),
                    )
        return np.where((times == whole).all((0, 1, 2, 3)), total, np.nan)

    def _latest(self, subject: Target, stock: Stock) -> Array:
        """The latest value in the data. A fleet's effort and catch are taken to be on record."""
        whole = self.observer.scope.aimed(Target("catch", value=0))
        own = subject.stock in (None, whole.stock) and subject.area == whole.area
        if own and subject.fleet is None and subject.season is None and subject.quantity in SERIES:
            series = stock.annual(subject.quantity).values
            return fill_gaps(series, 1)[:, -1].ravel()
        if subject.quantity == "fbar" or subject.quantity in BIOMASSES:
            return np.full(1, np.nan)
        return self._recorded(subject, min(stock.years[-1], self.observer.next_year - 1))

    def _recorded(self, subject: Target, year: int) -> Array:
        hidden = self.observer.sources.hidden
        if hidden is None or subject.quantity == "effort":
            return self.run.recorded(subject, year)
        return self.run.recorded(subject, year) / hidden.sel(year=year).values.ravel()

    @property
    def steps(self) -> list[str]:
        """Those that have been recorded, in the order of a year."""
        own = [step for step, _ in self.decisions if step not in _OWN_STEPS]
        return [*_OWN_STEPS[:2], *dict.fromkeys(own), *_OWN_STEPS[2:]]

    def record(self, step: str, plan: Plan) -> None:
        start = plan.years[0] - self.run.years[0]
        for key, table in plan.levels.items():
            if (step, key) not in self.decisions:
                self.decisions[step, key] = np.full(self.status.shape, np.nan)
            rows = self.decisions[step, key][start:][: len(table)]
            rows[:] = table[: len(rows)]


def advise_all(managers: list[Manager], first: int) -> list[list[Target]]:
    """Each manager's advice. Those with the same joint estimator are assessed in one fit."""
    seen = {one: one.look(first) for one in managers}
    fits: dict[Manager, Fit] = {}
    for manager in managers:
        if manager not in fits and is_joint(method := manager.procedure.estimator):
            own = {m.observer.scope.name: m for m in managers if m.procedure.estimator == method}
            previous = {name: m.fit for name, m in own.items() if m.fit is not None} or None
            with noted(f"Step: estimator, in {manager._year(first)}"):
                data = {name: seen[m] for name, m in own.items()}
                found = estimate_together(method, data, manager.world.noise, previous)
            fits |= {m: found[name] for name, m in own.items()}
    return [one.advise(first, seen[one], fits.get(one)) for one in managers]


def _flag(status: Array, fails: Array, step: str) -> None:
    status[(status == 0) & fails] = STATUSES.index(step)
