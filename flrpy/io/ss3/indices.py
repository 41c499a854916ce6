"""An assessment's indices, as surveys that reproduce the values which it expects of them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from statistics import mode
from typing import NamedTuple

import numpy as np

from flrpy.basics.errors import listing
from flrpy.dynamics import equations as eq
from flrpy.dynamics.equations import Array
from flrpy.io.ss3.assessment import Assessment
from flrpy.io.ss3.findings import percent, varies
from flrpy.io.ss3.frame import carried_forward, places_in
from flrpy.io.ss3.gears import Gear
from flrpy.io.ss3.lengths import Lengths
from flrpy.io.ss3.population import arrivals
from flrpy.io.ss3.report import Table
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.index import Index
from flrpy.model.stock import Stock
from flrpy.observation.distortion import distorted
from flrpy.observation.survey import Survey, abundance_for, usual_level
from flrpy.quant.axes import AREA, SEASON, YEAR
from flrpy.quant.quant import Quant

NUMBERS, BIOMASS, SSB, RECRUITS, DEPLETION = 0, 1, 30, 33, 34
_EXACT, _NOTABLE, _UNLIKE = 1e-3, 0.01, 0.25  # Gaps from the report's values.
_SILENT_YEARS = 3  # A series with no value in this many last years has ended.
_CAVEATS = {
    "left out": "left out, as no survey here can follow effort, deviations or the like: {}",
    "apart": "the expected values of {} are not quite the report's",
    "catchability": "the catchability of {} changed over time, and stays as it was last",
    "selectivity": "the selectivity or weights of {} go on at their recent means",
    "timing": "the month of {} varied, and stays as it has mostly been of late",
    "errors": "the errors of {} are not lognormal there, and are here",
    "later": "values of {} after the last year are left out",
    "pooled": "values of {} that the report pools over several years stand in one of those",
}


class Reading(NamedTuple):
    """What an index may follow: SSB, or so much of each fish in a part of the year."""

    per_fish: Array | None  # By (age, year, unit), with the other axes of length one.
    in_numbers: bool = False
    timing: tuple[float, float] = (0.0, 0.0)
    everywhere: bool = False  # If not, it counts the gear's own area.


class Indices:
    def __init__(
        self,
        assessment: Assessment,
        stock: Stock,
        fleets: Mapping[str, Fleet],
        lengths: Lengths | None,
    ) -> None:
        self.assessment, self.frame, self.lengths = assessment, assessment.frame, lengths
        self.stock, self.fleets = stock, fleets
        self.z, self.ssb = stock.z().values, np.nan_to_num(stock.ssb().values)
        self.named: dict[str, list[str]] = defaultdict(list)
        self.worst = 0.0

    def surveys(self) -> list[Survey]:
        """One for each index, or for each of its seasons."""
        report, findings = self.assessment.report, self.assessment.findings
        if not report.has("INDEX_2"):
            findings.caveat("Indices", "the report has no table INDEX_2, so there are no surveys")
            return []
        table = report.table("INDEX_2", "fleet", "yr", "obs", "exp")
        places_in(table, "fleet", [gear.number for gear in self.assessment.gears])
        by_fleet, surveys = table.where(table.numbers("use") > 0).by("fleet"), []
        for gear in self.assessment.gears:
            rows = by_fleet.get(str(gear.number), table.where([]))
            if not (past := np.isin(rows.whole("yr"), self.frame.years)).all():
                self.named["later"].append(gear.name)
            seasons = rows.where(past).by("seas")
            for season, part in seasons.items():
                name = f"{gear.name}_season_{season}" if len(seasons) > 1 else gear.name
                if (survey := self._survey(gear, name, part)) is not None:
                    surveys.append(survey)
        for key, names in self.named.items():
            findings.caveat("Indices", _CAVEATS[key].format(listing(names, most=40)))
        if surveys:
            findings.note("Agreement with the report", f"indices {percent(self.worst)}")
        return surveys

    def _survey(self, gear: Gear, name: str, rows: Table) -> Survey | None:
        years = rows.whole("yr")
        for row in np.flatnonzero(np.diff(years) <= 0):
            raise rows.error(row + 1, f"{name} has {years[row + 1]} twice, or out of order.")
        places = years - self.frame.years[0]
        vulnerable, expected = (rows.numbers(column, gaps=True) for column in ("vuln_bio", "exp"))
        # In a "super-period", the expected value is the mean of several.
        plain = np.array([word == "_" for word in rows.words("suprper")])
        if not plain.all():
            self.named["pooled"].append(name)
        usable = (vulnerable > 0) & (expected > 0) & (plain | ~plain.any())
        # A survey here has one timing, which is the commonest of the last few.
        times = rows.words("month") if rows.has("month") else [""] * len(rows)
        usual = usable & (np.array(times) == mode(reversed(times[-5:])))
        misfit, reading = np.inf, None
        for candidate in self._readings(gear, rows.where(usual)) if usual.any() else ():
            gap = _misfit(self._read(gear, candidate)[places][usual], vulnerable[usual])
            if gap < misfit:
                misfit, reading = gap, candidate
            if gap < _EXACT:
                break
        if reading is None or misfit > _UNLIKE:
            self.named["left out"].append(name)
            return None
        if len(set(times)) > 1:
            self.named["timing"].append(name)
        survey = self._unscaled(gear, name, rows, reading)
        return self._scaled(survey, rows.where(usable), usual[usable])

    def _readings(self, gear: Gear, rows: Table) -> Iterator[Reading]:
        """The likeliest first. Older reports state neither special kinds nor exact times."""
        season = int(places_in(rows, "seas", list(self.frame.seasons))[0])
        count, durations = len(self.frame.seasons), self.frame.durations
        old = self.assessment.report.version.startswith("3.24")
        last = rows.numbers("time")[-1] - rows.whole("yr")[-1]
        if rows.has("month"):  # Time has too few digits.
            last = (rows.numbers("month")[-1] - 1) / 12
        stated = float(np.clip((last - durations[:season].sum()) / durations[season], 0, 1))

        def at(share: float) -> tuple[float, float]:
            time = (season + min(share, 1 - 1e-9)) / count  # Its very end is the next one's start.
            return time, time

        if gear.index_units in (NUMBERS, BIOMASS):
            counts = list(self._per_fish(gear, season, self._growth_time(rows)))
            for timing in (at(stated), (season / count, (season + 1) / count), at(0.5)):
                for per_fish in counts:
                    yield Reading(per_fish, gear.index_units == NUMBERS, timing)
            for share in np.arange(101) / 100 if old else ():
                for per_fish in counts:
                    yield Reading(per_fish, gear.index_units == NUMBERS, at(share))
        if gear.index_units in (SSB, DEPLETION) or (old and gear.index_units <= BIOMASS):
            yield Reading(None)
            yield Reading(None, everywhere=True)
        if gear.index_units == RECRUITS or (old and gear.index_units <= BIOMASS):
            first_age = np.zeros((*self.frame.shape[:3], 1, 1, 1))
            first_age[0] = 1
            arrival = float(arrivals(self.assessment.n).max() / count)
            yield Reading(first_age, True, (arrival, arrival))
            yield Reading(first_age, True, (arrival, arrival), everywhere=True)

    def _growth_time(self, rows: Table) -> float:
        """The share of the season at which the fish have the lengths that an index meets."""
        parts = self.assessment.report.stated("DEFINITIONS", r"N_sub_seasons:\s+([1-9]\d*)")
        if parts is None or not rows.has("subseas"):
            return 0.5
        return float(rows.whole("subseas")[-1] - 1) / int(parts)

    def _per_fish(self, gear: Gear, season: int, grown: float) -> Iterator[Array]:
        """What a fishery lands of each fish, and what any gear captures."""
        now = np.s_[:, :, :, season, None]
        share, weight = (self.assessment.factor(name, gear) for name in ("Asel2", "bodywt"))
        if share is None or weight is None or grown != 0.5:
            if (parts := self._from_lengths(gear, grown)) is not None:
                yield (parts[0] if gear.index_units == NUMBERS else parts[1])[now]
            if share is None or weight is None:
                return
        if gear.name in self.fleets:
            catch = self.fleets[gear.name].catches[self.stock.name]
            kept, landed_wt = (
                q.values[:, :, :, :, :1] for q in (catch.retention, catch.landings_wt)
            )
            if (kept < 1).any():
                yield (share * kept * (1 if gear.index_units == NUMBERS else landed_wt))[now]
        yield (share * (1 if gear.index_units == NUMBERS else weight))[now]

    def _from_lengths(self, gear: Gear, grown: float) -> tuple[Array, Array] | None:
        """The share and mass that are selected. Any that the report gives are of mid-season."""
        rows = self.assessment.factor_rows("Asel", gear)
        rows = rows.where(np.isin(rows.whole("yr"), self.frame.years))
        if self.lengths is None or (curve := self.lengths.curve(gear, "Lsel")) is None:
            return None
        sexes = sorted(set(self.lengths.sexes))
        by_age = np.full((*self.frame.shape[:2], len(sexes), 1, 1, 1), np.nan)
        years = places_in(rows, "yr", list(self.frame.years))
        by_age[:, years, places_in(rows, "sex", sexes), 0, 0, 0] = rows.block().T[
            self.frame.ages[0] :
        ]
        by_age = carried_forward(by_age)[:, :, np.searchsorted(sexes, self.lengths.sexes)]
        self.frame.complete(by_age, rows, " of Asel")
        share, mass = self.lengths.after(grown).at_age(curve)
        return by_age * share, by_age * mass

    def _read(self, gear: Gear, reading: Reading) -> Array:
        here = np.s_[:] if reading.everywhere else np.s_[:, :, :, :, gear.area - 1, None]
        if reading.per_fish is None:
            return self.ssb[here].sum((0, 2, 3, 4, 5))
        present = eq.numbers_during(self.assessment.n[here], self.z[here], *reading.timing)
        return (present * reading.per_fish).sum((0, 2, 3, 4, 5))

    def _unscaled(self, gear: Gear, name: str, rows: Table, reading: Reading) -> Survey:
        """With a catchability of one."""
        years = rows.whole("yr")
        span = range(years[0], self.frame.years.stop)
        observed, expected, errors = (rows.numbers(c, gaps=True) for c in ("obs", "exp", "se"))
        if gear.index_errors:
            self.named["errors"].append(name)
        if gear.index_errors == -1:
            errors = np.sqrt(np.log1p(eq.ratio(errors, expected, np.nan) ** 2))
        fitted = (observed > 0) & (expected > 0)
        residuals = np.log(observed[fitted] / expected[fitted])

        def by_year(values: Array) -> Quant:
            series = np.full(len(span), np.nan)
            series[years - years[0]] = values
            return Quant(series, year=span)

        selectivity = None if reading.per_fish is None else self._selectivity(gear, name, reading)
        index = Index(
            name=name,
            index=by_year(observed),
            index_var=by_year(errors**2),
            kind="ssb" if selectivity is None else "biomass",
            timing=reading.timing,
            sel_pattern=None if selectivity is None else _for_assessors(selectivity, span),
        )
        intervals = set(np.diff(years)[-3:].tolist())
        every = intervals.pop() if len(intervals) == 1 and len(years) > 2 else 1
        variances = [eq.known_mean(values**2, 0).item() for values in (errors, residuals)]
        return Survey(
            index=index,
            catchability=1.0,
            sd=float(np.sqrt(max(variances))),
            ended=bool(years[-1] + max(_SILENT_YEARS, every) <= span[-1]),
            every=1 if years[-1] + max(_SILENT_YEARS, every) <= span[-1] else every,
            areas=[str(gear.area)]
            if len(self.frame.areas) > 1 and not reading.everywhere
            else None,
            measures="numbers" if reading.in_numbers else None,
            selectivity=selectivity,
        )

    def _selectivity(self, gear: Gear, name: str, reading: Reading) -> Quant:
        """A survey here weighs fish as the stock does, so any other weight is part of this."""
        assert reading.per_fish is not None
        season = int(reading.timing[0] * len(self.frame.seasons) + 1e-12)
        weight = self.stock.stock_wt.values[:, :, :, season, None, gear.area - 1, None]
        values = reading.per_fish if reading.in_numbers else eq.ratio(reading.per_fish, weight, 0.0)
        if not varies(reading.per_fish) and not varies(values):
            return self.frame.quant(values[:, -1:], without=(YEAR, SEASON, AREA))
        self.named["selectivity"].append(name)
        return self.frame.quant(values, without=(SEASON, AREA))

    def _scaled(self, survey: Survey, rows: Table, usual_time: np.ndarray) -> Survey:
        """With the catchability, and any power of abundance, that give the expected values."""
        vulnerable, expected, stated_q = (rows.numbers(c) for c in ("vuln_bio", "exp", "calc_q"))
        changing = bool(np.ptp(stated_q) > _EXACT * np.abs(stated_q).max())
        drift = stated_q / stated_q[-1] if changing and (stated_q > 0).all() else 1
        if changing:
            self.named["catchability"].append(survey.name)
        power = 1.0
        if np.ptp(np.log(vulnerable)) > _NOTABLE and _misfit(vulnerable, expected / drift) > _EXACT:
            slope = np.polyfit(np.log(vulnerable), np.log(expected / drift), 1)[0]
            if slope > 0 and _misfit(vulnerable**slope, expected / drift) < _EXACT:
                power = round(float(slope), 4)
        abundance = abundance_for(survey, self.stock).with_units("")
        if power != 1:
            usual = usual_level(survey, self.stock).with_units("")
            abundance = distorted(abundance, usual, power, 0.0, self.frame.years[-1])
        ours = drift * abundance.sel(year=rows.whole("yr").tolist()).values.ravel()
        catchability = float(np.exp(np.log(eq.ratio(expected, ours, 1.0))[usual_time].mean()))
        gap = float(np.abs(catchability * ours / expected - 1).max())
        self.worst = max(self.worst, gap)
        if gap > _NOTABLE:
            self.named["apart"].append(f"{survey.name} (by up to {percent(gap)})")
        return survey.replace(
            catchability=catchability, hyperstability=1.0 if survey.ended else power
        )


def _for_assessors(selectivity: Quant, years: range) -> Quant:
    """An Index has no units, so a procedure's own assessment is told their mean."""
    mean = selectivity.mean("unit")
    return mean.sel(year=years) if mean.shape[YEAR] > 1 else mean


def _misfit(ours: Array, theirs: Array) -> float:
    """The largest relative gap, once the one is scaled to the other."""
    if not (ours > 0).all():
        return np.inf
    logs = np.log(ours / theirs)
    return float(np.abs(np.expm1(logs - logs.mean())).max())
