"""ManagementUnit: the fish that are assessed and managed as one stock, whatever their biology."""

from collections.abc import Collection, Mapping

import attrs

from flrpy.basics.checks import check_choice, kind
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.basics.frozen import Frozen
from flrpy.model.biol import Biol
from flrpy.model.records.names import the_one
from flrpy.model.records.pieces import as_names
from flrpy.model.records.record import amended
from flrpy.model.space.movement import places
from flrpy.model.space.pooling import as_biomass, pooled
from flrpy.model.stock import Stock
from flrpy.model.target import Target
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant

Truths = Mapping[str, Stock]
_BIOLOGY = ("m", "mat", "stock_wt", "m_spwn", "harvest_spwn", "fecundity")


@attrs.frozen(kw_only=True)
class ManagementUnit(Frozen):
    """The fish of some `populations` in some `areas`, as one annual stock. Left out, each is all.

    `assumed` names the population that managers take the unit to be. The unit then has that
    one's biology and surveys, and its estimates are judged against it. `surveys` names the surveys
    that it uses, if not all those that concern it. Populations with different ages or `fbar_ages`
    are pooled as one biomass, which suits production models and index rules.
    """

    name: str = attrs.field(default="", validator=kind(str))
    populations: tuple[str, ...] | None = attrs.field(default=None, converter=as_names)
    areas: tuple[str | int, ...] | None = attrs.field(default=None, converter=as_names)
    assumed: str | None = attrs.field(default=None, validator=kind(str, optional=True))
    surveys: tuple[str, ...] | None = attrs.field(default=None, converter=as_names)

    def __str__(self) -> str:
        fish = "all fish" if self.populations is None else listing(self.populations)
        where = "" if self.areas is None else f" in {listing(self.areas)}"
        return fish + where + ("" if self.assumed is None else f", taken to be {self.assumed}")


def label_of(unit: ManagementUnit) -> str:
    """Its name, or else one that is made from its populations and areas."""
    parts = [" + ".join(map(str, names)) for names in (unit.populations, unit.areas) if names]
    return unit.name or " in ".join(parts) or "all"


@attrs.frozen(kw_only=True)
class Scope:
    """A population or a ManagementUnit, with its names checked against an operating model."""

    name: str
    populations: tuple[str, ...]
    areas: tuple[str | int, ...] | None
    principal: str | None  # The one population that it is, or is taken to be.
    pooled: bool
    whole: bool  # Whether it holds all the fish that there are.
    surveys: tuple[str, ...] | None = None
    lumped: bool = False  # Populations whose ages differ can be pooled only as biomass.

    @classmethod
    def of(cls, given: str | ManagementUnit | None, biols: Mapping[str, Biol]) -> "Scope":
        if not isinstance(given, ManagementUnit):
            name = the_one("stock", given, biols)
            return cls(
                name=name,
                populations=(name,),
                areas=None,
                principal=name,
                pooled=False,
                whole=len(biols) == 1,
            )
        with located(f"ManagementUnit {label_of(given)!r}"):
            for name in given.populations or ():
                check_choice("A population", name, biols)
            chosen = tuple(name for name in biols if name in (given.populations or biols))
            if given.assumed is not None:
                check_choice("assumed", given.assumed, chosen)
            labels = biols[chosen[0]].n.labels("area")
            spots = sorted(places(given.areas or labels, labels))
        return cls(
            name=label_of(given),
            populations=chosen,
            areas=None if len(spots) == len(labels) else tuple(labels[i] for i in spots),
            principal=given.assumed or (chosen[0] if len(chosen) == 1 else None),
            pooled=True,
            whole=len(spots) == len(labels) and len(chosen) == len(biols),
            surveys=given.surveys,
            lumped=len({(biols[name].ages, biols[name].fbar_ages) for name in chosen}) > 1,
        )

    @property
    def stream(self) -> str:
        """Names its noise by what it holds, so that equal units meet equal noise."""
        if self.whole:
            return ""
        if self.areas is None and len(self.populations) == 1:
            return self.populations[0]
        return f"{self.populations} {self.areas}"

    def noise_from(self, noise: Noise) -> Noise:
        """The stream that belongs to this unit."""
        return noise if self.whole else noise.named(self.stream)

    def reaches(self, areas: Collection[str] | None) -> bool:
        """Whether it has any of these areas."""
        return areas is None or self.areas is None or bool(set(map(str, self.areas)) & set(areas))

    def form(self, stock: Stock) -> Stock:
        """The stock in the form in which this unit can pool it."""
        return as_biomass(stock) if self.lumped else stock

    def truth(self, stocks: Truths) -> Stock:
        """Its own fish."""
        parts = [self.form(stocks[name]) for name in self.populations]
        return pooled(parts, self.areas, self.name) if self.pooled else parts[0]

    def as_assumed(self, truth: Stock, stocks: Truths) -> Stock:
        """Its fish with the biology that they are thought to have."""
        if self.principal is None or len(self.populations) == 1:
            return truth
        model = pooled([self.form(stocks[self.principal])], None, self.name)
        return amended(truth, **{slot: getattr(model, slot) for slot in _BIOLOGY})

    def judged(self, stocks: Truths) -> Stock:
        """What an estimate of it is held against."""
        if self.principal is None or len(self.populations) == 1:
            return self.truth(stocks)
        return pooled([stocks[self.principal]], None, self.name)

    def mask(self, stock: Stock) -> Quant | float:
        """One in its areas, and zero elsewhere."""
        labels = stock.m.labels("area")
        return 1.0 if self.areas is None else Quant([a in self.areas for a in labels], area=labels)

    def overlaps(self, other: "Scope") -> bool:
        same_place = self.areas is None or other.areas is None or set(self.areas) & set(other.areas)
        return bool(same_place and set(self.populations) & set(other.populations))

    def aimed(self, target: Target) -> Target:
        """A target for this unit, unless it names its own stocks or areas."""
        if not self.pooled:
            return target if target.stock else amended(target, stock=self.name)
        stock = self.populations[0] if len(self.populations) == 1 else self.populations
        area = self.areas[0] if self.areas and len(self.areas) == 1 else self.areas
        return amended(
            target, stock=target.stock or stock, area=area if target.area is None else target.area
        )


def check_apart(scopes: list[Scope]) -> None:
    """Refuse units that cannot be managed side by side."""
    for place, scope in enumerate(scopes):
        for other in scopes[:place]:
            if scope.overlaps(other) or scope.name == other.name:
                raise FlrpyError(
                    f"The units {other.name!r} and {scope.name!r} share some fish, or their name. "
                    "A list is of units that act together; give alternatives names of their own."
                )
