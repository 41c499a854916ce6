"""StockRecruit: a curve of recruits against SSB, given or fitted."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Self, TypeVar

import attrs
import numpy as np

from flrpy import charts
from flrpy.basics.checks import brief, check_choice, check_number
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.model.equilibrium import unfished_spr
from flrpy.model.records.priors import drawn
from flrpy.model.records.record import amended, throughout, title_of
from flrpy.model.records.slots import iterations, select
from flrpy.model.recruitment import fitting, through_time
from flrpy.model.recruitment.curve_data import (
    CurveData,
    before_changes,
    changed_names,
    fitted_params,
    question_amounts,
)
from flrpy.model.recruitment.deviances import Deviances, Lognormal, draw_deviances
from flrpy.model.recruitment.figure import plot_curve
from flrpy.model.recruitment.pairs import Pairs, Years, pairs_of_curve, series_pairs, stock_pairs
from flrpy.model.recruitment.parameters import (
    COVARIATE,
    Model,
    Values,
    as_forms,
    checked,
    curve_of,
    is_by_year,
)
from flrpy.model.stock_data import StockData
from flrpy.quant.axes import ITER, as_labels, axes_of
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, as_quant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

S = TypeVar("S", bound="StockRecruit")


@attrs.frozen(init=False, eq=False, repr=False, slots=False)
class StockRecruit(CurveData):
    """A stock-recruit curve: `StockRecruit("bevholt", a=128_000, b=27_700)`.

    The models, with their recruits at an SSB of S, are:

    - `bevholt`: a S / (b + S)
    - `bevholt_steepness`: the same, from `steepness`, `ssb0` and `spr0`
    - `ricker`: a S exp(-b S)
    - `segreg`: a min(S, b)
    - `shepherd`: a S / (1 + (S / b)^c)
    - `geomean`: a

    The model may also be a function `f(ssb, **params)` of NumPy arrays. Parameters may vary by
    iteration. A fitted curve also holds its data: `rec`, and `ssb` under the recruits' years.

    A parameter may also be given by year of recruitment. Each value is a regime, which holds until
    the next, and the first holds in all earlier years too. With the parameters `covariate`, a
    series by year of recruitment, and `effect`, recruits are multiplied by exp(effect * covariate).
    """

    def __init__(self, model: Model | Sequence[str], **params: Quant | float) -> None:
        model = model if isinstance(model, str) or callable(model) else as_forms(model)
        curve = curve_of(model, params)
        unfitted = dict.fromkeys(("ssb", "rec", "_unchanged", "_estimates", "_resample_sd"))
        self._set(model=model, params={}, fixed=(), **unfitted)
        with located(self._title()):
            self._set(params=checked(model, curve, params))
            if absent := [name for name in curve.limits if name not in params]:
                raise FlrpyError(f"Give {listing(absent)}, or use StockRecruit.fit().")
            iterations(self.params.values())

    def replace(self, **params: Quant | float) -> Self:  # type: ignore[override]
        """The same curve with some parameters changed.

        It keeps its data and the `residuals` of its fit, so noise cannot undo the change.
        """
        changed = amended(self, params=StockRecruit(self.model, **(self.params | params)).params)
        if self.ssb is None or self.rec is None or changed == self:
            return changed
        question_amounts(changed, self.ssb.units, self.rec.units)
        before = self._unchanged or self.params
        if iterations(before.values()) != iterations(changed.params.values()):
            # A summary of a bootstrap, or a part of it, must not bring the rest along.
            before = self._estimates or before
            if self._resample_sd is not None:
                return _part_of_ensemble(amended(changed, _unchanged=before))
        return amended(changed, _unchanged=before)

    @classmethod
    def fit(
        cls,
        stock: StockData,
        model: Model = "bevholt",
        *,
        fixed: Values | None = None,
        start: Values | None = None,
        years: Years = None,
        regimes: Sequence[int] = (),
        covariate: Quant | None = None,
    ) -> Self:
        """Fit each iteration by least squares on log recruitment.

        Recruits pair with the SSB of as many years earlier as their age. Those of age 0 are not
        among their own parents. `years` picks the years of recruitment. Pairs with a missing value
        are left out, but "geomean" needs no SSB. A function of your own needs a `start` for each
        parameter that is not `fixed`. `spr0` is the stock's own unless fixed.

        `regimes` are the years in which new ones start. Each has its own `a`, or `ssb0`.
        `covariate` is a series by year of recruitment, whose `effect` is fitted too.
        """
        if not isinstance(stock, StockData):
            raise FlrpyError(
                f"StockRecruit.fit needs a Stock, not {brief(stock)}. "
                "For two series, use StockRecruit.from_series."
            )
        with located(f"Fitting recruitment to {title_of(stock)}"):
            pairs = stock_pairs(stock, years, needs_ssb=model != "geomean")
            held = fitting.held(fixed, start)
            if model == "bevholt_steepness" and "spr0" not in held:
                held["spr0"] = unfished_spr(stock)
            return fit_to(cls, pairs.explained(regimes, covariate), model, held, start or {})

    @classmethod
    def from_series(
        cls,
        ssb: Quant,
        rec: Quant,
        model: Model = "bevholt",
        *,
        lag: int,
        fixed: Values | None = None,
        start: Values | None = None,
        years: Years = None,
        regimes: Sequence[int] = (),
        covariate: Quant | None = None,
    ) -> Self:
        """As `fit`, from two series by year. Recruits are counted `lag` years after spawning."""
        with located("Fitting recruitment to two series"):
            if model == "bevholt_steepness" and "spr0" not in (fixed or {}):
                raise FlrpyError(
                    "Steepness needs the unfished SSB per recruit: fixed={'spr0': ...}."
                )
            pairs = series_pairs(ssb, rec, lag, years).explained(regimes, covariate)
            return fit_to(cls, pairs, model, fitting.held(fixed, start), start or {})

    @classmethod
    def ensemble(
        cls,
        stock: StockData,
        models: Sequence[str] = ("ricker", "segreg", "bevholt"),
        *,
        iters: int,
        seed: int,
        fixed: Values | None = None,
        years: Years = None,
    ) -> Self:
        """Each iteration resamples the years, fits all the `models`, and keeps the lowest AIC.

        `weights()` gives each model's share. Parameters are named after their model, as in
        `fixed={"segreg_b": blim}`, and `form` is the place in `models` of each iteration's own.
        """
        if not isinstance(stock, StockData):
            raise FlrpyError(f"StockRecruit.ensemble needs a Stock, not {brief(stock)}.")
        with located(f"Fitting an ensemble to {title_of(stock)}"):
            forms, held = as_forms(models), fitting.held(fixed, None)
            if "bevholt_steepness" in forms and "bevholt_steepness_spr0" not in held:
                held["bevholt_steepness_spr0"] = unfished_spr(stock)
            check_number("iters", iters, least=1, whole=True)
            if (given := stock.iters) not in (1, iters):
                raise FlrpyError(f"The stock has {given} iterations. Give iters={given}.")
            labels = axes_of(stock).labels[ITER] if given > 1 else range(1, iters + 1)
            noise = Noise(seed=seed, iters=labels, source="bootstrap")
            return ensemble_of(cls, stock_pairs(stock, years, needs_ssb=True), forms, held, noise)

    def bootstrap(self, iters: int, *, seed: int, method: str = "pairs") -> Self:
        """Refit to `iters` resamples of the years ("pairs"), or of the "residuals".

        A parameter that was changed since the fit is changed by the same factor in each refit.
        Years are resampled within their regimes.
        """
        check_choice("method", method, ("pairs", "residuals"))
        if isinstance(self.model, tuple):
            raise FlrpyError("An ensemble is a bootstrap already. Make it with more iters.")
        pairs, estimates, residuals = pairs_of_curve(self), fitted_params(self), self.residuals()
        noise = Noise(seed=seed, iters=iters, source="bootstrap")
        if method == "pairs":
            sample = pairs.resampled(noise, residuals)
        else:
            errors = noise.resample(residuals, years=residuals.years)
            expected = amended(self, params=estimates).predict(pairs.ssb)
            known = as_quant(np.isfinite(residuals))
            sample = attrs.evolve(pairs, rec=(expected * np.exp(errors)).where(known))
        held = {name: estimates[name] for name in self.fixed if name != COVARIATE}
        own_starts = {k: v for k, v in estimates.items() if k not in self.fixed}
        refits = fit_to(
            type(self), sample, self.model, held, own_starts if callable(self.model) else {}
        )
        real = {} if pairs.covariate is None else {COVARIATE: pairs.covariate}
        refits = amended(
            refits, params=refits.params | real, ssb=pairs.ssb, rec=pairs.rec, _estimates=estimates
        )
        return refits.replace(**{k: self._changed_alike(k, refits) for k in changed_names(self)})

    def _changed_alike(self, name: str, refits: StockRecruit) -> Quant:
        """A parameter of the refits, changed as this curve's was. From zero, no factor does so."""
        now, before = self.params[name], before_changes(self).params.get(name, Quant(0))
        if name == COVARIATE:
            return now
        if (is_by_year(now) or is_by_year(before)) and now.years != before.years:
            raise FlrpyError(
                f"{name} has other regimes than were fitted. Bootstrap first, and then change them."
            )
        factor = now.with_units("") / before.where(before != 0).with_units("")
        scaled = (refits.params.get(name, now) * factor).where(before != 0, now)
        return scaled.clip(*curve_of(self.model, self.params).limits[name])

    def with_regime(self, start: int, *, like: int | None = None, **params: Quant | float) -> Self:
        """The curve with a new regime from the year `start` on, in the place of any later ones.

        It has these parameters, and otherwise those of the year `like`: by default, of `start`.
        """
        with located(f"{self._title()}, the regime from {brief(start)}"):
            return self.replace(**through_time.with_regime(self, start, like, params))

    def in_year(self, year: int) -> Self:
        """The curve that never changes from what this one is in a year of recruitment."""
        check_number("year", year, whole=True)
        through_time.check_covariate(self, [year])
        return self.replace(**through_time.settled(self, year, 1).params)

    def deviances(
        self, kind: Deviances | None = None, *, years: Iterable[int], iters: int, seed: int
    ) -> Quant:
        """Future multipliers of recruits: `Lognormal` (the default), `Resampled` or your own."""
        noise = Noise(seed=seed, iters=iters, source="recruitment")
        kind = drawn(Lognormal() if kind is None else kind, noise.named("priors"))[0]
        return draw_deviances(kind, self, as_labels("year", years), noise)

    def plot(self, *, ax: charts.GivenAxes = None) -> Figure:
        """The curve and, for a fit, its data and residuals. One `ax` takes the curve alone.

        An ensemble shows each form, and bands for single year classes.
        """
        return plot_curve(self, ax)


