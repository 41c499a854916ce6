"""The arguments of `eqsim`: their checks and their defaults."""

from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from flrpy.basics.checks import check_choice, check_kind, check_number
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.experiments.eqsim.conditions import GROUPS
from flrpy.experiments.eqsim.points import FEWEST_F
from flrpy.model.checks.labels import refuse_stale_labels
from flrpy.model.checks.scale import check_ssb
from flrpy.model.records.priors import drawn
from flrpy.model.records.record import quants_in, title_of
from flrpy.model.records.slots import iterations
from flrpy.model.recruitment.curve_data import changed_names
from flrpy.model.recruitment.deviances import Deviances, Lognormal, draw_deviances
from flrpy.model.recruitment.pairs import pairs_of_curve
from flrpy.model.recruitment.parameters import changing
from flrpy.model.recruitment.stock_recruit import StockRecruit, ensemble_of, fit_to
from flrpy.model.stock import Stock, assessed_years, with_known_f
from flrpy.quant.axes import AREA
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant

_USUAL_ITERS = 500
F_RHO = 0.423  # WKMSYREF4's default.
_USUAL_LAST = 50


def assessed(stock: Stock) -> Stock:
    check_kind("stock", stock, Stock)
    refuse_stale_labels(stock)
    if stock.m.shape[AREA] > 1:
        raise FlrpyError(f"eqsim takes one area, and {title_of(stock)} has more. Use .pooled().")
    return assessed_years(with_known_f(stock, "eqsim"))


def as_levels(f: Iterable[float] | None) -> list[float]:
    if f is None:
        return [step / 40 for step in range(41)]
    levels = list(f) if isinstance(f, Iterable) else [f]
    for level in levels:
        check_number("Each f", level, least=0)
    if len(levels) < FEWEST_F or (np.diff(levels) <= 0).any():
        raise FlrpyError(f"f needs at least {FEWEST_F} rising values, not {listing(levels)}.")
    return [float(level) for level in levels]


def as_ssb(name: str, given: Quant | float, stock: Stock) -> float:
    if isinstance(given, Quant):
        check_ssb(name, given.units, stock)
        if given.values.size > 1:
            raise FlrpyError(f"{name} must be one number. Take the .median() of its values.")
        given = given.item()
    check_number(name, given, above=0)
    return float(given)


def as_groups(constant: str | Sequence[str]) -> list[str]:
    groups = list(constant) if isinstance(constant, list | tuple) else [constant]
    for group in groups:
        check_choice("constant", group, GROUPS)
    return [group for group in GROUPS if group in groups]


def check_errors(
    f_sd: float, f_rho: float, ssb_sd: float, btrigger: float | None, blim: float
) -> None:
    check_number("f_sd", f_sd, least=0)
    check_number("f_rho", f_rho, above=-1, below=1)
    if f_sd == 0 and f_rho not in (0, F_RHO):
        warn("f_rho has no effect while f_sd is 0. Give an f_sd, or leave f_rho out.")
    check_number("ssb_sd", ssb_sd, least=0)
    if ssb_sd and btrigger is None:
        raise FlrpyError("ssb_sd is the error in the SSB that the rule sees. Give a btrigger too.")
    if btrigger is not None and btrigger < blim:
        warn(f"btrigger, {btrigger:g}, is below blim, {blim:g}. Check that they are not swapped.")


def years_ahead(stock: Stock, years: int, last: int | None) -> tuple[range, int]:
    """The years to project, and how many of the last count."""
    check_number("years", years, least=2, whole=True)
    counted = min(_USUAL_LAST, years // 2) if last is None else last
    check_number("last", counted, least=1, below=years, whole=True)
    return range(stock.years[-1] + 1, stock.years[-1] + 1 + years), counted


def noise_for(inputs: list[object], sr: StockRecruit, iters: int | None, seed: int) -> Noise:
    check_kind("sr", sr, StockRecruit)
    if iters is not None:
        check_number("iters", iters, least=1, whole=True)
    labels = iterations(quants_in(inputs))
    if len(labels) == 1:
        labels = range(1, (iters or _USUAL_ITERS) + 1)
    elif iters not in (None, len(labels)):
        raise FlrpyError(f"iters is {iters}, and the inputs have {len(labels)}. Leave iters out.")
    return Noise(seed=seed, iters=labels, source="eqsim")


def deviances_for(sr: StockRecruit, given: Deviances | None) -> Deviances:
    if given is None and sr.rec is None:
        raise FlrpyError(
            "The curve was not fitted, so its noise is unknown. Give deviances=Lognormal(sd=...), "
            "or deviances=1 for none."
        )
    return Lognormal(sd="fit", rho="fit") if given is None else given


def drawn_deviances(kind: Deviances, sr: StockRecruit, years: range, noise: Noise) -> Quant:
    stream = noise.named("recruitment")
    return draw_deviances(drawn(kind, stream.named("priors"))[0], sr, years, stream)


def limit_curve(
    sr: StockRecruit, given: StockRecruit | None, blim: float, noise: Noise
) -> tuple[StockRecruit, str]:
    """The curve for Flim, and that in words.

    A fit to the same data would undo what a user has stated of a curve, so such a one stands.
    """
    if given is not None:
        check_kind("limit_sr", given, StockRecruit)
        return given, title_of(given)
    if sr.rec is None or changed_names(sr):
        return sr, "the same curve, which was given or changed, and so is not refitted"
    pairs, words = pairs_of_curve(sr), "a hockey stick that breaks at Blim, fitted to the same data"
    if sr.iters == 1:
        return fit_to(StockRecruit, pairs, "segreg", {"b": blim}, {}), words
    if changing(sr.params):
        curve = fit_to(StockRecruit, pairs, "segreg", {"b": blim}, {})
        return (curve if curve.iters > 1 else curve.bootstrap(sr.iters, seed=noise.seed)), words
    resampling = attrs.evolve(noise, source="bootstrap")
    return ensemble_of(StockRecruit, pairs, ("segreg",), {"segreg_b": blim}, resampling), words
