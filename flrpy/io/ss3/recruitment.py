"""An assessment's stock-recruit curve and deviations. Its curve is the mean, and not the median."""

import warnings
from typing import NamedTuple

import numpy as np

from flrpy.basics.errors import FlrpyError, FlrpyWarning, listing
from flrpy.dynamics.equations import Array, ratio
from flrpy.io.ss3.assessment import Assessment
from flrpy.io.ss3.findings import TOLERANCE, gaps, percent
from flrpy.io.ss3.population import arrivals, recruits_in
from flrpy.io.ss3.report import Table
from flrpy.model.biol import Biol
from flrpy.model.records.record import amended
from flrpy.model.recruitment.deviances import Lognormal
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.quant.axes import axes_of
from flrpy.quant.quant import Quant, wrap

RICKER, BEVHOLT, CONSTANT, FLAT_TOPPED, SURVIVAL = 2, 3, 4, 6, 7
_OTHERS = {5: "hockey stick", 7: "survival", 8: "Shepherd", 9: "Ricker-power", 10: "Beverton-Holt"}
_STEP = 1e-3  # The change in expected recruits that counts as a new regime.


class Years(NamedTuple):
    """The rows of SPAWN_RECRUIT, by year of spawning."""

    years: np.ndarray
    ssb: Array
    expected: Array  # By the curve, whose parameters may change.
    shifted: Array  # After any regime.
    recruits: Array
    deviations: Array
    estimated: np.ndarray

    @classmethod
    def of(cls, table: Table, years: range) -> "Years":
        rows = table.only("yr", *map(str, years))
        if rows.whole("yr").tolist() != list(years):
            raise table.error(None, f"there is not one row for each year of {listing(years)}.")
        columns = ("spawnbio", "exp_recr", "with_regime", "pred_recr")
        ssb, expected, shifted, recruits = (rows.numbers(name) for name in columns)
        for row in np.flatnonzero((ssb < 0) | (expected <= 0) | (shifted <= 0)):
            raise rows.error(row, "SSB is negative, or no recruits are expected.")
        deviations = rows.numbers("dev", gaps=True)
        main = np.array([era == "Main" for era in rows.words("era")])
        return cls(np.array(years), ssb, expected, shifted, recruits, deviations, main)


def recruitment_of(assessment: Assessment) -> tuple[StockRecruit, Lognormal]:
    frame, lag = assessment.frame, assessment.frame.ages[0]
    table = _table(assessment)
    past = Years.of(table, frame.years)
    curve = _curve(assessment, past)
    curve = _with_regimes(assessment, curve, table, _settling_factor(assessment, past))
    # Its data, so that it has residuals. They are labelled by the year in which recruits are seen.
    counted = recruits_in(assessment.n, arrivals(assessment.n)).sum((1, 2))[lag:]
    if (used := np.flatnonzero(past.estimated[: len(counted)] & (counted > 0))).size > 1:
        span, years = slice(used[0], used[-1] + 1), frame.years[lag:][used[0] : used[-1] + 1]
        curve = amended(
            curve,
            ssb=Quant(past.ssb[span], year=years),
            rec=Quant(counted[span], year=years).with_units("1000"),
            fixed=tuple(curve.params),
        )
    return curve, _deviances(assessment, past)


def with_recruits_to_come(assessment: Assessment, biol: Biol) -> Biol:
    """With the year classes that were spawned in the assessment, and settle after its last year."""
    frame, lag = assessment.frame, assessment.frame.ages[0]
    if not lag or len(frame.years) <= lag:
        return biol
    spawned = Years.of(_table(assessment), frame.years).recruits
    longer = biol.extend(frame.years[-1] + lag)
    n = longer.n.values.copy()
    for unit, season in enumerate(arrivals(assessment.n)):
        per_recruit = ratio(assessment.n[0, -1, unit, season], spawned[-1 - lag], 0.0)
        n[0, -lag:, unit, season] = spawned[-lag:, None, None] * per_recruit
    assessment.findings.note(
        "Recruits to come", f"those of {listing(longer.years[-lag:])} are the report's"
    )
    return longer.replace(n=wrap(n, axes_of(longer.n), longer.n.units))


def _table(assessment: Assessment) -> Table:
    return assessment.report.table("SPAWN_RECRUIT", "yr", "exp_recr", "pred_recr", ragged=True)


