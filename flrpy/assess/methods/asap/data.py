"""A stock's catches and indices, as the fleets and surveys of an ASAP file's model see them."""

from typing import NamedTuple

import attrs
import numpy as np

from flrpy.assess.arrays import plain, positive, those
from flrpy.assess.data import CATCH, CATCH_N, Data
from flrpy.assess.methods.asap.model import (
    BY_AGE,
    ASAPCatch,
    ASAPFleet,
    ASAPModel,
    ASAPSelectivity,
    ASAPSurvey,
)
from flrpy.assess.methods.asap.samples import Sample, catch_weights, note_partial_years
from flrpy.assess.series import Series
from flrpy.basics.errors import listing
from flrpy.dynamics.equations import Array, ratio
from flrpy.quant.quant import Quant

NOTHING = 1e-30
_RECENT_YEARS = 3


class Weighting(NamedTuple):
    """The method's CVs and sample sizes. Those of the indices are by name."""

    catch_cv: float | Quant
    catch_ess: float | Quant
    index_cv: dict[str, float | Quant]
    index_ess: dict[str, float | Quant]


@attrs.frozen(kw_only=True, eq=False)
class Observed:
    """A sample over some `ages`, and the names of its total and its shares in a fit."""

    names: tuple[str, str]
    ages: range
    has_shares: bool
    sample: Sample

    @property
    def columns(self) -> slice:
        return _columns(self.ages)


@attrs.frozen(kw_only=True, eq=False)
class Removal:
    """Landings or discards, which take this `share` of their fleet's F."""

    share: Array
    observed: Observed | None


@attrs.frozen(kw_only=True, eq=False)
class Fishery:
    """`fished` is false in years when the fleet caught nothing."""

    blocks: tuple[int, ...]
    fished: Array
    removals: list[Removal]


@attrs.frozen(kw_only=True, eq=False)
class Surveyed:
    """`q_places` gives, for each year, which of the `q_years` has its catchability."""

    name: str
    place: int
    timing: tuple[float, float]
    observed: Observed
    in_numbers: Observed | None
    q_years: tuple[int, ...]
    q_places: tuple[int, ...]


def held(quant: Quant, years: range) -> Array:
    """A table of the file's, from its first year. Later years are like its last."""
    return plain(quant)[:, _rows(len(quant.years), years)]


def pooled_cv(model: ASAPModel) -> Quant:
    cvs = [plain(fleet.landings.cv).ravel() for fleet in model.fleets]
    return Quant(np.mean(cvs, 0), year=model.years)


def pooled_ess(model: ASAPModel) -> Quant:
    sizes = [plain(fleet.landings.ess).ravel() for fleet in model.fleets]
    return Quant(np.sum(sizes, 0), year=model.years)


def fisheries(model: ASAPModel, data: Data, weighting: Weighting) -> list[Fishery]:
    """The stock's catch, shared among the fleets at each age and year as it is in the file."""
    parts = [part for fleet in model.fleets for part in (fleet.landings, fleet.discards)]
    catches = shared_out(model, parts, data)
    if len(model.fleets) > 1 and (later := data.years[len(model.years) :]):
        data.notes.append(
            f"In {listing(later)}, the fleets share each age as in the file's last years."
        )
    return [
        _fishery(model, fleet, catches[2 * place : 2 * place + 2], data, weighting)
        for place, fleet in enumerate(model.fleets)
    ]


class _Caught(NamedTuple):
    counts: Array
    weights: Array
    unaged: Array


def shared_out(model: ASAPModel, parts: list[ASAPCatch], data: Data) -> list[_Caught]:
    catch, years = data.slot("catch_n"), data.years
    note_partial_years(data, CATCH_N, years, catch)
    in_file = _in_file(model, data)
    numbers = np.array([held(part.numbers, years) for part in parts])
    weights = np.array([held(part.weights, years) for part in parts])
    whole = numbers.sum(0)
    shares = np.where(in_file & (whole > 0), numbers / positive(whole), _usual_shares(parts))
    # Weights follow the stock's, so that a change to those is obeyed.
    change = catch_weights(data) / positive((shares * weights).sum(0))
    change = np.where((catch > 0) & (change > 0), change, 1.0)
    # A stock cannot hold a year in which some fleet has no ages, so the file speaks for it.
    from_file = in_file & (np.isnan(whole) & np.isnan(catch)).all(2, keepdims=True)
    counted = _change_of_scale(catch, whole, in_file)
    weighed = _change_of_scale(catch * catch_weights(data), (numbers * weights).sum(0), in_file)
    change = np.where(from_file, weighed / counted, change)
    return [
        _Caught(
            counts=np.where(from_file, numbers[place] * counted, catch * shares[place]),
            weights=np.maximum(np.nan_to_num(weights[place] * change), NOTHING),
            unaged=np.where(from_file, held(part.total, years) * weighed, np.nan),
        )
        for place, part in enumerate(parts)
    ]


