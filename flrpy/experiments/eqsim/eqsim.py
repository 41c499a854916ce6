"""eqsim: stochastic reference points, by the method of ICES's EqSim."""

import math
from collections.abc import Iterable, Mapping, Sequence

import attrs
import numpy as np
import xarray as xr

from flrpy.basics.errors import listing, located, warn
from flrpy.experiments.eqsim import settings
from flrpy.experiments.eqsim.conditions import Span, conditions_of, years_of
from flrpy.experiments.eqsim.future import Scenario
from flrpy.experiments.eqsim.points import YieldCurve, crossing, msy_points
from flrpy.experiments.eqsim.runs import QUANTILES, Summary, summaries
from flrpy.experiments.eqsim.scan import MEANINGS, Scan
from flrpy.experiments.running.means import AnyExecutor
from flrpy.experiments.running.pool import Pool
from flrpy.model.checks.scale import check_bmsy, check_recruitment, mass_units, ssb_units
from flrpy.model.records.pieces import describe
from flrpy.model.records.record import title_of
from flrpy.model.recruitment.deviances import Deviances
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.recruitment.through_time import settled, settled_note
from flrpy.model.stock import Stock
from flrpy.quant.display import number
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant

_RISKS = {"fp05": ("no rule", 0.05), "fp05_rule": ("rule", 0.05), "flim": ("limit", 0.5)}
_MEDIAN, _FIFTH = QUANTILES.index(0.5), QUANTILES.index(0.05)
_MOST_DRIFT = 0.03


def eqsim(
    stock: Stock,
    sr: StockRecruit,
    *,
    blim: Quant | float,
    btrigger: Quant | float | None = None,
    f: Iterable[float] | None = None,
    years: int = 200,
    last: int | None = None,
    iters: int | None = None,
    seed: int = 0,
    biology_years: Span = None,
    selectivity_years: Span = None,
    constant: str | Sequence[str] = (),
    deviances: Deviances | None = None,
    f_sd: float = 0.212,
    f_rho: float = settings.F_RHO,
    ssb_sd: float = 0.0,
    limit_sr: StockRecruit | None = None,
    workers: int | None = None,
    executor: AnyExecutor | None = None,
) -> Scan:
    """Fish a stock for `years` at each `f`, and find reference points from the `last` of them.

    - `sr`: usually a `StockRecruit.ensemble`. `iters` is its number, or else 500.
    - `btrigger`: under the rule, F falls in proportion to SSB below it. None runs no rule.
    - `f`: by default 41 values from 0 to 1. `last` is by default 50, or half of the years if less.
    - `biology_years`, `selectivity_years`: the first and last past years from which each future
      year draws one; by default the last five. Either group may be held `constant` at its mean.
      Recruits divide between sexes and areas as in the mean of the `biology_years`.
    - `deviances`: by default lognormal, with each iteration's own SD and autocorrelation.
    - `f_sd`, `f_rho`: error in log F, as EqSim's Fcv and Fphi. `f_sd` is the SD of each year's new
      part, so the long-run SD is f_sd / sqrt(1 - f_rho^2). `ssb_sd` is error in the rule's log SSB.
    - `limit_sr`: the curve for Flim. By default, a hockey stick that breaks at `blim`.
    - `workers`, `executor`: as in `evaluate`. They never change the numbers.
    """
    stock = settings.assessed(stock)
    with located(f"eqsim of {title_of(stock)}"):
        pool, levels = Pool(workers, executor), settings.as_levels(f)
        noise = settings.noise_for([stock, sr, limit_sr, deviances], sr, iters, seed)
        limit = settings.as_ssb("blim", blim, stock)
        trigger = None if btrigger is None else settings.as_ssb("btrigger", btrigger, stock)
        settings.check_errors(f_sd, f_rho, ssb_sd, trigger, limit)
        future, counted = settings.years_ahead(stock, years, last)
        biology = years_of(stock, "biology_years", biology_years)
        fishing = years_of(stock, "selectivity_years", selectivity_years)
        means = settings.as_groups(constant)
        conditions = conditions_of(stock, biology, fishing).averaged(means)
        kind = settings.deviances_for(sr, deviances)
        limit_sr, limit_note = settings.limit_curve(sr, limit_sr, limit, noise)

        def without_errors(curve: StockRecruit) -> Scenario:
            steady = settled(curve, stock.years[-1], len(biology))
            drawn = settings.drawn_deviances(kind, curve, future, noise)
            check_recruitment(stock.to_biol(steady), drawn, future[0])
            return Scenario(
                stock=stock,
                conditions=conditions,
                curve=steady,
                years=future,
                last=counted,
                deviances=drawn,
                f_errors=Quant(1, year=future),
                ssb_errors=Quant(1, year=future),
            )

        exact = without_errors(sr)
        f_errors = noise.named("F").lognormal(
            f_sd / math.sqrt(1 - f_rho**2), rho=f_rho, year=future
        )
        scenarios = {"no rule": attrs.evolve(exact, f_errors=f_errors)}
        if trigger is not None:
            seen = noise.named("SSB").lognormal(ssb_sd, year=future)
            scenarios["rule"] = attrs.evolve(
                exact, f_errors=f_errors, ssb_errors=seen, btrigger=trigger
            )
        scenarios["limit"] = without_errors(limit_sr)
        runs = summaries(scenarios, levels, noise, limit, pool)
        points = _read_off(np.array(levels), runs)
        points |= _at_fmsy(points["fmsy"], scenarios["no rule"], exact, noise, limit)

    def source(group: str, past: Sequence[int]) -> str:
        return f"{'the mean of' if group in means else 'drawn from'} {listing(past)}"

    regime = settled_note(sr, stock.years[-1], len(biology))
    notes = {
        "Run": f"{len(noise.iters)} iterations of {years} years, of which the last {counted} count",
        "Blim": number(limit)
        + ("" if trigger is None else f", with the trigger at {number(trigger)}"),
        "Recruitment": f"{title_of(sr)} {regime}".strip(),
        "Recruitment noise": describe(kind) if callable(kind) else "as given",
        "Recruitment for Flim": limit_note,
        "Biology": source("biology", biology),
        "Selectivity": source("selectivity", fishing),
        "Advice error": f"f_sd {f_sd:g}, f_rho {f_rho:g}, ssb_sd {ssb_sd:g}",
    }
    return Scan(
        points=_within_scan(points, levels),
        curves=_curves(runs, levels, stock),
        blim=limit,
        btrigger=trigger,
        notes=notes,
    )


