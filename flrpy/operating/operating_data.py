"""OperatingData: the fields of an OperatingModel, and the checks on them."""

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Self

import attrs
import numpy as np

from flrpy.basics.checks import check_choice, check_kind, check_number, kind, number
from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.model.biol import Biol
from flrpy.model.checks.scale import check_ssb
from flrpy.model.fleets.fleet import Fleet, as_long_as_planned
from flrpy.model.index import abundance_in
from flrpy.model.life.lengths import Lengths, check_lengths, lengths_by_stock
from flrpy.model.projection.history import last_known_year
from flrpy.model.projection.process_error import ProcessError, check_ages
from flrpy.model.projection.readiness import check_ready, joined_up
from flrpy.model.records.cells import check_range
from flrpy.model.records.names import for_each, the_one
from flrpy.model.records.pieces import check_piece, name_of
from flrpy.model.records.priors import Parameter, central, is_prior, parameter, priors_in, worded
from flrpy.model.records.record import Record, amended, by_name
from flrpy.model.recruitment.deviances import Deviances
from flrpy.model.stock import Stock
from flrpy.observation.errors import Correlation, check_correlation, correlation_field
from flrpy.observation.misreporting import Misreporting
from flrpy.observation.monitor import Monitor
from flrpy.observation.observer import Observation
from flrpy.observation.source import check_populations
from flrpy.observation.survey import Survey
from flrpy.operating.density import DensityDependence, check_against
from flrpy.operating.feedback import Feedback
from flrpy.operating.fished import DRAWN, deviances_by_stock, past_of
from flrpy.operating.fleet_behaviour import FleetBehaviour, behaviours
from flrpy.operating.pieces import (
    ImplementationStep,
    as_feedback,
    as_misreporting,
    as_surveys,
    as_variation,
    check_pieces,
    check_stocks_named,
)
from flrpy.operating.standing import Level, as_factors, check_standing
from flrpy.operating.variation import Variation
from flrpy.quant.axes import AGE, ITER, YEAR, axes_of
from flrpy.quant.quant import Quant, as_quant, varies_only_by

Setting = Quant | float | Mapping[str, Quant | float]


def _biols(given: Biol | Sequence[Biol] | Mapping[str, Biol]) -> dict[str, Biol]:
    return by_name(given, Biol, "biols")


def _fleets(given: Fleet | Sequence[Fleet] | Mapping[str, Fleet]) -> dict[str, Fleet]:
    return by_name(given, Fleet, "fleets")


def _check_quant(field: str, value: Quant, biol: Biol) -> None:
    """Check a Quant that was given as catch_sd or as a reference point."""
    check_range(value)
    axes_of(biol).join(axes_of(value) if field == "catch_sd" else axes_of(value).without(YEAR))
    if field in ("blim", "bmsy"):
        check_ssb("It", value.units, biol)
    allowed = (AGE, ITER) if field == "catch_sd" else (YEAR, ITER)
    if np.isnan(value.values).any() or not varies_only_by(value, *allowed):
        by = "age and iteration" if field == "catch_sd" else "year and iteration"
        raise FlrpyError(f"It must be known, and may vary by {by} only.")
    if len(value.years) > 1 and not isinstance(value.years, range):
        raise FlrpyError("Its years must be consecutive. Give a value for each.")


