"""A forecast from many draws of a fit, by SAM's projection, summed up by medians.

Arrays are by (age, iter, draw). The draws come in opposite pairs, which steadies their median.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise, starmap
from typing import NamedTuple

import attrs
import numpy as np

from flrpy.assess.fit import Fit
from flrpy.assess.fitting.last_states import LastStates, by_delta_method
from flrpy.assess.fitting.likelihood import Likelihood
from flrpy.assess.methods.production.hierarchical import production_model
from flrpy.assess.methods.sam.forecast.aims import LEVEL, Aim, check_covers
from flrpy.assess.methods.sam.forecast.assumptions import LANDED, Chance
from flrpy.assess.methods.sam.forecast.last_states import last_states
from flrpy.assess.methods.sam.forecast.projection import Projection, median
from flrpy.assess.methods.sam.settings import Settings
from flrpy.basics.errors import FlrpyError, located
from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.dynamics.year import CATCHES
from flrpy.model.catches import with_weights
from flrpy.model.convert import STOCK_NAMES, combined
from flrpy.model.records.record import amended, title_of
from flrpy.model.records.slots import like
from flrpy.model.records.structure import fbar_rows
from flrpy.model.stock import Stock, stock_from_slots
from flrpy.model.target import Target, covers, levels_in
from flrpy.procedures.forecast.basis import Basis
from flrpy.procedures.forecast.outlook import Outlook, f_cap
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, by_year

_AT_ONCE = 8_000  # Iterations times draws. It bounds the memory, and keeps within the cache.


@attrs.frozen(eq=False, slots=False)
class Draws:
    """Those of one fit. Every forecast from it has the same."""

    fit: Fit | None
    noise: Noise

    @cached_property
    def _states(self) -> LastStates:
        fit = self.fit
        if fit is not None and isinstance(fit.method, Settings):
            return last_states(fit)
        if fit is not None and isinstance(fit.method, Likelihood) and not production_model(fit):
            return by_delta_method(fit)
        whose = "This estimate"
        if fit is not None and fit.method is not None:
            whose = f"A fit by {type(fit.method).__name__}"
        raise FlrpyError(
            f"Forecast(draws=...) needs a fit by SAM, SCA, ASAP, ICA or SeparableVPA. {whose} has "
            "no covariance of its last numbers and F at age. Leave draws out."
        )

    def medians(
        self,
        outlook: Outlook,
        basis: Basis,
        count: int,
        held: list[Target],
        targets: list[Target],
        ssb_quantile: float | None,
    ) -> Stock:
        """In the years that are `held`, each draw keeps its own share of their Fbar."""
        states, years = self._states, range(basis.start, outlook.years.stop)
        if outlook.known.years[-1] != basis.start:
            raise FlrpyError(
                f"Forecast(draws=...) starts from the fit's last year, {outlook.known.years[-1]}, "
                f"and the catches end in {outlook.years[0] - 1}. Leave draws out."
            )
        slots = _slots(basis, outlook.years)
        job = _Job(
            tables=_tables(slots, basis, years),
            recruits=np.sort(basis.recruits.values[0, :, 0, 0, 0], 0),
            states=states,
            aims=_aims(outlook, basis, years, held, targets),
            first_reported=years.index(outlook.advice_years[0]),
            stock=outlook.stock,
            max_f=f_cap(targets),
            ssb_quantile=ssb_quantile,
        )
        # A batch of one iteration would add up its ages in another order.
        iters, parts = outlook.iters, []
        batches = max(len(iters) // max(_AT_ONCE // count, 2), 1)
        edges = [len(iters) * batch // batches for batch in range(batches + 1)]
        with np.errstate(all="ignore"):
            for some in starmap(slice, pairwise(edges)):
                noise = attrs.evolve(self.noise, iters=iters[some])
                parts.append([*job.run(some, _Scores(noise, basis.start, count))])
        results = {
            name: np.concatenate(
                [np.stack([year[name] for year in part], -2) for part in parts], -1
            )
            for name in parts[0][0]
        }
        return _stock(outlook, basis, slots, results)


class _Scores(NamedTuple):
    """Random numbers for some iterations, keyed by the year that the forecast starts from."""

    noise: Noise
    year: int
    draws: int

    def normal(self, name: str, rows: int) -> Array:
        """By (iter, row, draw)."""
        half = (self.draws + 1) // 2
        drawn = self.noise.named(name).normal(year=self.year, age=range(rows * half))
        scores = drawn.values.reshape(rows, half, -1).transpose(2, 0, 1)
        paired = np.empty((len(scores), rows, self.draws))
        paired[..., :half], paired[..., half:] = scores, -scores[..., : self.draws - half]
        return paired

    def resampled(self, name: str, pool: Array) -> Array:
        """By (iter, draw), from values by (year, iter) that are in order."""
        if len(pool) == 1:
            return pool.T
        half = (self.draws + 1) // 2
        drawn = self.noise.named(name).uniform(year=self.year, age=range(half))
        picks = (drawn.values.reshape(half, -1).T * len(pool)).astype(int)
        picks = np.hstack([picks, len(pool) - 1 - picks])[:, : self.draws]
        return np.take_along_axis(pool.T, picks, 1)


@attrs.frozen(kw_only=True, eq=False)
class _Job:
    """All that the draws need. Iterations are the last axis, and one may stand for all."""

    tables: dict[str, Array]  # By (year, age, iter), from the start to a year beyond the end.
    recruits: Array
    states: LastStates
    aims: list[list[Aim]]
    first_reported: int
    stock: Stock
    max_f: float
    ssb_quantile: float | None

    def run(self, some: slice, scores: _Scores) -> Iterator[dict[str, Array]]:
        """For each year that is reported, the results of some iterations."""

        def part(values: Array) -> Array:
            return values if values.shape[-1] == 1 else values[..., some]

        tables = {name: part(table)[..., None] for name, table in self.tables.items()}
        aims = [
            [aim._replace(level=part(aim.level)[:, None]) for aim in year] for year in self.aims
        ]
        projection = Projection(
            biology=tables,
            chance=self._chance(part(self.recruits), part(self.states.n_sds), scores),
            plus_group=self.stock.plus_group,
            fbar_ages=fbar_rows(self.stock),
            dies_by_next_m=False,
            max_f=self.max_f,
        )
        root = np.ascontiguousarray(part(self.states.root).transpose(2, 0, 1))
        errors = np.exp(root @ scores.normal("states", root.shape[2])).transpose(1, 0, 2)
        n, f = np.split(part(self.states.estimates)[..., None] * errors, 2)
        fbar = projection.fbar(np.split(part(self.states.estimates)[..., None], 2)[1])
        share = eq.ratio(projection.fbar(f), fbar, 1.0)
        patterns = [selectivity * share for selectivity in tables["selectivity"][: len(aims)]]
        if scores.year in self.stock.years:  # A year with catches keeps its own F at age.
            patterns[0] = eq.ratio(f, fbar, 0.0)
        for year, outcome in enumerate(projection.run(n, patterns, aims)):
            if year >= self.first_reported:
                middle = self._summary(projection, year, outcome.n, outcome.f)
                yield middle | {"missed": outcome.missed[:, 0]}

    def _chance(self, pool: Array, n_sds: Array, scores: _Scores) -> Chance:
        looks_ahead = any(aim.quantity == "ssb_next" for aim in self.aims[-1])
        recruits: list[Array] = [np.ones(1)]
        survivors: list[Array] = [np.ones(1)]
        for step in range(1, len(self.aims) + looks_ahead):
            recruits.append(scores.resampled(f"recruits {step}", pool))
            normal = scores.normal(f"survivors {step}", len(n_sds) - 1).transpose(1, 0, 2)
            errors = np.ones((len(n_sds), *normal.shape[1:]))
            errors[1:] = np.exp(normal * n_sds[1:, :, None])
            survivors.append(errors)
        return Chance(recruits, survivors)

    def _summary(self, projection: Projection, year: int, n: Array, f: Array) -> dict[str, Array]:
        """Median numbers and F. Their catches at age are scaled to the median of each total."""
        middle_n = median(n)
        middle_f = f[..., :1] * eq.ratio(median(f.max(0)), f[..., :1].max(0), 0.0)
        caught, usual = projection.caught(year, n, f), projection.caught(year, middle_n, middle_f)
        results = {"stock_n": middle_n, "harvest": middle_f}
        for name in CATCHES:
            total = median(projection.weighed(name, year, caught))
            scale = eq.ratio(total, projection.weighed(name, year, usual), 1.0)
            results[f"{name}_n"] = usual * projection.share(name, year) * scale
        if self.ssb_quantile is not None:
            ordered = np.sort(projection.ssb(year, n, f))  # Which saves time.
            ssb = np.quantile(ordered, self.ssb_quantile, -1, keepdims=True)
            scale = eq.ratio(ssb, projection.ssb(year, middle_n, middle_f), 1.0)
            results["stock_n"] = middle_n * scale
        return {name: values[..., 0] for name, values in results.items()}


def _slots(basis: Basis, years: range) -> dict[str, Quant]:
    """What is assumed, under a Stock's names. Its numbers are yet to be worked out."""
    [catch] = basis.fleet.catches.values()
    catch = with_weights(catch, years, basis.average)
    mixed = eq.catch_weight(
        *(q.values for q in (catch.retention, catch.landings_wt, catch.discards_wt))
    )
    widest = max(catch.retention, catch.landings_wt, catch.discards_wt, key=lambda slot: slot.iters)
    catch = amended(catch, catch_wt=like(catch.catch_wt, mixed, widest.labels("iter")))
    fleet = amended(basis.fleet, catches={basis.biol.name: catch})
    return combined(basis.biol, [fleet], fleet.harvest(basis.biol.name))


