"""FLR's populations and fisheries."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flrpy.basics.errors import FlrpyError, located
from flrpy.io.common import limits
from flrpy.io.common.consistency import Note, seasons_of
from flrpy.io.r.codes import CALL
from flrpy.io.r.recruitment import curve_from, shape_of
from flrpy.io.r.slots import filled, in_range, members, parameters, part, quant, slot
from flrpy.io.r.tree import Node
from flrpy.model.biol import Biol
from flrpy.model.fleets.catch import Catch
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.quant.quant import Quant


def biol_from(node: Node, note: Note) -> Biol:
    slots = {name: slot(node, name, note) for name in ("n", "m", "wt")}
    slots |= {"mat": _maturity(node, note), "spwn": slot(node, "spwn", note)}
    # FLR's window() leaves the years of some slots as they were.
    years = slots["n"].years
    slots = {
        name: values.sel(year=years) if set(years) < set(values.years) else values
        for name, values in slots.items()
    }
    limits.check_spread(slots.values())
    spawning = slots.pop("spwn")
    if spawning.shape[0] == 1:  # FLR labels it with the first age, and means all of them.
        spawning = spawning.relabel(age="all")
    return Biol(
        name=node.text("name"),
        fbar_ages=in_range(node, "minfbar", "maxfbar"),
        plus_group=in_range(node, "plusgroup") is not None,
        **seasons_of(slots["n"], slots["mat"], spawning, note),
        m_spwn=spawning,
        harvest_spwn=spawning,
        recruitment=_recruitment(node.attributes.get("rec"), note),
        n=slots["n"],
        m=slots["m"],
        wt=slots["wt"],
        mat=slots["mat"],
    )


def _maturity(node: Node, note: Note) -> Quant:
    if "mat" not in node.attributes:
        note("It is from before FLBiol had a mat slot, so fec is read as maturity.")
        return slot(node, "fec", note)
    if (given := part(node, "mat")).r_class == "FLQuant":
        return slot(node, "mat", note)
    if (name := shape_of(part(given, "model"))) not in members(given):
        raise FlrpyError("Its maturity is a formula. In R, fix its values with mat(x) <- mat(x).")
    with located("Slot mat"):
        return quant(members(given)[name])


def _recruitment(node: Node | None, note: Note) -> StockRecruit | None:
    """FLR's default is a formula that only names the recruits' own values."""
    model = node and node.attributes.get("model")
    if not node or not model or model.type != CALL or shape_of(model) == "rec":
        return None
    try:
        return curve_from(node)
    except FlrpyError as error:
        note(f"Its recruitment model is left out. {error}")
        return None


def fleet_from(node: Node, note: Note, stocks: Mapping[str, str] | None = None) -> Fleet:
    """FLR's effort is for each unit of capacity, and flrpy's is the whole fleet's.

    `stocks` names the population of each catch, where a model says which that is.
    """
    effort, capacity = slot(node, "effort", note), filled(node, "capacity")
    period = filled(node, "hperiod")
    if period is not None and (np.abs(period.values.T - [0, 1][: period.shape[0]]) > 0).any():
        note("It fishes for part of the season, which flrpy does not model. Check harvest_spwn.")
    catches: dict[str, Catch] = {}
    for key, member in members(node).items():
        # FLR links a catch to its population by the catch's own name.
        name = member.text("name") if member.text("name") not in ("", "NA", *catches) else key
        name = name if stocks is None else stocks[key]
        with located(f"Catch {key}"):
            catches[name] = _catch(member, note)
    limits.check_spread([effort, capacity])
    whole = effort if capacity is None else effort * capacity.with_units("")
    return Fleet(name=node.text("name"), effort=whole, catches=catches)


def _catch(node: Node, note: Note) -> Catch:
    q = parameters(part(node, "catch_q"))
    if not isinstance(q, dict) or not (alpha := [q[k] for k in ("alpha", "q") if k in q]):
        raise FlrpyError("Its catch.q has no alpha.")
    if "beta" in q and q["beta"].values.any():
        raise FlrpyError("Its catchability depends on biomass (beta is not 0), and flrpy's cannot.")
    names = ("landings_n", "landings_wt", "discards_n", "discards_wt")
    slots: dict[str, Any] = {name: filled(node, name, note) for name in names}
    pattern = slot(node, "catch_sel", note).with_units("")
    limits.check_spread([pattern, alpha[0], *slots.values()])
    return Catch(selectivity=pattern * alpha[0], **slots)
