"""Checks that amounts which meet are on one scale: by their units, or failing those by size."""

from collections.abc import Iterable, Mapping

import numpy as np

from flrpy.basics.errors import FlrpyError, located, warn
from flrpy.dynamics.equations import Array, on_arrival
from flrpy.dynamics.year import BIOMASSES, COUNTS, QUOTAS, SSBS
from flrpy.model.biol import Biol
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.layout import Layout
from flrpy.model.records.record import slots_of, title_of
from flrpy.model.records.structure import arrivals_of, fecundity_of, spawn_index
from flrpy.model.recruitment.curve_data import question_amounts
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.recruitment.through_time import recruits_of, settled
from flrpy.model.stock_data import StockData
from flrpy.model.target import Target
from flrpy.quant import units
from flrpy.quant.axes import YEAR
from flrpy.quant.display import number as shown
from flrpy.quant.quant import Quant

_FAR_BMSY = 20  # Even a badly depleted stock has seldom had a Bmsy of this many times its best SSB.
_FAR_RECRUITS = 100  # A slip from fish to thousands is 1,000, and no year class comes near that.


def mass_units(n: Quant, wt: Quant) -> str:
    """Those of numbers times weights, which are known only if both are."""
    return units.product(n.units, wt.units) if n.units and wt.units else ""


def numbers_of(population: Biol | StockData) -> Quant:
    return population.n if isinstance(population, Biol) else population.stock_n


def ssb_units(population: Biol | StockData) -> str:
    return mass_units(numbers_of(population), fecundity_of(population))


def is_mass(given: str) -> bool:
    return given == "t" or differ(given, "t")


def unlike(left: str, right: str) -> bool:
    """Whether two units are both known and are not the same, as eggs and t are not."""
    try:
        units.common(left, right)
    except FlrpyError:
        return True
    return False


def differ(left: str, right: str) -> bool:
    """Whether two units measure the same thing on different scales, as kg and t do."""
    return units.factor(left, right) != 1


def counts_fish(given: str, wanted: str) -> bool:
    """Whether something is in thousands or the like, where a weight is wanted."""
    return differ(given, "1") and is_mass(wanted)


def check_same(what: str, given: str, wanted: str, whose: str) -> None:
    if differ(given, wanted):
        raise FlrpyError(
            f"{what} is in {given!r}, and {whose} in {wanted!r}. Values are never rescaled, so "
            "convert one of them and label it with .with_units()."
        )


def check_ssb(what: str, given: str, population: Biol | StockData, whose: str = "the SSB") -> None:
    """Refuse an amount that cannot be held against a population's SSB."""
    wanted = ssb_units(population)
    check_same(what, given, wanted, whose)
    if population.fecundity is not None and unlike(given, wanted):
        raise FlrpyError(
            f"{what} is in {given!r}, and {whose} in {wanted!r}, as it comes from fecundity. "
            f"Give it in {wanted!r}, or take the fecundity away with .replace(fecundity=None)."
        )


def check_units(
    targets: Iterable[Target], biols: Mapping[str, Biol], fleets: Mapping[str, Fleet]
) -> None:
    """Refuse an amount in other units than its stocks', or one for stocks in different units."""
    layout = Layout.of(biols, fleets)
    for target in targets:
        if target.quantity not in QUOTAS + BIOMASSES:
            continue
        with located(title_of(target)):
            stocks = layout.reach(target).stocks
            each = [_units_of(target.quantity, biols[name], fleets) for name in stocks]
            for name, unit in zip(stocks, each, strict=True):
                check_same(f"The stock {name!r}", unit, each[0], repr(stocks[0]))
                if target.quantity in SSBS:
                    for other in stocks:
                        check_ssb(f"The SSB of {name!r}", unit, biols[other], f"that of {other!r}")
            for kind, level in ({} if target.relative else slots_of(target)).items():
                check_same(f"Its {kind}", level.units, each[0], f"the stock {stocks[0]!r}")
                if target.quantity in SSBS:
                    check_ssb(f"Its {kind}", level.units, biols[stocks[0]])
                if target.quantity in COUNTS and is_mass(level.units):
                    raise FlrpyError(
                        f"It counts fish, and its {kind} is in {level.units!r}. For a weight, use "
                        f"{target.quantity.removesuffix('_n')!r}."
                    )
                if counts_fish(level.units, each[0]):
                    warn(
                        f"{title_of(target)} is in {level.units!r}, and is taken as it stands for "
                        f"a weight in {each[0]!r}. For a number of fish, use 'catch_n' or the like."
                    )


