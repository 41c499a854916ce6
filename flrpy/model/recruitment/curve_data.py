"""CurveData: what a StockRecruit holds, and all that follows from that without fitting."""

from __future__ import annotations

from typing import TypeVar

import attrs
import numpy as np

from flrpy.basics.checks import check_number
from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.dynamics.equations import ratio
from flrpy.model.records.record import Record, amended, title_of
from flrpy.model.records.slots import iterations
from flrpy.model.recruitment.parameters import (
    COVARIATE,
    FORM,
    Model,
    changing,
    curve_of,
    forms_of,
    regime_starts,
    table,
    values_in,
    worded,
)
from flrpy.quant import units
from flrpy.quant.axes import ITER, axes_of
from flrpy.quant.quant import Quant, as_quant, by_iteration, wrap

C = TypeVar("C", bound="CurveData")

# The parameters that are amounts of SSB, or of recruits.
_SSB_AMOUNTS = {"bevholt": "b", "segreg": "b", "shepherd": "b", "bevholt_steepness": "ssb0"}
_RECRUIT_AMOUNTS = {"bevholt": "a", "geomean": "a"}


@attrs.frozen(init=False, eq=False, repr=False, slots=False)
class CurveData(Record):
    """StockRecruit adds the methods that make a curve, or change one."""

    model: Model
    params: dict[str, Quant]
    ssb: Quant | None = None
    rec: Quant | None = None
    fixed: tuple[str, ...] = ()
    # A fitted curve's parameters before any `replace`.
    _unchanged: dict[str, Quant] | None = None
    # For a bootstrap, the parameters that were fitted to the real data.
    _estimates: dict[str, Quant] | None = None
    # For an ensemble, the SD about each iteration's curve of the resample that it was fitted to.
    _resample_sd: Quant | None = None

    @property
    def iters(self) -> int:
        return len(iterations(self.params.values()))

    def weights(self) -> dict[str, float]:
        """The share of the iterations that follow each form of an ensemble."""
        if not isinstance(self.model, tuple):
            return {self._name(): 1.0}
        form = self.params[FORM].values
        return {name: float((form == place).mean()) for place, name in enumerate(self.model)}

    def predict(self, ssb: Quant | float) -> Quant:
        """Recruits at the given SSB, without noise.

        For a curve that changes over time, the SSB must be labelled by the recruits' years.
        """
        spawners = as_quant(ssb)
        check_fit_units(self, spawners.units, "")
        axes = axes_of(spawners).put(ITER, iterations([spawners, *self.params.values()]))
        if (names := changing(self.params)) and "year" not in axes.given():
            raise FlrpyError(
                f"{self._title()} has {listing(names)} by year. Label the SSB with the years of "
                "its recruits, or take one year's curve with .in_year()."
            )
        params = {
            name: values_in(name, value, spawners.years)[:, None, None, None]
            for name, value in self.params.items()
        }
        recruits = curve_of(self.model, self.params).recruits(spawners.values, **params)
        unit = "" if self.rec is None else self.rec.units
        return wrap(np.broadcast_to(recruits, axes.shape), axes, unit)

    def residuals(self) -> Quant:
        """Log of observed over fitted recruits, by year of recruitment.

        After `replace` or `bootstrap` they are still those of the fit, as are `sd` and
        `autocorrelation`. In an ensemble, they are about each iteration's own curve.
        """
        return amended(self, params=fitted_params(self))._misfit()

    def _misfit(self) -> Quant:
        """Log of observed recruits over those of the curve as it now stands."""
        ssb, rec = data_of(self)
        return as_quant(np.log(rec / self.predict(ssb)))

    def sd(self) -> Quant:
        """The root mean square of the residuals: their maximum-likelihood standard deviation.

        In an ensemble, it is that of each iteration's own resample.
        """
        if self._resample_sd is not None:
            return self._resample_sd
        return (self.residuals() ** 2).mean("year", skipna=True) ** 0.5

    def autocorrelation(self, lag: int = 1) -> Quant:
        """The correlation of residuals `lag` years apart, as R's `acf` estimates it."""
        check_number("lag", lag, least=1, whole=True)
        residuals = self.residuals()
        centred = np.nan_to_num(table(residuals - residuals.mean("year", skipna=True)))
        years = np.array(residuals.years)
        earlier, later = np.nonzero(years[:, None] + lag == years)
        rho = ratio((centred[earlier] * centred[later]).sum(0), (centred**2).sum(0), 0.0)
        return by_iteration(rho, residuals.labels("iter"))

    def aic(self) -> Quant:
        """AIC of the curve as it stands, with normal errors in log recruits.

        Their SD counts as a parameter.
        """
        misfit = self._misfit()
        pairs = as_quant(np.isfinite(misfit)).sum("year")
        variance = (misfit**2).mean("year", skipna=True)
        return pairs * (np.log(2 * np.pi * variance) + 1) + 2 * (self._estimated() + 1)

    def _estimated(self) -> Quant | int:
        """How many parameters were estimated."""
        if isinstance(self.model, tuple):
            counts = [
                sum(name not in self.fixed for name in names.values())
                for names in forms_of(self.model).values()
            ]
            form = self.params[FORM]
            return by_iteration(
                np.take(counts, form.values.ravel().astype(int)), form.labels("iter")
            )
        fitted = fitted_params(self)
        return len(fitted) - len(self.fixed) + len(regime_starts(fitted))

    def _name(self) -> str:
        if isinstance(self.model, tuple):
            return f"ensemble of {listing(self.model)}"
        return str(getattr(self.model, "__name__", self.model))

    def _title(self) -> str:
        return f"StockRecruit {self._name()}"

    def _facts(self) -> list[str]:
        lines = self._parameter_lines()
        if self.rec is not None:
            used = np.isfinite(table(self.residuals())).any(1)
            years = listing(np.array(self.rec.years)[used].tolist())
            sd, rho = self.sd().median().item(), self.autocorrelation().median().item()
            lines.append(f"fitted to {years}: sd {sd:.3f}, autocorrelation {rho:.2f}")
        latest = amended(self, params={k: _latest(v) for k, v in self.params.items()})
        if latest._is_flat():
            lines.append("recruitment stays high however small the spawning stock becomes")
        if latest._breaks_at_the_top():
            lines.append("the break is at or above the largest SSB, so the data show no ceiling")
        return lines

    def _parameter_lines(self) -> list[str]:
        marks = dict.fromkeys(self.fixed, " (fixed)") | {COVARIATE: ""}
        marks |= dict.fromkeys(changed_names(self), " (changed since the fit)")

        def stated(name: str, among: np.ndarray | None = None) -> str:
            return f"{name} = {worded(name, self.params[name], among)}{marks.get(name, '')}"

        medians = f"medians of {self.iters} iterations"
        if not isinstance(self.model, tuple):
            values = ", ".join(map(stated, self.params))
            return [f"{values} ({medians})" if self.iters > 1 else values]
        lines, weights = [f"weights and {medians}{marks.get(FORM, '')}"], self.weights()
        for place, (form, names) in enumerate(forms_of(self.model).items()):
            among = self.params[FORM].values.ravel() == place
            values = ", ".join(stated(name, among) for name in names.values() if among.any())
            lines.append(f"{form} {weights[form]:.1%}" + (f": {values}" if values else ""))
        if COVARIATE in self.params:
            lines.append(f"{stated('effect')}, {stated(COVARIATE)}")
        return lines

    def _is_flat(self) -> bool:
        if self.model == "bevholt":
            return self.params["b"].median().item() == 0
        if self.model == "bevholt_steepness":
            return self.params["steepness"].median().item() == 1
        if self.model == "geomean" or self.ssb is None:
            return self.model == "geomean"
        lowest = self.ssb.min("year", skipna=True)
        return (self.predict(lowest / 1000) >= 0.9 * self.predict(lowest)).mean().item() > 0.5

    def _breaks_at_the_top(self) -> bool:
        if self.model != "segreg" or self.ssb is None or self.rec is None:
            return False
        largest = self.ssb.where(as_quant(np.isfinite(self.rec))).max("year", skipna=True)
        return bool(np.median(self.params["b"].values / largest.values) > 1 - 1e-6)

    def _quants_shown(self) -> dict[str, Quant]:
        return {}