def _tables(slots: dict[str, Quant], basis: Basis, years: range) -> dict[str, Array]:
    [catch] = basis.fleet.catches.values()
    names = [*STOCK_NAMES.values(), *(f"{part}_wt" for part in CATCHES)]
    quants = {name: slots[name] for name in names if name in slots and name != "stock_n"}
    quants |= {"selectivity": catch.selectivity, LANDED: catch.retention}
    rows = [basis.biol.years.index(year) for year in (*years, years[-1])]
    return {name: quant.values[:, rows, 0, 0, 0].swapaxes(0, 1) for name, quant in quants.items()}


def _aims(
    outlook: Outlook, basis: Basis, years: range, held: list[Target], targets: list[Target]
) -> list[list[Aim]]:
    """By year: its usual level of F, and then each value and each bound."""
    for target in targets:
        with located(f"{title_of(target)}, in a forecast with draws"):
            check_covers(target, ("stock", "fleet", "season", "area"), "Such a forecast")
            if target.quantity == "ssb_next" and basis.biol.harvest_spwn.values[:, -1].any():
                raise FlrpyError("Next year's own fishing comes before its spawning. Aim at F.")
    aims = []
    for year in years:
        if year not in outlook.years:
            usual = outlook.stock.sel(year=year).annual("fbar")
        elif any(covers(target, year) for target in held):
            usual = basis.fbar
        else:
            usual = basis.fleet.effort.sel(year=year)
        given = [
            Aim(target.quantity, level, target.relative, False, kind)
            for target in targets
            if covers(target, year)
            for kind, level in levels_in(target, year).items()
        ]
        given.sort(key=lambda aim: aim.kind != "value")
        aims.append([Aim(LEVEL, usual.values.ravel(), False, False), *given])
    return aims


def _stock(
    outlook: Outlook, basis: Basis, slots: dict[str, Quant], results: dict[str, Array]
) -> Stock:
    years, iters = outlook.advice_years, outlook.iters
    missed = by_year(results.pop("missed").astype(float), years, iters)
    slots = {name: slot.sel(year=years) for name, slot in slots.items()}
    for name, values in results.items():
        slots[name] = like(slots[name], values[:, :, None, None, None], iters)
    return amended(stock_from_slots(basis.biol, slots), target_missed=missed)
