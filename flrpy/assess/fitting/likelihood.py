"""Likelihood: the base of every statistical method, and the steps from its Model to a Fit."""

import attrs
import numpy as np

from flrpy.assess import plausibility
from flrpy.assess.arrays import those
from flrpy.assess.data import GivenIndices
from flrpy.assess.fit import NOT_IDENTIFIED, Fit, HasCovariance
from flrpy.assess.fitting.iterations import only
from flrpy.assess.fitting.model import Model, names_in
from flrpy.assess.fitting.report import reported, support_of
from flrpy.assess.fitting.search import Settled, Start, batches, with_support
from flrpy.assess.fitting.uncertainty import (
    drawn,
    size_error,
    standard_errors,
    variance_scale,
)
from flrpy.assess.method import is_hushed
from flrpy.assess.outset import Foreseen, warn_of_unused_years
from flrpy.basics.checks import number
from flrpy.basics.errors import FlrpyError, listing
from flrpy.basics.frozen import Frozen
from flrpy.model.records.record import same_fields
from flrpy.model.stock import Stock

# Iterations are fitted in batches of about this many derivatives, to stay in the processor's cache.
_BATCH = 500_000


@attrs.frozen(kw_only=True, eq=False)
class Likelihood(Frozen, HasCovariance):
    """A method that minimises an objective, in at most `max_iter` steps, to within `tol`.

    A subclass gives only `_model`. All that the diagnostics need comes from that Model.
    """

    tol: float = attrs.field(default=1e-9, validator=number(above=0))
    max_iter: int = attrs.field(default=500, validator=number(least=1, whole=True))

    def fit(
        self, stock: Stock, indices: GivenIndices = None, *, previous: Fit | None = None
    ) -> Fit:
        """Estimate the stock in every iteration. A `previous` fit is the start, if given."""
        model = self._model(stock, indices)
        # A loop keeps to the model that it began with.
        if is_hushed() and isinstance(previous, Fit):
            support = support_of(previous)
            if support.any() and len(support) in (1, model.data.count):
                model = model.supported(support)
        return estimate(self, model, previous)

    def check_outset(self, outset: Foreseen) -> None:
        """Warn of survey years that it will be given, and cannot use."""
        warn_of_unused_years(type(self).__name__, outset)

    def __eq__(self, other: object) -> bool:
        return same_fields(self, other)

    def _model(self, stock: Stock, indices: GivenIndices) -> Model:
        raise NotImplementedError

    def _draw(self, fit: Fit, iters: int, seed: int) -> Stock:
        return drawn(model_of(self, fit).for_drawing(), fit, iters, seed).stock


def model_of(method: Likelihood, fit: Fit) -> Model:
    """The model that gave a fit."""
    return method._model(fit.stock, fit.indices).supported(support_of(fit))


def estimate(method: Likelihood, model: Model, previous: Fit | None) -> Fit:
    """Fit every iteration: from a previous fit where that is safe, and afresh where that fails."""
    data = model.data
    with np.errstate(all="ignore"):
        start = Start.of(model, previous)
        size = max(_BATCH // (len(data.years) * len(data.ages) * start.x.shape[1]), 4)
        parts, size_errors = [], []
        levels = [] if model.hold else model.supports(afresh=previous is None or not is_hushed())
        for batch in batches(data.count, size):
            part, best = with_support(method, only(model, batch), start.part(batch), levels)
            spread = best.spread * variance_scale(part, best.x)
            se = standard_errors(part, best.x, spread)
            support = np.broadcast_to(part.support, len(batch))
            parts.append((best.x, se, best.status, best.steps, support))
            if len(data.ages) > 1 and (se > 1).any() and not is_hushed():
                size_errors.append(size_error(part, best.x, spread))
            # In a loop, which iterations are fitted together must make no difference.
            if previous is None and not batch[0] and not is_hushed():
                _refuse_loose(model, best)
        x, se, status, steps, support = map(np.concatenate, zip(*parts, strict=True))
        if support.any():
            model = model.supported(support)
            model.tell_of_support()
        if size_errors:
            data.flag(*plausibility.of_size(np.concatenate(size_errors), model.remedy))
        return reported(method, model, x, se, status, steps)


def _refuse_loose(model: Model, batch: Settled) -> None:
    if (batch.status == NOT_IDENTIFIED).all():
        loose = those(names_in(model.blocks), batch.loose[0])
        raise FlrpyError(
            f"{model.data.method} cannot estimate {listing(loose, 6)}: the data do not determine "
            f"{'it' if len(loose) == 1 else 'them'}. {model.remedy}"
        )
