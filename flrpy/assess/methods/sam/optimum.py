"""Optimum: a finished fit, opened up again for draws and diagnostics."""

from collections.abc import Callable
from typing import NamedTuple, Self

import attrs
import numpy as np

from flrpy.assess.arrays import plain
from flrpy.assess.fit import Fit, iterations_of
from flrpy.assess.methods.sam.engine.expressions import Nodes
from flrpy.assess.methods.sam.inputs import STOCK_WT
from flrpy.assess.methods.sam.model import Likelihood, Model, Workings
from flrpy.assess.methods.sam.report import ROUNDED, stock_at, with_slots
from flrpy.assess.methods.sam.search import surface_of
from flrpy.assess.methods.sam.settings import Settings
from flrpy.assess.methods.sam.start import states_of
from flrpy.assess.methods.sam.uncertainty import Uncertainty
from flrpy.basics.errors import FlrpyError
from flrpy.dynamics.equations import Array
from flrpy.model.records.record import amended
from flrpy.model.stock import Stock
from flrpy.quant.noise import Noise


def observed_stock(fit: Fit) -> Stock:
    """The stock to fit again: with the weights that were observed, if they were latent."""
    if STOCK_WT not in fit.observed:
        return fit.stock
    return amended(fit.stock, stock_wt=fit.observed[STOCK_WT].with_units(fit.stock.stock_wt.units))


class Optimum(NamedTuple):
    """That of a fit with one iteration. The likelihood is at its mode."""

    model: Model
    likelihood: Likelihood
    theta: Array

    @classmethod
    def of(
        cls,
        fit: Fit,
        *,
        switched: bool = False,
        addition: Callable[[Workings], dict[str, Nodes]] | None = None,
    ) -> Self:
        if not isinstance(fit.method, Settings) or len(iterations_of(fit)) > 1:
            raise FlrpyError("This needs a fit by SAM of one iteration. Fit stock.sel(iter=...).")
        model = Model.of(fit.method, observed_stock(fit), fit.indices, as_given=True)
        model = attrs.evolve(model, switched=switched, addition=addition)
        [likelihood] = model.likelihoods()
        likelihood.round_corner(ROUNDED in fit.details and fit.details[ROUNDED].item() == 1)
        theta = model.parameters.joined({name: quant.values for name, quant in fit.params.items()})
        with np.errstate(all="ignore"):
            log_n, log_f = (
                np.log(plain(slot)[0]) for slot in (fit.stock.stock_n, fit.stock.harvest)
            )
            likelihood.restart(states_of(model, likelihood, log_n, log_f))
            likelihood.nll(theta)
        return cls(model, likelihood, theta)

    def vector(self, name: str) -> Array:
        """The estimates of one vector of parameters."""
        return self.theta[self.model.parameters.places[name]]

    def uncertainty(self) -> Uncertainty:
        surface = surface_of(self.model, self.likelihood, self.theta)
        with np.errstate(all="ignore"):
            uncertainty = Uncertainty.at(surface, surface.coordinates.x(self.theta))
        if uncertainty is None:
            raise FlrpyError("This fit's covariance cannot be worked out. Simplify the model.")
        return uncertainty

    def drawn_stocks(self, iters: int, seed: int) -> Stock:
        return self.stocks_at(self._drawn(self.uncertainty(), iters, seed)[1])

    def drawn(self, iters: int, seed: int) -> tuple[Array, Array]:
        """Every parameter and every state, with a row for each draw."""
        uncertainty = self.uncertainty()
        xs, states = self._drawn(uncertainty, iters, seed)
        return np.array([uncertainty.surface.coordinates.theta(x)[0] for x in xs]), states

    @staticmethod
    def _drawn(uncertainty: Uncertainty, iters: int, seed: int) -> tuple[Array, Array]:
        def scores(source: str, count: int) -> Array:
            noise = Noise(seed=seed, iters=iters, source=source).normal(age=range(max(count, 1)))
            return np.ascontiguousarray(noise.values.reshape(-1, iters)[:count].T)

        x, _, _, mode = uncertainty.position
        return uncertainty.drawn(scores("SAM parameters", len(x)), scores("SAM states", len(mode)))

    def stocks_at(self, states: Array) -> Stock:
        slots = stock_at(self.model, self.likelihood, states)
        return with_slots(self.model.inputs.data.stock, slots, range(1, len(states) + 1))
