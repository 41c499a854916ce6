"""PriorModel: an operating model for a stock that has no assessment."""

from collections.abc import Mapping
from functools import partial
from typing import Self

import attrs
import numpy as np
import xarray as xr

from flrpy.basics.checks import check_choice, check_number, kind, number
from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.model.biol import Biol
from flrpy.model.life.lengths import Lengths
from flrpy.model.life.life_history import (
    LifeHistory,
    fbar_ages_of,
    life_notes,
    with_settled_fbar_ages,
)
from flrpy.model.life.traits import LengthWeight, Schnute, VonBertalanffy
from flrpy.model.records.cells import check_range, require
from flrpy.model.records.pieces import check_piece
from flrpy.model.records.priors import (
    Parameter,
    as_drawn,
    central,
    drawn,
    parameter,
    priors_in,
    walk,
    worded,
)
from flrpy.model.records.record import Record, amended, quants_in
from flrpy.model.records.slots import iterations
from flrpy.model.recruitment.deviances import (
    Deviances,
    Lognormal,
    continued_deviances,
    draw_deviances,
)
from flrpy.observation.lengths import with_growth
from flrpy.observation.misreporting import Factors, Misreporting, future_part
from flrpy.observation.monitor import Monitor
from flrpy.observation.observer import Observation
from flrpy.observation.survey import Survey
from flrpy.operating import baskets
from flrpy.operating.conditioning import Past, Solution, solve
from flrpy.operating.fleet_behaviour import FleetBehaviour
from flrpy.operating.operating_model import OperatingModel
from flrpy.operating.outlook import with_outlook
from flrpy.operating.pieces import (
    ImplementationStep,
    as_misreporting,
    as_surveys,
    as_variation,
    check_pieces,
    check_stocks_named,
)
from flrpy.operating.redrawing import Solved, solve_all
from flrpy.operating.standing import Level, as_factors, check_standing
from flrpy.operating.variation import Fleets, PastYears, Variation, continued_variation, varied
from flrpy.quant import units
from flrpy.quant.axes import AGE, ITER, UNIT, YEAR
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, as_quant, by_iteration, varies_only_by

_MAY_CHANGE = ("selectivity", "m", "maturity")
_PASSED_ON = (
    "catch_sd",
    "catch_total_sd",
    "catch_sample_size",
    "observation",
    "implementation",
    "max_f",
    "behaviour",
    "weight",
    "role",
    "factors",
    "dynamic_b0",
    "points_by_year",
)
_FAINT = 0.1  # Ages that are selected at under this share of the peak do not show the fishing.


