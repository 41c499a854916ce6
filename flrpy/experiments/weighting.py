"""Reading the weights, roles and factors of an experiment's models."""

from collections.abc import Mapping
from typing import TypeVar

from flrpy.basics.errors import FlrpyError, listing
from flrpy.model.records.record import amended
from flrpy.operating.operating_model import OperatingModel
from flrpy.operating.prior_model import PriorModel
from flrpy.operating.standing import Standing
from flrpy.results.evaluation import check_weights

M = TypeVar("M", bound=OperatingModel | PriorModel)


def standing_of(model: OperatingModel | PriorModel) -> Standing:
    return Standing(weight=model.weight, role=model.role, factors=model.factors)


def with_standing(model: M, standing: Standing) -> M:
    return amended(model, weight=standing.weight, role=standing.role, factors=standing.factors)


def weights_of(standings: Mapping[str, Standing]) -> dict[str, float]:
    """Those of the reference models. There are none unless some model has a weight or a role."""
    if all(each.weight is None and each.role is None for each in standings.values()):
        return {}
    given = {om: each.weight for om, each in standings.items() if each.role != "robustness"}
    lacking = [om for om, weight in given.items() if weight is None]
    if 0 < len(lacking) < len(given):
        raise FlrpyError(
            f"Some reference models have a weight, and these have none: {listing(lacking)}. "
            'Give each a weight, or the role "robustness".'
        )
    weights = {om: 1.0 if weight is None else float(weight) for om, weight in given.items()}
    check_weights(weights, standings)
    return weights
