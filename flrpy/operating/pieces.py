"""The pieces that an OperatingModel and a PriorModel both take: their types and their checks."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Protocol

from flrpy.basics.checks import check_choice, check_kind
from flrpy.model.records.pieces import as_pieces, check_piece, name_of
from flrpy.model.records.record import by_name
from flrpy.model.target import Target
from flrpy.observation.misreporting import Misreporting
from flrpy.observation.monitor import Monitor
from flrpy.observation.observer import Observation
from flrpy.observation.survey import Survey
from flrpy.operating.feedback import Feedback
from flrpy.operating.variation import Variation

Surveys = Survey | Monitor | Sequence[Survey | Monitor] | Mapping[str, Survey | Monitor]
# Called as f(target) or f(target, view). The View belongs to procedures, so it has no name here.
ImplementationStep = Callable[..., Target | Sequence[Target]]


class HasPieces(Protocol):
    @property
    def observation(self) -> Observation | None: ...
    @property
    def implementation(self) -> ImplementationStep | None: ...
    @property
    def variation(self) -> tuple[Variation, ...]: ...
    @property
    def misreporting(self) -> tuple[Misreporting, ...]: ...


def as_surveys(given: Surveys | None) -> dict[str, Survey | Monitor]:
    return by_name(given, (Survey, Monitor), "surveys")


def as_variation(given: Variation | Sequence[Variation] | None) -> tuple[Variation, ...]:
    return as_pieces(given)


def as_feedback(given: Feedback | Sequence[Feedback] | None) -> tuple[Feedback, ...]:
    return as_pieces(given)


def as_misreporting(
    given: Misreporting | Sequence[Misreporting] | None,
) -> tuple[Misreporting, ...]:
    return as_pieces(given)


def check_pieces(model: HasPieces) -> None:
    """Refuse a piece that cannot be called as it will be."""
    if model.observation is not None:
        form = "f(stock, indices)"
        check_piece("observation", model.observation, form, 2, truth=None, noise=None)
    if model.implementation is not None:
        check_piece("implementation", model.implementation, "f(target, view)", 1, 2)
    for piece in model.variation:
        check_piece("variation", piece, "f(biol, fleets, years, noise)", 4)
    for misreporting in model.misreporting:
        check_kind("misreporting", misreporting, Misreporting)


def check_stocks_named(model: HasPieces, stocks: Collection[str]) -> None:
    """Refuse a piece that is confined to a stock which the model lacks."""
    for piece in (*model.variation, *model.misreporting):
        if (named := getattr(piece, "stock", None)) is not None:
            check_choice(f"{name_of(piece)}.stock", named, stocks)
