"""What a projection is given, and what it gives back."""

from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple


class Unstated(Exception):
    """The equations give no single answer for this model."""


class Cell(NamedTuple):
    age: int
    unit: str
    season: int
    area: str


class Slot(NamedTuple):
    """Whose effort, when and where."""

    fleet: str
    season: int
    area: str


Table = dict[Cell, float]
Effort = dict[Slot, float]


@dataclass
class Biology:
    """A population's year. A missing weight is NaN."""

    m: Table
    weight: Table
    maturity: Table
    f_before_spawning: Table
    m_before_spawning: Table
    fecundity: Table | None = None

    @property
    def per_spawner(self) -> Table:
        return self.fecundity or self.weight


@dataclass
class Gear:
    """How one fleet catches one population in one year."""

    selectivity: Table
    retention: Table
    landings_weight: Table
    discards_weight: Table
    survival: Table | None = None  # Of the fish that are put back.

    def shares(self, cell: Cell) -> tuple[float, float, float]:
        """Of the fish captured: those landed, those discarded dead, and those released alive."""
        back, lives = 1 - self.retention[cell], self.survival[cell] if self.survival else 0.0
        return self.retention[cell], back * (1 - lives), back * lives

    def f(self, cell: Cell, effort: float) -> float:
        landed, discarded, _ = self.shares(cell)
        return effort * self.selectivity[cell] * (landed + discarded)


@dataclass
class Curve:
    model: str
    parameters: dict[str, float]
    # By the year in which each starts, the parameters that a new regime changes.
    regimes: dict[int, dict[str, float]] = field(default_factory=dict)
    covariate: dict[int, float] = field(default_factory=dict)  # By year of recruitment.
    effect: float = 0.0


@dataclass
class Movement:
    """`kind` is "rates", "transitions" or "redistribution".

    `figures` are by age, season, origin and destination. A redistribution's are the same from
    every origin, and rates have none from an area to itself.
    """

    kind: str
    figures: dict[tuple[int, int, str, str], float]


@dataclass
class Dependence:
    """On the density `of` some population, or with None its own, over its recent mean."""

    slot: str
    density: str
    power: float
    of: str | None
    min: float
    max: float


@dataclass
class Lengths:
    """Curves are lists by bin, under each fleet's name."""

    mean: dict[tuple[int, str, int], float]  # By age, unit and season.
    cv: float
    edges: list[float]  # The lower ones.
    weight: list[float]
    selectivity: dict[str, list[float]]
    retention: dict[str, list[float]]
    survival: dict[str, list[float]]


@dataclass
class SizeLimit:
    """A knife edge. None means all, or no maximum."""

    min: float
    max: float | None
    fleets: list[str] | None
    years: list[int] | None


@dataclass
class Population:
    """Years with biology but no numbers are assumptions about the future."""

    name: str
    ages: list[int]
    units: list[str]
    seasons: list[int]
    areas: list[str]
    fbar_ages: list[int]
    plus_group: bool
    spawn_season: int
    curve: Curve
    movement: Movement | None = None
    recruit_shares: dict[str, float] | None = None
    recruit_seasons: dict[str, int] | None = None  # By unit.
    unit_shares: dict[int, dict[str, float]] | None = None  # By year and unit.
    area_shares: dict[int, dict[str, dict[str, float]]] | None = None  # By year, unit and area.
    numbers: dict[int, Table] = field(default_factory=dict, repr=False)
    biology: dict[int, Biology] = field(default_factory=dict, repr=False)
    gears: dict[int, dict[str, Gear]] = field(default_factory=dict, repr=False)
    deviances: dict[int, float] = field(default_factory=dict)
    errors: dict[tuple[int, int], float] = field(default_factory=dict)  # By year and age.
    after_catch: bool = False
    lengths: Lengths | None = None
    dependences: list[Dependence] = field(default_factory=list)
    # The last years with numbers, whose recruits show where new ones settle.
    recent_years: list[int] = field(default_factory=list)

    def cells(self, season: int | None = None) -> list[Cell]:
        seasons = self.seasons if season is None else [season]
        return [Cell(*labels) for labels in product(self.ages, self.units, seasons, self.areas)]

    def recruit_season(self, unit: str) -> int:
        if self.recruit_seasons is not None:
            return self.recruit_seasons[unit]
        return self.spawn_season if self.ages[0] == 0 else self.seasons[0]

    def moves_by(self, kind: str) -> bool:
        return self.movement is not None and self.movement.kind == kind


@dataclass
class Closure:
    """None means all."""

    fleets: list[str] | None
    seasons: list[int] | None
    areas: list[str] | None
    years: list[int] | None
    displace: bool


@dataclass
class Target:
    """One year's target. None means all, or for a level, that there is none."""

    quantity: str
    year: int
    stocks: list[str] | None = None
    fleet: str | None = None
    season: int | None = None
    areas: list[str] | None = None
    value: float | None = None
    min: float | None = None
    max: float | None = None
    relative: bool = False


@dataclass
class Model:
    populations: dict[str, Population]
    fleets: list[str]
    seasons: list[int]
    areas: list[str]
    past: list[int]
    effort: dict[int, Effort]
    closures: list[Closure] = field(default_factory=list)
    size_limits: list[SizeLimit] = field(default_factory=list)
    average: int = 3
    max_f: float = 5.0

    def slots(self) -> list[Slot]:
        return [Slot(*labels) for labels in product(self.fleets, self.seasons, self.areas)]


@dataclass
class Outcome:
    """What happened to one population in one year.

    All but the totals are by fleet. `survivors` are those at the end of each season.
    """

    f: dict[str, Table]
    total_f: Table
    numbers: Table = field(default_factory=dict)
    survivors: Table = field(default_factory=dict)
    landed: dict[str, Table] = field(default_factory=dict)
    discarded: dict[str, Table] = field(default_factory=dict)
    released: dict[str, Table] = field(default_factory=dict)
    captures: dict[str, Table] = field(default_factory=dict)  # Their rate.


History = dict[int, Outcome]


@dataclass
class Run:
    """The past and the years projected so far. `model` has every year that will be needed."""

    model: Model
    histories: dict[str, History]
    effort: dict[int, Effort]
    missed: dict[int, bool] = field(default_factory=dict)
    # Which of the rarer rules were used, so that tests can say what they have covered.
    events: set[str] = field(default_factory=set)


def among(label: object, chosen: list | None) -> bool:
    return chosen is None or label in chosen


def mean(values: list[float]) -> float:
    return sum(values) / len(values)