def _usual_shares(parts: list[ASAPCatch]) -> Array:
    """Each part's share of each age, in the last years with ages."""
    numbers = np.array([plain(part.numbers) for part in parts])
    aged = np.flatnonzero(numbers.sum((0, 1, 3)) > 0)
    recent = numbers[:, :, aged[-_RECENT_YEARS:]].sum(2, keepdims=True)
    overall = recent.sum(3, keepdims=True)
    return ratio(recent, recent.sum(0), ratio(overall, overall.sum(0), 0.0))


def _fishery(
    model: ASAPModel, fleet: ASAPFleet, catches: list[_Caught], data: Data, weighting: Weighting
) -> Fishery:
    blocks = tuple(fleet.blocks[row] for row in _rows(len(model.years), data.years))
    selected = _selected([model.selectivities[block] for block in blocks], len(data.ages))
    released, columns = held(fleet.released, data.years), _columns(fleet.ages)
    suffix = f" {fleet.name}" if len(model.fleets) > 1 else ""
    idle = [(caught.counts == 0).all(2, keepdims=True) for caught in catches]
    fished = ~(idle[0] & (idle[1] | ~released.any(2, keepdims=True)))
    note = f"{fleet.name} caught nothing in {{}}, so its F there is zero."
    data.note_where(note, data.years, ~fished[..., 0])
    kinds = [
        (
            fleet.landings,
            (CATCH, CATCH_N),
            1 - released,
            _landed_weighting(model, fleet, weighting),
        ),
        (
            fleet.discards,
            ("discards", "discards_n"),
            released * fleet.release_mortality,
            (fleet.discards.cv, fleet.discards.ess),
        ),
    ]
    removals = []
    for (part, names, share, (cv, ess)), caught in zip(kinds, catches, strict=True):
        possible, observed = (selected & (share > 0))[:, :, columns], None
        if possible.any():
            sample = Sample.of(
                caught.counts[:, :, columns],
                caught.weights[:, :, columns],
                data.years,
                ("catch_cv", cv),
                ("catch_ess", ess),
                unaged=caught.unaged,
            )
            observed = Observed(
                names=(names[0] + suffix, names[1] + suffix),
                ages=fleet.ages,
                has_shares=True,
                sample=_weighted(data, names[0] + suffix, sample, part.weight, possible),
            )
        removals.append(Removal(share=share, observed=observed))
    return Fishery(blocks=blocks, fished=fished, removals=removals)


def _landed_weighting(
    model: ASAPModel, fleet: ASAPFleet, weighting: Weighting
) -> tuple[float | Quant, float | Quant]:
    """The fleet's own, unless the method's was changed. Then the fleets share its sample size."""
    cv, ess = weighting.catch_cv, weighting.catch_ess
    same_cv = isinstance(cv, Quant) and cv.equals(pooled_cv(model))
    same_ess = isinstance(ess, Quant) and ess.equals(pooled_ess(model))
    return (
        fleet.landings.cv if same_cv else cv,
        fleet.landings.ess if same_ess else ess / len(model.fleets),
    )


def summed_catch(data: Data, weighting: Weighting) -> Observed:
    """The stock's own catch, which a fit shows beside those of its fleets."""
    settings = ("catch_cv", weighting.catch_cv), ("catch_ess", weighting.catch_ess)
    sample = Sample.of(data.slot("catch_n"), catch_weights(data), data.years, *settings)
    return Observed(names=(CATCH, CATCH_N), ages=data.ages, has_shares=True, sample=sample)


def surveyed(
    model: ASAPModel, data: Data, fleets: list[Fishery], weighting: Weighting
) -> list[Surveyed]:
    """The surveys that have values. One whose Index was not given is left out."""
    series, kept = {given.name: given for given in data.series}, []
    for place, survey in enumerate(model.surveys):
        given = series.get(survey.name)
        if survey.kind and given is None:
            continue
        patterns = [survey.selectivity]
        if survey.fleet is not None:
            patterns = [model.selectivities[block] for block in fleets[survey.fleet].blocks]
        counted = _counted(model, survey, data, given)
        observed, in_numbers = _observed(survey, data, weighting, counted, patterns)
        seen = ~np.isnan(observed.sample.log_total).all((0, 2))
        if not seen.any():
            continue
        q_years = those(data.years, seen)[: None if survey.q_steps.free else 1]
        places = np.maximum(np.searchsorted(q_years, data.years, "right") - 1, 0)
        kept.append(
            Surveyed(
                name=survey.name,
                place=place,
                timing=survey.timing if given is None else given.timing,
                observed=observed,
                in_numbers=in_numbers,
                q_years=tuple(q_years),
                q_places=tuple(places.tolist()),
            )
        )
    return kept


class _Counted(NamedTuple):
    ages: range
    counts: Array
    unaged: Array


