"""A small assessment, simulated without flrpy in Stock Synthesis's order of events, and its report.

It has a trawl that discards small fish, a longline, and a survey. Three years follow the last as
its forecast, with the same fishing and recruits on the curve.
"""

import math
from dataclasses import dataclass, field
from itertools import product

import numpy as np

AGES = np.arange(7)
FIRST, LAST, END = 2001, 2012, 2015
EDGES = np.arange(0.0, 100.0, 10.0)
MIDDLES = EDGES + 5
WEIGHT = 1e-5 * MIDDLES**3
R0, STEEPNESS, SIGMA, Q = 1000.0, 0.7, 0.4, 0.02
NAMES = ("trawl", "longline", "survey")
SELECTED = [1 / (1 + np.exp((at50 - MIDDLES) / 5)) for at50 in (25, 50, 15)]


def row(*cells):
    flat = [x for cell in cells for x in (cell if isinstance(cell, np.ndarray | list) else [cell])]
    return " ".join(f"{x:.6g}" if isinstance(x, float) else str(x) for x in flat)


@dataclass
class Simulated:
    sexes: int = 2
    platoons: int = 1
    areas: int = 1
    durations: tuple = (1.0,)
    spawn_month: float = 1
    settle_seasons: tuple = (0,)
    settle_age: int = 0
    discard_deaths: float = 1.0
    eggs: bool = False
    curve: int = 3
    later_m: float = 0.3  # From 2006.
    regime: float = 1.0  # From 2006.
    forecast_recruits: float = 1.0
    power: float = 1.0
    rho: float = 0.0
    old: bool = False  # The layout of version 3.24.
    parameters: dict = field(default_factory=dict)
    derived: dict = field(default_factory=dict)

    def __post_init__(self):
        self.morphs = list(product(range(self.sexes), self.settle_seasons, range(self.platoons)))
        self.starts = np.cumsum([0, *self.durations])
        spawning = (self.spawn_month - 1) / 12
        self.spawn_season = int(np.searchsorted(self.starts, spawning, "right") - 1)
        self.spawn_time = spawning - self.starts[self.spawn_season]
        self.kept = [1 / (1 + np.exp((30 - MIDDLES) / 3)), np.ones(len(EDGES)), np.ones(len(EDGES))]
        self.area_of = [0, self.areas - 1, 0]
        self.leaving = np.array([0.03 * AGES, 0.1 + 0 * AGES])
        self.tables = {title: [] for title in ("series", "n", "catch", "fates", "sr", "index")}
        self.ssb, self.dead, self.landed, self.released, self.expected_index = {}, {}, {}, {}, {}
        self.ssb0 = 1.0
        n = np.zeros((self.areas, len(self.morphs), len(AGES)))
        for _ in range(80):
            n = self.year(None, n)
        self.ssb0 = self.ssb.pop(None)
        for year in range(FIRST, END + 1):
            n = self.year(year, n)

    def length(self, morph, time):
        sex, settled, platoon = morph
        age = np.maximum(AGES + time - self.starts[settled], 0)
        return (85 - 10 * sex + 4 * platoon) * (1 - np.exp(-0.35 * (age + 0.5)))

    def key(self, morph, time):
        mean = self.length(morph, time)
        below = [[1 + math.erf((edge / m - 1) / 0.15 / 2**0.5) for m in mean] for edge in EDGES[1:]]
        return np.diff(np.array(below) / 2, axis=0, prepend=0, append=1)

    def middle(self, morph, season):
        return self.key(morph, self.starts[season] + self.durations[season] / 2)

    def fecundity(self, morph):
        mass = WEIGHT @ self.key(morph, self.starts[self.spawn_season] + self.spawn_time)
        return (
            (morph[0] == 0)
            * np.clip((AGES - 1) / 3, 0, 1)
            * (900 * mass**1.2 if self.eggs else mass)
        )

    def on_curve(self, ssb):
        x, h = ssb / self.ssb0, STEEPNESS
        forms = {2: x * math.exp(h * (1 - x)), 9: x * math.exp(h * max(1 - x, 0) ** 1.3)}
        return R0 * forms.get(self.curve, 4 * h * x / (1 - h + x * (5 * h - 1)))

    def m(self, year):
        return self.later_m if (year or 0) >= 2006 else 0.3

    def rates(self, year, season, fleet):
        """Apical F, and by (morph, age) the numbers and masses that are captured, dead and kept."""
        f = 0.0 if year is None else (0.1 + 0.05 * season) * min(year - 2000, 8) / (4 + 2 * fleet)
        kept = self.kept[fleet]
        curves = [SELECTED[fleet] * x for x in (1, kept + (1 - kept) * self.discard_deaths, kept)]
        keys = [self.middle(morph, season) for morph in self.morphs]
        return f, np.array([[(c * w) @ key for key in keys] for w in (WEIGHT, 1) for c in curves])

    def year(self, year, n):
        era = "TIME" if (year or 0) <= LAST else "FORE"
        for season, duration in enumerate(self.durations):
            fishing = [self.rates(year, season, fleet) for fleet in range(2)] if year else []
            z = np.full(n.shape, self.m(year))
            for fleet, (f, taken) in enumerate(fishing):
                z[self.area_of[fleet]] += f * taken[4]
            spawners = None
            if season == self.spawn_season:
                output = np.array([self.fecundity(morph) for morph in self.morphs])
                spawners = (n * np.exp(-z * self.spawn_time) * output).sum((1, 2))
                self.spawned(year, spawners.sum())
            if self.settle_age == 0:
                self.settle(n, season)
            if year:
                self.record(year, era, season, n, z, fishing, spawners)
            n = n * np.exp(-z * duration)
            if season == len(self.durations) - 1:
                n = np.concatenate(
                    [0 * n[..., :1], n[..., :-2], n[..., -2:].sum(2, keepdims=True)], 2
                )
            if self.areas > 1:
                moved = n * self.leaving[:, None]
                n = n - moved + moved[::-1]
        if self.settle_age:
            self.settle(n, 0)
        return n

    def spawned(self, year, ssb):
        self.ssb[year], self.recruits = ssb, R0
        if year:
            expected = self.on_curve(ssb)
            shifted = expected * (self.regime if year >= 2006 else 1)
            shifted *= self.forecast_recruits if year > LAST else 1
            dev, bias = (0.4 * math.sin(2.0 * year), 1.0) if year <= LAST else (0.0, 0.0)
            adjusted = shifted * math.exp(-bias * SIGMA**2 / 2)
            self.recruits = adjusted * math.exp(dev)
            era = "Main" if year <= LAST else "Fore"
            cells = (year, ssb, expected, shifted, adjusted, self.recruits, dev, bias, era)
            self.tables["sr"].append(row(*cells))

    def settle(self, n, season):
        areas = np.array([0.7, 0.3] if self.areas > 1 else [1.0])
        for unit, morph in enumerate(self.morphs):
            if morph[1] == season:
                n[:, unit, self.settle_age] += self.recruits * areas / len(self.morphs)

    def record(self, year, era, season, n, z, fishing, spawners):
        duration, tables = self.durations[season], self.tables
        mean_n = n * (1 - np.exp(-z * duration)) / z
        weights = np.array([WEIGHT @ self.key(m, self.starts[season]) for m in self.morphs])
        for area in range(self.areas):
            totals = []
            for fleet, (f, taken) in enumerate(fishing):
                here = area == self.area_of[fleet]
                caught = here * f * taken * mean_n[area]
                sums = caught.sum((1, 2))
                totals += [*sums, sums[2], here * f]
                for book, amount in ((self.dead, sums[1]), (self.landed, sums[2])):
                    book[year] = book.get(year, 0) + amount
                self.released[year] = self.released.get(year, 0) + sums[3] - sums[4]
                for unit, morph in enumerate(self.morphs if here else ()):
                    head = (area + 1, fleet + 1, morph[0] + 1, "XX XX")
                    tail = (unit + 1, year, season + 1, "XX", era)
                    tables["catch"].append(
                        row(*head, [] if self.old else "dead", *tail, caught[4, unit])
                    )
                    for name, part in (("sel", 3), ("ret", 5)) if fleet == 0 else ():
                        tables["fates"].append(row(*head, name, *tail, caught[part, unit]))
            ssb = "_" if spawners is None else spawners[area]
            biomass = (n[area] * weights).sum()
            tables["series"].append(row(area + 1, year, era, season + 1, biomass, ssb, totals))
            for unit, morph in enumerate(self.morphs):
                traits = (1, morph[0] + 1, morph[1] + 1, morph[2] + 1, unit + 1)
                tables["n"].append(
                    row(area + 1, *traits, year, season + 1, "B", era, n[area, unit])
                )
        if season == len(self.durations) - 1:
            seen = np.array([(SELECTED[2] * WEIGHT) @ self.middle(m, season) for m in self.morphs])
            vulnerable = (n[0] * np.exp(-z[0] * duration * 0.75) * seen).sum()
            self.expected_index[year] = expected = Q * vulnerable**self.power
            time = self.starts[season] + 0.75 * duration
            when = [year + 0.5] if self.old else [2, 1 + 12 * time, year + time]
            values = (vulnerable, expected * math.exp(0.1 * (-1) ** year), expected, Q, 0.2)
            if era == "TIME":
                tables["index"].append(row(3, "survey", year, season + 1, when, *values, "_ 1"))

    def definitions(self):
        areas = [area + 1 for area in self.area_of]
        if self.old:
            return [
                row("Season_Durations ", list(self.durations)),
                row("fleet_names: ", list(NAMES)),
                row("fleet_area: ", areas),
                "Catch_units(1=bio;2=num):  1 1",
                "Catch_error(-1_for_bycatch_only):  0.01 0.01",
                "Survey_units(0=num;1=bio;2=F):  1 1 1",
                "Survey_error(-1=normal;0=lognorm;>0=df_T):  0 0 0",
            ]
        return [
            "N_sub_seasons: 2",
            row("Season_Durations: ", list(self.durations)),
            f"Spawn_month: {self.spawn_month}",
            f"Start_year: {FIRST}\nEnd_year: {LAST}\n#",
            "Fleet fleet_type timing area catch_units catch_mult survey_units survey_error "
            "Fleet_name",
            *(row(i + 1, 1 + i // 2 * 2, -1, areas[i], "1 0 1 0", NAMES[i]) for i in range(3)),
        ]

    def selectivities(self):
        by_age, by_length = [], []
        units, years = list(enumerate(self.morphs, 1)), range(FIRST, LAST + 1)
        for (unit, morph), year in product(units, years):
            if morph[0] == 0:
                by_age.append(row("Fecund NA", year, 1, 1, unit, "x", self.fecundity(morph)))
        for fleet, season in product(range(3), range(len(self.durations))):
            taken = self.rates(FIRST, season, fleet)[1]
            for (unit, morph), year in product(units, years if fleet < 2 or not self.old else ()):
                head = (fleet + 1, year, season + 1, morph[0] + 1, unit, "x")
                by_age.append(row("Asel2", *head, taken[3, unit - 1]))
                by_age.append(row("bodywt", *head, taken[0, unit - 1] / taken[3, unit - 1]))
        for fleet, sex in product(range(3), range(1, self.sexes + 1)):
            by_age.append(row("Asel", fleet + 1, FIRST, 1, sex, 1, "x", 1 + 0 * AGES))
            kept = self.kept[fleet]
            dead = kept + (1 - kept) * self.discard_deaths
            for name, share in (("Lsel", 1), ("Keep", kept), ("Dead", dead)):
                by_length.append(row(name, fleet + 1, FIRST, sex, "x", SELECTED[fleet] * share))
        return by_age, by_length

    def text(self):
        sex, year = ("Gender", "Year") if self.old else ("Sex", "Yr")
        steepness = {2: "SR_Ricker_beta", 9: "SR_RkrPower_steep"}.get(self.curve, "SR_BH_steep")
        parameters = {steepness: STEEPNESS, "SR_sigmaR": SIGMA, "SR_autocorr": self.rho}
        parameters |= {"Eggs_scalar": 900, "Eggs_exp_wt": 1.2} if self.eggs else {}
        derived = {"SPB_Virgin" if self.old else "SSB_Virgin": self.ssb0, "Recr_Virgin": R0}
        columns = (
            "sel(B)",
            "dead(B)",
            "retain(B)",
            "sel(N)",
            "dead(N)",
            "retain(N)",
            "obs_cat",
            "F",
        )
        by_age, by_length = self.selectivities()
        mortality, growth, weights = [], [], []
        for (unit, morph), season in product(enumerate(self.morphs, 1), range(len(self.durations))):
            start = self.starts[season]
            first, middle = (
                self.length(morph, start + x * self.durations[season]) for x in (0, 0.5)
            )
            sizes = np.column_stack([first, middle, 0.15 * first, 0.15 * middle])
            growth += [row(season + 1, unit, age, sizes[age]) for age in AGES]
            mortality.append(row(1, morph[0] + 1, morph[1] + 1, season + 1, 0.3 + 0 * AGES))
            weights.append(row(unit, FIRST, season + 1, WEIGHT @ self.key(morph, start)))
        moves = product(range(len(self.durations)), range(self.areas if self.areas > 1 else 0))
        at_age = row(
            f"Area Fleet {sex} XX XX", [] if self.old else "Type", "Morph Yr Seas XX Era", AGES
        )
        when = "Yr.S" if self.old else "Subseas Month Time"
        tables = {
            "DEFINITIONS": self.definitions(),
            "LIKELIHOOD": ["TOTAL 1"],
            "PARAMETERS": ["Num Label Value Phase"]
            + [
                row(i, *pair, -1)
                for i, pair in enumerate((parameters | self.parameters).items(), 1)
            ],
            "DERIVED_QUANTITIES": [
                "F_report_basis: _abs_F;_with_F=Z-M;_for_ages_unweighted_2_4",
                " Label Value  StdDev",
                *(row(*pair, 0) for pair in (derived | self.derived).items()),
            ],
            "MOVEMENT": [row(" Seas GP Source_area Dest_area minage maxage", AGES)]
            + [row(s + 1, 1, a + 1, 2 - a, 0, 6, self.leaving[a]) for s, a in moves],
            "TIME_SERIES": [
                row(
                    "Area Yr Era Seas Bio_all SpawnBio",
                    [f"{c}:_{f}" for f in (1, 2) for c in columns],
                ),
                *self.tables["series"],
            ],
            f"SPAWN_RECRUIT Function: {self.curve}": [
                f"{year} SpawnBio exp_recr with_regime adjusted pred_recr dev biasadjuster era",
                row("S/Rcurve", self.ssb0, R0),
                *self.tables["sr"],
            ],
            "INDEX_2": [
                f"Fleet Fleet_name Yr Seas {when} Vuln_bio Obs Exp Calc_Q SE SuprPer Use",
                *self.tables["index"],
            ],
            "LEN_SELEX": [row(f"Factor Fleet {year} {sex} Label", MIDDLES), *by_length],
            "AGE_SELEX": [row(f"Factor Fleet {year} Seas {sex} Morph Label", AGES), *by_age],
            "NUMBERS_AT_AGE": [
                row(f"Area Bio_Pattern {sex} BirthSeas Platoon Morph Yr Seas Beg/Mid Era", AGES),
                *self.tables["n"],
            ],
            "CATCH_AT_AGE": [at_age, *self.tables["catch"]],
            "DISCARD_AT_AGE": None if self.old else [at_age, *self.tables["fates"]],
            "BIOLOGY": ["GP Bin Low Wt_len_F Wt_len_M"]
            + [row(1, i + 1, EDGES[i], WEIGHT[i], WEIGHT[i]) for i in range(len(EDGES))],
            "Natural_Mortality": [row(f"Bio_Pattern {sex} BirthSeas Seas", AGES), *mortality],
            "Biology_at_age_in_endyr": ["Seas Morph Age Len_Beg Len_Mid SD_Beg SD_Mid", *growth],
            "MEAN_BODY_WT(Begin)": [row("Morph Yr Seas", AGES), *weights],
        }
        parts = ["\n".join([title, *rows, "\n"]) for title, rows in tables.items() if rows]
        return "".join(["#V3.24U\n\n" if self.old else "#V3.30.19.00;_safe\n\n", *parts])