def _latest(value: Quant) -> Quant:
    """A parameter in the last year in which it is known."""
    known = table(value)[np.isfinite(table(value)).all(1)]
    return by_iteration(known[-1], value.labels("iter"))


def data_of(sr: CurveData) -> tuple[Quant, Quant]:
    """The SSB and recruits of its fit."""
    if sr.ssb is None or sr.rec is None:
        raise FlrpyError(
            f"{title_of(sr)} was not fitted, so it has no residuals. "
            "Use StockRecruit.fit(), which can also hold parameters fixed."
        )
    return sr.ssb, sr.rec


def fitted_params(sr: CurveData) -> dict[str, Quant]:
    """Those that were fitted to the real data, before any bootstrap or `replace`."""
    return sr._estimates or sr._unchanged or sr.params


def before_changes(sr: C) -> C:
    """The curve as it was fitted, before any `replace`."""
    return amended(sr, params=sr._unchanged or sr.params, _unchanged=None)


def changed_names(sr: CurveData) -> list[str]:
    """The parameters that have been changed since the fit."""
    before = before_changes(sr).params
    return [k for k, v in sr.params.items() if k not in before or not v.equals(before[k])]


def check_fit_units(sr: CurveData, ssb_units: str, rec_units: str) -> None:
    """Refuse SSB or recruits in other units than those of the fit. "" is not stated."""
    with located(f"{title_of(sr)}, the units of its fit and those of the stock"):
        if sr.ssb is not None and sr.model != "geomean":
            units.common(sr.ssb.units, ssb_units)
        if sr.rec is not None:
            units.common(sr.rec.units, rec_units)
    question_amounts(sr, ssb_units, rec_units)


def question_amounts(sr: CurveData, ssb_units: str, rec_units: str) -> None:
    """Only a warning, as arithmetic can leave a parameter with units that were never meant."""
    for form, names in forms_of(sr.model).items():
        for amounts, wanted in ((_SSB_AMOUNTS, ssb_units), (_RECRUIT_AMOUNTS, rec_units)):
            if form in amounts:
                name = names[amounts[form]]
                try:
                    units.common(sr.params[name].units, wanted)
                except FlrpyError as error:
                    warn(f"{title_of(sr)}, {name} and the stock: {error}")
