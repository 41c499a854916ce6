"""What size limits do to a fleet's catch at each age.

The fleet's own retention and weights stand. The lengths say what share of its landings becomes
illegal, and how heavy those fish and the rest are beside each other.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flrpy.basics.checks import check_choice
from flrpy.basics.errors import FlrpyError, warn
from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array, ratio
from flrpy.model.fleets.catch import Catch
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.life.lengths import Bin, Lengths, Sizes, curve_for
from flrpy.model.life.size_limit import InForce, SizeLimit, legal_share, longer_share
from flrpy.model.records.record import amended, quants_in
from flrpy.model.records.slots import iterations, like
from flrpy.quant.axes import AREA, ITER, SEASON, YEAR, axes_of
from flrpy.quant.quant import Quant

Limits = tuple[SizeLimit, ...]  # Those that hold together.
_NONE = 1e-9  # A share of the fish that is as good as none.
_UNLIKE = 0.2  # Retentions that are this far apart are not of the same fishing.


class Group(NamedTuple):
    """Some of the fish that are captured at each age: their amount, and their mean of a trait."""

    amount: Array
    mean: Array


class Sorted(NamedTuple):
    """The first group is the sum of the next two."""

    wanted: Group  # What the fleet would land without the limits.
    legal: Group
    illegal: Group
    killed: Group  # The illegal ones that die, if survival is by length. Otherwise all of them.
    unwanted: Group  # Its usual discards that die, in the same sense.
    captured: Group


def sort(sizes: Sizes, fleet: str, limits: Limits, trait: Callable[[Bin], Array]) -> Sorted:
    """A group with no fish has the mean of all that are captured."""
    is_replaced = any(limit.replaces for limit in limits)
    amounts = totals = [np.zeros(1)] * len(Sorted._fields)
    edges = sorted({end for limit in limits for end in (limit.min, limit.max) if end})
    for part in _cut(sizes.bins(fleet), edges):
        wanted, legal = part.captured if is_replaced else part.landed, np.ones(1)
        for limit in limits:
            legal = legal * legal_share(limit, part.low, part.high)
        dying = 1 if part.survival is None else 1 - part.survival
        illegal, unwanted = wanted * (1 - legal), part.captured * (1 - part.kept) * dying
        fish = (wanted, wanted * legal, illegal, illegal * dying, unwanted, part.captured)
        value = trait(part)
        amounts = [amount + more for amount, more in zip(amounts, fish, strict=True)]
        totals = [total + more * value for total, more in zip(totals, fish, strict=True)]
    overall = totals[-1] / amounts[-1]
    pairs = zip(amounts, totals, strict=True)
    return Sorted(*(Group(amount, ratio(total, amount, overall)) for amount, total in pairs))


def _cut(bins: Iterable[Bin], edges: Sequence[float]) -> Iterator[Bin]:
    """Bins in pieces, so that none has fish on both sides of an edge."""
    for part in bins:
        for low, high in pairwise([-np.inf, *edges, np.inf]):
            share = longer_share(low, part.low, part.high) - longer_share(high, part.low, part.high)
            if share.any():
                yield part._replace(
                    low=np.clip(part.low, low, high),
                    high=np.clip(part.high, low, high),
                    captured=part.captured * share,
                )


class Shares(NamedTuple):
    """Of the fish that a fleet captures at each age, under some limits."""

    landed: Array
    illegal: Array
    killed: Array  # Illegal, and dead.
    unwanted: Array  # Discarded as they were before, and dead.


def shares_of(catch: Catch, groups: Sorted, limits: Limits, is_by_length: bool) -> Shares:
    """`is_by_length` says whether the groups allow for survival already."""
    is_replaced = any(limit.replaces for limit in limits)
    kept = np.ones(1) if is_replaced else catch.retention.values
    dying = 1 if catch.discard_survival is None else 1 - catch.discard_survival.values
    each = kept / groups.wanted.amount
    return Shares(
        landed=np.minimum(each * groups.legal.amount, kept),
        illegal=each * groups.illegal.amount,
        killed=each * groups.killed.amount * (1 if is_by_length else dying),
        unwanted=(1 - kept) * dying,
    )


def places_under(
    rulings: Sequence[InForce], stock: str, fleet: str, catch: Catch
) -> Iterator[tuple[Limits, Array]]:
    """Each set of limits that hold together on a catch, or none, with when and where."""
    binding = [
        ruling
        for ruling in rulings
        if stock in ruling.stocks and fleet in (ruling.limit.fleets or [fleet])
    ]
    years, seasons, areas = (axes_of(catch).labels[axis] for axis in (YEAR, SEASON, AREA))
    shape = (1, len(years), 1, len(seasons), len(areas), 1)
    places: dict[Limits, Array] = {}
    for row, season, column in np.ndindex(len(years), len(seasons), len(areas)):
        now = (ruling for ruling in binding if ruling.holds(years[row], season))
        here = (ruling.limit for ruling in now if areas[column] in (ruling.areas or areas))
        if (limits := tuple(dict.fromkeys(here))) not in places:
            places[limits] = np.zeros(shape, bool)
        places[limits][0, row, 0, season, column] = True
    yield from places.items()


def limited(
    fleets: dict[str, Fleet], lengths: Mapping[str, Lengths], rulings: Sequence[InForce]
) -> dict[str, Fleet]:
    """The fleets under size limits, whose years they must reach."""
    for ruling in rulings:
        _check(ruling, fleets, lengths)
    changed = {}
    for name, fleet in fleets.items() if rulings else ():
        catches = dict(fleet.catches)
        for stock, usual in fleet.catches.items():
            for limits, where in places_under(rulings, stock, name, usual):
                if limits:
                    slots = _under(limits, usual, Sizes(lengths[stock], axes_of(usual)), name)
                    catches[stock] = _put(catches[stock], slots, where, lengths[stock])
        changed[name] = amended(fleet, catches=catches)
    return fleets | changed


def _check(ruling: InForce, fleets: Mapping[str, Fleet], lengths: Mapping[str, Lengths]) -> None:
    catching = [name for name, fleet in fleets.items() if fleet.catches.keys() & set(ruling.stocks)]
    for name in ruling.limit.fleets or ():
        check_choice("A fleet in the SizeLimit", name, catching)
    for stock in ruling.stocks:
        if stock not in lengths:
            raise FlrpyError(
                f"A SizeLimit needs the lengths of {stock!r}. Give the operating model "
                "lengths=Lengths(growth=..., cv=...), or name another stock in the limit."
            )


def _under(limits: Limits, catch: Catch, sizes: Sizes, fleet: str) -> dict[str, Array]:
    """The slots that change, as they would be if the limits held in every year and area."""
    groups = sort(sizes, fleet, limits, lambda part: part.weight)
    _question(limits, groups, catch, sizes, fleet)
    is_by_length = curve_for(sizes.lengths, "discard_survival", fleet) is not None
    shares = shares_of(catch, groups, limits, is_by_length)
    wanted_wt, unwanted_wt = catch.landings_wt.values, catch.discards_wt.values
    if any(limit.replaces for limit in limits):
        wanted_wt = unwanted_wt = _captured_weight(catch, sizes, fleet)

    def weight_of(group: Group) -> Array:
        return wanted_wt * ratio(group.mean, groups.wanted.mean, 1.0)

    dead, back = shares.unwanted + shares.killed, 1 - shares.landed
    of_dead = eq.mean_weight(
        [shares.unwanted, shares.killed], [unwanted_wt, weight_of(groups.killed)]
    )
    # Where none dies, it is the weight of the fish that are released.
    others = np.maximum(back - shares.illegal, 0) * (back - shares.illegal > _NONE)
    of_all = eq.mean_weight([others, shares.illegal], [unwanted_wt, weight_of(groups.illegal)])
    slots = {
        "retention": shares.landed,
        "landings_wt": weight_of(groups.legal),
        "discards_wt": np.where(dead > 0, of_dead, np.where(np.isnan(of_all), wanted_wt, of_all)),
    }
    if is_by_length or catch.discard_survival is not None:
        slots["discard_survival"] = np.clip(1 - ratio(dead, back, 1.0), 0, 1)
    return slots


def _captured_weight(catch: Catch, sizes: Sizes, fleet: str) -> Array:
    """A Catch has the weight of its dead discards, and those that live may differ from them."""
    discarded = catch.discards_wt.values
    if curve_for(sizes.lengths, "retention", fleet) is not None:
        usual = sort(sizes, fleet, (), lambda part: part.weight)
        captured, landed = usual.captured, usual.wanted
        back = captured.amount - landed.amount
        mass = captured.amount * captured.mean - landed.amount * landed.mean
        is_known = back > _NONE * captured.amount
        discarded = discarded * ratio(mass, np.where(is_known, back * usual.unwanted.mean, 0), 1.0)
    return eq.catch_weight(catch.retention.values, catch.landings_wt.values, discarded)


def _question(limits: Limits, groups: Sorted, catch: Catch, sizes: Sizes, fleet: str) -> None:
    words, legal = "; ".join(map(str, limits)), groups.legal.amount / groups.wanted.amount
    is_meant = any((limit.min or limit.max) and not limit.replaces for limit in limits)
    if (legal < _NONE).all() or (is_meant and (legal > 1 - _NONE).all()):
        warn(
            f"The size limit leaves {'no' if (legal < _NONE).all() else 'every'} fish legal, as "
            f"their mean lengths run from {sizes.mean.min():.3g} to {sizes.mean.max():.3g}: "
            f"{words}. Give it in the same units."
        )
    is_replaced = any(limit.replaces for limit in limits)
    if not is_replaced and curve_for(sizes.lengths, "retention", fleet) is not None:
        selected = catch.selectivity.values[:, -1:]
        gaps = catch.retention.values[:, -1:] - groups.wanted.amount / groups.captured.amount
        if (np.abs(gaps * selected).sum() > _UNLIKE * selected.sum()).any():
            warn(
                f"The retention of {fleet!r} at age is far from what its retention by length "
                "gives, and the limit acts on the first. To make them agree, see Lengths.at_age."
            )


def _put(catch: Catch, slots: Mapping[str, Array], where: Array, lengths: Lengths) -> Catch:
    if "discard_survival" in slots and catch.discard_survival is None:
        none = like(catch.retention, np.zeros((*catch.retention.shape[:ITER], 1)), range(1, 2))
        catch = amended(catch, discard_survival=none, released_n=0 * catch.catch_n)
    iters, changes = iterations(quants_in([catch, lengths])), {}
    for name, values in slots.items():
        slot: Quant = getattr(catch, name)
        changes[name] = like(slot, np.where(where, values, slot.values), iters)
    return amended(catch, **changes)
