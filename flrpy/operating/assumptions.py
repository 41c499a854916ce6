"""What an operating model takes as true, in words."""

from flrpy.basics.errors import listing
from flrpy.model.life.lengths import lengths_by_stock
from flrpy.model.records.names import for_each
from flrpy.model.records.pieces import describe
from flrpy.model.records.priors import Parameter, worded
from flrpy.model.records.record import facts_of
from flrpy.model.records.structure import arrivals_of
from flrpy.model.recruitment.deviances import Deviances
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.observation.errors import correlations_worded
from flrpy.operating.fished import deviances_by_stock
from flrpy.operating.fleet_behaviour import behaviours
from flrpy.operating.operating_data import OperatingData, misreporting_of, process_errors
from flrpy.quant.quant import Quant

_CURVE_NAMES = {
    "bevholt": "Beverton-Holt curve",
    "bevholt_steepness": "Beverton-Holt curve",
    "ricker": "Ricker curve",
    "segreg": "in proportion to SSB up to a break point, and level above it",
    "shepherd": "Shepherd curve",
    "geomean": "the same at any SSB",
}


def assumptions_of(om: OperatingData) -> dict[str, str]:
    """What the model takes as true, in words, for the results to keep."""
    notes, errors = dict(om.notes), for_each("catch_sd", om.catch_sd, om.biols, 0.0)
    for name, deviances in deviances_by_stock(om.deviances, om.biols).items():
        biol = om.biols[name]
        assert biol.recruitment is not None
        of = f" of {name}" if len(om.biols) > 1 else ""
        notes[f"Recruitment{of}"] = _curve_note(biol.recruitment)
        notes[f"Recruitment noise{of}"] = _deviances_note(deviances)
        if name in process_errors(om):
            notes[f"Process error{of}"] = str(process_errors(om)[name])
        if (lengths := lengths_by_stock(om.lengths, om.biols).get(name)) is not None:
            notes[f"Lengths{of}"] = str(lengths)
        if biol.movement is not None:
            notes[f"Movement{of}"] = str(biol.movement)
        notes |= {heading + of: note for heading, note in _structure_notes(om, name).items()}
        notes[f"Catches{of} as seen"] = _catches_note(om, name, errors[name])
    if om.variation:
        notes["Variation"] = "; ".join(map(describe, om.variation))
    if om.feedback:
        notes["Feedback"] = "; ".join(map(describe, om.feedback))
    if count := int(om.points_by_year):
        mean = "its own" if count == 1 else f"the last {count} years' mean"
        notes["Points by year"] = f"each year's equilibrium is of {mean} biology and selectivity"
    if om.dynamic_b0:
        notes["Dynamic B0"] = "the SSB without any fishing since the first year of the past"
    notes |= {f"Survey {name}": str(survey) for name, survey in om.surveys.items()}
    if om.observation is not None:
        notes["Further observation error"] = describe(om.observation)
    for name, behaviour in behaviours(om.behaviour, om.fleets).items():
        notes[f"Fleet {name}"] = str(behaviour)
    exact = om.implementation is None
    notes["Implementation"] = "advice is followed exactly" if exact else describe(om.implementation)
    return notes


def _structure_notes(om: OperatingData, stock: str) -> dict[str, str]:
    """What is unusual in a population's SSB, recruits and discards."""
    biol, notes = om.biols[stock], {}
    if biol.fecundity is not None:
        notes["SSB"] = "the output of the mature fish, from their fecundity"
    if biol.recruit_season is not None:
        seasons = [biol.n.labels("season")[place] for place in sorted(set(arrivals_of(biol)))]
        notes["Arrival of recruits"] = f"in season {listing(seasons)}"
    sparing = [
        name
        for name, fleet in om.fleets.items()
        if stock in fleet.catches and fleet.catches[stock].discard_survival is not None
    ]
    if sparing:
        notes["Discards"] = f"some of those of {listing(sparing)} live; F and catch count the dead"
    return notes


def _curve_note(sr: StockRecruit) -> str:
    if isinstance(sr.model, tuple):
        return "; ".join(["an ensemble of curves", *facts_of(sr)])
    return "; ".join([_CURVE_NAMES.get(str(sr.model), describe(sr.model)), *facts_of(sr)])


def _deviances_note(deviances: Deviances) -> str:
    if callable(deviances):
        return describe(deviances)
    return "as given" if isinstance(deviances, Quant) else f"none (a factor of {deviances})"


def _catches_note(om: OperatingData, stock: str, sd: Parameter) -> str:
    flaws = []
    if worded(sd) != "0":
        flaws.append(f"log-scale error of {worded(sd)} at age")
        flaws += correlations_worded(0, om.catch_correlation)
    if worded(om.catch_total_sd) != "0":
        flaws.append(f"log-scale error of {worded(om.catch_total_sd)} on the total")
    if om.catch_sample_size is not None:
        flaws.append(f"ages from a sample of {om.catch_sample_size}")
    flaws += [str(piece) for piece in misreporting_of(om, stock)]
    return "; ".join(flaws) or "exact"
