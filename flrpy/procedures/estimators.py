"""Calling an estimator. Only one whose `fit` names the truth is handed it."""

from collections.abc import Mapping
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from flrpy.assess.fit import Fit
from flrpy.assess.method import hushed
from flrpy.basics.checks import brief
from flrpy.basics.errors import FlrpyError, listing
from flrpy.model.index import Index
from flrpy.model.records.pieces import asked_for, check_piece
from flrpy.model.stock import Stock
from flrpy.procedures.protocols import Estimator
from flrpy.quant.axes import ITER, axes_of
from flrpy.quant.noise import Noise


class Seen(NamedTuple):
    """A unit's data up to some year, and the truth behind them."""

    stock: Stock
    indices: dict[str, Index]
    truth: Stock


def check_estimator(estimator: object) -> None:
    extras = dict.fromkeys(("truth", "noise", "previous"))
    check_piece("estimator", _function(estimator), "fit(stock, indices)", 2, **extras)


def is_joint(estimator: object) -> bool:
    """Whether it fits several units at once: its arguments and its result are dicts by unit."""
    return getattr(estimator, "joint", False) is True


def names_truth(estimator: object) -> bool:
    function = _function(estimator)
    return callable(function) and bool(asked_for(function, truth=None))


def estimate(
    estimator: Estimator, seen: Seen, noise: Noise, previous: Fit | None, *, quiet: bool = True
) -> Fit:
    """A simulation counts its failures, and so wants no warning of each."""
    with hushed() if quiet else nullcontext():
        returned = _called(estimator, seen.stock, seen.indices, seen.truth, noise, previous)
    return _as_fit(returned, noise)


def estimate_together(
    estimator: Estimator, seen: dict[str, Seen], noise: Noise, previous: dict[str, Fit] | None
) -> dict[str, Fit]:
    stocks = {name: unit.stock for name, unit in seen.items()}
    indices = {name: unit.indices for name, unit in seen.items()}
    truths = {name: unit.truth for name, unit in seen.items()}
    with hushed():
        returned = _called(estimator, stocks, indices, truths, noise, previous)
    if not isinstance(returned, Mapping) or returned.keys() != seen.keys():
        raise FlrpyError(f"A joint estimator must return a Fit for each of {listing(seen)}.")
    return {name: _as_fit(returned[name], noise) for name in seen}


def failed(fit: Fit, year: int) -> np.ndarray:
    """By iteration, whether a fit has not converged or lacks the year's numbers."""
    missing = ~np.isfinite(fit.stock.stock_n.sel(year=year).values).all(tuple(range(ITER)))
    return missing | (fit.converged.values.ravel() != 1)


def _function(estimator: object) -> object:
    """A class is left whole, so that the check can say that it has not been made."""
    return estimator if isinstance(estimator, type) else getattr(estimator, "fit", estimator)


def _called(
    estimator: Estimator,
    stock: object,
    indices: object,
    truth: object,
    noise: Noise,
    previous: object,
) -> object:
    """Call any estimator, with the extras that it names."""
    function = _function(estimator)
    assert callable(function)
    extras = asked_for(function, truth=truth, noise=noise.named("estimator"), previous=previous)
    return function(stock, indices, **extras)


def _as_fit(returned: object, noise: Noise) -> Fit:
    fit = Fit(stock=returned) if isinstance(returned, Stock) else returned
    if not isinstance(fit, Fit):
        raise FlrpyError(f"The estimator must return a Fit or a Stock, not {brief(returned)}.")
    for iters in (axes_of(fit.stock).labels[ITER], fit.converged.labels("iter")):
        if len(iters) > 1 and iters != noise.iters:
            raise FlrpyError(
                f"The estimate has iterations {listing(iters)}, not {listing(noise.iters)}."
            )
    return fit
