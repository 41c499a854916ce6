"""Report: each iteration's estimate, gathered into a Fit."""

import numpy as np

from flrpy.assess import plausibility
from flrpy.assess.arrays import labelled, those
from flrpy.assess.data import CATCH_N
from flrpy.assess.fit import ADDED_YEAR, Fit
from flrpy.assess.fitting.model import Block
from flrpy.assess.method import Tables, finished, is_hushed
from flrpy.assess.methods.sam.grouping import UNUSED
from flrpy.assess.methods.sam.inputs import LAPLACE, STOCK_WT
from flrpy.assess.methods.sam.model import Likelihood, Model
from flrpy.assess.methods.sam.search import Estimate
from flrpy.assess.methods.sam.start import INVERSE_HESSIAN
from flrpy.assess.methods.sam.uncertainty import Uncertainty
from flrpy.basics.errors import listing
from flrpy.dynamics.equations import Array
from flrpy.model.records.record import amended
from flrpy.model.stock import Stock
from flrpy.quant.axes import AREA, ITER, UNIT, Axes, Labels
from flrpy.quant.quant import by_iteration, wrap

ROUNDED = "rounded corner"  # In a fit's details: 1 where a hockey stick's was.
_REMEDY = "Let more ages share each SD and catchability, or give other values in start or fixed."
_VAGUE = 5.0  # A standard error.


def stock_at(model: Model, likelihood: Likelihood, states: Array) -> dict[str, Array]:
    """The slots that the states give, by (..., year, age). The states are the last axis."""
    blueprint = likelihood.blueprint
    f = np.exp(states[..., likelihood.f_places[:, blueprint.f_state]])
    slots = {
        "stock_n": np.exp(states[..., likelihood.n_places]),
        "harvest": f * (blueprint.f_state >= 0) * ~blueprint.closed[:, None],
    }
    if blueprint.log_stock_wt is not None:
        years = blueprint.log_stock_wt[: len(model.inputs.data.years)]
        slots["stock_wt"] = np.exp(states[..., likelihood.integral.places(years)])
    return slots


