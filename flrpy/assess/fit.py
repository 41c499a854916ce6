"""Fit: what every estimator returns."""

import attrs

from flrpy._checks import kind
from flrpy._errors import FlrpyError
from flrpy.model.record import Record, as_slot, iterations, quants_in
from flrpy.model.stock import Stock
from flrpy.quant.axes import ITER
from flrpy.quant.quant import Quant, as_quant, varies_only_by


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Fit(Record):
    """The estimated `stock`, and by iteration whether the estimate `converged` (1 or 0)."""

    stock: Stock = attrs.field(validator=kind(Stock))
    converged: Quant = attrs.field(default=Quant(1), converter=as_slot)

    def __attrs_post_init__(self) -> None:
        self._set(converged=as_quant(self.converged))
        if not varies_only_by(self.converged, ITER):
            raise FlrpyError("Fit.converged must have one value for each iteration.")
        iterations(quants_in(self))

    def _facts(self) -> list[str]:
        share = (self.converged.values == 1).mean()
        return [
            self.stock._title(),
            *self.stock._facts(),
            f"converged in {share:.0%} of iterations",
        ]

    def _quants_shown(self) -> dict[str, Quant]:
        return {}
