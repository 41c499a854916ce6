"""catch_options: the table of an advice sheet."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from flrpy.assess.arrays import those
from flrpy.assess.fit import Fit
from flrpy.basics.checks import check_kind, check_number
from flrpy.basics.errors import FlrpyError, listing, located, suggest, warn
from flrpy.dynamics.equations import ratio
from flrpy.dynamics.year import CATCHES
from flrpy.model.assessed import last_catch_row
from flrpy.model.checks.labels import refuse_stale_labels
from flrpy.model.checks.scale import check_ssb, check_units
from flrpy.model.records.cells import require
from flrpy.model.records.record import amended, in_years, quants_in
from flrpy.model.records.slots import like
from flrpy.model.records.structure import with_fecundity
from flrpy.model.stock import Stock
from flrpy.model.target import Target, as_targets, check_covered
from flrpy.procedures.forecast.assumptions import Forecast
from flrpy.procedures.forecast.draws import Draws
from flrpy.procedures.forecast.forecaster import Forecaster, held_after
from flrpy.procedures.forecast.outlook import Outlook, check_areas_alike
from flrpy.procedures.rules.forecast_rules import ICESRule, Prospect, advised_f
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, as_quant

_F_POINTS = {
    "fmsy": "Fmsy",
    "fmsy_lower": "Fmsy lower",
    "fmsy_upper": "Fmsy upper",
    "fp05": "Fp05",
    "fp05_rule": "Fp05 with the rule",
    "fpa": "Fpa",
    "flim": "Flim",
}
_SSB_POINTS = {"blim": "Blim", "bpa": "Bpa", "btrigger": "MSY Btrigger"}
_MAX_F = np.full(1, 5.0)
_MET = 1e-6

Options = Mapping[str, Target | Sequence[Target]]


def catch_options(
    estimate: Stock | Fit,
    options: Options | None = None,
    *,
    points: Mapping[str, Quant | float] | None = None,
    forecast: Forecast | None = None,
    year: int | None = None,
    tac: float | None = None,
    advice: float | None = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """A row for each way to fish in the advice `year`: by default, two years after the last catch.

    `options` are Targets by name. `points` adds the standard rows that its reference points allow:
    "fmsy", "fmsy_lower", "fmsy_upper", "fp05", "fp05_rule", "fpa", "flim", "blim", "bpa" and
    "btrigger". `tac` and `advice` are those of the year before. A `forecast` with draws needs a
    `seed`. Years that the stock has after its last catch are taken as they stand.

    `ssb` is that of the advice year, and `ssb_next` that of the next, under the same F. Changes
    are in percent. An option that is not `reached` shows the nearest that can be.
    """
    for name, amount in {"tac": tac, "advice": advice}.items():
        if amount is not None:
            check_number(name, amount, least=0)
    forecaster = _forecaster(
        estimate, Forecast() if forecast is None else forecast, year, tac, seed
    )
    year, stock = forecaster.outlook.advice_years[0], forecaster.outlook.stock
    biol, fleet = stock.to_biol(), stock.to_fleet()

    def ahead(given: Target | Sequence[Target], after: int, quantile: float | None) -> Stock:
        targets = [_dated(target, year) for target in as_targets(given)]
        check_covered(targets, [year])
        check_units(targets, {biol.name: biol}, {fleet.name: fleet})
        outlook = attrs.evolve(forecaster.outlook, advice_years=range(year, year + 1 + after))
        longer = attrs.evolve(forecaster, outlook=outlook)
        return longer.under(targets + held_after(year, after), quantile)

    check_kind("options", options := {} if options is None else options, Mapping)
    standard: dict[str, Target] = {}
    aimed_at: dict[str, float] = {}
    if points is not None:
        levels = _levels(points, stock)
        standard, aimed_at = _standard(levels, Prospect(ahead, range(year, year + 1), (1,)), tac)
    if not standard and not options:
        raise FlrpyError("catch_options needs options, or reference points to make them from.")
    _check_intermediate(forecaster)
    rows = {}
    for name, targets in {**standard, **options}.items():
        with located(f"Option {name!r}"):
            rows[name] = row = _row(ahead(targets, 1, 0.5), tac, advice)
        if name in aimed_at and name not in options:
            row["reached"] = bool(abs(row["ssb_next"] / aimed_at[name] - 1) < _MET)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(f"basis ({year})")


def _forecaster(
    estimate: Stock | Fit, forecast: Forecast, year: int | None, tac: float | None, seed: int | None
) -> Forecaster:
    check_kind("forecast", forecast, Forecast)
    fit = estimate if isinstance(estimate, Fit) else None
    known = estimate.stock if isinstance(estimate, Fit) else estimate
    check_kind("The estimate, unless it is a Fit,", known, Stock)
    if known.iters > 1:
        raise FlrpyError("catch_options needs one iteration. Select it with .sel(iter=...).")
    if fit is not None and not (fit.converged.values == 1).all():
        raise FlrpyError("This fit has not converged, so there is nothing to forecast from.")
    if (seed is None) != (forecast.draws is None):
        raise FlrpyError("A forecast with draws needs a seed, and any other has no use for one.")
    refuse_stale_labels(known)
    stock = in_years(known, known.years[: last_catch_row([known], len(known.years)) + 1 or None])
    last = stock.years[-1]
    for slot in with_fecundity(stock, ("stock_n", "harvest", "m", "mat", "stock_wt")):
        require(getattr(stock, slot), [last], slot, "catch_options")
    check_areas_alike(stock, "Pool them first, with stock.pooled().")
    year = last + 2 if year is None else year
    check_number("year", year, above=last, most=last + 100, whole=True)
    if forecast.intermediate == "tac" and (tac is None or year > last + 2):
        raise FlrpyError(
            'Forecast(intermediate="tac") needs tac=..., and one year between the catches and the '
            "advice. For more years, give intermediate a Target."
        )
    outlook = Outlook(
        stock=stock,
        known=known,
        fit=fit,
        advice_years=range(year, year + 1),
        iters=(1,),
        closures=(),
    )
    return Forecaster(
        outlook=outlook,
        forecast=forecast,
        draws=Draws(fit, Noise(seed=seed or 0, iters=1, source="forecast")),
        quotas=lambda _: {"catch": np.full(1, tac, float)},
    )


def _check_intermediate(forecaster: Forecaster) -> None:
    """Warn of a target before the advice that the stock cannot supply."""
    outlook, given = forecaster.outlook, forecaster.forecast.intermediate
    if not (years := outlook.intermediate_years) or given in ("last_f", "mean_f"):
        return
    targets = []
    for year in years:
        if isinstance(given, Target):
            targets.append(given.replace(years=year))
        else:
            targets.append(
                Target("catch", years=year, value=forecaster.quotas(year)["catch"].item())
            )
    shorter = attrs.evolve(
        forecaster,
        outlook=attrs.evolve(outlook, advice_years=years),
        forecast=forecaster.forecast.replace(intermediate="last_f"),
    )
    if (missed := shorter.under(targets).target_missed) is not None and missed.values.any():
        warn(
            f"The intermediate target cannot be met in {listing(those(years, missed.values))}, so "
            "every option starts from the nearest that can be. Check its size and its units."
        )


def _dated(target: Target, year: int) -> Target:
    if target.quantity == "effort" or (target.stock, target.fleet, target.area) != (None,) * 3:
        raise FlrpyError("A forecast is of the whole stock. Name no effort, stock, fleet or area.")
    if any(level.iters > 1 or np.isnan(level.values).any() for level in quants_in(target)):
        raise FlrpyError("Its level is missing, or varies by iteration. Give one number.")
    if target.years is not None and max(target.years) > year:
        raise FlrpyError(f"It reaches beyond the advice year, {year}. Leave its years out.")
    return target if target.years else amended(target, years=range(year, year + 1))


def _levels(points: Mapping[str, Quant | float], stock: Stock) -> dict[str, float]:
    """Under their names in lower case."""
    check_kind("points", points, Mapping)
    known, levels = [*_F_POINTS, *_SSB_POINTS], {}
    for given, point in points.items():
        if (name := str(given).lower()) not in known:
            raise FlrpyError(f"There is no reference point {given!r}. {suggest(name, known)}")
        level = as_quant(point)
        check_number(given, level.item() if level.values.size == 1 else point, above=0)
        if name in _SSB_POINTS:
            check_ssb(given, level.units, stock, "the stock's")
        levels[name] = level.item()
    return levels


def _standard(
    levels: Mapping[str, float], prospect: Prospect, tac: float | None
) -> tuple[dict[str, Target], dict[str, float]]:
    """The options, and the SSB that some of them aim at."""
    options, aimed_at = {}, {}
    if "fmsy" in levels and "btrigger" in levels:
        limit = levels.get("blim", 0.0)
        rule = ICESRule(target=levels["fmsy"], trigger=levels["btrigger"], limit=limit)
        options["MSY approach"] = prospect.target(advised_f(rule, prospect)[0])
    options["F = 0"] = Target("fbar", value=0)
    for name in (name for name in _F_POINTS if name in levels):
        options[f"F = {_F_POINTS[name]}"] = Target("fbar", value=levels[name])
    for name in (name for name in _SSB_POINTS if name in levels):
        label = f"SSB ({prospect.years.stop}) = {_SSB_POINTS[name]}"
        options[label] = prospect.target(prospect.f_that_leaves(levels[name], _MAX_F))
        aimed_at[label] = levels[name]
    options[f"F = F ({prospect.years[0] - 1})"] = Target("fbar", value=1, relative=True)
    if tac is not None:
        options[f"Catch = TAC ({prospect.years[0] - 1})"] = Target("catch", value=tac)
    return options, aimed_at


def _row(ahead: Stock, tac: float | None, advice: float | None) -> dict[str, float]:
    advised = ahead.sel(year=ahead.years[0])
    row = {name: advised.annual(name).item() for name in (*CATCHES, "fbar")}
    if np.isnan(row["catch"]):
        raise FlrpyError("Its catch is unknown. Fill in the last years' weights and recruits.")
    caught = advised.landings_n.values + advised.discards_n.values
    for part in ("landings", "discards"):
        f = advised.harvest.values * ratio(getattr(advised, f"{part}_n").values, caught, 0.0)
        partial = amended(advised, harvest=like(advised.harvest, f, (1,)))
        row[f"fbar_{part}"] = partial.annual("fbar").item()
    row["ssb"], row["ssb_next"] = ahead.annual("ssb").values.ravel().tolist()
    row["ssb_change"] = _change(row["ssb_next"], row["ssb"])
    row["tac_change"] = _change(row["catch"], tac)
    row["advice_change"] = _change(row["catch"], advice)
    row["reached"] = advised.target_missed is None or not advised.target_missed.values.any()
    return row


def _change(amount: float, before: float | None) -> float:
    return 100 * (amount / before - 1) if before else np.nan
