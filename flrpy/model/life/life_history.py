"""LifeHistory: a species' biology and selectivity as curves, and the stock that they imply."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, Self, TypeVar, cast

import attrs
import numpy as np

from flrpy.basics.checks import as_span, check_choice, check_number, kind, number
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.model import reference
from flrpy.model.biol import Biol
from flrpy.model.equilibrium import unfished_spr
from flrpy.model.fleets.catch import Catch
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.joint_projection import project
from flrpy.model.life.invariants import usual_fields
from flrpy.model.life.lengths import Curve, Lengths
from flrpy.model.life.traits import Dome, Logistic
from flrpy.model.life.unit_checks import warn_of_slips
from flrpy.model.records.cells import check_range, first_cell
from flrpy.model.records.pieces import Piece, asked_for, check_piece, describe
from flrpy.model.records.priors import (
    Parameter,
    as_drawn,
    central,
    check_drawn,
    check_parameter,
    drawn,
    is_prior,
    parameter,
    priors_in,
    worded,
)
from flrpy.model.records.record import Record, amended, quants_in
from flrpy.model.records.slots import iterations, like
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.stock import Stock
from flrpy.model.target import Target
from flrpy.quant import units
from flrpy.quant.axes import AGE, ITER, UNIT, YEAR, Axes, GivenLabels, axes_of
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, as_quant, by_iteration, varies_only_by

# A curve, a number, a Quant, a distribution, or a value for each age.
Schedule = Piece | Parameter | tuple[float, ...]
L = TypeVar("L", bound="LifeHistory")
_MOST = {"maturity": 1.0, "selectivity": np.inf, "m": np.inf}
_INPUTS = ("age", "length", "weight", "growth")
_FULLY_SELECTED = 0.95
_RIVAL_UNITS = {"cm": ("mm", "m"), "kg": ("g", "t")}


def _ages(given: Sequence[int]) -> tuple[int, int]:
    first, last = as_span("LifeHistory.ages", given)
    check_number("The last of LifeHistory.ages", last, above=first, most=1000)
    return first, last


def _listed(given: Schedule | list[float] | np.ndarray) -> Schedule:
    """A list or an array by age as a tuple, which cannot change."""
    if isinstance(given, list) or getattr(given, "ndim", 0) == 1:
        return tuple(cast("Iterable[float]", given))
    return cast("Schedule", given)


def _in_units(name: str, size: Quant, wanted: str) -> Quant:
    """A function's arithmetic leaves units like cm^3, so only a rival measure is refused."""
    if size.units in _RIVAL_UNITS[wanted]:
        raise FlrpyError(f"LifeHistory.{name} gives {size.units}. Rescale it to {wanted}.")
    return size.with_units(wanted)


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class LifeHistory(Record):
    """Biology and selectivity from the first to the last of `ages`, which is a plus group.

    `growth` gives length from age, and `weight` gives weight from length. `maturity`,
    `selectivity` and `m` are each a curve, a number, a list by age or a Quant. `steepness` is that
    of a Beverton-Holt curve, and `spawning` a fraction of the year. Fbar is over `fbar_ages`: by
    default those that are at least 95% selected. Fish of age 0 do not spawn. `m`, `steepness` and
    the curves' parameters may be SciPy distributions.

    For sexes, give `m` or a curve's parameters as Quants by `unit`. Recruits are split evenly.
    `spawners` names the one unit that counts in SSB, such as "female".
    """

    ages: tuple[int, int] = attrs.field(converter=_ages)
    growth: Piece
    weight: Piece
    maturity: Schedule = attrs.field(converter=_listed)
    selectivity: Schedule = attrs.field(converter=_listed)
    m: Schedule = attrs.field(converter=_listed)
    steepness: Parameter = parameter(above=0.2, most=1)
    spawning: float = attrs.field(default=0.0, validator=number(least=0, below=1))
    fbar_ages: tuple[int, int] | None = None
    spawners: str | None = attrs.field(default=None, validator=kind(str, optional=True))

    def __attrs_post_init__(self) -> None:
        check_piece("growth", self.growth, "f(age)", 1)
        check_piece("weight", self.weight, "f(length)", 1)
        for name in _MOST:
            given, title = getattr(self, name), f"LifeHistory.{name}"
            if isinstance(given, tuple):
                self._check_list(title, given)
            elif callable(given) and not is_prior(given):
                form = f"a function of any of {listing(_INPUTS)}, under those names"
                check_piece(name, given, form, 0, **dict.fromkeys(_INPUTS))
            else:
                check_parameter(title, given, by=(AGE, UNIT), least=0)
        if self.fbar_ages is not None:
            self._set(fbar_ages=as_span("fbar_ages", self.fbar_ages))
            if not set(self.fbar_ages) <= set(self._ages):
                raise FlrpyError(f"fbar_ages must lie within the ages {listing(self._ages)}.")
        if priors_in(self):
            central(self)  # Making it runs the checks below, on the medians.
        else:
            curves = {"maturity": self.maturity, "selectivity": self.selectivity}
            warn_of_slips(self.at_age(), curves)

    @classmethod
    def from_linf(
        cls,
        linf: Quant | float,
        *,
        k: Quant | float | None = None,
        t0: Quant | float | None = None,
        l50: Quant | float | None = None,
        a50: Quant | float | None = None,
        ato95: Quant | float | None = None,
        a: Parameter | None = None,
        b: Parameter | None = None,
        **fields: object,
    ) -> Self:
        """The usual life history of a fish that grows to `linf` cm, as FLife's `lhPar` gives it.

        `k`, `t0` and the length at 50% maturity `l50` follow from `linf`, and the age `a50` from
        those. 95% are mature `ato95` years later, by default 1, and fish are then fully selected.
        Each may be given, as a number or a Quant by iteration or unit, and the rest follow it.

        `a` and `b` are a `LengthWeight`'s, by default 0.0003 and 3. M is `Gislason()`, steepness is
        0.9, ages run from 0 to 40, and Fbar is over those from 1. Any of LifeHistory's `fields`
        takes the place of its default. A `maturity` leaves selectivity as it was.
        """
        given = {"linf": linf, "k": k, "t0": t0, "l50": l50, "a50": a50, "ato95": ato95}
        names = [field.name for field in attrs.fields(cls)]
        usual = usual_fields(given | {"a": a, "b": b}, fields, names)
        first, last = _ages(usual.setdefault("ages", (0, 40)))
        usual.setdefault("fbar_ages", (max(first, 1), last))
        return cls(**usual)

    def _check_list(self, title: str, values: tuple[object, ...]) -> None:
        if len(values) != len(self._ages):
            raise FlrpyError(
                f"{title} has {len(values)} values for the {len(self._ages)} ages "
                f"{listing(self._ages)}. Give one for each."
            )
        for value in values:
            check_number(title, value, least=0)

    @property
    def _ages(self) -> range:
        return range(self.ages[0], self.ages[1] + 1)

    def draw(self, *, iters: int, seed: int) -> Self:
        """The life history with a draw for each iteration in place of each distribution."""
        noise = Noise(seed=seed, iters=iters, source="life history")
        return drawn(with_settled_fbar_ages(self), noise)[0]

    def at_age(self) -> dict[str, Quant]:
        """length, stock_wt and mat at spawning; catch_wt, m and selectivity at mid-year."""
        check_drawn(self, "Draw the life history first, with .draw(iters=..., seed=...).")
        spawning, middle = self._sized(self.spawning), self._sized(0.5)
        curves = {
            "length": spawning["length"],
            "stock_wt": spawning["weight"],
            "catch_wt": middle["weight"],
            "mat": self._curve("maturity", spawning) * (spawning["age"] > 0),
            "m": self._curve("m", middle).with_units("m"),
            "selectivity": self._curve("selectivity", middle),
        }
        if self.spawners is not None:
            axes = reduce(Axes.join, (axes_of(quant) for quant in curves.values()))
            sexes = axes.given().get("unit", ())
            check_choice("LifeHistory.spawners, a unit of its parameters,", self.spawners, sexes)
            curves["mat"] = curves["mat"] * Quant(
                [sex == self.spawners for sex in sexes], unit=sexes
            )
        spawners = (curves["mat"] * curves["stock_wt"]).sum("age", "unit")
        for what, total in (
            ("maturity", spawners),
            ("selectivity", curves["selectivity"].sum("age", "unit")),
            ("m at the last age", curves["m"].sel(age=self.ages[1])),
        ):
            if not total.values.all():
                raise FlrpyError(f"LifeHistory: {what} is zero throughout. It must be above 0.")
        return curves

    def _sized(self, time: float) -> dict[str, Any]:
        """What a curve may be a function of, at this time of year."""
        age = Quant(list(self._ages), age=self._ages)
        length = _in_units("growth", self._checked("growth", self.growth(age + time), np.inf), "cm")
        weight = _in_units("weight", self._checked("weight", self.weight(length), np.inf), "kg")
        return dict(zip(_INPUTS, (age, length, weight, self.growth), strict=True))

    def _curve(self, name: str, inputs: dict[str, object]) -> Quant:
        given = getattr(self, name)
        if isinstance(given, tuple):
            given = Quant(given, age=self._ages)
        elif callable(given):
            with np.errstate(divide="ignore"):
                given = given(**asked_for(given, **inputs))
        return self._checked(name, given, _MOST[name]).with_units("")

    def _checked(self, name: str, values: object, most: float) -> Quant:
        with located(f"LifeHistory.{name}"):
            quant = as_quant(values) * Quant(1, age=self._ages)
            if not varies_only_by(quant, AGE, UNIT, ITER):
                raise FlrpyError("It may vary by age, unit and iteration only.")
            if (missing := np.isnan(quant.values)).any():
                raise FlrpyError(f"It is missing at {first_cell(quant, missing)}.")
            check_range(quant, most=most)
        return quant

    def _per_fbar(self) -> Quant:
        return self.at_age()["selectivity"] / mean_selectivity(self)

    def _fished(self, years: GivenLabels) -> Stock:
        """The biology under an Fbar of one, with no numbers."""
        curves = self.at_age()
        return Stock(
            stock_wt=curves["stock_wt"],
            catch_wt=curves["catch_wt"],
            m=curves["m"],
            mat=curves["mat"],
            harvest=self._per_fbar() * Quant(1, year=years),
            harvest_spwn=self.spawning,
            m_spwn=self.spawning,
            fbar_ages=fbar_ages_of(self),
        )

    def recruitment(self, *, ssb0: Quant | float) -> StockRecruit:
        """The Beverton-Holt curve under which the unfished SSB is `ssb0` tonnes."""
        if isinstance(ssb0, Quant):
            with located("ssb0"):
                units.common(ssb0.units, "t")
        spr0 = unfished_spr(self._fished(0))
        return StockRecruit(
            "bevholt_steepness", steepness=as_drawn(self.steepness), ssb0=ssb0, spr0=spr0
        )

    def stock(
        self, *, years: Iterable[int], ssb0: Quant | float, fbar: Quant | float, name: str = ""
    ) -> Stock:
        """The stock at equilibrium under a constant `fbar`, in thousands of fish.

        A Stock that is never fished has no selectivity. To start from one, use `biol` and `fleet`.
        """
        check_parameter("fbar", fbar, least=0)
        check_drawn({"fbar": fbar, "ssb0": ssb0}, "Give a number, or a Quant by iteration.")
        fished, level = self._fished(years), as_quant(fbar)
        model = reference.equilibrium_of(fished, self.recruitment(ssb0=ssb0), 1)
        iters = iterations(quants_in([fished, level, ssb0, self.steepness]))
        recruits = model.at(level.values.ravel())["rec"]
        if not (recruits > 0).all():
            lost = by_iteration(recruits, iters)
            where = f" at {first_cell(lost, lost.values == 0)}" if lost.iters > 1 else ""
            raise FlrpyError(
                f"The stock cannot replace itself under that fbar{where}. "
                "Lower fbar, or raise the steepness."
            )
        n = model.numbers(level.values.ravel())[:, None] * recruits
        stock = fished.replace(
            name=name,
            stock_n=like(fished.m.sel(year=fished.years[0]), n, iters, "1000")
            * Quant(1, year=fished.years),
            harvest=fished.harvest * level,
        )
        return stock.replace(catch_n=stock.expected_catch_n(), landings_n=None, discards_n=None)

    def history(
        self, *, catch: Quant, ssb0: Quant | float, deviances: Quant | float = 1.0, name: str = ""
    ) -> Stock:
        """The stock in the years of `catch`, in tonnes, before which it was unfished."""
        if not isinstance(catch, Quant) or not isinstance(catch.years, range):
            raise FlrpyError("catch must be a Quant over consecutive years: Quant(t, year=...).")
        if not varies_only_by(catch, YEAR, ITER):
            raise FlrpyError("catch must be the total of each year. Sum over the rest.")
        units.common(catch.units, "t")
        lead = range(catch.years[0] - max(self.ages[0], 1), catch.years[0])
        biol = self.biol(years=lead, ssb0=ssb0, name=name)
        target = Target("catch", years=catch.years, value=catch)
        result = project(biol, self.fleet(biol), target, deviances=deviances, average=1)
        return result.stock().sel(year=catch.years)

    def biol(
        self,
        *,
        years: Iterable[int],
        ssb0: Quant | float,
        fbar: Quant | float = 0.0,
        name: str = "",
    ) -> Biol:
        """The population of `stock`, with its recruitment curve."""
        stock = self.stock(years=years, ssb0=ssb0, fbar=fbar, name=name)
        return stock.to_biol(self.recruitment(ssb0=ssb0))

    def fleet(self, biol: Biol, *, fbar: Quant | float = 0.0, name: str = "fleet") -> Fleet:
        """A fleet with this selectivity, whose effort is Fbar, and its catches of `biol`."""
        catch = Catch(
            selectivity=self._per_fbar() * Quant(1, year=biol.years),
            catch_wt=self.at_age()["catch_wt"],
        )
        effort = (as_quant(fbar) * Quant(1, year=biol.years)).with_units("f")
        fleet = Fleet(name=name, effort=effort, catches={biol.name: catch})
        caught = Stock.from_biol(biol, fleet).expected_catch_n()
        landed = catch.replace(catch_n=caught, landings_n=caught, discards_n=0, retention=1)
        return fleet.replace(catches={biol.name: landed})

    def lengths(self, *, cv: Parameter = 0.1, discard_survival: Curve | None = None) -> Lengths:
        """Its lengths for an operating model, with its selectivity if that is a curve by length."""
        curve = self.selectivity
        is_by_length = isinstance(curve, Logistic | Dome) and curve.by == "length"
        return Lengths(
            growth=self.growth,
            cv=cv,
            weight=self.weight,
            selectivity=cast("Curve", curve) if is_by_length else None,
            discard_survival=discard_survival,
        )

    def _facts(self) -> list[str]:
        return [f"ages {listing(self._ages)}", *(f"{k}: {v}" for k, v in life_notes(self).items())]

    def _quants_shown(self) -> dict[str, Quant]:
        return {}


