"""Perfect and Shortcut: the two estimators that look at the truth, in place of an assessment."""

import attrs
import numpy as np

from flrpy.assess.fit import Fit
from flrpy.basics.checks import choice, number
from flrpy.basics.errors import FlrpyError, located
from flrpy.basics.frozen import Frozen
from flrpy.dynamics.equations import Array
from flrpy.model.records.future import extended
from flrpy.model.records.record import amended, map_slots
from flrpy.model.records.structure import fecundity_of
from flrpy.model.stock import Stock
from flrpy.quant.axes import axes_of
from flrpy.quant.noise import Noise


@attrs.frozen
class Perfect:
    """Sees the true stock and its true catches. Outside a loop, the stock given is the truth."""

    def fit(self, stock: Stock, indices: object = None, *, truth: Stock | None = None) -> Fit:
        """The truth in the loop, and outside it the stock as given."""
        return Fit(stock=_assessed(stock) if truth is None else truth)

    def __str__(self) -> str:
        return "The true stock is known without error"


@attrs.frozen(kw_only=True)
class Shortcut(Frozen):
    """Stands in for an assessment: the true numbers times `bias` and a lognormal error.

    Each assessment has one error, for all its ages and years, with correlation `rho` to that of
    one made a year earlier. F is divided by it, since the catches must be explained all the same.
    Errors in catches and surveys do not mislead it, and nor does misreporting: put their effect in
    `bias`. Its weights, maturity and M are those of the data, as any assessment's are.

    With `of="ssb"` the error is in SSB alone, as in FLR's `shortcut.sa`. It misleads the rule, and
    not the forecast of the catch that an F gives.
    """

    sd: float = attrs.field(validator=number(least=0))
    rho: float = attrs.field(default=0.0, validator=number(above=-1, below=1))
    bias: float = attrs.field(default=1.0, validator=number(above=0))
    of: str = attrs.field(default="numbers", validator=choice("numbers", "ssb"))

    def fit(
        self,
        stock: Stock,
        indices: object = None,
        *,
        truth: Stock | None = None,
        noise: Noise | None = None,
    ) -> Fit:
        """The truth with one error for each iteration, on its numbers and F or on its SSB."""
        truth = _assessed(stock) if truth is None else truth
        noise = noise or Noise(seed=0, iters=axes_of(truth).labels[-1])
        years = truth.years if self.rho else truth.years[-1:]
        error = self.bias * noise.lognormal(self.sd, rho=self.rho, year=years).sel(year=years[-1])
        if truth.years[-1] == stock.years[-1] + 1 and np.isnan(truth.harvest.values[:, -1]).all():
            stock = with_year_under_way(stock, np.nan)
        if (stock.ages, stock.years) != (truth.ages, truth.years):
            with located("Shortcut takes the ages and years of the data from the truth"):
                if stock.plus_group and stock.ages[-1] < truth.ages[-1]:
                    truth = truth.with_plus_group(stock.ages[-1])
                truth = truth.sel(age=stock.ages, year=stock.years)
        if self.of == "ssb":
            known = amended(stock, stock_n=truth.stock_n, harvest=truth.harvest)
            return Fit(stock=amended(known, fecundity=fecundity_of(stock) * error))
        return Fit(
            stock=amended(stock, stock_n=truth.stock_n * error, harvest=truth.harvest / error)
        )

    def __str__(self) -> str:
        extras = [f"autocorrelation {self.rho:g}"] if self.rho else []
        extras += [f"bias {self.bias - 1:+.0%}"] if self.bias != 1 else []
        what = "SSB alone" if self.of == "ssb" else "The stock's size"
        return ", ".join([f"{what} is estimated with a log-scale error of {self.sd:g}", *extras])


def with_year_under_way(stock: Stock, numbers: Array | float) -> Stock:
    """With one more year, of which only some numbers are known."""
    year = stock.years[-1] + 1
    longer = map_slots(stock, lambda slot: extended(slot, year, np.nan))
    return amended(longer, stock_n=extended(stock.stock_n, year, numbers))


def _assessed(stock: Stock) -> Stock:
    if np.isnan(stock.stock_n.values).all():
        raise FlrpyError("Perfect and Shortcut need the true numbers, and this stock has none.")
    return stock
