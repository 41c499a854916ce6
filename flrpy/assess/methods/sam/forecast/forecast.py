"""sam_forecast: from a fit and some targets to a Stock."""

from collections.abc import Mapping, Sequence
from itertools import accumulate

import numpy as np

from flrpy.assess.arrays import labelled, plain, those
from flrpy.assess.fit import ADDED_YEAR, Fit
from flrpy.assess.methods.sam.forecast import assumptions
from flrpy.assess.methods.sam.forecast.aims import Aim, aims_of
from flrpy.assess.methods.sam.forecast.assumptions import LANDED
from flrpy.assess.methods.sam.forecast.last_states import check_options
from flrpy.assess.methods.sam.forecast.projection import MAX_F, Outcome, Projection
from flrpy.assess.methods.sam.optimum import Optimum
from flrpy.assess.methods.sam.settings import Settings
from flrpy.basics.checks import check_kind, check_not_span, check_number
from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.dynamics.equations import Array
from flrpy.model.checks.scale import check_units
from flrpy.model.records.record import amended
from flrpy.model.records.structure import fbar_rows
from flrpy.model.stock import Stock
from flrpy.model.target import Target, as_targets
from flrpy.quant.axes import GivenLabels, Labels, as_labels
from flrpy.quant.noise import Noise
from flrpy.quant.quant import by_year

_ITERS = 1000


def sam_forecast(
    fit: Fit,
    targets: Target | Sequence[Target],
    *,
    iters: int | None = None,
    seed: int | None = None,
    base_year: int | None = None,
    average_years: GivenLabels | None = None,
    recruit_years: GivenLabels | None = None,
    exact: bool | GivenLabels = False,
    f_noise: bool = True,
    deterministic: bool = False,
) -> Stock:
    """Carry a fit by SAM through the years of the targets, in `iters` draws (by default 1,000).

    It starts from draws of N and F in `base_year`: the fit's last year, or the one before. That
    year keeps its F unless it has a target. Later, survivors have the fit's process noise, and so
    has F unless `f_noise` is False. Recruits are drawn from the estimates of `recruit_years` (by
    default the last 10). Biology that the data lack is the mean of `average_years` (the last 5
    that they have), also in a year that the fit added for a survey.

    Each year has one target, on "fbar", "catch", "landings" or "ssb_next". One multiplier of F
    serves all iterations, so that their median meets it. A relative "fbar" is that multiplier
    itself. With `exact`, which is True or some years, each iteration meets the target instead.

    A `deterministic` forecast has one iteration, with the estimates, the mean recruits and no
    noise. Any other needs a `seed`.
    """
    check_kind("fit", fit, Fit)
    check_kind("f_noise", f_noise, bool)
    check_kind("deterministic", deterministic, bool)
    optimum, stock = _optimum(fit, f_noise and not deterministic), fit.stock
    count = _count(iters, seed, deterministic)
    base = stock.years[-1] if base_year is None else base_year
    check_number("base_year", base, least=stock.years[-2], most=stock.years[-1], whole=True)
    base, targets = int(base), as_targets(targets)
    if not stock.harvest.sel(year=base).values.any():
        raise FlrpyError(
            f"The fishery was closed in {base}, so that year has no pattern of F to go on with. "
            "Use fit.draw(...).project."
        )
    aims = aims_of(
        targets, base, exact if isinstance(exact, bool) else _years("exact", exact), count
    )
    check_units(targets, {stock.name or "stock": stock.to_biol()}, {"fleet": stock.to_fleet()})

    years = range(base, max(aims) + 2)  # With the year in which the last ssb_next is measured.
    measured = stock.years[:-1] if ADDED_YEAR in fit.details else stock.years
    averaged = _past("average_years", average_years, measured, 5)
    biology = assumptions.biology(stock, years, averaged, measured[-1])
    _check_measurable(aims, biology, stock, base)
    pool = _past("recruit_years", recruit_years, stock.years, 10)
    steps = np.ones((len(years) - 1, 1, 1))
    if seed is None:
        start, chance = stock, assumptions.without_chance(stock, years, pool)
    else:
        start = optimum.drawn_stocks(count, seed)
        noise = Noise(seed=seed, iters=count, source="SAM forecast")
        chance = assumptions.by_chance(optimum, stock, years, pool, noise)
        steps = assumptions.f_steps(optimum, years[1:], noise) if f_noise else steps
    projection = Projection(
        biology=biology, chance=chance, plus_group=stock.plus_group, fbar_ages=fbar_rows(stock)
    )
    n, f = (plain(slot.sel(year=base))[:, 0].T for slot in (start.stock_n, start.harvest))
    patterns = list(accumulate(steps[:-1], np.multiply, initial=f))
    yearly = [[aims[year]] if year in aims else [] for year in years[:-1]]
    outcomes = list(projection.run(n, patterns, yearly))
    if missed := those(years[:-1], np.array([outcome.missed.any() for outcome in outcomes])):
        warn(
            f"The target for {listing(missed)} could not be met with an Fbar from 0 to {MAX_F:g}. "
            "The result's target_missed flags each iteration."
        )
    return _continued(start, base, projection, outcomes)