def _check_start(year: int, biols: dict[str, Biol], fleets: dict[str, Fleet]) -> None:
    last = last_known_year(biols, fleets)
    catches = [catch for fleet in fleets.values() for catch in fleet.catches.values()]
    fished = any(not np.isnan(catch.catch_n.sel(year=last).values).all() for catch in catches)
    if year != last + 1 and (year != last or fished):
        raise FlrpyError(
            f"start_year is {year}, and the numbers end in {last}. It must be the year after, or "
            "that year itself if it has no catch yet. Leave it out, or see from_stock's replay."
        )


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class OperatingData(Record):
    """What an OperatingModel holds. The code behind its methods takes this."""

    biols: dict[str, Biol] = attrs.field(converter=_biols)
    fleets: dict[str, Fleet] = attrs.field(converter=_fleets)
    surveys: dict[str, Survey | Monitor] = attrs.field(default=(), converter=as_surveys)
    deviances: Deviances | Mapping[str, Deviances] | None = None
    catch_sd: Setting = 0.0
    observation: Observation | None = None
    implementation: ImplementationStep | None = None
    blim: Setting | None = None
    bmsy: Setting | None = None
    fmsy: Setting | None = None
    average: int = attrs.field(default=3, validator=number(least=1, whole=True))
    max_f: float = attrs.field(default=5.0, validator=number(above=0))
    variation: tuple[Variation, ...] = attrs.field(default=(), converter=as_variation)
    misreporting: tuple[Misreporting, ...] = attrs.field(default=(), converter=as_misreporting)
    parameters: dict[str, Quant] = attrs.field(factory=dict)
    notes: dict[str, str] = attrs.field(factory=dict)
    catch_total_sd: Parameter = parameter(0.0, least=0)
    catch_sample_size: int | None = attrs.field(
        default=None, validator=number(least=1, most=10**9, whole=True, optional=True)
    )
    behaviour: FleetBehaviour | Mapping[str, FleetBehaviour] | None = None
    process_error: ProcessError | Mapping[str, ProcessError] | None = None
    catch_correlation: Correlation = correlation_field()
    start_year: int | None = attrs.field(default=None, validator=number(whole=True, optional=True))
    feedback: tuple[Feedback, ...] = attrs.field(default=(), converter=as_feedback)
    weight: float | None = None
    role: str | None = None
    factors: dict[str, Level] = attrs.field(factory=dict, converter=as_factors, eq=False)
    dynamic_b0: bool = attrs.field(default=False, validator=kind(bool))
    points_by_year: bool | int = False
    lengths: Lengths | Mapping[str, Lengths] | None = None
    catch_scaling: tuple[Misreporting, ...] = attrs.field(default=(), converter=as_misreporting)
    initial_depletion: Setting | None = None

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.points_by_year, bool):
            name = "points_by_year, unless it is True or False,"
            check_number(name, self.points_by_year, least=1, whole=True)
        check_standing(self.weight, self.role)
        biols, fleets = as_long_as_planned(self.biols, self.fleets, self.average)
        self._set(biols=biols, fleets=joined_up(biols, fleets))
        if self.start_year is not None:
            _check_start(self.start_year, self.biols, self.fleets)
        first = self.first_year
        check_ready(self.biols, self.fleets, range(first, first + 1), self.average, self.max_f)
        past = cache(partial(past_of, self))  # With many fleets, it is slow to add up.
        for name, survey in self.surveys.items():
            with located(f"Survey {name!r}"):
                check_populations(survey, self.biols)
                if isinstance(survey, Survey):  # Trying it refuses ages that the stock lacks.
                    stock = the_one("stock", survey.stock, self.biols)
                    abundance_in(amended(survey.index, sel_pattern=None), past(stock))
        self._check_settings()
        self._check_catch_correlation()
        self._check_deviances()
        self._check_process_error()
        self._check_feedback()
        self._check_lengths()
        check_pieces(self)
        for scaling in self.catch_scaling:
            check_kind("catch_scaling", scaling, Misreporting)
            check_choice("catch_scaling.stock", scaling.stock or next(iter(self.biols)), self.biols)
        behaviours(self.behaviour, self.fleets)
        check_stocks_named(self, self.biols)
        for piece in self.variation:
            self._check_fleet_of(piece)

    def _check_fleet_of(self, piece: Variation) -> None:
        stock, fleet = getattr(piece, "stock", None), getattr(piece, "fleet", None)
        if stock is not None and fleet in self.fleets and stock not in self.fleets[fleet].catches:
            warn(f"{name_of(piece)} cannot vary {fleet!r}, which does not catch {stock!r}.")

    def replace(self, **changes: object) -> Self:
        """A copy with some fields changed, checked like a new one."""
        changed = super().replace(**changes)
        if DRAWN in self.notes:
            _question_changes_to_fit(self, changed)
            changed = amended(changed, notes={DRAWN: self.notes[DRAWN]} | changed.notes)
        last = next(iter(changed.biols.values())).years[-1]
        if changed.average != self.average and last >= changed.first_year:
            warn(
                f"The model holds its biology and fishing up to {last} already, and a new average "
                "does not alter those. Give average where the model and its fleets are made."
            )
        if _scales_past(self.misreporting) and not _scales_past(changed.misreporting):
            warn(
                "This drops the misreporting of past catches that the model was fitted with, so "
                "procedures will see the true ones. To add to it, give "
                "misreporting=[*om.misreporting, ...], or give yours where the model is made."
            )
        return changed

    def _check_settings(self) -> None:
        for field in ("catch_sd", "blim", "bmsy", "fmsy"):
            for name, value in for_each(field, getattr(self, field), self.biols, None).items():
                if isinstance(value, Quant):
                    with located(field):
                        _check_quant(field, value, self.biols[name])
                elif value is None:
                    continue
                elif field != "catch_sd":
                    check_number(field, value, above=0)
                elif not is_prior(value):
                    check_number(field, value, least=0)

    def _check_catch_correlation(self) -> None:
        sds = for_each("catch_sd", self.catch_sd, self.biols, 0.0)
        erring = [name for name, sd in sds.items() if worded(sd) != "0"]
        for name in erring:
            ages = len(self.biols[name].ages)
            check_correlation("catch_correlation", self.catch_correlation, ages)
        if self.catch_correlation is not None and not erring:
            warn("catch_correlation has no effect while catch_sd is 0. Give one, or leave it out.")

    def _check_deviances(self) -> None:
        for name, given in for_each("deviances", self.deviances, self.biols, None).items():
            if callable(given):
                check_piece("deviances", given, "f(sr, years, noise)", 3)
            elif given is not None:
                with located("deviances"):
                    as_quant(given)
            elif deviances_by_stock(self.deviances, self.biols)[name] == 1:
                warn(
                    f"Recruitment of {name!r} will have no noise, as its curve was not fitted. "
                    "Give deviances=Lognormal(sd=...), or deviances=1 if that is what you want."
                )

    def _check_process_error(self) -> None:
        for name, error in process_errors(self).items():
            check_kind("process_error", error, ProcessError)
            with located(f"process_error of {name!r}"):
                check_ages(error, self.biols[name].ages)

    def _check_lengths(self) -> None:
        for name, lengths in lengths_by_stock(self.lengths, self.biols).items():
            check_kind("lengths", lengths, Lengths)
            fleets = [key for key, fleet in self.fleets.items() if name in fleet.catches]
            with located(f"lengths of {name!r}"):
                check_lengths(central(lengths), self.biols[name], fleets)

    def _check_feedback(self) -> None:
        for piece in self.feedback:
            check_piece("feedback", piece, "f(state)", 1)
            if (named := getattr(piece, "stock", None)) is not None:
                check_choice(f"{name_of(piece)}.stock", named, self.biols)
            if isinstance(piece, DensityDependence):
                check_against(piece, self.biols)

    @property
    def first_year(self) -> int:
        """The first year to be simulated."""
        return self.start_year or last_known_year(self.biols, self.fleets) + 1

    def stock(self, name: str | None = None) -> Stock:
        """One population with all its fleets, as a Stock."""
        return Stock.from_biol(self.biols[the_one("stock", name, self.biols)], self.fleets)