def _curve(assessment: Assessment, past: Years) -> StockRecruit:
    """Equations from the Stock Synthesis user manual, "Spawner-Recruit Functions"."""
    stated = assessment.report.stated("SPAWN_RECRUIT", r"Function:\s*(\d+)")
    form = int(stated or assessment.report.stated("SPAWN_RECRUIT", r"(\d+)\s+#\s*SR_Function") or 0)
    ssb0 = assessment.needed(assessment.derived, "DERIVED_QUANTITIES", "SSB_Virgin", "SPB_Virgin")
    r0 = assessment.needed(assessment.derived, "DERIVED_QUANTITIES", "Recr_Virgin")
    if min(ssb0, r0) <= 0:
        raise FlrpyError("In DERIVED_QUANTITIES, the virgin SSB and recruits must be above zero.")
    if form == CONSTANT:
        return StockRecruit("geomean", a=r0)
    if form == SURVIVAL:
        assessment.findings.caveat(
            "Recruitment noise", "sigmaR is of early survival there, and of the recruits here"
        )
    if form not in (RICKER, BEVHOLT, FLAT_TOPPED):
        return _nearest(assessment, past, _OTHERS.get(form, f"number {form}"), ssb0, r0)
    names = ("SR_BH_steep", "SR_BH_flat_steep", "SR_Ricker", "SR_Ricker_beta")
    steepness = assessment.needed(assessment.parameters, "PARAMETERS", *names)
    if form == RICKER:
        return StockRecruit("ricker", a=r0 / ssb0 * np.exp(steepness), b=steepness / ssb0)
    if form == FLAT_TOPPED:
        assessment.findings.caveat(
            "Recruitment curve",
            "the report's is flat above the virgin SSB. This one goes on rising, by at most "
            + percent(4 * steepness / (5 * steepness - 1) - 1),
        )
    return StockRecruit("bevholt_steepness", steepness=steepness, ssb0=ssb0, spr0=ssb0 / r0)


def _nearest(
    assessment: Assessment, past: Years, name: str, ssb0: float, r0: float
) -> StockRecruit:
    """Of flrpy's curves, the one that comes closest to the report's points on its own."""
    ssb, recruits = np.append(past.ssb, ssb0), np.append(past.expected, r0)
    if assessment.report.has("SPAWN_RECR_CURVE"):
        table = assessment.report.table("SPAWN_RECR_CURVE", "ssb", "recruitment", ragged=True)
        ssb, recruits = table.numbers("ssb"), table.numbers("recruitment")
    shown = (ssb >= 0.05 * ssb0) & (ssb <= 1.001 * ssb0) & (recruits > 0)
    points = [Quant(values[shown], year=range(1, shown.sum() + 1)) for values in (ssb, recruits)]
    fits = []
    for model in ("bevholt", "ricker", "segreg", "shepherd"):
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore", FlrpyWarning
            )  # The points are no data, and have no noise.
            try:
                fit = StockRecruit.from_series(points[0], points[1], model, lag=0)
            except FlrpyError:
                continue
        gap = gaps(fit.predict(points[0]).values, points[1].values).max()
        fits.append((float(gap), StockRecruit(model, **fit.params)))
    if not fits:
        raise FlrpyError(f"No curve of flrpy's can be fitted to the report's {name} curve.")
    gap, curve = min(fits, key=lambda fit: round(fit[0], 4))
    low, high = ssb[shown].min() / ssb0, ssb[shown].max() / ssb0
    assessment.findings.caveat(
        "Recruitment curve",
        f"the report's {name} curve is replaced by the nearest, {curve.model}. They are up to "
        f"{percent(gap)} apart, from {low:.0%} to {high:.0%} of the virgin SSB",
    )
    return curve


def _settling_factor(assessment: Assessment, past: Years) -> float:
    """Recruits that settle within a season are in its first numbers as if they had been there."""
    lag = assessment.frame.ages[0]
    counted = recruits_in(assessment.n, arrivals(assessment.n)).sum((1, 2))[lag:]
    factor = float(np.median(ratio(counted, past.recruits[: len(counted)], 1.0)[-3:]))
    if abs(factor - 1) < _STEP:
        return 1.0
    assessment.findings.caveat(
        "Settlement",
        f"recruits are counted at the start of their season, where the report has {factor:.4g} "
        "for each that settles. The curve is scaled by that",
    )
    return factor