def _catches(given: Quant | Mapping[int, float] | xr.DataArray) -> Quant:
    with located("PriorModel.catch"):
        if isinstance(given, Mapping):
            given = Quant(list(given.values()), year=list(given))
        catch = as_quant(given)
        if not isinstance(catch.years, range) or not varies_only_by(catch, YEAR, ITER):
            raise FlrpyError(
                "It must be the total for each of some consecutive, rising years. "
                "Give every year, with 0 where there was no fishing: Quant(tonnes, year=...)."
            )
        check_range(catch)
        require(catch, catch.years, "a catch", "Conditioning", "Fill in your best guess.")
        if not catch.values[:, :-1].any(YEAR).all():
            raise FlrpyError("Nothing was caught before the last year, so it shows no stock size.")
        units.common(catch.units, "t")
    return catch.with_units("t")


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class PriorModel(Record):
    """A `life_history`, a reported `catch` in tonnes by year, and the `depletion` that it left.

    Depletion is SSB in the last year of catch over the unfished SSB. Any parameter of the model
    or its pieces may be a SciPy distribution. `condition` makes an OperatingModel of it, and
    `evaluate` does so itself.

    - `initial_fbar`: the stock is at equilibrium under this before the first catch.
    - `future`: a new "selectivity", "m" or "maturity" for the years to be simulated.
    - `blim_share`: Blim as a share of the unfished SSB.
    - `length_cv`, `discard_survival`: for a `SizeLimit`, the scatter of lengths at each age, and
      the share of the fish put back that live.

    The other fields are an OperatingModel's. `deviances`, `variation`, `misreporting` and
    `surveys` hold in the past too.
    """

    life_history: LifeHistory = attrs.field(validator=kind(LifeHistory))
    catch: Quant = attrs.field(converter=_catches)
    depletion: Parameter = parameter(above=0, below=1)
    deviances: Deviances
    surveys: dict[str, Survey | Monitor] = attrs.field(default=(), converter=as_surveys)
    variation: tuple[Variation, ...] = attrs.field(default=(), converter=as_variation)
    misreporting: tuple[Misreporting, ...] = attrs.field(default=(), converter=as_misreporting)
    catch_sd: Parameter = parameter(0.0, by=(AGE,), least=0)
    catch_total_sd: Parameter = parameter(0.0, least=0)
    catch_sample_size: int | None = attrs.field(
        default=None, validator=number(least=1, whole=True, optional=True)
    )
    observation: Observation | None = None
    implementation: ImplementationStep | None = None
    initial_fbar: Parameter = parameter(0.0, least=0)
    future: Mapping[str, object] = attrs.field(factory=dict, validator=kind(dict))
    blim_share: float = attrs.field(default=0.2, validator=number(above=0, below=1))
    max_f: float = attrs.field(default=5.0, validator=number(above=0))
    name: str = attrs.field(default="stock", validator=kind(str))
    behaviour: FleetBehaviour | None = attrs.field(
        default=None, validator=kind(FleetBehaviour, optional=True)
    )
    weight: float | None = None
    role: str | None = None
    factors: dict[str, Level] = attrs.field(factory=dict, converter=as_factors, eq=False)
    dynamic_b0: bool = attrs.field(default=False, validator=kind(bool))
    points_by_year: bool | int = False
    length_cv: Parameter = parameter(0.1, above=0)
    discard_survival: Parameter = parameter(0.0, least=0, most=1)

    def __attrs_post_init__(self) -> None:
        check_standing(self.weight, self.role)
        check_pieces(self)
        self._set(future=dict(self.future))
        for key in self.future:
            check_choice("A key of future", key, _MAY_CHANGE)
        if self.future:
            with located("future"):
                self._check_future()
        check_stocks_named(self, [self.name])
        for piece in self.misreporting:
            if not isinstance(piece.years, str) and piece.years[1] < self.catch.years[0]:
                raise FlrpyError(f"Misreporting.years {piece.years} end before the catches start.")
        if len(self.catch.years) < (first := self.life_history.ages[0]):
            raise FlrpyError(
                f"Recruits are aged {first}, so catch needs {first} years. Put zeros before it."
            )
        noise = self.deviances
        if isinstance(noise, Lognormal) and "fit" in (noise.sd, noise.rho):
            raise FlrpyError("There is no fit to take deviances from. Give Lognormal(sd=...).")
        if callable(noise):
            check_piece("deviances", noise, "f(sr, years, noise)", 3)
        elif not isinstance(noise, Quant):
            check_number("deviances, if no Lognormal or Quant,", noise, above=0)

    def _check_future(self) -> None:
        life = self.life_history
        changed = life.replace(**self.future)
        before, after = central(life).at_age(), central(changed).at_age()
        if _unit_count(after) > _unit_count(before):
            raise FlrpyError("It differs by unit, and the life history has no units. Give it some.")
        first, last = fbar_ages_of(life)
        selected = after["selectivity"].mean("unit", "iter")
        if selected.sel(age=slice(first, last)).mean() < _FAINT * selected.max():
            raise FlrpyError(
                f"The new selectivity hardly takes ages {first}-{last}, so Fbar would not show the "
                "fishing. Give the life history fbar_ages that both selectivities cover."
            )
        for piece in self.variation:
            drawn_from_past = piece.slots if isinstance(piece, PastYears) else ()
            for slot in self.future.keys() & set(drawn_from_past):
                raise FlrpyError(f"PastYears would overwrite the new {slot}. Keep one of the two.")

    @classmethod
    def basket(cls, status: str, productivity: str, *, catch: Quant, **changes: object) -> Self:
        """One of the nine groups of stocks in Geromont (2014), Table 3.1, with your catches.

        `status` is "depleted", "near target" or "underexploited", and `productivity` is "low",
        "medium" or "high". They set the depletion and M. All else is as for the thesis's horse
        mackerel, with surveys called "cpue" and "length", unless you give other fields.
        """
        return cls(catch=catch, **baskets.fields(status, productivity)).replace(**changes)

    @property
    def first_year(self) -> int:
        """The first year to be simulated."""
        return self.catch.years[-1] + 1

    def condition(self, *, iters: int, seed: int) -> OperatingModel:
        """Draw `iters` stocks, and give each the unfished SSB that leads to its depletion.

        A draw that cannot reach its depletion is replaced by a fresh one. They are counted in a
        warning, in the model's `notes`, and by iteration in its `parameters["redrawn"]`.
        """
        return conditioned(self, Noise(seed=seed, iters=iters))

    def _facts(self) -> list[str]:
        facts = [f"{name}: {note}" for name, note in _notes(self).items()]
        return [*facts, f"Drawn from priors: {listing(priors_in(self), most=30)}"]

    def _quants_shown(self) -> dict[str, Quant]:
        return {}


