"""What in an operating model is random, and the drawing of its priors."""

from collections.abc import Mapping
from numbers import Real

from flrpy.model.records.names import for_each
from flrpy.model.records.pieces import parameters
from flrpy.model.records.priors import drawn, is_prior, priors_in, worded
from flrpy.observation.source import is_settled
from flrpy.operating.fished import deviances_by_stock
from flrpy.operating.operating_data import process_errors
from flrpy.operating.operating_model import OperatingModel
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant

_MAY_HOLD_PRIORS = (
    "surveys",
    "deviances",
    "catch_sd",
    "catch_total_sd",
    "catch_correlation",
    "observation",
    "implementation",
    "variation",
    "misreporting",
    "catch_scaling",
    "process_error",
    "feedback",
    "lengths",
)


def _uncertain(om: OperatingModel) -> dict[str, object]:
    """The fields that may hold distributions."""
    return {name: getattr(om, name) for name in _MAY_HOLD_PRIORS}


def with_priors_drawn(om: OperatingModel, noise: Noise) -> OperatingModel:
    """The model with a draw for each iteration in place of each distribution."""
    fields, draws = drawn(_uncertain(om), noise)
    return om.replace(**fields, parameters=om.parameters | draws) if draws else om


def is_noisy(piece: object) -> bool:
    """Whether a piece has an error above zero, or is a function that asks for `noise`."""
    errors: list[object] = []
    for name in ("sd", "total_sd", "sample_size"):
        setting = getattr(piece, name, None)
        values = setting.values() if isinstance(setting, Mapping) else [setting]
        errors += [value for value in values if isinstance(value, Quant | Real) or is_prior(value)]
    function = getattr(piece, "fit", piece)
    built_in = type(piece).__module__.startswith("flrpy.")
    if not built_in and callable(function) and "noise" in parameters(function):
        return True
    return any(worded(error) != "0" for error in errors)


def is_random(om: OperatingModel) -> bool:
    """Whether one iteration would hide variation that the model asks for."""
    surveys = [survey for survey in om.surveys.values() if not is_settled(survey)]
    errors = for_each("catch_sd", om.catch_sd, om.biols, 0.0).values()
    return (
        any(map(callable, [*deviances_by_stock(om.deviances, om.biols).values(), *om.variation]))
        or any(map(is_noisy, [*surveys, *om.misreporting, om.observation, om.implementation]))
        or any(map(is_noisy, om.catch_scaling))
        or any(worded(sd) != "0" for sd in [*errors, om.catch_total_sd])
        or any(is_noisy(biol.movement) for biol in om.biols.values())
        or any(map(is_noisy, process_errors(om).values()))
        or om.catch_sample_size is not None
        or bool(priors_in(_uncertain(om)))
    )
