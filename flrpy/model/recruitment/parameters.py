"""A curve's parameters: which it has, what they may be, and their values in any year."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from flrpy.basics.checks import brief, check_choice
from flrpy.basics.errors import FlrpyError, listing, located, suggest
from flrpy.dynamics.equations import Array
from flrpy.dynamics.recruitment import CURVES, Curve, custom_curve, mixed_curve, with_covariate
from flrpy.quant.axes import ITER, YEAR, Labels
from flrpy.quant.quant import Quant, as_quant, varies_only_by

Model = str | Callable[..., Array] | tuple[str, ...]  # A tuple has the forms of an ensemble.
Values = Mapping[str, Quant | float]
COVARIATE, FORM = "covariate", "form"


def as_forms(models: object) -> tuple[str, ...]:
    if not isinstance(models, list | tuple) or not models:
        raise FlrpyError(
            "A recruitment model is a name or a function, and an ensemble takes a list of names "
            f"like ['ricker', 'segreg'], not {brief(models)}."
        )
    for model in models:
        check_choice("A form in an ensemble", model, CURVES)
    if len(set(models)) < len(models):
        raise FlrpyError(f"An ensemble takes each form once, and not {listing(models)}.")
    return tuple(models)


def forms_of(model: Model) -> dict[str, dict[str, str]]:
    """For each built-in form in the model, the name there of each of that form's parameters."""
    if isinstance(model, tuple):
        return {form: {name: f"{form}_{name}" for name in CURVES[form].limits} for form in model}
    return {} if callable(model) else {model: {name: name for name in CURVES[model].limits}}


def curve_of(model: Model, given: Iterable[str]) -> Curve:
    """The equations of a model that is given parameters of these names."""
    names = list(given)
    if isinstance(model, tuple):
        curve = mixed_curve(model)
    elif callable(model):
        curve = custom_curve(model, _arguments(model, names))
    else:
        check_choice("The recruitment model", model, CURVES)
        curve = CURVES[model]
    # A user's function may have a use of its own for either name.
    if {COVARIATE, "effect"} & set(names) and not {COVARIATE, "effect"} & set(curve.limits):
        return with_covariate(curve)
    return curve


def _arguments(function: Callable[..., Array], given: list[str]) -> list[str]:
    listed = list(inspect.signature(function).parameters.values())[1:]
    if any(argument.kind is argument.VAR_KEYWORD for argument in listed):
        return given
    return [p.name for p in listed if p.default is p.empty or p.name in given]


def checked(model: Model, curve: Curve, params: Values) -> dict[str, Quant]:
    quants = {}
    for name, value in params.items():
        if name not in curve.limits:
            raise FlrpyError(f"There is no parameter {name!r}. {suggest(name, curve.limits)}")
        with located(name):
            quants[name] = quant = as_quant(value)
        if not varies_only_by(quant, YEAR, ITER):
            raise FlrpyError(f"{name} may vary by year and iteration only.")
        if list(quant.years) != sorted(quant.years):
            raise FlrpyError(f"The years of {name} must rise, and are {listing(quant.years)}.")
        if (
            name == FORM
            and isinstance(model, tuple)
            and (is_by_year(quant) or (quant.values % 1).any())
        ):
            raise FlrpyError(f"form must be one place in {listing(model)} for each iteration.")
        _check_limits(name, quant, *curve.limits[name])
    return quants


def _check_limits(name: str, quant: Quant, low: float, high: float) -> None:
    allowed = (quant.values >= low) & (quant.values <= high) & np.isfinite(quant.values)
    if name == COVARIATE and allowed.all(ITER).any():  # Some of its years may be missing.
        allowed |= np.isnan(quant.values)
    if not allowed.all():
        raise FlrpyError(
            f"{name} cannot be {quant.values[~allowed][0]:g}. "
            f"It must be finite, and between {round(low, 3):g} and {high:g}."
        )


def table(quant: Quant) -> Array:
    """A series as a (year, iter) array."""
    return quant.values.reshape(quant.shape[YEAR], -1)


def arrays(params: Mapping[str, Quant]) -> dict[str, Array]:
    """Parameters that do not change over time, each by iteration."""
    return {name: value.values.ravel() for name, value in params.items()}


def is_by_year(value: Quant) -> bool:
    return value.shape[YEAR] > 1


def changing(params: Mapping[str, Quant]) -> list[str]:
    """The names of those that are given by year."""
    return [name for name, value in params.items() if is_by_year(value)]


def regime_starts(params: Mapping[str, Quant]) -> tuple[int, ...]:
    """The years in which any parameter takes a new value."""
    starts = {year for name in params if name != COVARIATE for year in params[name].years[1:]}
    return tuple(sorted(starts))


def values_in(name: str, value: Quant, years: Labels | Sequence[int]) -> Array:
    """By (year, iter). A regime lasts until the next, but a covariate is known only where given."""
    if not is_by_year(value):
        return table(value)
    rows = np.searchsorted(value.years, years, side="right") - 1
    values = table(value)[np.maximum(rows, 0)]
    if name == COVARIATE:
        return np.where(np.isin(years, value.years)[:, None], values, np.nan)
    return values


def worded(name: str, value: Quant, among: Array | None = None) -> str:
    """A parameter's median in each regime, `among` some iterations or all."""
    if name == COVARIATE and is_by_year(value):
        return f"a series for {value.years[0]}-{value.years[-1]}"
    values = table(value) if among is None or value.iters != len(among) else table(value)[:, among]
    first, *later = np.median(values, axis=1)
    steps = [f"{level:.6g} from {year}" for level, year in zip(later, value.years[1:], strict=True)]
    if len(steps) > 4:
        steps = ["others", steps[-1]]
    return " then ".join([f"{first:.6g}", *steps])