def life_notes(life: LifeHistory) -> dict[str, str]:
    """Each of its curves in words, by its title."""

    def words(value: Schedule) -> str:
        if isinstance(value, tuple):
            return ", ".join(map(worded, value)) + " by age"
        return describe(value) if callable(value) and not is_prior(value) else worded(value)

    names = ("growth", "weight", "maturity", "selectivity", "m", "steepness")
    return {name.capitalize(): words(getattr(life, name)) for name in names}


def with_settled_fbar_ages(life: L) -> L:
    """The default ages of Fbar must not depend on which iterations are drawn or selected."""
    varies = priors_in([life.selectivity, life.growth, life.weight]) or (
        life.fbar_ages is None and central(life).at_age()["selectivity"].iters > 1
    )
    return amended(life, fbar_ages=fbar_ages_of(life)) if varies else life


def mean_selectivity(life: LifeHistory) -> Quant:
    """The mean selectivity over the ages of Fbar."""
    mean = life.at_age()["selectivity"].sel(age=slice(*fbar_ages_of(life))).mean("age", "unit")
    if not mean.values.all():
        raise FlrpyError("LifeHistory: selectivity is zero over fbar_ages. Choose other ages.")
    return mean


def fbar_ages_of(life: LifeHistory) -> tuple[int, int]:
    """Those that were given, or else the ages that are all but fully selected."""
    if life.fbar_ages is not None:
        return life.fbar_ages
    usual = central(life).at_age()["selectivity"].mean("unit", "iter").values.ravel()
    full = np.flatnonzero(usual >= _FULLY_SELECTED * usual.max())
    return life._ages[full[0]], life._ages[full[-1]]
