"""The future recruits of FLR's operating models: the curve, and the deviances around it."""

import numpy as np

from flrpy.basics.errors import listing
from flrpy.io.common.consistency import Note
from flrpy.io.r.future import drawn_ahead, for_iterations
from flrpy.io.r.recruitment import curve_parameters, recruit_season
from flrpy.io.r.slots import filled, members, quant
from flrpy.io.r.tree import Node
from flrpy.model.biol import Biol
from flrpy.model.checks.scale import differ
from flrpy.model.records.record import amended
from flrpy.model.records.structure import arrivals_of
from flrpy.model.recruitment.deviances import Deviances, Lognormal
from flrpy.model.recruitment.parents import parents_ssb
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.stock import Stock
from flrpy.quant.axes import Labels
from flrpy.quant.quant import Quant, as_quant

_SAME_SCALE = 3.0
_OFF_CURVE = 1.5  # Past recruits that are typically this many times off the curve are warned of.


def _without_stale_labels(curve: StockRecruit, past: Stock, note: Note) -> StockRecruit:
    """FLR leaves a curve's data under old units, even where they are the stock's own values."""
    for series in ("ssb", "rec"):
        fitted, real = getattr(curve, series), past.annual(series)
        if fitted is None or not differ(fitted.units, real.units):
            continue
        ratio = fitted.mean(skipna=True).item() / real.mean(skipna=True).item()
        if 1 / _SAME_SCALE < ratio < _SAME_SCALE:
            note(
                f"The {series} in the curve of {past.name} is labelled {fitted.units!r}, but is on "
                f"the stock's scale. It is read as {real.units!r}."
            )
            curve = amended(curve, **{series: fitted.with_units(real.units)})
    return curve


def with_checked_curve(biol: Biol, node: Node, past: Stock, note: Note) -> Biol:
    """Hold the curve against the past recruits, as FLR's versions differ on what it means."""
    season = recruit_season(node)
    seasons = [past.stock_n.labels("season")[place] for place in sorted(set(arrivals_of(past)))]
    if season is not None and [season] != seasons:
        arrival = listing(seasons)
        note(f"The curve of {biol.name} is for season {season}, but recruits arrive in {arrival}.")
    if (curve := biol.recruitment) is None or len(past.years) <= past.ages[0]:
        return biol
    curve = _without_stale_labels(curve, past, note)
    biol = amended(biol, recruitment=curve)
    recruits = past.annual("rec").sel(year=past.years[past.ages[0] :]).with_units("")
    expected = curve.predict(parents_ssb(past, recruits.years).with_units(""))
    ratios = (recruits / expected.with_units("")).values
    ratio = np.median(ratios[ratios > 0]) if (ratios > 0).any() else 1.0
    # Some versions of FLasher give each unit this share of the curve, and others ignore it.
    shares = curve_parameters(node).get("sratio", Quant(0)).values
    factor = np.nan_to_num(shares).max() * len(past.stock_n.labels("unit"))
    if "spr0" in curve.params and factor > 0 and abs(np.log(ratio / factor)) < abs(np.log(ratio)):
        note(
            f"The curve of {biol.name} is multiplied by {factor:g} for its sratio, "
            "which past recruits bear out."
        )
        params = curve.params | {"spr0": curve.params["spr0"] / factor}
        biol, ratio = biol.replace(recruitment=amended(curve, params=params)), ratio / factor
    if not 1 / _OFF_CURVE < ratio < _OFF_CURVE:
        note(
            f"The past recruits of {biol.name} are typically {ratio:.2f} times its curve, which "
            "flrpy takes for all units and areas together. Check that the curve is meant so."
        )
    return biol


def deviances_from(curve: Node, past: Stock, iters: Labels, note: Note) -> Deviances:
    """FLR multiplies future recruits by the curve's `residuals`."""
    listed = members(curve)
    key = next((key for key in ("deviances", "residuals") if key in listed), None)
    given = filled(curve, "residuals") if key is None else quant(listed[key])
    first = past.years[-1] + 1
    if given is None or np.isnan(given.values).all():
        note(f"{past.name} has no recruitment deviances, so no noise. Set deviances to add some.")
        return 1.0
    given = for_iterations(given.with_units(""), iters, "the recruitment deviances", note)
    if len(given.labels("season")) > 1:
        given = given.sel(season=past.rec().labels("season"))
    ahead = drawn_ahead(given, first)
    if ahead is None:
        return _like_the_past(given, past, note)
    if (ahead.values < 0).any():
        note(
            f"The recruitment deviances of {past.name} have negative values, and are read as logs."
        )
        ahead = as_quant(np.exp(ahead))
    mean = ahead.mean("age", "unit", "season", "area")
    if not np.allclose(ahead.values, mean.values):
        note(f"The recruitment deviances of {past.name} are the mean of those by unit and area.")
    return mean


def _like_the_past(residuals: Quant, past: Stock, note: Note) -> Lognormal:
    """A fit leaves logs in that slot, and whoever builds a model puts multipliers there."""
    values = residuals.values
    logs = values if (values < 0).any() else np.log(np.where(values > 0, values, np.nan))
    known = np.isfinite(logs)
    centred = np.where(known, logs - (logs[known].mean() if known.any() else 0), 0)
    squares = (centred**2).sum()
    sd = float(np.sqrt(squares / max(known.sum(), 1)))
    rho = float((centred[:, 1:] * centred[:, :-1]).sum() / squares) if squares else 0.0
    note(
        f"The recruitment deviances of {past.name} stop before {past.years[-1] + 1}, so future "
        f"ones are lognormal with their sd of {sd:.2f} and autocorrelation of {rho:.2f}."
    )
    return Lognormal(sd=sd, rho=rho)