def _unit_count(at_age: Mapping[str, Quant]) -> int:
    return max(quant.shape[UNIT] for quant in at_age.values())


def conditioned(model: PriorModel, given: Noise, where: str = "") -> OperatingModel:
    """As `PriorModel.condition`. A warning of failed draws starts with `where`."""
    if len(held := iterations(quants_in(model))) > 1 and held != given.iters:
        raise FlrpyError(f"Its Quants have iterations {listing(held)}. Ask for that many.")
    model = amended(model, life_history=with_settled_fbar_ages(model.life_history))
    solved = solve_all(
        partial(_attempt, model), given.named("conditioning"), len(model.catch.years)
    )
    if solved.tally.failed:
        warn(
            f"{where}{solved.tally} The draws that remain differ from the priors: see .parameters."
        )
    return _operating_model(model, solved)


def _attempt(priors: PriorModel, noise: Noise) -> Solution:
    """Draw a stock for each of the noise's iterations, and search for its unfished SSB."""

    def chosen(leaf: Parameter, path: str) -> Parameter:
        return leaf.sel(iter=noise.iters) if isinstance(leaf, Quant) and leaf.iters > 1 else leaf

    model, _ = drawn(walk(priors, chosen), noise)
    depletion = np.broadcast_to(as_quant(model.depletion).values.ravel(), len(noise.iters))
    past, _ = _past(model, noise, ssb0=1.0)
    return solve(past, depletion, priors.max_f)


def _catch_years(model: PriorModel) -> range:
    years = model.catch.years
    assert isinstance(years, range)
    return years


def _past(model: PriorModel, noise: Noise, ssb0: Quant | float) -> tuple[Past, Factors]:
    """What befalls a drawn model's stock in the years of catch, and how that was misreported."""
    life, years = model.life_history, _catch_years(model)
    lead = range(years[0] - max(life.ages[0], 1), years[0])
    with located("At initial_fbar"):
        biol = life.biol(years=lead, ssb0=ssb0, fbar=as_drawn(model.initial_fbar), name=model.name)
    fleet = life.fleet(biol, fbar=as_drawn(model.initial_fbar))
    biol, fleets = biol.extend(years[-1]), {fleet.name: fleet.extend(years[-1])}
    with located("variation"):
        # A PastYears has no past to draw from yet. Its stand-in keeps the others in their places.
        pieces = [_unvaried if isinstance(piece, PastYears) else piece for piece in model.variation]
        biol, fleets = varied(pieces, biol, fleets, years, noise.named("variation"))
    assert biol.recruitment is not None
    deviances = draw_deviances(model.deviances, biol.recruitment, years, noise.named("recruitment"))
    factors = Factors.draw(model.misreporting, years, model.first_year, noise.named("reports"))
    return Past(biol, fleets[fleet.name], deviances, model.catch * factors.whole), factors