def _read_off(f: np.ndarray, runs: Mapping[str, Summary]) -> dict[str, float]:
    risky = {
        name: crossing(f, runs[run]["risk"], level)
        for name, (run, level) in _RISKS.items()
        if run in runs
    }
    landings = YieldCurve(f, runs["no rule"]["landings"][:, _MEDIAN])
    return risky | msy_points(landings, cap=risky.get("fp05_rule", risky["fp05"]))


def _at_fmsy(
    fmsy: float, usual: Scenario, exact: Scenario, noise: Noise, blim: float
) -> dict[str, float]:
    """The SSBs, from runs at Fmsy itself."""
    if not math.isfinite(fmsy):
        return dict.fromkeys(("bmsy", "btrigger_candidate"), math.nan)
    runs = summaries({"usual": usual, "exact": exact}, [fmsy], noise, blim, Pool(None, None))
    check_bmsy(runs["usual"]["ssb"][:, _MEDIAN], usual.stock)
    if abs(drift := runs["exact"]["drift"].item()) > _MOST_DRIFT:
        warn(
            f"At Fmsy, SSB still changes by {math.expm1(drift):+.0%} between the two halves of the "
            f"{usual.last} years that count, so the points depend on the start. Run more years."
        )
    return {
        "bmsy": runs["usual"]["ssb"][0, _MEDIAN].item(),
        "btrigger_candidate": runs["exact"]["ssb"][0, _FIFTH].item(),
    }


def _within_scan(points: Mapping[str, float], f: list[float]) -> dict[str, float]:
    """In their usual order, and NaN where they lie outside. One warning names all the doubtful."""
    ordered = {name: points[name] for name in MEANINGS if name in points}
    levels = {name: value for name, value in ordered.items() if name.startswith("f")}
    lowest = "Scan lower F." if f[0] > 0 else "Even no fishing is too much: check blim and sr."
    doubts = {
        f"Above the scanned F, which end at {f[-1]:g}, and so NaN: {{}}. Scan higher F.": [
            name for name, value in levels.items() if value == math.inf
        ],
        f"Below the scanned F, which start at {f[0]:g}, and so NaN: {{}}. {lowest}": [
            name for name, value in levels.items() if value == -math.inf
        ],
        "In the scan's first or last step, and so rough: {}. Scan more F around there.": [
            name for name, value in levels.items() if f[0] <= value < f[1] or f[-2] < value <= f[-1]
        ],
        "NaN, as they follow from those: {}.": [k for k, v in ordered.items() if math.isnan(v)],
    }
    if said := [text.format(listing(names, most=12)) for text, names in doubts.items() if names]:
        warn(" ".join(said))
    return {name: value if math.isfinite(value) else math.nan for name, value in ordered.items()}


def _curves(runs: Mapping[str, Summary], f: list[float], stock: Stock) -> xr.Dataset:
    landed = mass_units(stock.stock_n, stock.landings_wt)
    units = {"landings": landed, "catch": landed, "rec": stock.stock_n.units, "fbar": "f"}
    units["ssb"] = ssb_units(stock)
    curves = xr.Dataset(coords={"run": list(runs), "f": f, "quantile": list(QUANTILES)})
    for key in runs["no rule"]:
        if key != "drift":
            values = np.array([run[key] for run in runs.values()])
            unit = {"units": units.get(key.removeprefix("mean_"), "")}
            curves[key] = (("run", "f", "quantile")[: values.ndim], values, unit)
    return curves
