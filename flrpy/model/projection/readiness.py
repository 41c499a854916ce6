"""Checks that populations and fleets can be projected, made before any year is run."""

from collections.abc import Mapping

import numpy as np

from flrpy.basics.checks import check_number
from flrpy.basics.errors import FlrpyError, listing, located, suggest
from flrpy.dynamics import equations as eq
from flrpy.model.biol import BIOLOGY, Biol
from flrpy.model.catches import NUMBERS, WEIGHTS, with_weights
from flrpy.model.checks import doubts
from flrpy.model.convert import STOCK_NAMES, fitted_to
from flrpy.model.fleets.catch import Catch, deadly
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.fleets.fleet_data import extended_fleet
from flrpy.model.projection.history import last_known_year
from flrpy.model.records.cells import require
from flrpy.model.records.future import assumed_years, window
from flrpy.model.records.record import amended, in_years, quants_in, slots_of, title_of
from flrpy.model.records.slots import like
from flrpy.model.records.structure import with_fecundity
from flrpy.quant import units
from flrpy.quant.axes import AREA, DIMS, ITER, SEASON, YEAR, axes_of


def joined_up(biols: Mapping[str, Biol], fleets: Mapping[str, Fleet]) -> dict[str, Fleet]:
    """The fleets, once they and the populations are known to describe one system."""
    if not biols or not fleets:
        raise FlrpyError("At least one Biol and one Fleet are needed.")
    first, *others = biols.values()
    for biol in others:
        for axis in (YEAR, SEASON, AREA):
            if (labels := axes_of(biol).labels[axis]) != (theirs := axes_of(first).labels[axis]):
                raise FlrpyError(
                    f"{title_of(biol)} and {title_of(first)} need the same {DIMS[axis]}s, but have "
                    f"{listing(labels)} and {listing(theirs)}. Match them with .sel() or .extend()."
                )
    for fleet in fleets.values():
        for name in fleet.catches.keys() - biols.keys():
            raise FlrpyError(
                f"{title_of(fleet)} catches {name!r}, which is no Biol. {suggest(name, biols)}"
            )
    for name, biol in biols.items():
        if biol.recruitment is None:
            raise FlrpyError(f"{title_of(biol)} has no recruitment. Give it a StockRecruit.")
        catches = [fleet.catches[name] for fleet in fleets.values() if name in fleet.catches]
        if not catches:
            raise FlrpyError(f"No fleet catches {title_of(biol)}. Give one a Catch, even at F = 0.")
        for catch in catches:
            _check_units(biol, catch, catches[0])
    # Catch numbers come from the population's numbers, so they are in the same units.
    return {name: _labelled(fitted_to(fleet, biols), biols) for name, fleet in fleets.items()}


def _check_units(biol: Biol, catch: Catch, first: Catch) -> None:
    for slot in NUMBERS if catch.released_n is None else (*NUMBERS, "released_n"):
        with located(f"{biol.name!r}, {slot} against stock_n"):
            units.common(getattr(catch, slot).units, biol.n.units)
    for slot in WEIGHTS:
        with located(f"{biol.name!r}, {slot} against landings_wt"):
            for other in (catch, first):
                units.common(getattr(catch, slot).units, other.landings_wt.units)


def _labelled(fleet: Fleet, biols: Mapping[str, Biol]) -> Fleet:
    catches = {}
    for name, catch in fleet.catches.items():
        bare = [k for k, q in slots_of(catch).items() if k.endswith("_n") and not q.units]
        catches[name] = amended(
            catch, **{k: getattr(catch, k).with_units(biols[name].n.units) for k in bare}
        )
    return amended(fleet, catches=catches)


def check_ready(
    biols: Mapping[str, Biol], fleets: Mapping[str, Fleet], years: range, average: int, max_f: float
) -> None:
    """Refuse a projection over `years` that would meet a missing value."""
    check_number("average", average, least=1, whole=True)
    check_number("max_f", max_f, above=0)
    if years[0] > (known := last_known_year(biols, fleets)) + 1:
        raise FlrpyError(
            f"Numbers end in {known}, so targets must start by {known + 1}, not {years[0]}."
        )
    for name, biol in biols.items():
        purpose = f"Projecting {name!r} from {years[0]}"
        held = biol.years
        parents = range(years[0] - max(biol.ages[0], 1), years[0])
        if parents[0] < held[0]:
            raise FlrpyError(
                f"{purpose} needs numbers from {parents[0]} on, but they start in {held[0]}."
            )
        assumed = assumed_years(biol.n.values)
        basis = [year for year in years if year in held]
        if years[-1] > held[-1]:
            basis += held[-window(average, assumed) :]
        require(biol.n, parents, _slot("n"), purpose)
        for slot in with_fecundity(biol, BIOLOGY):
            require(getattr(biol, slot), [*parents, *basis], _slot(slot), purpose)
        doubts.check_future(biol, years, average, purpose)
        # The assumed years came from the last ones of the history.
        used = range(
            max(min(parents[0], known + 1 - average), held[0]), max(*basis, years[0] - 1) + 1
        )
        doubts.check_population(in_years(biol, used), purpose)
        _check_started(biol, years[0], purpose)
        for fleet in fleets.values():
            if name in fleet.catches:
                if (survival := fleet.catches[name].discard_survival) is not None:
                    require(survival, [*parents, *basis], "discard_survival", purpose)
                harvest = "harvest (effort times selectivity)"
                require(fleet.harvest(name), [*parents, *basis], harvest, purpose)
                require(fleet.catches[name].retention, basis, "retention", purpose)
                _check_weights(fleet, name, years, average, assumed, purpose)
                catch = in_years(fleet.catches[name], used)
                doubts.check_catches(catch, in_years(biol, used).n, purpose)


def _check_started(biol: Biol, first: int, purpose: str) -> None:
    for field in ("movement", "recruit_shares", "unit_shares"):
        for quant in quants_in(getattr(biol, field)):
            if "year" in axes_of(quant).given() and quant.years[0] > first:
                raise FlrpyError(
                    f"{purpose} needs its {field} from then on, and that starts in "
                    f"{quant.years[0]}. Give the earlier years too, with 0 for none."
                )


def _slot(name: str) -> str:
    return name if STOCK_NAMES[name] == name else f"{STOCK_NAMES[name]} (Biol.{name})"


def _check_weights(
    fleet: Fleet, name: str, years: range, average: int, assumed: int, purpose: str
) -> None:
    """Refuse a missing weight at any age that the fleet would catch in these years."""
    last = min(years[-1], fleet.years[-1] + 1)
    longer = extended_fleet(
        amended(fleet, catches={name: fleet.catches[name]}), last, average, assumed
    )
    catch = with_weights(
        deadly(longer.catches[name]), range(min(years[0], last), last + 1), average
    )
    catch = in_years(catch, range(min(years[0], last), last + 1))
    selectivity = catch.selectivity.values
    mixed = eq.catch_weight(
        catch.retention.values, catch.landings_wt.values, catch.discards_wt.values
    )
    needed = like(catch.catch_wt, np.where(selectivity > 0, mixed, 0), axes_of(catch).labels[ITER])
    remedy = "Fill in landings_wt for the last years, and discards_wt where there are discards."
    require(
        needed,
        (y for y in years if y in needed.years),
        "the catch's weight at age",
        purpose,
        remedy,
    )