def _counted(model: ASAPModel, survey: ASAPSurvey, data: Data, given: Series | None) -> _Counted:
    """A survey's numbers at age over all the stock's years, and its totals without ages."""
    counts = np.zeros((1, len(data.years), len(data.ages)))
    unaged = np.where(_in_file(model, data), held(survey.unaged, data.years), np.nan)
    if given is None:
        return _Counted(survey.ages, counts, unaged)
    if given.kind != "numbers":
        totals = np.full((len(given.values), len(data.years), 1), np.nan)
        totals[:, given.cells[1]] = given.values
        return _Counted(data.ages[given.cells[2]], counts, totals)
    note_partial_years(data, given.name, given.years, given.values)
    counts = np.repeat(counts, len(given.values), 0)
    counts[given.cells] = given.values
    # An age that the survey looked for and never found is still among its shares.
    index = data.indices[given.name]
    sought = those(index.ages, (plain(index.index) >= 0).any((0, 1)))
    unaged = np.where(np.isin(data.years, index.years)[None, :, None], unaged, np.nan)
    unaged = unaged * _change_of_scale(
        counts, held(survey.totals, data.years), _in_file(model, data)
    )
    return _Counted(range(min(sought), max(sought) + 1), counts, unaged)


def _change_of_scale(given: Array, as_read: Array, in_file: Array) -> Array:
    """The median ratio of the yearly totals to the file's. Totals without ages follow it."""
    now, before = (positive(np.nansum(values, 2, keepdims=True)) for values in (given, as_read))
    change = np.ma.masked_invalid(np.where(in_file, now / before, np.nan))
    return np.ma.filled(np.ma.median(change, 1, keepdims=True), 1.0)


def _observed(
    survey: ASAPSurvey,
    data: Data,
    weighting: Weighting,
    counted: _Counted,
    patterns: list[ASAPSelectivity],
) -> tuple[Observed, Observed | None]:
    """What is fitted and, where that is weight, the numbers that its Index holds."""
    name, columns, ones = survey.name, _columns(counted.ages), np.ones((1, 1, 1))
    weights = np.maximum(np.nan_to_num(held(survey.weights, data.years)), NOTHING)[:, :, columns]
    counts = counted.counts[:, :, columns]
    cv = "index_cv", weighting.index_cv.get(name, survey.cv)
    ess = "index_ess", weighting.index_ess.get(name, 0.0)
    sample = Sample.of(
        counts,
        weights if survey.total_in_weight else ones,
        data.years,
        cv,
        ess,
        unaged=counted.unaged,
        share_weights=weights if survey.shares_in_weight else None,
    )
    possible = _selected(patterns, len(data.ages))[:, :, columns]
    observed = Observed(
        names=(name, f"{name} ages"),
        ages=counted.ages,
        has_shares=survey.kind == "numbers",
        sample=_weighted(data, name, sample, survey.weight, possible),
    )
    if not observed.has_shares or not (survey.total_in_weight or survey.shares_in_weight):
        return observed, None
    names = (
        f"{name} in weight" if survey.total_in_weight else name,
        f"{name} ages in weight" if survey.shares_in_weight else f"{name} ages",
    )
    in_numbers = attrs.evolve(observed, sample=Sample.of(counts, ones, data.years, cv, ess))
    return attrs.evolve(observed, names=names), in_numbers


def _in_file(model: ASAPModel, data: Data) -> Array:
    return (np.arange(len(data.years)) < len(model.years))[None, :, None]


def _weighted(data: Data, name: str, sample: Sample, weight: float, possible: Array) -> Sample:
    """Fish of an age that the model cannot catch count in the total, but not in the shares."""
    if ((sample.shares > 0) & ~possible & (sample.size > 0)).any():
        data.notes.append(f"In {name}, ages that are fixed at no catch are left out of the shares.")
    shares = np.where(possible, sample.shares, 0.0)
    kept = np.nan_to_num(shares.sum(2, keepdims=True))
    return attrs.evolve(
        sample,
        log_total=np.where(possible.any(2, keepdims=True), sample.log_total, np.nan),
        variance=sample.variance / weight if weight > 0 else np.full((1, 1, 1), np.inf),
        shares=shares / positive(kept),
        size=sample.size * kept,
    )


def _selected(patterns: list[ASAPSelectivity], ages: int) -> Array:
    """By (1, pattern, age), where selectivity is not fixed at zero."""
    rows = [
        [parameter.free or parameter.value > 0 for parameter in pattern.parameters]
        if pattern.form == BY_AGE
        else [True] * ages
        for pattern in patterns
    ]
    return np.array([rows])


def _rows(count: int, years: range) -> Array:
    return np.minimum(np.arange(len(years)), count - 1)


def _columns(ages: range) -> slice:
    """ASAP counts ages from 1."""
    return slice(ages[0] - 1, ages[-1])
