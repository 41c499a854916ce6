"""The loop's second step. An estimator that names `truth` is handed it here, and nowhere else."""

from collections.abc import Mapping

from flrpy.assess.fit import Fit
from flrpy.loop.manager import Manager
from flrpy.model.records.pieces import noted
from flrpy.procedures.estimators import Seen, estimate, estimate_together, is_joint
from flrpy.procedures.observed import Observed


def estimate_all(data: Mapping[Manager, Observed]) -> dict[Manager, Fit | None]:
    """Each manager's fit. Those with the same joint estimator are assessed in one."""
    seen = {
        manager: Seen(observed.unit.stock, dict(observed.unit.indices), manager.latest_truth)
        for manager, observed in data.items()
    }
    fits: dict[Manager, Fit | None] = {}
    for manager, observed in data.items():
        estimator = manager.procedure.estimator
        with noted(f"Step: estimator, in {observed.year}"):
            if estimator is None:
                fits[manager] = None
            elif not is_joint(estimator):
                previous = manager.memory.fit
                fits[manager] = estimate(estimator, seen[manager], manager.noise, previous)
            elif manager not in fits:
                fits |= _joint_fits(manager, seen)
    return fits


def _joint_fits(first: Manager, seen: Mapping[Manager, Seen]) -> dict[Manager, Fit]:
    estimator = first.procedure.estimator
    assert estimator is not None
    sharing = {
        manager.remit.scope.name: manager
        for manager in seen
        if manager.procedure.estimator == estimator
    }
    data = {name: seen[manager] for name, manager in sharing.items()}
    previous = {name: fit for name in sharing if (fit := sharing[name].memory.fit) is not None}
    fits = estimate_together(estimator, data, first.world.noise, previous or None)
    return {manager: fits[name] for name, manager in sharing.items()}