def _part_of_ensemble(curves: S) -> S:
    """Its residuals and SDs are cut down to the iterations that its parameters still have."""
    wanted = {"iter": iterations(curves.params.values())}
    with located("An ensemble's forms differ, so keep some of its iterations, and no summary"):
        return throughout(curves, lambda quant: select(quant, wanted))


def fit_to(kind: type[S], pairs: Pairs, model: Model, fixed: Values, start: Values) -> S:
    """A curve that is fitted to these pairs, and holds them."""
    params, held = fitting.fit(pairs, model, fixed, start)
    question_amounts(kind(model, **(params | held)), pairs.ssb.units, pairs.rec.units)
    return amended(kind(model, **params), ssb=pairs.ssb, rec=pairs.rec, fixed=tuple(held))


def ensemble_of(
    kind: type[S], pairs: Pairs, forms: tuple[str, ...], fixed: Values, noise: Noise
) -> S:
    """An ensemble that is fitted to resamples of these pairs, and holds the pairs themselves."""
    params, sd = fitting.fit_ensemble(pairs, forms, fixed, noise)
    question_amounts(kind(forms, **{**params, **fixed}), pairs.ssb.units, pairs.rec.units)
    curves = kind(forms, **params)
    return amended(curves, ssb=pairs.ssb, rec=pairs.rec, fixed=tuple(fixed), _resample_sd=sd)