def question_units(target: Target, stock: StockData, what: str) -> None:
    """Units in a rule often come from an index, and mean nothing, so this is only a warning."""
    if target.relative or target.quantity not in QUOTAS + BIOMASSES:
        return
    weight = stock.stock_wt if target.quantity in BIOMASSES else stock.landings_wt
    wanted = mass_units(stock.catch_n, fecundity_of(stock) if target.quantity in SSBS else weight)
    if counts := target.quantity in COUNTS:
        wanted = stock.catch_n.units
    for level in slots_of(target).values():
        if (
            differ(level.units, wanted)
            or counts_fish(level.units, wanted)
            or (counts and is_mass(level.units))
            or (stock.fecundity is not None and unlike(level.units, wanted))
        ):
            warn(
                f"{what} is in {level.units!r}, and is taken as it stands for {wanted!r}, the "
                f"stock's units. Convert it if need be, and label it .with_units({wanted!r})."
            )


def _units_of(quantity: str, biol: Biol, fleets: Mapping[str, Fleet]) -> str:
    if quantity in COUNTS:
        return biol.n.units
    if quantity in SSBS:
        return ssb_units(biol)
    if quantity in BIOMASSES:
        return mass_units(biol.n, biol.wt)
    catch = next(f.catches[biol.name] for f in fleets.values() if biol.name in f.catches)
    return mass_units(biol.n, catch.landings_wt)


def check_curve_units(sr: StockRecruit, population: Biol | StockData) -> None:
    """A fitted curve knows the units of its data."""
    n, ssb = numbers_of(population), ssb_units(population)
    if sr.ssb is not None and sr.model != "geomean":
        check_ssb("The curve's SSB", sr.ssb.units, population, "the stock's")
        if is_mass(ssb) and unlike(sr.ssb.units, ssb) and not counts_fish(sr.ssb.units, ssb):
            raise FlrpyError(
                f"The curve's SSB is in {sr.ssb.units!r}, and the stock's in {ssb!r}. Give the "
                "stock the fecundity that the curve was fitted with, or fit it again."
            )
    if sr.rec is not None:
        check_same("The curve's recruitment", sr.rec.units, n.units, "the stock's")
    question_amounts(sr, ssb, n.units)


def check_recruitment(biol: Biol, deviances: Quant, first: int) -> None:
    """Warn of a curve whose recruits are nothing like the stock's own, before the year `first`."""
    assert biol.recruitment is not None
    with located(title_of(biol)):
        check_curve_units(biol.recruitment, biol)
    past = np.s_[:, : first - biol.years[0]]
    n, wt, mat = (slot.values[past] for slot in (biol.n, fecundity_of(biol), biol.mat))
    seen = on_arrival(n[0], arrivals_of(biol)).sum((1, 2))
    mature = (n[:, -1:] * wt[:, -1:] * mat[:, -1:])[:, :, :, spawn_index(biol)]
    with np.errstate(all="ignore"):
        usual = recruits_of(settled(biol.recruitment, first, 1))(mature.sum((0, 1, 2, 3)))
    usual = np.median(usual * deviances.values.mean(YEAR).ravel())
    if not (usual > 0 and (seen > 0).any()):
        return
    low, high = seen[seen > 0].min(), seen[seen > 0].max()
    if not low / _FAR_RECRUITS < usual < high * _FAR_RECRUITS:
        warn(
            f"The curve of {biol.name!r} gives about {shown(usual)} recruits, and the stock has "
            f"had {shown(low)} to {shown(high)}. Check that the curve is in the stock's units."
        )


def check_bmsy(bmsy: Array, stock: StockData) -> None:
    """Warn of a Bmsy that rests on the curve far beyond any SSB that was seen."""
    highest = np.fmax.reduce(stock.annual("ssb").values, YEAR).ravel()
    with np.errstate(all="ignore"):
        times = np.where(highest > 0, bmsy / highest, 0)
    if (far := times > _FAR_BMSY).any():
        some = f" in {far.sum()} of {far.size} iterations" if far.size > 1 else ""
        warn(
            f"The Bmsy of {title_of(stock)} is up to {shown(times[far].max())} times its largest "
            f"SSB{some}, so it rests on the recruitment curve far beyond the data. Try another "
            "curve, fix one of its parameters, or give the operating model bmsy and fmsy."
        )
