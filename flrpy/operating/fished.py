"""Fished: the populations and fleets of an operating model, for code that it calls in turn."""

from collections.abc import Mapping
from typing import Protocol

from flrpy.model.biol import Biol
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.records.names import for_each
from flrpy.model.recruitment.deviances import Deviances, Lognormal
from flrpy.model.stock import Stock, stock_of
from flrpy.operating.fleet_behaviour import Behaviours

DRAWN = "Past"  # The note on a model whose past was drawn from a fit, and has real catches.


class Fished(Protocol):
    """The part of an operating model that says what is true, and not how that is seen."""

    @property
    def biols(self) -> dict[str, Biol]: ...
    @property
    def fleets(self) -> dict[str, Fleet]: ...
    @property
    def deviances(self) -> Deviances | Mapping[str, Deviances] | None: ...
    @property
    def behaviour(self) -> Behaviours | None: ...
    @property
    def average(self) -> int: ...
    @property
    def first_year(self) -> int: ...
    def stock(self, name: str) -> Stock: ...


def past_of(om: Fished, name: str) -> Stock:
    """One population with all its fleets, in the years before the simulation."""
    return stock_of(om.biols[name], om.fleets).sel(year=slice(None, om.first_year - 1))


def deviances_by_stock(
    given: Deviances | Mapping[str, Deviances] | None, biols: Mapping[str, Biol]
) -> dict[str, Deviances]:
    """Where none are given, a fitted curve goes on with the noise of its own residuals."""
    return {
        name: _usual_deviances(biols[name]) if deviances is None else deviances
        for name, deviances in for_each("deviances", given, biols, None).items()
    }


def _usual_deviances(biol: Biol) -> Deviances:
    fitted = biol.recruitment is not None and biol.recruitment.rec is not None
    return Lognormal(sd="fit", rho="fit") if fitted else 1.0
