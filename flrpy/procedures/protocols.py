"""What a procedure's pieces are. The built-in ones use nothing that a user's cannot.

Besides being callable, a rule or a step may have any of these, and none is needed:

- `needs_estimator = True`: a Procedure without an estimator is refused.
- `check_outset(outset)`: called before the run, to refuse data that it could not work on. An
  estimator may have this too.
- `forecast`: a Forecast, which the pieces without one then share. With `needs_forecast = True` they
  share the default if none has any. `check_forecast(forecast)` may refuse the one that is shared.
- `takes_all_targets = True`: a step gets the whole list of targets, bounds included.
- `parts_wanted(populations, areas)`: the other units that it will ask `View.part` for.
- `makes_transfers = True`: the last step changes what may be fished, and not the advice itself.
- `takes_bounds = True`: an `implementation` gets bounds on catch, effort and F too.
"""

from collections.abc import Mapping, Sequence
from typing import Protocol

import attrs

from flrpy.assess.fit import Fit
from flrpy.model.index import Index
from flrpy.model.life.size_limit import SizeLimit
from flrpy.model.projection.closure import Closure
from flrpy.model.stock import Stock
from flrpy.model.target import Target
from flrpy.observation.units import Scope
from flrpy.procedures.observed import Unit
from flrpy.procedures.view import View

Targets = Target | Sequence[Target]


class EstimatingFunction(Protocol):
    """From data to an estimate. It may also name `previous`, `noise` or `truth` as arguments."""

    def __call__(self, stock: Stock, indices: dict[str, Index], /) -> Fit | Stock: ...


class EstimatingMethod(Protocol):
    """An object whose `fit` is such a function."""

    def fit(self, stock: Stock, indices: dict[str, Index], /) -> Fit | Stock: ...


class JointMethod(Protocol):
    """It has `joint = True`, and fits several units at once. All is in dicts by unit."""

    def fit(
        self, stocks: dict[str, Stock], indices: dict[str, dict[str, Index]], /
    ) -> Mapping[str, Fit | Stock]: ...


class Rule(Protocol):
    """From what is known to what should be fished."""

    def __call__(self, view: View, /) -> Targets: ...


class StepWithView(Protocol):
    def __call__(self, target: Target, view: View, /) -> Targets: ...


class PlainStep(Protocol):
    def __call__(self, target: Target, /) -> Targets: ...


Estimator = EstimatingMethod | EstimatingFunction | JointMethod
AdviceStep = StepWithView | PlainStep


class Recipe(Protocol):
    """The fields of a Procedure, for the code behind its methods, which cannot import it."""

    @property
    def estimator(self) -> Estimator | None: ...
    @property
    def rule(self) -> Rule: ...
    @property
    def advice(self) -> tuple[AdviceStep, ...]: ...
    @property
    def fallback(self) -> Rule | None: ...
    @property
    def data_lag(self) -> int: ...
    @property
    def management_lag(self) -> int: ...
    @property
    def interval(self) -> int: ...
    @property
    def stock(self) -> Unit | Sequence[Unit] | None: ...
    @property
    def closures(self) -> tuple[Closure, ...]: ...
    @property
    def size_limits(self) -> tuple[SizeLimit, ...]: ...
    @property
    def year_starts(self) -> int | str | None: ...
    @property
    def season_shares(self) -> dict[str, float] | None: ...
    @property
    def revisions(self) -> Sequence[object]: ...
    @property
    def report_lag(self) -> int: ...


@attrs.frozen(kw_only=True, eq=False)
class Outset:
    """What a piece's `check_outset` is given before a run: the data of the past, and no more.

    `stock` has the catches and biology, and `indices` the surveys, of which those named in `ended`
    will have no more values. `first_year` is the first year simulated, and the first advice has
    data up to `data_year`. `lags` are those of the indices that have their own. `measures` names
    what an index follows if that is not its kind, and in `plus_groups` its last age holds all
    older fish.
    """

    stock: Stock
    indices: Mapping[str, Index]
    ended: frozenset[str]
    first_year: int
    data_year: int
    lags: Mapping[str, int] = attrs.field(factory=dict)
    measures: Mapping[str, str] = attrs.field(factory=dict)
    plus_groups: frozenset[str] = frozenset()

    def index_year(self, name: str) -> int:
        """The last year of an index that the first advice has."""
        return self.first_year - self.lags[name] if name in self.lags else self.data_year


def needs_estimator(piece: object) -> bool:
    return getattr(piece, "needs_estimator", False) is True


def takes_all_targets(step: object) -> bool:
    return getattr(step, "takes_all_targets", False) is True


def makes_transfers(step: object) -> bool:
    return getattr(step, "makes_transfers", False) is True


def takes_bounds(step: object) -> bool:
    return getattr(step, "takes_bounds", False) is True


def check_outset(piece: object, outset: Outset) -> None:
    if (check := getattr(piece, "check_outset", None)) is not None:
        check(outset)


def parts_wanted(piece: object, scope: Scope) -> Sequence[Unit]:
    """Naming them only saves time: a run starts anew when a piece asks for one that it lacks."""
    wanted = getattr(piece, "parts_wanted", None)
    return () if wanted is None else wanted(scope.populations, scope.areas)
