"""Estimators that look at the truth. The loop hands it only to a `fit` that names `truth`."""

import attrs
import numpy as np

from flrpy._checks import number
from flrpy._errors import FlrpyError
from flrpy.assess.fit import Fit
from flrpy.model.stock import Stock
from flrpy.quant.noise import Noise


@attrs.frozen
class Perfect:
    """Sees the true stock and its true catches. Outside a loop, the stock given is the truth."""

    def fit(self, stock: Stock, indices: object = None, *, truth: Stock | None = None) -> Fit:
        return Fit(stock=_assessed(stock) if truth is None else truth)

    def __str__(self) -> str:
        return "The true stock is known without error"


@attrs.frozen(kw_only=True)
class Shortcut:
    """Stands in for an assessment: the true numbers times `bias` and a lognormal error.

    Each year's assessment has one error, for all its ages and years, with correlation `rho` to
    the last one's. F is divided by it, since the catches must be explained all the same.
    """

    sd: float = attrs.field(validator=number(least=0))
    rho: float = attrs.field(default=0.0, validator=number(above=-1, below=1))
    bias: float = attrs.field(default=1.0, validator=number(above=0))

    def fit(
        self,
        stock: Stock,
        indices: object = None,
        *,
        truth: Stock | None = None,
        noise: Noise | None = None,
    ) -> Fit:
        truth = _assessed(stock) if truth is None else truth
        noise = noise or Noise(seed=0, iters=truth._axes.labels[-1])
        years = truth.years if self.rho else truth.years[-1:]
        error = self.bias * noise.lognormal(self.sd, rho=self.rho, year=years).sel(year=years[-1])
        return Fit(stock=stock._with(stock_n=truth.stock_n * error, harvest=truth.harvest / error))

    def __str__(self) -> str:
        extras = [f"autocorrelation {self.rho:g}"] * bool(self.rho)
        extras += [f"bias {self.bias - 1:+.0%}"] * (self.bias != 1)
        return ", ".join(
            [f"The stock's size is estimated with a log-scale error of {self.sd:g}", *extras]
        )


def _assessed(stock: Stock) -> Stock:
    if np.isnan(stock.stock_n.values).all():
        raise FlrpyError("Perfect and Shortcut need the true numbers, and this stock has none.")
    return stock
