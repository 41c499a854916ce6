"""From pairs of SSB and recruits to the parameters of one curve, or of an ensemble."""

from collections.abc import Mapping

import numpy as np

from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.dynamics import recruitment_fit
from flrpy.dynamics.equations import Array
from flrpy.dynamics.recruitment import CURVES, Curve
from flrpy.dynamics.recruitment_fit import Params, Problem
from flrpy.dynamics.recruitment_shifts import fit_shifts
from flrpy.model.records.cells import first_cell
from flrpy.model.records.slots import iterations
from flrpy.model.recruitment.fit_checks import runs_away, warn_of_ensemble, warn_of_runaways
from flrpy.model.recruitment.pairs import Pairs
from flrpy.model.recruitment.parameters import (
    COVARIATE,
    FORM,
    Model,
    Values,
    arrays,
    changing,
    checked,
    curve_of,
    forms_of,
    is_by_year,
    table,
)
from flrpy.quant.axes import YEAR, Labels, as_labels, axes_of
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, as_quant, by_iteration, by_year, wrap

Quants = dict[str, Quant]
# Flat or straight data fit several forms alike. The hockey stick takes those, as it alone keeps
# both a ceiling and a fall at low SSB.
_TIE = 1e-6
_LEAST_IN_REGIME = 3


def held(fixed: Values | None, start: Values | None) -> dict[str, Quant | float]:
    """A copy of the parameters that a user has fixed."""
    for name in (fixed or {}).keys() & (start or {}).keys():
        warn(f"{name} is fixed, so its start has no effect. Give only one of the two.")
    return dict(fixed or {})


def fit(pairs: Pairs, model: Model, fixed: Values, start: Values) -> tuple[Quants, Quants]:
    """All the parameters, and those of them that were given."""
    if isinstance(model, list | tuple):
        raise FlrpyError("For several models at once, use StockRecruit.ensemble().")
    series = {} if pairs.covariate is None else {COVARIATE: pairs.covariate}
    curve = curve_of(model, {**start, **fixed, **series})
    given = _constant(checked(model, curve, fixed)) | checked(model, curve, series)
    first = {name: _first_regime(value) for name, value in checked(model, curve, start).items()}
    if COVARIATE in curve.limits and not series and not callable(model):
        raise FlrpyError("An effect needs its series. Give that as covariate=...")
    if callable(model) and series and "effect" in curve.limits:
        first.setdefault("effect", Quant(0))
    free = [name for name in curve.limits if name not in given]
    if callable(model) and (absent := [name for name in free if name not in first]):
        raise FlrpyError(f"Your curve needs a start for {listing(absent)}: start={{...}}.")
    iters = iterations([pairs.ssb, pairs.rec, *given.values()])
    problem = _problem(pairs, model, curve, given)
    built_in = None if callable(model) else model
    if pairs.regimes or series:
        return _fit_shifts(pairs, problem, built_in, arrays(first), iters) | series, given
    best, converged = recruitment_fit.fit(problem, built_in, arrays(first))
    _check_loss(problem, best)
    warn_of_runaways(problem, built_in, best, converged, iters)
    return {name: by_iteration(best[name], iters) for name in curve.limits}, given


def _constant(fixed: Quants) -> Quants:
    if names := changing(fixed):
        raise FlrpyError(
            f"A fixed {listing(names)} may vary by iteration only. Give regimes= or covariate=."
        )
    return fixed


def _first_regime(value: Quant) -> Quant:
    return value.sel(year=value.years[0]) if is_by_year(value) else value


def _problem(pairs: Pairs, model: Model, curve: Curve, given: Mapping[str, Quant]) -> Problem:
    """Once the pairs are known to be enough."""
    ssb, rec, fixed = pairs.ssb, pairs.rec, arrays(given)
    if model == "geomean":
        ssb = wrap(np.ones(ssb.shape), axes_of(ssb))
    if pairs.covariate is not None:
        covariate = pairs.covariate_by_year()
        rec = rec.where(as_quant(np.isfinite(covariate)))
        fixed[COVARIATE] = np.nan_to_num(table(covariate))
    free = len(curve.limits) - len(given) + len(pairs.regimes)
    _check_pairs(
        ssb,
        rec,
        free,
        "SSB, recruits and a covariate" if pairs.covariate is not None else "both SSB and recruits",
    )
    return Problem(curve, table(ssb), table(rec), fixed)


def _check_pairs(ssb: Quant, rec: Quant, free: int, needs: str) -> None:
    paired = np.isfinite(ssb.values + rec.values)
    for name, quant in {"SSB": ssb, "recruitment": rec}.items():
        if (zero := (quant.values == 0) & paired).any():
            cell = first_cell(ssb.with_units("") + rec.with_units(""), zero)
            raise FlrpyError(
                f"{name} is zero for the recruits at {cell}, and has no logarithm. "
                "Leave that year out with years=..."
            )
    if (count := paired.sum(YEAR).min()) <= free:
        raise FlrpyError(
            f"{count} years have {needs}, too few for {free} parameters. "
            "Give more years. A Stock needs stock_n, harvest, m, mat and stock_wt in them."
        )


