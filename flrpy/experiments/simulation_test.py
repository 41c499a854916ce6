"""Simulation testing: how far estimators err on known truths, with no management in between."""

from collections.abc import Mapping, Sequence

from flrpy._version import __version__
from flrpy.basics.checks import check_kind, check_number
from flrpy.basics.errors import FlrpyError, located, warn
from flrpy.experiments.design import GivenModels, Model, settle_models, worlds_of
from flrpy.experiments.estimator_case import EstimatorCase
from flrpy.loop.world import World
from flrpy.model.records.pieces import as_pieces, describe, noted
from flrpy.model.target import Target
from flrpy.observation.monitor import Monitor
from flrpy.observation.source import lags_of
from flrpy.observation.survey import Survey
from flrpy.observation.units import ManagementUnit, Scope, check_apart, label_of
from flrpy.operating.assumptions import assumptions_of
from flrpy.operating.operating_model import OperatingModel
from flrpy.procedures.estimators import (
    check_estimator,
)
from flrpy.procedures.protocols import Estimator
from flrpy.results.estimates import TOGETHER, Estimate, SimulationTest, failed_fits


def simulation_test(
    om: GivenModels,
    estimators: Estimator | Mapping[str, Estimator],
    *,
    scales: Mapping[str, object] | None = None,
    years: int = 0,
    targets: Target | Sequence[Target] | None = None,
    iters: int | None = None,
    seed: int = 0,
) -> SimulationTest:
    """Observe each operating model with error in every year, and fit each estimator once.

    `estimators` is one, or a dict by name. `scales` names ways to divide the fish: each is a
    ManagementUnit or a list of them. By default each population is assessed alone. The truth is
    the model's past, and then `years` more under `targets`: by default, the last Fbar. A survey's
    own `lag` counts from the year after those, when the fit is made.
    """
    estimators = _settle_estimators(estimators)
    check_number("years", years, least=0, most=10_000, whole=True)
    if not estimators or (scales is not None and (not isinstance(scales, Mapping) or not scales)):
        raise FlrpyError("estimators and scales must be dicts by name, with something in them.")
    if targets is not None and not years:
        raise FlrpyError("targets are for the years to be simulated. Say how many, with years=...")
    models = dict(settle_models(om))
    # A survey that has ended, or has its errors given, is random here all the same: in its past.
    pieces = [*estimators.values(), *_surveys(models)]
    worlds = dict(worlds_of(models, max(years, 1), iters, seed, targets, pieces))
    estimates: list[Estimate] = []
    for name, world in worlds.items():
        with located(f"Operating model {name!r}"):
            world.prepared()
            apart = {"populations": [ManagementUnit(populations=stock) for stock in world.biols]}
            by_scale = {scale: _scopes(units, world) for scale, units in (scales or apart).items()}
            # The fit is made in the year after the last catch, which some surveys may reach.
            last, ahead = world.years[0] + years - 1, 0 in lags_of(world.om.surveys).values()
            lived = world.longer(1) if ahead and years else world
            fished = years or ahead
            truths, fleets = lived.unmanaged(targets) if fished else (world.pasts, world.fleets)
        for scale, scopes in by_scale.items():
            case = EstimatorCase(name, scale, lived, truths, fleets, last)
            with noted(f"Scale {scale!r} on operating model {name!r}"):
                estimates += case.tested(scopes, estimators)
    test = SimulationTest(
        estimates=tuple(estimates),
        estimators={name: describe(estimator) for name, estimator in estimators.items()},
        assumptions={name: assumptions_of(world.om) for name, world in worlds.items()},
        iters=estimates[0].failed.iters,
        seed=int(seed),
        version=__version__,
    )
    for sentence in failed_fits(test):
        warn(f"{sentence} They are marked in the column 'failed'.")
    return test


def _settle_estimators(given: Estimator | Mapping[str, Estimator]) -> dict[str, Estimator]:
    estimators = dict(given) if isinstance(given, Mapping) else {type(given).__name__: given}
    for name, estimator in estimators.items():
        check_kind("A name in estimators", name, str)
        check_estimator(estimator)
    return estimators


def _surveys(models: dict[str, Model]) -> list[Survey | Monitor]:
    ready = [model for model in models.values() if isinstance(model, OperatingModel)]
    return [survey for model in ready for survey in model.surveys.values()]


def _scopes(given: object, world: World) -> list[Scope]:
    if not (units := as_pieces(given)):
        raise FlrpyError("Each scale needs at least one ManagementUnit.")
    for unit in units:
        check_kind("Each unit of a scale", unit, ManagementUnit)
        if len(units) > 1 and label_of(unit) == TOGETHER:
            raise FlrpyError(f"{TOGETHER!r} names the sum of a scale's units. Choose another name.")
    check_apart(scopes := [Scope.of(unit, world.biols) for unit in units])
    return scopes
