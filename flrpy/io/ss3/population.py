"""The population of an assessment: its numbers, biology, settlement and movement."""

import attrs
import numpy as np

from flrpy.basics.errors import FlrpyError, listing
from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.io.ss3.assessment import Assessment
from flrpy.io.ss3.findings import varies
from flrpy.io.ss3.frame import carried_forward, places_in
from flrpy.io.ss3.mortality import Deaths, forecast_numbers
from flrpy.model.biol import Biol
from flrpy.model.space.movement import Transitions
from flrpy.quant.axes import AREA, SEASON, YEAR
from flrpy.quant.quant import Quant, wrap

_NUMBER = r"\d+\.?\d*(?:e[-+]?\d+)?"


def biol_of(assessment: Assessment, deaths: Deaths, name: str) -> Biol:
    """It has no recruitment yet."""
    frame = assessment.frame
    _name_structure(assessment)
    season, elapsed = _spawning_time(assessment)
    wt = _weights(assessment)
    alive = (assessment.n * eq.survival(elapsed * (deaths.f + deaths.m)))[:, :, :, season, None]
    output = _spawning_output(assessment, alive)
    mat, fecundity, units = _maturity(assessment, output, wt[:, :, :, season, None])
    changing = {"weights": wt, "maturity and fecundity": output}
    if names := [what for what, values in changing.items() if varies(values)]:
        assessment.findings.caveat("Changes over time", f"{listing(names)} go on at recent means")
    biol = Biol(
        name=name,
        n=frame.quant(assessment.n, "1000"),
        m=frame.quant(deaths.m, "m"),
        wt=frame.quant(wt, "kg"),
        mat=frame.quant(mat),
        fecundity=None if fecundity is None else frame.quant(fecundity, units),
        harvest_spwn=frame.quant(np.array(elapsed)),
        m_spwn=frame.quant(np.array(elapsed)),
        spawn_season=frame.seasons[season] if len(frame.seasons) > 1 else None,
        movement=_movement(assessment),
    )
    return _with_settlement(assessment, biol, season)


def _name_structure(assessment: Assessment) -> None:
    frame, caveat = assessment.frame, assessment.findings.caveat
    for trait, subject in (("pattern", "Growth patterns"), ("platoon", "Platoons")):
        if (count := len({getattr(morph, trait) for morph in frame.morphs})) > 1:
            caveat(subject, f"each of the {count} is a unit, and all units count alike in Fbar")
    if np.ptp(frame.durations) > 1e-4:
        caveat(
            "Unequal seasons",
            "each has its own M and F, and the indices their own times. A timing that you give "
            "counts the seasons as equal",
        )
    if abs(frame.durations.sum() - 1) > 0.01:
        caveat(
            "Time step",
            f"the report's years last {frame.durations.sum():g} of a year. Every year, age, rate "
            "and lag here is in those steps",
        )
    retro = assessment.report.stated("DEFINITIONS", r"^\s*Retro_year:\s+(\d+)")
    if retro is not None and int(retro) < frame.years[-1]:
        caveat("Retrospective run", f"the assessment used no data after {retro}")
    if assessment.parameters_like("Herm"):
        caveat("Change of sex", "it is not followed, so in future years no fish change sex")


def _spawning_time(assessment: Assessment) -> tuple[int, float]:
    """The place of the season, and the share of it that has passed."""
    durations = assessment.frame.durations
    spawners = np.nan_to_num(assessment.total("spawnbio", gaps=True))
    season = int(spawners.sum((0, 1, 2, 4, 5)).argmax())
    month = assessment.report.stated("DEFINITIONS", r"^\s*Spawn_month:\s+(\d+\.?\d*)")
    elapsed = ((float(month or 1) - 1) / 12 - durations[:season].sum()) / durations[season]
    elapsed = float(np.clip(round(elapsed, 4), 0, 1))
    if season or elapsed:
        assessment.findings.caveat(
            "Later spawning",
            f"SSB is counted {elapsed:.0%} of the way through season {season + 1}, after the "
            "deaths up to then",
        )
    return season, elapsed


def _weights(assessment: Assessment) -> Array:
    frame = assessment.frame
    table = assessment.report.table("MEAN_BODY_WT", "morph", "yr", "seas")
    wt = frame.at_age(table, areas=False)
    return frame.complete(carried_forward(np.where(wt.any(0), wt, np.nan)), table)


