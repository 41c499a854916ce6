"""Fit: what every estimator returns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from flrpy import charts
from flrpy.assess.draws import Draws
from flrpy.basics.checks import check_number, kind
from flrpy.basics.errors import FlrpyError
from flrpy.dynamics.equations import Array
from flrpy.model.index import Index
from flrpy.model.records.record import Record, as_slot, facts_of, quants_in, title_of
from flrpy.model.records.slots import iterations
from flrpy.model.stock import Stock
from flrpy.quant.axes import ITER, Labels, axes_of
from flrpy.quant.quant import Quant, as_quant, varies_only_by

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A code is a position in this tuple.
STATUSES = ("converged", "not converged", "not identified")
NOT_CONVERGED, NOT_IDENTIFIED = 1, 2
# In a fit's details: a last year that it added to the data for a survey, with assumed biology.
ADDED_YEAR = "added year"
FAILURES = {NOT_CONVERGED: "has not converged", NOT_IDENTIFIED: "is not determined by the data"}


class HasCovariance:
    """A method whose fits have a covariance, which `Fit.draw` asks it to draw from."""

    __slots__ = ()

    def _draw(self, fit: Fit, iters: int, seed: int) -> Stock:
        raise NotImplementedError

    def _draw_jointly(self, fit: Fit, iters: int, seed: int) -> Draws | None:
        """The same stocks with all else that was estimated, if the method can give that."""
        return None


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Fit(Record):
    """The estimated `stock`, and by iteration whether the estimate `converged` (1 or 0).

    Those two are all that your own estimator needs to give. flrpy's methods add, by name:

    - `params`, and their standard errors in `se`;
    - each series as `observed` and `predicted`, and the `sd` of its log residuals;
    - each part of the `objective` that was minimised, and `details` of the method's own.

    `notes` say which data were left out or had a special treatment. The stock keeps its observed
    catches, and `stock.expected_catch_n()` gives the fitted ones.
    """

    stock: Stock = attrs.field(validator=kind(Stock))
    converged: Quant = attrs.field(default=Quant(1), converter=as_slot)
    params: dict[str, Quant] = attrs.field(factory=dict, validator=kind(dict))
    se: dict[str, Quant] = attrs.field(factory=dict, validator=kind(dict))
    observed: dict[str, Quant] = attrs.field(factory=dict, validator=kind(dict))
    predicted: dict[str, Quant] = attrs.field(factory=dict, validator=kind(dict))
    sd: dict[str, Quant] = attrs.field(factory=dict, validator=kind(dict))
    objective: dict[str, Quant] = attrs.field(factory=dict, validator=kind(dict))
    details: dict[str, Quant] = attrs.field(factory=dict, validator=kind(dict))
    notes: tuple[str, ...] = ()
    method: Any = None
    indices: dict[str, Index] = attrs.field(factory=dict, validator=kind(dict))
    steps: Quant | None = None
    codes: Quant | None = None

    def __attrs_post_init__(self) -> None:
        self._set(converged=as_quant(self.converged))
        if not varies_only_by(self.converged, ITER):
            raise FlrpyError("Fit.converged must have one value for each iteration.")
        if self.observed.keys() != self.predicted.keys():
            raise FlrpyError("Fit.observed and Fit.predicted must name the same series.")
        iterations_of(self)

    def status(self) -> pd.DataFrame:
        """By iteration: its status, the steps or passes that it took, and its objective."""
        iters = iterations_of(self)
        failed = self.converged.values.ravel() != 1
        codes = failed if self.codes is None else np.maximum(self.codes.values.ravel(), failed)
        columns: dict[str, Array | int] = {"status": np.array(STATUSES)[codes.astype(int)]}
        if self.steps is not None:
            columns["steps"] = self.steps.values.ravel().astype(int)
        if self.objective:
            columns["objective"] = sum(part.values.ravel() for part in self.objective.values())
        spread = {name: np.broadcast_to(column, len(iters)) for name, column in columns.items()}
        return pd.DataFrame(spread, index=pd.Index(list(iters), name="iter"))

    def residuals(self, *, standardised: bool = False) -> dict[str, Quant]:
        """Log observed less log predicted for each series, or those over their `sd`."""
        by_series = {}
        for name, seen in self.observed.items():
            ratio = seen.with_units("") / self.predicted[name].with_units("")
            by_series[name] = residual = as_quant(np.log(ratio.where(ratio > 0)))
            if standardised:
                sd = self.sd[name] if name in self.sd else residual.std("year", skipna=True)
                by_series[name] = residual / sd.where(sd > 0)
        return by_series

    def parameters(self) -> pd.DataFrame:
        """Every parameter in one table, with its `estimate` and `se` in each iteration."""
        parts = []
        for name, quant in self.params.items():
            labels = parameter_names(name, quant)
            error = self.se[name].values if name in self.se else np.full(quant.shape, np.nan)
            columns = {
                "parameter": np.repeat(labels, quant.iters),
                "iter": list(quant.labels("iter")) * len(labels),
                "estimate": quant.values.ravel(),
                "se": np.broadcast_to(error, quant.shape).ravel(),
            }
            parts.append(pd.DataFrame(columns))
        if not parts:
            return pd.DataFrame(columns=["parameter", "iter", "estimate", "se"])
        return pd.concat(parts, ignore_index=True)

    def draw(self, iters: int, *, seed: int) -> Stock:
        """Stocks whose parameters are drawn from this fit's covariance, one for each iteration.

        They show the uncertainty of the estimate, and can condition an operating model.
        """
        check_number("iters", iters, least=1, whole=True)
        if not isinstance(self.method, HasCovariance):
            raise FlrpyError(
                "This fit has no covariance to draw from. Use SCA, ICA, ASAP or SurplusProduction, "
                "or fit data with noise added, as Assessment.self_test() does."
            )
        _check_drawable(self)
        return self.method._draw(self, iters, seed)

    def plot(self, *, ax: charts.GivenAxes = None) -> Figure:
        """Recruitment, SSB, catch and Fbar. Use `draw(...).plot()` to see their uncertainty."""
        return self.stock.plot(ax=ax)

    def plot_residuals(self, *, ax: charts.GivenAxes = None) -> Figure:
        """The standardised residuals of each series, by year and age, and the fit of each total."""
        if not self.observed:
            raise FlrpyError("This fit has no residuals. Its method fits no series.")
        return charts.plot_residuals(
            self.residuals(standardised=True), self.observed, self.predicted, ax
        )

    def _facts(self) -> list[str]:
        share = (self.converged.values == 1).mean()
        done = f"converged in {share:.0%} of iterations"
        if self.converged.iters == 1:
            done = self.status()["status"].iloc[0]
        how = [] if self.method is None else [str(self.method)]
        return [*how, title_of(self.stock), *facts_of(self.stock), done, *self.notes]

    def _quants_shown(self) -> dict[str, Quant]:
        return {}


def _check_drawable(fit: Fit) -> None:
    if len(iterations_of(fit)) > 1:
        raise FlrpyError("draw() needs the fit of one iteration. Fit stock.sel(iter=...).")
    if fit.converged.item() != 1:
        raise FlrpyError("This fit has not converged, so its covariance means nothing.")


def joint_draws(fit: Fit, iters: int, seed: int) -> Draws:
    """The stocks of `Fit.draw`, each with its own catchabilities and errors."""
    check_number("iters", iters, least=1, whole=True)
    check_number("seed", seed, least=0, whole=True)
    if isinstance(fit.method, HasCovariance):
        _check_drawable(fit)
        if (draws := fit.method._draw_jointly(fit, iters, seed)) is not None:
            return draws
    method = "this estimator" if fit.method is None else type(fit.method).__name__
    raise FlrpyError(
        f"A fit by {method} has no joint estimate of the stock and its errors. Use SAM, SCA or "
        "ASAP, or give fit.stock or fit.draw(...) to OperatingModel.from_stock."
    )


def iterations_of(fit: Fit) -> Labels:
    """The iterations of its stock and of `converged`, which must agree."""
    return iterations(quants_in([fit.stock, fit.converged]))


def parameter_names(name: str, quant: Quant) -> list[str]:
    """A name for each value of a parameter: 'msy', 'survivors: age 3', 'fmodel: year'."""
    given = axes_of(quant).without(ITER).given()
    if not given:
        return [name]
    [(dim, labels)] = given.items()
    return [f"{name}: {label}" if dim == "unit" else f"{name}: {dim} {label}" for label in labels]