class Report:
    def __init__(self, model: Model) -> None:
        self.model, self.data = model, model.inputs.data
        self._values: dict[str, dict[int, dict[str, Array | float]]] = {}  # By kind and iteration.

    def _keep(self, iteration: int, kind: str, values: dict[str, Array | float]) -> None:
        self._values.setdefault(kind, {})[iteration] = values

    def _taken(self, kind: str) -> dict[str, Array]:
        """By name, with iterations first."""
        kept = self._values.pop(kind)
        rows = [kept[iteration] for iteration in range(self.data.count)]
        return {name: np.array([row[name] for row in rows], float) for name in rows[0]}

    def add(self, likelihood: Likelihood, estimate: Estimate) -> None:
        blueprint, iteration = likelihood.blueprint, likelihood.iteration
        likelihood.round_corner(estimate.rounded)
        values = likelihood.integral.values(estimate.theta, estimate.states)
        parts = {
            name: (values[cost.nodes] * cost.coefficients).sum()
            for name, cost in blueprint.layout.costs.items()
        }
        self._keep(iteration, "objective", parts | {LAPLACE: estimate.nll - sum(parts.values())})
        self._keep(iteration, "stock", {**stock_at(self.model, likelihood, estimate.states)})
        predicted: dict[str, Array | float] = {}
        sds: dict[str, Array | float] = {}
        for name, fitted in blueprint.series.items():
            mask = np.where(fitted.modelled, 1, np.nan)
            predicted[name] = np.exp(values[fitted.predicted]) * mask
            sds[name] = np.exp(values[fitted.log_sd]) * mask
        self._keep(iteration, "predicted", predicted)
        self._keep(iteration, "sd", sds)
        uncertainty = estimate.uncertainty
        search: dict[str, Array | float] = {
            "theta": estimate.theta,
            "se": estimate.theta * np.nan if uncertainty is None else uncertainty.standard_errors(),
            "inverse": estimate.inverse,
            "status": estimate.status,
            "steps": estimate.steps,
            "at_limit": estimate.at_limit,
            "rounded": estimate.rounded,
            "used": blueprint.layout.used,
            "size_error": 0.0 if uncertainty is None or is_hushed() else _size_error(uncertainty),
        }
        self._keep(iteration, "search", search)

    def fit(self) -> Fit:
        data, search, tables = self.data, self._taken("search"), Tables()
        parameters = self.model.parameters
        for name, place in parameters.places.items():
            block = Block(tuple(parameters.labels[name]))
            tables.params[name] = block.quant(search["theta"][:, place], data.iters)
            tables.se[name] = block.quant(search["se"][:, place], data.iters)
        names = tuple(parameters.names())
        axes = Axes().put(UNIT, names).put(AREA, names).put(ITER, data.iters)
        inverse = np.ascontiguousarray(search["inverse"].T)
        tables.details[INVERSE_HESSIAN] = wrap(inverse.reshape(axes.shape), axes)
        for name, part in self._taken("objective").items():
            tables.objective[name] = by_iteration(part, data.iters)
        if self.model.settings.recruitment == "segreg":
            tables.details[ROUNDED] = by_iteration(search["rounded"], data.iters)
        if self.model.inputs.has_added_year:
            tables.details[ADDED_YEAR] = by_iteration(
                np.full(data.count, data.years[-1], float), data.iters
            )
        self._add_series(tables)
        self._tell_of_parameters(search)
        data.flag(*plausibility.of_size(search["size_error"], _REMEDY))
        status, steps = search["status"].astype(int), search["steps"]
        remedy = (
            f"Raise max_iter. {_REMEDY}" if steps.max() >= self.model.settings.max_iter else _REMEDY
        )
        stock = with_slots(data.stock, self._taken("stock"), data.iters)
        return finished(
            self.model.settings, data, status, steps, remedy, stock=stock, tables=tables
        )

    def _add_series(self, tables: Tables) -> None:
        inputs, iters, sds = self.model.inputs, self.data.iters, self._taken("sd")
        for name, predicted in self._taken("predicted").items():
            series = inputs.series[CATCH_N if name == STOCK_WT else name]
            observed = inputs.stock_wt if name == STOCK_WT else series.values
            tables.observed[name] = series.quant(observed, iters)
            tables.predicted[name] = series.quant(predicted, iters)
            tables.sd[name] = series.quant(sds[name], iters)

    def _tell_of_parameters(self, search: dict[str, Array]) -> None:
        data, names = self.data, self.model.parameters.names()
        idle = those(names, ~search["used"].any(0))
        if idle := [name for name in idle if f": {UNUSED} " not in name]:
            data.flag(
                f"No observation bears on {listing(idle, 4)}, so that has no effect, and is not "
                "estimated. Join it to another group, or leave it out."
            )
        converged = search["status"] == 0
        if limited := those(names, search["at_limit"][converged].any(0)):
            data.flag(
                f"SAM's estimate of {listing(limited, 4)} is at its limit, such as an SD of zero "
                "or a correlation of one, and has no se. Join it to another group, or give it a "
                "value in fixed."
            )
        if (rounded := converged & (search["rounded"] == 1)).any():
            which = plausibility.in_iterations(data, rounded)
            data.flag(
                f"An SSB lies at the hockey stick's breakpoint{which}, "
                "where the likelihood has no optimum. The corner is rounded, which lowers the "
                "recruits expected there by 3%. To avoid that, give rec_pars values in fixed."
            )
        if vague := those(names, (search["se"][converged] > _VAGUE).any(0)):
            data.flag(
                f"{plausibility.DOUBT} {listing(vague, 4)}: see its se. Simplify that part of the "
                "model, or give it a value in fixed."
            )


def with_slots(stock: Stock, slots: dict[str, Array], iters: Labels) -> Stock:
    units = {
        "stock_n": stock.catch_n.units or stock.stock_n.units,
        "harvest": "f",
        "stock_wt": stock.stock_wt.units,
    }
    quants = {
        name: labelled(values, iters, stock.years, stock.ages, units[name])
        for name, values in slots.items()
    }
    return amended(stock, **quants)


def _size_error(uncertainty: Uncertainty) -> float:
    """The standard error of the last year's log numbers, without the recruits."""
    states, older = uncertainty.position.states, uncertainty.surface.likelihood.n_places[-1, 1:]
    shares = np.zeros((1, len(states)))
    shares[0, older] = np.exp(states[older]) / np.exp(states[older]).sum()
    return float(np.sqrt(uncertainty.covariance_of(shares)[0, 0]))