def _spawning_output(assessment: Assessment, alive: Array) -> Array:
    """What one fish of each age adds to SSB, maturity included."""
    frame, rows = assessment.frame, assessment.factor_rows("Fecund")
    rows = rows.where(np.isin(rows.whole("yr"), frame.years))
    output = np.full((*frame.shape[:3], 1, 1, 1), np.nan)
    years = places_in(rows, "yr", list(frame.years))
    units = places_in(rows, "morph", [morph.number for morph in frame.morphs])
    output[:, years, units, 0, 0, 0] = rows.block()[:, frame.ages[0] :].T
    output[:, :, [morph.sex != 1 for morph in frame.morphs]] = 0
    frame.complete(output, rows, " of Fecund")
    if frame.ages[0] == 0:  # Recruits are not their own parents.
        output[0] = 0
    if len(frame.years) > 1:  # Some releases write the forecast's row in place of the last year's.
        stated = np.nansum(assessment.total("spawnbio", gaps=True)[:, -1])
        last, before = (abs((alive[:, -1] * output[:, at]).sum() - stated) for at in (-1, -2))
        if before < 2e-5 * stated < last:
            output[:, -1] = output[:, -2]
    return output


def _maturity(assessment: Assessment, output: Array, wt: Array) -> tuple[Array, Array | None, str]:
    """Maturity, and a fecundity with its units where SSB is not maturity times the weight."""
    share = eq.ratio(output, wt, 0.0)
    first, second = [*assessment.parameters_like("Eggs").items(), ("", 1.0), ("", 0.0)][:2]
    by_weight = (first[1], second[1]) == (1, 1 if "exp_wt" in second[0] else 0)
    empirical = assessment.report.stated("MEAN_BODY_WT", r"(wtatage)") is not None
    if not ((by_weight or empirical) and 0.2 < np.median(share[-1].max(1)) < 2):
        assessment.findings.caveat(
            "Spawning output",
            "SSB is not a weight, but eggs or pups in the report's own units. Maturity is part of "
            "the fecundity, and mat is 1 wherever that is above zero",
        )
        return 1.0 * (output > 0), output, ""
    mat = np.where(wt > 0, share.clip(max=1), output > 0)
    if np.allclose(mat * wt, output, rtol=2e-5, atol=0):
        return mat, None, ""
    return mat, np.maximum(output, wt), "kg"


def initial_depletion(assessment: Assessment) -> Quant | None:
    """The numbers of the initial equilibrium, over those that it would have had unfished."""
    frame, states = assessment.frame, []
    for era in ("VIRG", "INIT"):
        if not len(rows := assessment.numbers.only("era", era)):
            return None
        year = int(rows.whole("yr")[0])
        states.append(attrs.evolve(frame, years=range(year, year + 1)).at_age(rows))
    virgin, initial = np.nan_to_num(states)
    if not virgin[0].sum() > 0:
        return None
    level = _unfished_level(assessment) or initial[0].max(2).sum() / virgin[0].max(2).sum()
    share = eq.ratio(initial, level * virgin, 1.0)[:, :, :, :1]
    axes = frame.axes().without(SEASON).put(YEAR, frame.years[:1])
    return wrap(np.where(share > 0, share, 1.0), axes, "")


def _unfished_level(assessment: Assessment) -> float | None:
    """The initial state's recruits over the virgin's, had it not been fished, if that is stated."""
    report = assessment.report
    for title in filter(report.has, ("Spawning_Biomass_Report_1", "Dynamic_Bzero")):
        virgin, initial = (
            sum(map(float, (report.stated(title, rf"^\d+ {era}((?: +{_NUMBER})+)") or "").split()))
            for era in ("VIRG", "INIT")
        )
        if virgin > 0 and initial > 0:
            return initial / virgin
    return None


def arrivals(n: Array) -> np.ndarray:
    """For each unit, the place of the first season in which it has fish of the first age."""
    return n[0].any((0, 3, 4)).argmax(1)


def recruits_in(n: Array, seasons: np.ndarray) -> Array:
    """Numbers on arrival, by (year, unit, area)."""
    return np.stack([n[0, :, unit, season, :, 0] for unit, season in enumerate(seasons)], axis=1)


