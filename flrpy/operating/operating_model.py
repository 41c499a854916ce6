"""OperatingModel: the simulated truth, and how imperfectly it is seen and controlled."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np
import xarray as xr

from flrpy.assess.fit import Fit, joint_draws
from flrpy.basics.checks import brief, check_choice, check_kind, check_number
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.model.checks.labels import refuse_stale_labels
from flrpy.model.fleets.fleet import Fleet, extended_together
from flrpy.model.index import Index
from flrpy.model.life.lengths import Lengths
from flrpy.model.projection.process_error import ProcessError
from flrpy.model.records.names import for_each, the_one
from flrpy.model.records.record import amended, by_name, quants_in
from flrpy.model.records.slots import iterations
from flrpy.model.recruitment.deviances import Deviances
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.space.movement import Movement
from flrpy.model.stock import Stock, assessed_years, with_known_f
from flrpy.model.yearly_points import as_series, with_their_units
from flrpy.observation.errors import Correlation
from flrpy.observation.from_indices import surveys_of, with_real_errors
from flrpy.observation.misreporting import Misreporting
from flrpy.observation.observer import Observation
from flrpy.observation.survey import Survey, idle_fields
from flrpy.operating import assembly
from flrpy.operating.assembly import Shares
from flrpy.operating.assumptions import assumptions_of
from flrpy.operating.feedback import Feedback
from flrpy.operating.fleet_behaviour import FleetBehaviour
from flrpy.operating.from_fit import curve_for, true_system, with_estimates
from flrpy.operating.hindsight import check_surveys, replayed
from flrpy.operating.operating_data import OperatingData
from flrpy.operating.pieces import (
    ImplementationStep,
    Surveys,
    as_surveys,
)
from flrpy.operating.points import Yearly, points_of
from flrpy.operating.standing import Factors
from flrpy.operating.variation import Variation
from flrpy.operating.yields import Fishery
from flrpy.quant.quant import Quant

_FROM_THE_FIT = {"biols", "fleets", "start_year", "catch_scaling"}


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class OperatingModel(OperatingData):
    """Populations and the fleets that fish them. The future starts after their last known numbers.

    - `deviances`: of recruitment; a Quant, `Lognormal`, `Resampled` or a function. By default
      lognormal, with the SD and autocorrelation of the fitted curve's residuals.
    - `surveys`: any of `Survey`, `AgeSurvey`, `BiomassSurvey`, `CPUE`, `MeanLength` and
      `LengthComposition`.
    - `variation`: in future selectivity and biology; `Fluctuation`, `PastYears` or functions.
    - `process_error`: a `ProcessError`, in the survivors from each year to the next.
    - `feedback`: sets each year's biology from the state of the populations; `DensityDependence`,
      or functions of a `PopulationState` that return a dict of "m", "weight" or "maturity".
    - `misreporting`: one `Misreporting` or several, whose effects multiply. `catch_scaling` holds
      those that `from_fit` takes from the assessment, so that a new `misreporting` leaves them.
    - `catch_sd`: lognormal error on future catches at age, as observed. `catch_total_sd` is one
      error on all ages together, and `catch_sample_size` takes the ages from a multinomial sample.
      `catch_correlation` is that between ages, as a `Survey`'s `correlation`.
    - `start_year`: the last year with numbers, if that has yet to be fished. They stay as given.
    - `observation`: a function `(stock, indices) -> (stock, indices)` that alters the data further.
    - `implementation`: a step from the advice to what is fished, such as `Implementation`.
    - `behaviour`: how fleets use their quotas; a `FleetBehaviour`, or a dict of them by fleet.
    - `blim`, `bmsy`, `fmsy`: what performance is judged against. By default the lowest past SSB,
      the equilibrium SSB at `fmsy`, and the F with this model's highest equilibrium yield. Each
      may be a Quant by year.
    - `points_by_year`: judge each year against the equilibrium of its own biology, selectivity and
      recruitment regime. A number in place of True is the years in a running mean of those.
    - `dynamic_b0`: also find the SSB that each iteration would have had without any fishing.
    - `initial_depletion`: for that, the first year's numbers over what they would have been without
      earlier fishing. It may be by age, unit and area. `read_ss3` sets it.
    - `lengths`: the `Lengths` at age, which a `SizeLimit` needs. Length data may use them too.
    - `weight`, `role`: among several models, how much this one counts in the "reference" set, whose
      results are pooled. A "robustness" model is shown beside that, whatever its weight.
    - `factors`: its level of each thing in which the models differ, like `{"m": "low"}`.

    With several populations, deviances, process_error, catch_sd, lengths and the reference points
    may be dicts by population. A model that was conditioned on priors has its draws in
    `parameters`, and `notes` on how it was made.
    """

    @classmethod
    def from_stock(
        cls,
        stock: Stock,
        recruitment: StockRecruit | str,
        *,
        indices: Index | Sequence[Index] | Mapping[str, Index] | None = None,
        index_sd: float | Mapping[str, float] | None = None,
        deviances: Deviances | None = None,
        catch_sd: Quant | float = 0.0,
        observation: Observation | None = None,
        implementation: ImplementationStep | None = None,
        blim: Quant | float | None = None,
        bmsy: Quant | float | None = None,
        fmsy: Quant | float | None = None,
        average: int = 3,
        max_f: float = 5.0,
        surveys: Surveys | None = (),
        variation: Variation | Sequence[Variation] = (),
        misreporting: Misreporting | Sequence[Misreporting] = (),
        replay: int | None = None,
        catch_total_sd: float = 0.0,
        catch_sample_size: int | None = None,
        movement: Movement | None = None,
        recruit_shares: Mapping[str, float] | None = None,
        effort: Quant | None = None,
        behaviour: FleetBehaviour | None = None,
        catch_correlation: Correlation = None,
        process_error: ProcessError | None = None,
        feedback: Feedback | Sequence[Feedback] = (),
        weight: float | None = None,
        role: str | None = None,
        factors: Factors | None = None,
        dynamic_b0: bool = False,
        points_by_year: bool | int = False,
        lengths: Lengths | None = None,
        initial_depletion: Quant | float | None = None,
    ) -> Self:
        """Take an assessed stock as the truth. `recruitment` is a curve, or a model to fit.

        Each index becomes a `Survey.from_history`, with `index_sd` as its error if that is given.
        Ages that the stock lacks are left out with a warning, as is an index that is too short.
        `surveys` adds others. With `replay`, the simulation starts in that past year, and meets
        the biology, selectivity, recruitment residuals and survey errors that really followed.

        For a stock with areas or seasons (see `Stock.divided`), `movement` and `recruit_shares` are
        the Biol's. `effort` multiplies the usual effort in each season and area, in future years.
        """
        check_kind("stock", stock, Stock)
        refuse_stale_labels(stock)
        stock = with_known_f(stock, "the operating model")
        fleet = stock.to_fleet(average=average)
        past = assessed_years(stock)
        if isinstance(recruitment, str):
            recruitment = StockRecruit.fit(past, recruitment)
        if not isinstance(recruitment, StockRecruit):
            raise FlrpyError(
                f"recruitment must be a StockRecruit or a name, not {brief(recruitment)}."
            )
        named = by_name(indices, Index, "indices")
        errors = _index_errors(index_sd, named)
        fitted = surveys_of(named, past, errors)
        biol, notes = stock.to_biol(recruitment), {}
        if (movement, recruit_shares) != (None, None):
            biol = biol.replace(movement=movement, recruit_shares=recruit_shares)
        if effort is not None:
            first = replay or past.years[-1] + 1
            check_number("replay", first, whole=True)
            biol, fleet = assembly.with_effort(biol, fleet, effort, first - 1, average)
        if replay is not None:
            years, residuals = replayed(past, recruitment, replay, max_f)
            biol = amended(biol, n=biol.n.put(np.nan, year=slice(replay, None)))
            deviances = residuals if deviances is None else deviances
            fitted |= {
                name: with_real_errors(survey, past, years)
                for name, survey in fitted.items()
                if errors[name] is None
            }
            check_surveys(as_surveys(surveys), years)
            notes["Hindsight"] = f"biology and selectivity are as they were in {listing(years)}"
        return cls(
            biols=biol,
            fleets=fleet,
            surveys=[*fitted.values(), *as_surveys(surveys).values()],
            variation=variation,
            misreporting=misreporting,
            notes=notes,
            catch_total_sd=catch_total_sd,
            catch_sample_size=catch_sample_size,
            deviances=deviances,
            catch_sd=catch_sd,
            observation=observation,
            implementation=implementation,
            blim=blim,
            bmsy=bmsy,
            fmsy=fmsy,
            average=average,
            max_f=max_f,
            behaviour=behaviour,
            weight=weight,
            role=role,
            factors={} if factors is None else factors,
            catch_correlation=catch_correlation,
            process_error=process_error,
            feedback=feedback,
            dynamic_b0=dynamic_b0,
            points_by_year=points_by_year,
            lengths=lengths,
            initial_depletion=initial_depletion,
        )

    @classmethod
    def from_fit(
        cls,
        fit: Fit,
        recruitment: StockRecruit | str | list[str],
        *,
        iters: int,
        seed: int,
        recruit_years: Iterable[int] | None = None,
        first_numbers: str = "drawn",
        index_sd: float | Mapping[str, float] | None = None,
        **fields: Any,
    ) -> Self:
        """Take draws from a fit by SAM, SCA or ASAP as the truth. Other fields may follow.

        Each iteration has its own past, as in `fit.draw(iters, seed=seed)`, with the catchabilities
        and errors that were drawn with it. The model named in `recruitment` is fitted to each, over
        `recruit_years`: (first, last) or a range. Procedures see the real data of the past.

        A last year with surveys and no catch is the first one simulated. It starts from the drawn
        numbers, or under `first_numbers="survivors"` from the drawn recruits and the survivors of
        the year before. A survey that has that year keeps its value, and has a `lag` of 0.

        `index_sd`, `catch_sd` and any other field take the place of what was estimated. `surveys`
        and `notes` are added to the fit's, and a survey replaces one of its name. `misreporting`
        comes on top of any `catch_scaling`.

        A list of models gives a `StockRecruit.ensemble` of the draws.
        """
        check_kind("fit", fit, Fit)
        check_choice("first_numbers", first_numbers, ("drawn", "survivors"))
        for name in fields:
            check_choice("A field", name, attrs.fields_dict(cls).keys() - _FROM_THE_FIT)
        errors = _index_errors(index_sd, fit.indices)
        check_number("average", average := fields.get("average", 3), least=1, whole=True)
        draws = joint_draws(fit, iters, seed)
        curve = curve_for(draws.stock, recruitment, recruit_years, seed)
        truth = true_system(draws, curve, first_numbers == "survivors", average)
        return cls(**(truth | with_estimates(fields, fit, draws, errors)))

    @classmethod
    def from_stocks(
        cls,
        stocks: Sequence[Stock] | Mapping[str, Stock],
        recruitment: StockRecruit | str | Mapping[str, StockRecruit | str],
        *,
        fleets: Fleet | Sequence[Fleet] | Mapping[str, Fleet] | None = None,
        availability: Mapping[str, Shares] | None = None,
        least: float | None = None,
        movement: Movement | Mapping[str, Movement] | None = None,
        recruit_shares: Shares | Mapping[str, Shares] | None = None,
        **fields: Any,
    ) -> Self:
        """Take several assessed stocks as the truth. Other fields may follow.

        `fleets` come from `Fleet.from_stocks`; by default, one fleet catches all the stocks. Or,
        with `availability`, the truth is the populations that `unmix` finds behind them.
        `recruitment` is a curve or a model to fit. It, and the `movement` and `recruit_shares` of
        stocks with areas, may be dicts by stock.
        """
        for name in fields:
            check_choice("A field", name, attrs.fields_dict(cls).keys() - {"biols"})
        biols, fleets = assembly.from_stocks(
            stocks, recruitment, fleets, availability, least, fields.get("average", 3)
        )
        return cls(biols=assembly.moving(biols, movement, recruit_shares), fleets=fleets, **fields)

    def equilibrium(
        self, *, fleets: str | Sequence[str] | None = None, times: Iterable[float] | None = None
    ) -> xr.Dataset:
        """The lasting yield, ssb, fbar and harvest_rate of each stock, against effort.

        Effort is `times` the usual in the `fleets` named, or in all. With prices, each fleet has
        its revenue and profit too.
        """
        return self._fishery().curves(fleets, times)

    def reference_points(self) -> xr.Dataset:
        """The same at each `point`: "stock msy", where each stock alone yields most, "fishery msy",
        the fleets' efforts that yield most in all, and with prices "fishery mey", the most profit.
        """
        return self._fishery().points()

    def reference_points_by_year(
        self, *, stock: str | None = None, to: int | None = None, average: int = 1
    ) -> dict[str, Quant]:
        """A stock's fmsy, bmsy, msy and ssb0 in each year of the past, and of the future up `to`.

        Each year's are of the mean biology and fishing in the `average` years that end in it, and
        of its recruitment regime. The future is as expected, without `variation`.
        """
        name = the_one("stock", stock, self.biols)
        last = self.first_year - 1 if to is None else to
        check_number("to, the last year wanted,", last, least=self.biols[name].years[0], whole=True)
        check_number("average", average, least=1, whole=True)
        self._question_feedback()
        yearly = Yearly(
            self, *extended_together(self.biols, self.fleets, last, self.average), average
        )
        years = range(self.biols[name].years[0], last + 1)
        rows = [points_of(yearly.lasting(year), name) for year in years]
        series = as_series(rows, years, iterations(quants_in(self)))
        return with_their_units(series, self.stock(name))

    def _fishery(self) -> Fishery:
        self._question_feedback()
        return Fishery(self)

    def _question_feedback(self) -> None:
        if self.feedback:
            warn(
                "This equilibrium is of the usual biology, and leaves out the model's feedback. To "
                "include it, evaluate a Grid of FixedF over many years, with deviances=1."
            )

    def _facts(self) -> list[str]:
        head = f"{listing(self.biols)}, fished by {listing(self.fleets)}, from {self.first_year}"
        return [head, *(f"{name}: {note}" for name, note in assumptions_of(self).items())]

    def _quants_shown(self) -> dict[str, Quant]:
        return {}


def _index_errors(
    given: float | Mapping[str, float] | None, indices: Mapping[str, Index]
) -> dict[str, float | None]:
    if given is not None and not indices:
        warn("index_sd has no effect without indices. Each of surveys has its own sd.")
    errors = for_each("index_sd", given, indices, None)
    for error in errors.values():
        check_number("index_sd", 0 if error is None else error, least=0)
    return errors


def unchangeable(piece: object) -> dict[str, str]:
    """The fields that a trial would change in vain, each with the reason."""
    if isinstance(piece, OperatingModel):
        why = "is only a record. To alter a prior, change the PriorModel before it is conditioned"
        return dict.fromkeys(("parameters", "notes"), why)
    return idle_fields(piece) if isinstance(piece, Survey) else {}
