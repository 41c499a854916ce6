"""One case of a simulation test: a known truth, observed with error, and each estimator's fit."""

from collections.abc import Mapping

import attrs
import numpy as np

from flrpy.assess.data import blinded
from flrpy.assess.fit import Fit
from flrpy.basics.errors import FlrpyError
from flrpy.loop.world import World
from flrpy.model.index import Index
from flrpy.model.records.pieces import noted
from flrpy.model.records.record import amended, in_years
from flrpy.model.records.structure import fbar_rows, fecundity_of, fecundity_slot
from flrpy.model.space.pooling import as_biomass, pooled, pooled_parts
from flrpy.model.stock import Stock
from flrpy.observation.observer import Sources, altered
from flrpy.observation.source import Fleets, Ground, Series
from flrpy.observation.units import Scope, Truths
from flrpy.operating.fished import DRAWN
from flrpy.procedures.estimators import (
    Seen,
    estimate,
    estimate_together,
    failed,
    is_joint,
)
from flrpy.procedures.protocols import Estimator
from flrpy.quant.quant import Quant, by_iteration
from flrpy.quant.units import product
from flrpy.results.estimates import TOGETHER, Estimate

_QUANTITIES = ("ssb", "fbar", "rec")


@attrs.frozen
class EstimatorCase:
    """One operating model at one scale. Catches end in `last`, and a survey may go a year on."""

    om: str
    scale: str
    world: World
    lived: Truths
    fleets: Fleets
    last: int

    @property
    def truths(self) -> Truths:
        """Up to the last catch."""
        return {name: stock.sel(year=slice(None, self.last)) for name, stock in self.lived.items()}

    def tested(self, scopes: list[Scope], estimators: Mapping[str, Estimator]) -> list[Estimate]:
        """Each estimator's estimate of each unit, and of their sum if they can be added up."""
        data = [self._observed(scope) for scope in scopes]
        truths = [scope.judged(self.truths) for scope in scopes]
        estimates = []
        for name, estimator in estimators.items():
            stocks, failures = [], []
            fits = self._fits(name, estimator, scopes, data)
            for scope, fit, truth in zip(scopes, fits, truths, strict=True):
                stocks.append(fit.stock.sel(year=slice(None, self.last)))
                failures.append(failed(fit, truth.years[-1]))
                estimates.append(self._estimate(name, scope.name, truth, stocks[-1], failures[-1]))
            if len(scopes) > 1 and _have_the_same_ages(stocks):
                fitted = [amended(stock, catch_n=stock.expected_catch_n()) for stock in stocks]
                whole = pooled(fitted, None, "")
                any_failed = np.any(np.broadcast_arrays(*failures), 0)
                truth = self._union(scopes)
                estimates.append(self._estimate(name, TOGETHER, truth, whole, any_failed))
        return estimates

    def _fits(
        self, name: str, estimator: Estimator, scopes: list[Scope], data: list[Seen]
    ) -> list[Fit]:
        noise = self.world.noise
        if is_joint(estimator):
            by_unit = {scope.name: seen for scope, seen in zip(scopes, data, strict=True)}
            with noted(f"Estimator {name!r}"):
                return list(estimate_together(estimator, by_unit, noise, None).values())
        fits = []
        for scope, seen in zip(scopes, data, strict=True):
            with noted(f"Estimator {name!r} on unit {scope.name!r}"):
                fits.append(estimate(estimator, seen, scope.noise_from(noise), None))
        return fits

    def _union(self, scopes: list[Scope]) -> Stock:
        parts = [(self.truths[name], scope.areas) for scope in scopes for name in scope.populations]
        if len({(stock.ages, stock.fbar_ages) for stock, _ in parts}) > 1:
            parts = [(as_biomass(stock), areas) for stock, areas in parts]
        return pooled_parts(parts, "")

    def _observed(self, scope: Scope) -> Seen:
        world = self.world
        ground = Ground(
            world.pasts, world.fleets, world.years, world.om.average, world.noise, scope, anew=True
        )
        sources = Sources.of(world.om, ground, world.hidden)
        truths = self.truths
        if DRAWN in world.om.notes:  # Its past catches are real ones, which have errors already.
            truths = {name: _with_exact_catches(stock) for name, stock in truths.items()}
        truth = scope.as_assumed(scope.truth(truths), truths)
        stock = amended(blinded(truth), **sources.catches(truth, erring=True))
        indices = {}
        for name, series in sources.series.items():
            last = series.last_year(self.last + 1, self.last)
            if known := [year for year in series.index.years if year <= last]:
                simulated = range(world.years[0], last + 1)
                indices[name] = self._continued(series, simulated).sel(year=known)
        seen = altered(world.om.observation, stock, indices, truth, scope.noise_from(world.noise))
        return Seen(*seen, truth)

    def _continued(self, series: Series, years: range) -> Index:
        """An index with its values in the simulated years, read as the closed loop reads them."""
        if series.read is None or not years:
            return series.index
        truths = {name: in_years(truth, years) for name, truth in self.lived.items()}
        values = series.read(truths, self.fleets).with_units("")
        return amended(series.index, index=series.index.index.put(values, year=years))

    def _estimate(
        self, name: str, unit: str, truth: Stock, stock: Stock, failures: np.ndarray
    ) -> Estimate:
        iters = self.world.noise.iters
        wanted = [k for k in _QUANTITIES if k != "rec" or len(stock.ages) > 1]
        return Estimate(
            om=self.om,
            scale=self.scale,
            estimator=name,
            unit=unit,
            true={key: _comparable(truth, stock, key) for key in wanted},
            estimated={key: stock.annual(key) for key in wanted},
            failed=by_iteration(np.broadcast_to(failures, len(iters)).astype(float), iters),
        )