def _with_settlement(assessment: Assessment, biol: Biol, spawning: int) -> Biol:
    """Future recruits divide among units and areas as in the report's forecast."""
    frame, n = assessment.frame, assessment.n
    seasons, settles = arrivals(n), n[0].any((0, 2, 3, 4))
    if late := [frame.units[unit] for unit in np.flatnonzero(n.any((0, 1, 3, 4, 5)) & ~settles)]:
        raise FlrpyError(
            f"Recruits of {listing(late)} settle at a later age than the others, and flrpy has one "
            "age of recruitment. Let all settle in the same year."
        )
    seasons = np.where(settles, seasons, seasons[settles][0])
    if frame.ages[0] == 0 and seasons.min() < spawning:
        raise FlrpyError(
            "Recruits of age 0 settle before the spawning season, which flrpy cannot follow. Let "
            "them settle at age 1."
        )
    changes: dict[str, object] = {}
    if (seasons != (spawning if frame.ages[0] == 0 else 0)).any():
        labels = [frame.seasons[season] for season in seasons]
        by_unit = dict(zip(frame.units, labels, strict=True))
        changes["recruit_season"] = by_unit if len(set(labels)) > 1 else labels[0]
    past = recruits_in(n, seasons)
    past = eq.ratio(past, past.sum((1, 2), keepdims=True), 0.0)
    if varies(past[None]):
        ahead = recruits_in(forecast_numbers(assessment), seasons)[0]
        forecast = bool(ahead.sum() > 0)
        shares = ahead / ahead.sum() if forecast else past.sum(0) / past.sum()
        changes |= _shares(assessment, shares)
        assessment.findings.caveat(
            "Recruits' shares",
            "those of the units and areas varied from year to year. They stay "
            + ("as in the report's forecast" if forecast else "at their mean"),
        )
    return biol.replace(**changes) if changes else biol


def _shares(assessment: Assessment, shares: Array) -> dict[str, object]:
    """A Biol's fields, from the shares by (unit, area)."""
    frame, by_unit = assessment.frame, shares.sum(1)
    fields: dict[str, object] = {}
    if len(frame.morphs) > 1:
        fields["unit_shares"] = dict(zip(frame.units, by_unit.tolist(), strict=True))
    if len(frame.areas) > 1:
        within = eq.ratio(shares, by_unit[:, None], 1 / len(frame.areas))
        fields["recruit_shares"] = {
            str(area): frame.quant(within[:, place, None, None, None], without=(0, 1, 3, 4))
            for place, area in enumerate(frame.areas)
        }
    return fields


def _movement(assessment: Assessment) -> Transitions | None:
    """Fish move at the end of a season there, which is the start of the next one here."""
    frame, report = assessment.frame, assessment.report
    if len(frame.areas) == 1:
        return None
    if not report.has("MOVEMENT") and not assessment.parameters_like("MoveParm"):
        return None
    table = report.table("MOVEMENT", "seas", "source_area", "dest_area")
    if not len(table):
        return None
    areas = list(frame.areas)
    rows = zip(
        (places_in(table, "seas", list(frame.seasons)) + 1) % len(frame.seasons),
        table.whole("gp"),
        places_in(table, "source_area", areas),
        places_in(table, "dest_area", areas),
        table.block()[:, frame.ages[0] :],
        strict=True,
    )
    if len(table.labels()) != frame.ages[-1] + 1:
        raise table.error(None, f"the ages are not 0-{frame.ages[-1]}, as those of the numbers.")
    shares = np.zeros((len(areas), len(areas), len(frame.ages), 1, *frame.shape[2:4], 1, 1))
    for season, pattern, source, destination, by_age in rows:
        for unit, morph in enumerate(frame.morphs):
            if morph.pattern == pattern and source != destination:
                shares[source, destination, :, 0, unit, season, 0, 0] = by_age
    for source in range(len(areas)):
        if (leaving := shares[source].sum(0)).max() > 1.0001:
            raise table.error(None, f"more than all the fish leave area {source + 1}.")
        shares[source, source] = (1 - leaving).clip(0)
    shares /= shares.sum(1, keepdims=True)
    if assessment.changing("MoveParm"):
        assessment.findings.caveat("Changes over time", "movement is that of the last year")
    return Transitions(
        {
            str(source): {
                str(to): frame.quant(shares[source - 1, to - 1], without=(YEAR, AREA))
                for to in areas
            }
            for source in areas
        }
    )
