"""Stock-recruit curves, and the recruitment at which each one replaces itself."""

from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np

from flrpy.dynamics.equations import Array, ratio


def bevholt(ssb: Array, a: Array, b: Array) -> Array:
    return ratio(a * ssb, b + ssb, 0.0)


def bevholt_steepness(ssb: Array, steepness: Array, ssb0: Array, spr0: Array) -> Array:
    """Beverton-Holt that gives `steepness` of the unfished recruits at a fifth of unfished SSB."""
    return bevholt(ssb, *_from_steepness(steepness, ssb0, spr0))


def _from_steepness(steepness: Array, ssb0: Array, spr0: Array) -> tuple[Array, Array]:
    """Mace and Doonan (1988); equations 2.8 and 2.9 of Geromont (2014)."""
    scale = ssb0 / (5 * steepness - 1)
    return 4 * steepness * scale / spr0, (1 - steepness) * scale


def ricker(ssb: Array, a: Array, b: Array) -> Array:
    return a * ssb * np.exp(-b * ssb)


def segreg(ssb: Array, a: Array, b: Array) -> Array:
    return a * np.minimum(ssb, b)


def shepherd(ssb: Array, a: Array, b: Array, c: Array) -> Array:
    return a * ssb / (1 + (ssb / b) ** c)


def geomean(ssb: Array, a: Array) -> Array:
    return a * np.ones_like(ssb)


def _bevholt_balance(spr: Array, a: Array, b: Array) -> Array:
    return a - b / spr


@attrs.frozen
class Curve:
    recruits: Callable[..., Array]
    # Recruits at equilibrium, given SSB per recruit. Negative past the point of collapse.
    balance: Callable[..., Array]
    # The values that each parameter may take, ends included.
    limits: dict[str, tuple[float, float]]


_POSITIVE = (np.finfo(float).tiny, np.inf)
CURVES = {
    "bevholt": Curve(bevholt, _bevholt_balance, {"a": _POSITIVE, "b": (0, np.inf)}),
    "bevholt_steepness": Curve(
        bevholt_steepness,
        lambda spr, **params: _bevholt_balance(spr, *_from_steepness(**params)),
        {"steepness": (0.2 + 1e-6, 1), "ssb0": _POSITIVE, "spr0": _POSITIVE},
    ),
    "ricker": Curve(
        ricker,
        lambda spr, a, b: np.where(b > 0, np.log(a * spr) / (b * spr), np.nan),
        {"a": _POSITIVE, "b": (-np.inf, np.inf)},
    ),
    "segreg": Curve(
        segreg,
        lambda spr, a, b: np.where(a * spr >= 1, a * b, 0.0),
        {"a": _POSITIVE, "b": _POSITIVE},
    ),
    "shepherd": Curve(
        shepherd,
        lambda spr, a, b, c: b * np.maximum(a * spr - 1, 0) ** (1 / c) / spr,
        {"a": _POSITIVE, "b": _POSITIVE, "c": (0.01, 50)},
    ),
    "geomean": Curve(geomean, lambda spr, a: geomean(spr, a), {"a": _POSITIVE}),
}


def custom_curve(function: Callable[..., Array], names: list[str]) -> Curve:
    """A curve from any function of SSB. Its equilibrium is the largest one, found by search."""

    def balance(spr: Array, **params: Array) -> Array:
        def grows(ssb: Array) -> Array:
            return function(ssb, **params) * spr > ssb

        shape = np.broadcast_shapes(spr.shape, *(value.shape for value in params.values()))
        grid = np.geomspace(1e-6, 1e18, 241)[:, None] * np.ones(shape)
        rising = grows(grid)
        last = len(grid) - 1 - rising[::-1].argmax(0)
        low, high = grid[last, 0], grid[np.minimum(last + 1, len(grid) - 1), 0]
        for _ in range(50):
            middle = (low + high) / 2
            below = grows(middle)
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.where(rising[-1], np.nan, np.where(rising.any(0), low / spr, 0.0))

    return Curve(function, balance, dict.fromkeys(names, (-np.inf, np.inf)))


def with_covariate(curve: Curve) -> Curve:
    """The same curve, with its recruits multiplied by exp(effect * covariate)."""

    def recruits(ssb: Array, covariate: Array, effect: Array, **params: Array) -> Array:
        return curve.recruits(ssb, **params) * np.exp(effect * covariate)

    def balance(spr: Array, covariate: Array, effect: Array, **params: Array) -> Array:
        factor = np.exp(effect * covariate)
        return factor * curve.balance(factor * spr, **params)

    unlimited = dict.fromkeys(("effect", "covariate"), (-np.inf, np.inf))
    return Curve(recruits, balance, curve.limits | unlimited)


def mixed_curve(models: Sequence[str]) -> Curve:
    """Several curves, of which each iteration follows the one at the place `form`.

    A parameter is named after its curve, as `ricker_a` is.
    """

    def params_of(model: str, params: Mapping[str, Array]) -> dict[str, Array]:
        return {name: params[f"{model}_{name}"] for name in CURVES[model].limits}

    def recruits(ssb: Array, form: Array, **params: Array) -> Array:
        each = [CURVES[model].recruits(ssb, **params_of(model, params)) for model in models]
        return np.choose(form.astype(int), each)

    def balance(spr: Array, form: Array, **params: Array) -> Array:
        each = [CURVES[model].balance(spr, **params_of(model, params)) for model in models]
        return np.choose(form.astype(int), each)

    limits = {
        f"{model}_{name}": limit for model in models for name, limit in CURVES[model].limits.items()
    }
    return Curve(recruits, balance, {"form": (0, len(models) - 1), **limits})