def _check_loss(problem: Problem, params: Params) -> None:
    with np.errstate(all="ignore"):
        loss = problem.loss(params)
    if not np.isfinite(loss).all():
        raise FlrpyError("The curve gives no positive recruitment there. Try another start.")


def _fit_shifts(
    pairs: Pairs, problem: Problem, model: str | None, start: Params, iters: Labels
) -> Quants:
    level = "ssb0" if "ssb0" in problem.curve.limits else "a"
    regime = pairs.regime_numbers()
    _check_shifts(pairs, problem, level)
    best, converged = fit_shifts(problem, model, start, level, regime)
    _check_loss(problem, best | ({level: best[level][regime]} if pairs.regimes else {}))
    # The curve is judged as it is in the last regime, at the mean covariate.
    latest = best | ({level: best[level][-1]} if pairs.regimes else {})
    if COVARIATE in latest:
        latest[COVARIATE] = problem.mean(latest[COVARIATE])
    warn_of_runaways(problem, model, latest, converged, iters)
    names = [name for name in problem.curve.limits if name != COVARIATE]
    params = {name: by_iteration(latest[name], iters) for name in names}
    if pairs.regimes:
        starts = as_labels("year", [min(pairs.rec.years), *pairs.regimes])
        params[level] = by_year(best[level], starts, iters)
    return params


def _check_shifts(pairs: Pairs, problem: Problem, level: str) -> None:
    regime = pairs.regime_numbers()
    if pairs.regimes and (level in problem.fixed or level not in problem.curve.limits):
        raise FlrpyError(f"Each regime has its own {level}, so the curve needs one that is free.")
    varies = np.zeros(problem.used.shape[1], bool)
    for number in range(len(pairs.regimes) + 1):
        used = problem.used & (regime == number)[:, None]
        if pairs.regimes and (count := used.sum(0).min()) < _LEAST_IN_REGIME:
            which = f"from {pairs.regimes[number - 1]}" if number else f"before {pairs.regimes[0]}"
            raise FlrpyError(
                f"The regime {which} has {count} years of data, and needs {_LEAST_IN_REGIME}. "
                "To state a regime and not fit it, use .with_regime()."
            )
        values = np.where(used, problem.fixed.get(COVARIATE, 0), np.nan)
        varies |= np.nanmax(values, 0) > np.nanmin(values, 0)
    if pairs.covariate is not None and "effect" not in problem.fixed and not varies.all():
        raise FlrpyError(
            "The covariate does not vary in the fitted years of any regime, so its effect cannot "
            "be told from the level of the curve. Leave it out, or fix effect."
        )


def fit_ensemble(
    pairs: Pairs, forms: tuple[str, ...], fixed: Values, noise: Noise
) -> tuple[Quants, Quant]:
    """Every form's parameters for each resample with the `form` that fits best, and its SD.

    The method is that of Buckland et al. (1997), as EqSim uses it.
    """
    if unfixable := {FORM, COVARIATE, "effect"} & set(fixed):
        raise FlrpyError(f"An ensemble cannot fix {listing(unfixable)}. Use .replace() afterwards.")
    given = _constant(checked(forms, curve_of(forms, ()), fixed))
    iterations([Quant(0, iter=noise.iters), *given.values()])
    sample = pairs.resampled(noise, pairs.ssb.with_units("") + pairs.rec.with_units(""))
    params: Quants = {}
    variances, scores, faulty = [], [], []
    for form, names in forms_of(forms).items():
        form_given = {short: given[name] for short, name in names.items() if name in given}
        _problem(pairs, form, CURVES[form], form_given)  # It names the real year of any fault.
        problem = _problem(sample, form, CURVES[form], form_given)
        best, converged = _fit_form(problem, form)
        params |= {name: by_iteration(best[short], noise.iters) for short, name in names.items()}
        count, free = problem.used.sum(0), len(names) - len(form_given)
        variances.append(problem.loss(best) / count)
        aic = count * np.log(np.maximum(variances[-1], 1e-20)) + 2 * free
        scores.append(aic - _TIE if form == "segreg" else aic)
        faulty.append(runs_away(problem, form, best, converged))
    chosen = np.argmin(scores, axis=0)
    warn_of_ensemble({form: faulty[k] & (chosen == k) for k, form in enumerate(forms)}, noise.iters)
    sd = by_iteration(np.sqrt(np.choose(chosen, variances)), noise.iters)
    return {FORM: by_iteration(chosen.astype(float), noise.iters), **params}, sd


def _fit_form(problem: Problem, form: str) -> tuple[Params, Array]:
    """A Ricker curve may be straight, but may not bend upwards: one such draw would overflow."""
    best, converged = recruitment_fit.fit(problem, form, {})
    if form == "ricker" and "b" not in problem.fixed:
        straight, upwards = problem.scaled(b=0.0), best["b"] < 0
        best |= {
            k: np.where(upwards, v, best[k]) for k, v in straight.items() if k not in problem.fixed
        }
    return best, converged