def _unvaried(biol: Biol, fleets: Fleets, years: range, noise: Noise) -> tuple[Biol, Fleets]:
    return biol, fleets


def _operating_model(priors: PriorModel, solved: Solved) -> OperatingModel:
    """Fish the stocks that were found through their past, and carry their noise on from it."""
    noise, years = solved.noise, _catch_years(priors)
    ssb0 = by_iteration(solved.ssb0, noise.iters).with_units("t")
    model, draws = drawn(priors, noise)
    life = model.life_history
    past, factors = _past(model, noise, ssb0)
    run = past.fished(noise.iters, solved.effort, model.max_f)
    biol, fleet = run.biols[model.name], run.fleets[past.fleet.name]
    biol, fleet = with_outlook(biol, fleet, years, life, model.future)
    deviances = model.deviances
    if isinstance(deviances, Lognormal):
        deviances = continued_deviances(deviances, years, noise.named("recruitment"))
    derived = {
        "depletion": as_quant(model.depletion),
        "ssb0": ssb0,
        "redrawn": by_iteration(noise.attempts.astype(float), noise.iters),
    }
    return OperatingModel(
        biols=biol,
        fleets=fleet,
        surveys={name: with_growth(survey, life.growth) for name, survey in model.surveys.items()},
        deviances=deviances,
        variation=continued_variation(model.variation, past.biol, years, noise.named("variation")),
        misreporting=_continued_misreporting(model, factors),
        **{name: getattr(model, name) for name in _PASSED_ON},
        blim=model.blim_share * ssb0,
        lengths=_lengths(model),
        average=1,
        parameters=draws | derived,
        notes=_notes(priors) | {"Conditioning": str(solved.tally)},
    )


def _lengths(model: PriorModel) -> Lengths | None:
    """The lengths of its future."""
    life = model.life_history
    if "selectivity" in model.future:
        life = amended(life, selectivity=model.future["selectivity"])
    survival = None if worded(model.discard_survival) == "0" else model.discard_survival
    lengths = life.lengths(cv=model.length_cv, discard_survival=survival)
    # A user's function would stop the model from being saved, so it is kept only if it must be.
    is_built_in = {type(life.growth), type(life.weight)} <= {VonBertalanffy, Schnute, LengthWeight}
    is_asked_for = survival is not None or worded(model.length_cv) != "0.1"
    return lengths if is_built_in or is_asked_for else None


def _continued_misreporting(model: PriorModel, past: Factors) -> list[Misreporting]:
    """That of the future, and as a fixed bias, what has gone undetected in the past."""
    parts = [future_part(piece, model.first_year) for piece in model.misreporting]
    pieces = [part for part in parts if part is not None]
    if (past.hidden.values != 1).any():
        pieces.append(Misreporting(bias=past.hidden, years="past"))
    return pieces


def _notes(model: PriorModel) -> dict[str, str]:
    catch = model.catch.median("iter")
    notes = {
        "Catch history": f"{listing(catch.years)}, from {worded(catch)} t a year",
        f"Depletion in {catch.years[-1]}": worded(model.depletion),
        **life_notes(model.life_history),
    }
    if model.future:
        later = life_notes(model.life_history.replace(**model.future))
        notes |= {f"Future {key}": later[key.capitalize()] for key in model.future}
    if worded(model.initial_fbar) != "0":
        notes["Fbar before the first catch"] = worded(model.initial_fbar)
    if past := [str(piece) for piece in model.misreporting if piece.years != "future"]:
        notes["Misreporting in the catch history"] = "; ".join(past)
    return notes | {"Blim": f"{model.blim_share:.0%} of the unfished SSB"}
