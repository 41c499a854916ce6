"""DataSource: what every survey and monitor is, and the functions through which it is used."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import attrs

from flrpy.basics.checks import number
from flrpy.model.biol import Biol
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.index import Index
from flrpy.model.life.lengths import Lengths
from flrpy.model.life.size_limit import InForce
from flrpy.model.records.names import the_one
from flrpy.model.records.record import Record
from flrpy.observation.units import Scope, Truths
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant

Fleets = Mapping[str, Fleet]


class Ground(NamedTuple):
    """Where a series is observed: the true past, the fleets in every year, and for which unit."""

    pasts: Truths
    fleets: Fleets
    future: range
    average: int
    noise: Noise
    scope: Scope
    anew: bool = False  # In a simulation test, the past of real surveys is simulated too.
    lengths: Mapping[str, Lengths] = MappingProxyType({})  # Of the populations that have them.
    size_limits: tuple[InForce, ...] = ()


@attrs.frozen(eq=False)
class Series:
    """An index with room for its future, and how it reads a true stock, unless it has ended."""

    index: Index
    read: Callable[[Truths, Fleets], Quant] | None
    # Whether it counts only the areas of the unit that uses it. If not, every unit gets it whole.
    by_area: bool = attrs.field(kw_only=True)
    lag: int | None = attrs.field(default=None, kw_only=True)
    # What it follows, if not its index's kind, and whether its last age holds all older fish.
    measure: str | None = attrs.field(default=None, kw_only=True)
    plus_group: bool = attrs.field(default=False, kw_only=True)
    of_fishery: bool = attrs.field(default=False, kw_only=True)
    counts_spawners: bool = attrs.field(default=False, kw_only=True)  # Whatever its kind.

    def last_year(self, year: int, data_year: int) -> int:
        """The last that is known in `year`, when the catches are known up to `data_year`."""
        return data_year if self.lag is None else year - self.lag


def lag_field() -> Any:
    """An attrs field for the years that a source's values take to reach a procedure."""
    return attrs.field(default=None, validator=number(least=0, whole=True, optional=True))


def lag_worded(lag: int | None) -> list[str]:
    if lag is None:
        return []
    return ["used in its own year" if lag == 0 else f"used with a lag of {lag}"]


class DataSource(Record):
    """Anything among an operating model's `surveys`.

    The subclasses are public, so the hooks that they fill in are hidden. Other modules call them
    through the functions below, which say what each is for.
    """

    stock: str | None  # The population that it observes, if it names one.
    lag: int | None

    def _series(self, ground: Ground) -> Series:
        raise NotImplementedError

    def _concerns(self, scope: Scope) -> bool:
        populations = [scope.principal] if scope.principal else scope.populations
        return self.stock is None or self.stock in populations

    def _check(self, populations: Mapping[str, Biol]) -> None:
        the_one("stock", self.stock, populations)

    def _settled(self) -> bool:
        return False


def series_of(source: DataSource, ground: Ground) -> Series:
    """Its past values, and the way to read its future ones."""
    return attrs.evolve(source._series(ground), lag=source.lag)


def concerns(source: DataSource, scope: Scope) -> bool:
    """Whether it is among the data of a unit that does not name its surveys."""
    return source._concerns(scope)


def check_populations(source: DataSource, populations: Mapping[str, Biol]) -> None:
    """Refuse a source that names a population which is not there, or that must name one."""
    source._check(populations)


def lags_of(sources: Mapping[str, DataSource]) -> dict[str, int]:
    """Of those that have their own."""
    return {name: source.lag for name, source in sources.items() if source.lag is not None}


def is_settled(source: DataSource) -> bool:
    """Whether it will draw no random errors, whatever its `sd`."""
    return source._settled()