def _with_regimes(
    assessment: Assessment, curve: StockRecruit, table: Table, factor: float
) -> StockRecruit:
    """The curve with the level that gives the report's expected recruits in each year.

    The first year of its forecast sets the level until that ends. A forecast's recruits are an
    assumption for a few years, so after those the curve is again the one that was estimated.
    """
    last, lag = assessment.frame.years[-1], assessment.frame.ages[0]
    ahead = table.where(word.isdigit() and int(word) > last for word in table.words("yr"))
    forecast = len(ahead) > 0 and ahead.numbers("with_regime", gaps=True)[0] > 0
    end = int(ahead.whole("yr")[-1]) if forecast else last
    rows = Years.of(table, range(assessment.frame.years[0], last + 1 + forecast))
    main = np.flatnonzero(rows.estimated)
    assessed = 1 + (main[-1] if main.size else len(assessment.frame.years) - 1)
    by_year = _levels(assessment, curve, rows, factor)
    years = np.append(rows.years, end + 1) + lag
    yearly = any(
        (np.abs(np.diff(np.log(v[:assessed]))) > _STEP).mean() > 0.5 for v in by_year.values()
    )
    changes = {}
    for name, values in by_year.items():
        lasting = np.exp(np.log(values[:assessed]).mean()) if yearly else values[assessed - 1]
        changes[name] = _steps(np.append(values, lasting), years)
    curve = curve.replace(**changes)

    caveat = assessment.findings.caveat
    starts = sorted({year for step in changes.values() for year in step.years[1:]})
    if estimated := [year for year in starts if year < years[assessed]]:
        stays = f"after {end} is its mean" if yearly else "the last of those lasts"
        caveat(
            "Recruitment regimes", f"the curve's level changes in {listing(estimated)}, and {stays}"
        )
    if not yearly and (assumed := [year for year in starts if year >= years[assessed]]):
        at_first, lasting = (
            curve.in_year(y).predict(rows.ssb[-1]).item() for y in years[-2:].tolist()
        )
        caveat(
            "Forecast recruitment",
            f"as in the report, the curve is multiplied by {at_first / lasting:.3g} from "
            f"{assumed[0]} to {end + lag}. To undo that, take its .in_year({end + lag + 1})",
        )
    ours = curve.predict(Quant(rows.ssb, year=years[:-1].tolist())).values.ravel()
    if (gap := gaps(ours, factor * rows.shifted).max()) > TOLERANCE:
        caveat("Recruitment curve", f"expected recruits are up to {percent(gap)} from the report's")
    return curve


def _levels(
    assessment: Assessment, curve: StockRecruit, rows: Years, factor: float
) -> dict[str, Array]:
    """By year, the parameters that set the curve's level."""
    level = factor * ratio(rows.shifted, rows.expected, 1.0)
    params = {name: value.item() for name, value in curve.params.items()}
    ours = curve.predict(Quant(rows.ssb, year=rows.years.tolist())).values.ravel()
    linked = assessment.changing("SR_")
    if others := [name for name in linked if "steep" in name or "sigma" in name]:
        assessment.findings.caveat(
            "Changes over time", f"only the curve's level follows {listing(others, 3)}"
        )
    moved = any("regime" not in name for name in linked) and gaps(ours, rows.expected).max() > _STEP
    times = ratio(rows.expected, ours, 1.0) if moved else 1.0
    if curve.model != "bevholt_steepness":
        return {"a": params["a"] * level * times}
    h, spr0 = params["steepness"], params["spr0"]
    room = 4 * h * rows.ssb / spr0 - rows.expected * (1 - h)
    ssb0 = ratio(rows.expected * rows.ssb * (5 * h - 1), room, 0.0)
    if moved and (ssb0 > 0).all():  # A change in R0 takes the virgin SSB with it.
        return {"spr0": spr0 / level, "ssb0": ssb0}
    return {"spr0": spr0 / (level * times)}


def _steps(values: Array, years: np.ndarray) -> Quant:
    """A value for the first year, and for each in which it has changed."""
    places = [0]
    for place, value in enumerate(values):
        if abs(value / values[places[-1]] - 1) > _STEP:
            places.append(place)
    return Quant(values[places], year=years[places].tolist()) if places[1:] else Quant(values[0])


def _deviances(assessment: Assessment, past: Years) -> Lognormal:
    sd = assessment.needed(assessment.parameters, "PARAMETERS", "SR_sigmaR")
    rho = assessment.parameters.get("SR_autocorr", 0.0)
    if not rho or not sd:
        return Lognormal(sd=sd, bias_correct=True)
    last = past.deviations[-1 - assessment.frame.ages[0]]
    return Lognormal(sd=sd, rho=rho, bias_correct=True, start=float(np.nan_to_num(last)) / sd)