def _question_changes_to_fit(om: OperatingData, changed: OperatingData) -> None:
    """Warn where a field that is replaced does not do what it would have done in `from_fit`."""
    lost = [name for name in om.surveys if name not in changed.surveys]
    if lost and any(new is not om.surveys.get(name) for name, new in changed.surveys.items()):
        warn(
            f"The new surveys take the place of all the model's, so it loses {listing(lost)}. To "
            "add or replace one, give surveys=om.surveys | {name: survey}, or in a trial, "
            '"surveys.name".'
        )
    others = {"catch_total_sd": 0, "catch_sample_size": None}
    kept = [
        name
        for name in others
        if (error := getattr(om, name)) is getattr(changed, name)
        and error is not None
        and worded(error) != "0"
    ]
    if kept and changed.catch_sd is not om.catch_sd and not priors_in(om.catch_sd):
        removal = ", ".join(f"{name}={others[name]}" for name in kept)
        warn(
            f"The new catch_sd comes on top of the model's {listing(kept)}. For it to be the only "
            f"error in the catches, give {removal} too."
        )


def misreporting_of(om: OperatingData, stock: str) -> list[Misreporting]:
    """All that parts a population's true catch from the reported one."""
    pieces = (*om.misreporting, *om.catch_scaling)
    return [piece for piece in pieces if piece.stock in (None, stock)]


def process_errors(om: OperatingData) -> dict[str, ProcessError]:
    """Of the populations that have one."""
    errors = for_each("process_error", om.process_error, om.biols, None)
    return {name: error for name, error in errors.items() if error is not None}


def _scales_past(misreporting: tuple[Misreporting, ...]) -> bool:
    """Whether it holds factors by past year, as a fit or a history of catches leaves them."""
    return any(piece.years == "past" and isinstance(piece.bias, Quant) for piece in misreporting)
