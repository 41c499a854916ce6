"""From an assessment's joint draws to the fields of an operating model."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from flrpy.assess.draws import CatchScale, Draws
from flrpy.assess.fit import Fit
from flrpy.basics.checks import as_span, brief
from flrpy.basics.errors import FlrpyError
from flrpy.model.biol import BIOLOGY, Biol
from flrpy.model.catches import NUMBERS
from flrpy.model.convert import STOCK_NAMES
from flrpy.model.fleets.fleet import Fleet, extended_together
from flrpy.model.projection.process_error import ProcessError
from flrpy.model.records.record import amended
from flrpy.model.records.structure import with_fecundity
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.stock import Stock
from flrpy.observation.estimated import catch_errors, estimated_surveys
from flrpy.observation.misreporting import Misreporting
from flrpy.observation.schedule import last_whole_year
from flrpy.operating.fished import DRAWN
from flrpy.operating.pieces import as_surveys
from flrpy.quant.quant import Quant, as_quant


def curve_for(
    stock: Stock, given: StockRecruit | str | list[str], years: Iterable[int] | None, seed: int
) -> StockRecruit:
    """The curve that was given, or one fitted to each iteration's own past."""
    if isinstance(given, StockRecruit):
        if years is not None:
            raise FlrpyError("recruit_years is for fitting a curve. Leave it out, or name a model.")
        return given
    if not isinstance(given, str | list | tuple):
        raise FlrpyError(f"recruitment must be a StockRecruit or a name, not {brief(given)}.")
    if isinstance(years, tuple | list) and len(years) == 2:
        first, last = as_span("recruit_years", years)
        years = range(first, last + 1)
    if isinstance(given, str):
        return StockRecruit.fit(stock, given, years=years)
    return StockRecruit.ensemble(stock, given, iters=stock.iters, seed=seed, years=years)


def true_system(draws: Draws, curve: StockRecruit, survivors: bool, average: int) -> dict[str, Any]:
    """The fields that say what is true. A last year with surveys alone has yet to be fished."""
    stock, last = draws.stock, last_whole_year(draws.stock)
    scale = Quant(1) if draws.catch_scale is None else draws.catch_scale.by_year
    fleets = {}
    for name, part in (draws.fleets or {"fleet": stock}).items():
        if draws.catch_scale is not None:
            part = amended(part, **{slot: getattr(part, slot) * scale for slot in NUMBERS})
        fleets[name] = part.sel(year=slice(None, last)).to_fleet(name, average=average)
    biol = stock.sel(year=slice(None, last)).to_biol(curve)
    if last == stock.years[-1]:
        if survivors:
            raise FlrpyError(
                "first_numbers='survivors' is for a fit whose last year has surveys and no catch. "
                f"This one has a catch in {last}. Leave it out."
            )
        return {"biols": biol, "fleets": fleets}
    biol, fleets = _with_first_year(biol, fleets, stock, survivors, average)
    return {"biols": biol, "fleets": fleets, "start_year": last + 1}


def _with_first_year(
    biol: Biol, fleets: Mapping[str, Fleet], stock: Stock, survivors: bool, average: int
) -> tuple[Biol, dict[str, Fleet]]:
    """It has the fit's numbers and biology. Later years are like the last that were fished."""
    year = stock.years[-1]
    biols, longer = extended_together({biol.name: biol}, fleets, year + average, average)
    biol, slots = biols[biol.name], {}
    for slot in with_fecundity(biol, ("n", *BIOLOGY)):
        given, usual = getattr(stock, STOCK_NAMES[slot]).sel(year=year), getattr(biol, slot)
        if slot == "n" and survivors:
            given = given.put(np.nan, age=stock.ages[1:])
        known = given.where(as_quant(np.isfinite(given)), usual.sel(year=year))
        slots[slot] = usual.put(known, year=year)
    return amended(biol, **slots), longer


def with_estimates(
    given: Mapping[str, Any], fit: Fit, draws: Draws, index_sd: Mapping[str, float | None]
) -> dict[str, Any]:
    """The fields that were given, with the errors that were estimated where they leave room."""
    added = as_surveys(given.get("surveys"))
    indices = {name: index for name, index in fit.indices.items() if name not in added}
    note = f"each iteration is drawn from a fit by {type(fit.method).__name__}"
    fields = catch_errors(draws, given.get("catch_sd")) | dict(given)
    surveys = estimated_surveys(indices, draws, index_sd) | added
    # An estimator's settings may go by the order of the indices.
    fields["surveys"] = {name: surveys[name] for name in (*fit.indices, *added) if name in surveys}
    fields["catch_scaling"] = _misreporting(draws.catch_scale, last_whole_year(draws.stock))
    fields["notes"] = {DRAWN: note, **given.get("notes", {})}
    if draws.survival_sd is not None and "process_error" not in given:
        if draws.survival_centre == "mode":
            raise FlrpyError(
                "SAM.n_centres expects the mode of survivors, and a ProcessError has their median "
                "or mean. Give process_error yourself, or fit again."
            )
        is_mean = draws.survival_centre == "mean"
        fields["process_error"] = ProcessError(sd=draws.survival_sd, bias_correct=is_mean)
    return fields


def _misreporting(scale: CatchScale | None, last: int) -> tuple[Misreporting, ...]:
    if scale is None:
        return ()
    past = Misreporting(bias=scale.by_year.sel(year=slice(None, last)), years="past")
    if scale.until <= last:
        return (past,)
    years = "future" if np.isinf(scale.until) else (last + 1, int(scale.until))
    return past, Misreporting(bias=scale.by_year.sel(year=last).mean("year"), years=years)