def _optimum(fit: Fit, f_noise: bool) -> Optimum:
    if not isinstance(settings := fit.method, Settings):
        raise FlrpyError("sam_forecast needs a fit by SAM. For others, use fit.stock.project.")
    if not (fit.converged.values == 1).all():
        raise FlrpyError("This fit has not converged, so there is nothing to forecast from.")
    check_options(settings, "Use fit.draw(...).project.")
    if f_noise and settings.f_correlation == "separable":
        raise FlrpyError(
            "SAM's forecast does not cover the noise of f_correlation='separable'. "
            "Give f_noise=False."
        )
    return Optimum.of(fit)


def _count(iters: int | None, seed: int | None, deterministic: bool) -> int:
    if deterministic:
        if iters is not None or seed is not None:
            raise FlrpyError("A deterministic forecast has no iters or seed. Leave them out.")
        return 1
    if seed is None:
        raise FlrpyError("Give the forecast a seed, such as seed=1, or deterministic=True.")
    check_number("iters", count := _ITERS if iters is None else iters, least=1, whole=True)
    return count


def _years(what: str, given: GivenLabels) -> list[int]:
    with located(what):
        check_not_span(given)
        years = as_labels("year", given)
        for year in years:
            check_number("A year", year, whole=True)
    return [int(year) for year in years]


def _past(what: str, given: GivenLabels | None, known: Labels, usual: int) -> list[int]:
    years = list(known[-usual:]) if given is None else _years(what, given)
    if outside := [year for year in years if year not in known]:
        raise FlrpyError(
            f"{what} names {listing(outside)}, and the fit has data for {listing(known)}. "
            "Give years from those."
        )
    return years


def _check_measurable(
    aims: Mapping[int, Aim], biology: Mapping[str, Array], stock: Stock, base: int
) -> None:
    fished = (plain(stock.harvest)[0] > 0).any(0)
    for year, aim in aims.items():
        if aim.quantity == "ssb_next" and biology["harvest_spwn"][year + 1 - base].any():
            raise FlrpyError(
                f"Target 'ssb_next' in {year}: next year's own fishing comes before its spawning, "
                "which SAM's forecast does not cover. Give a target on 'fbar' or 'catch'."
            )
        if aim.quantity == "landings":
            landed = fished & (biology[LANDED][year - base, :, 0] > 0)
            if np.isnan(biology["landings_wt"][year - base, landed]).any():
                raise FlrpyError(f"Target 'landings' in {year} needs landings_wt. Fill it in.")


def _continued(
    start: Stock, base: int, projection: Projection, outcomes: Sequence[Outcome]
) -> Stock:
    """The stock's years before the base year, and then the forecast's."""
    n, f, missed = map(np.array, zip(*outcomes, strict=True))
    catch_n = np.array([projection.caught(year, n[year], f[year]) for year in range(len(n))])
    ahead = {name: slot[:-1] for name, slot in projection.biology.items()}
    landings_n = catch_n * ahead.pop(LANDED)
    ahead |= {"stock_n": n, "harvest": f, "catch_n": catch_n, "landings_n": landings_n}
    ahead["discards_n"] = catch_n - landings_n
    years, past = range(start.years[0], base + len(outcomes)), base - start.years[0]
    iters, slots = start.stock_n.labels("iter"), {}
    for name, future in ahead.items():
        slot = getattr(start, name)
        values = np.empty((future.shape[-1], len(years), len(start.ages)))
        values[:, :past], values[:, past:] = plain(slot)[:, :past], future.transpose(2, 0, 1)
        slots[name] = labelled(values, iters, years, start.ages, slot.units)
    flags = by_year(np.pad(missed.astype(float), ((past, 0), (0, 0))), years, iters)
    return amended(
        start.sel(year=slice(None, base)).extend(years[-1]), **slots, target_missed=flags
    )