def _with_exact_catches(stock: Stock) -> Stock:
    """Those that its numbers and F imply, with the same share landed and the same gaps."""
    exact = stock.expected_catch_n().with_units(stock.catch_n.units)
    exact = exact.where(stock.catch_n >= 0)
    share = stock.landings_n.with_units("") / stock.catch_n.with_units("").where(stock.catch_n > 0)
    landed = exact * share.where(stock.catch_n > 0, 1)
    return amended(stock, catch_n=exact, landings_n=landed, discards_n=exact - landed)


def _have_the_same_ages(stocks: list[Stock]) -> bool:
    return len({(stock.ages, fbar_rows(stock).start) for stock in stocks}) == 1


def _comparable(truth: Stock, estimate: Stock, quantity: str) -> Quant:
    """The true quantity as the estimate defines it: at its ages, and in its units."""
    if len(estimate.ages) == 1 or not set(estimate.ages) <= set(truth.ages):
        return truth.annual(quantity)
    if quantity == "fbar":
        ages = estimate.ages[fbar_rows(estimate)]
        return amended(truth, fbar_ages=(ages[0], ages[-1])).annual("fbar")
    if quantity == "rec" and estimate.ages[0] > truth.ages[0]:
        first = truth.stock_n.sel(age=estimate.ages[0], season=truth.stock_n.labels("season")[0])
        true = first.sum("age", "unit", "season", "area")
    else:
        true = truth.annual(quantity)
    # A Shortcut's error in SSB is a fecundity that is still a weight.
    in_weight = fecundity_of(estimate).units == estimate.stock_wt.units != ""
    weighed = truth.fecundity is None and in_weight
    if quantity == "ssb" and fecundity_slot(truth) != fecundity_slot(estimate) and not weighed:
        raise FlrpyError(
            "Only one of the true stock and its estimate has a fecundity, so their SSBs cannot be "
            "compared. Keep the data's fecundity in the estimate, or take it from the model."
        )
    for slot in ("stock_n", fecundity_slot(truth)) if quantity == "ssb" else ("stock_n",):
        true = _rescaled(true, getattr(truth, slot).units, getattr(estimate, slot).units)
    return true


def _rescaled(amount: Quant, old: str, new: str) -> Quant:
    """An amount, once a factor of it is counted in `new` units in place of `old` ones."""
    if not old or not new or old == new:
        return amount
    try:
        factor = float(product(old, new, -1) or 1)
    except ValueError:  # They differ in kind, and not just in scale.
        return amount
    return (amount * factor).with_units(product(product(amount.units, new), old, -1))
