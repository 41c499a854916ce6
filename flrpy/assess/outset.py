"""What a method can foresee of a loop's data, and may warn of before it starts."""

from collections.abc import Mapping
from typing import Protocol

from flrpy.basics.errors import warn
from flrpy.model.index import Index
from flrpy.model.stock import Stock


class Foreseen(Protocol):
    """The part of an `Outset` that methods read."""

    @property
    def stock(self) -> Stock: ...
    @property
    def indices(self) -> Mapping[str, Index]: ...
    @property
    def ended(self) -> frozenset[str]: ...
    @property
    def data_year(self) -> int: ...
    @property
    def measures(self) -> Mapping[str, str]: ...
    @property
    def plus_groups(self) -> frozenset[str]: ...
    def index_year(self, name: str) -> int: ...


def warn_of_unused_years(method: str, outset: Foreseen, *, ahead: int = 0) -> None:
    """For a method whose fit ends at most `ahead` years after the catches."""
    for name, index in outset.indices.items():
        unused = outset.index_year(name) - outset.data_year - ahead
        if unused > 0 and name not in outset.ended and index.kind != "length":
            years = "year" if unused == 1 else f"{unused} years"
            reach = "the year after the last catch" if ahead else "the last catch"
            warn(
                f"{method} leaves out the latest {years} of {name!r}, as its fit ends with "
                f"{reach}. Give that survey a longer lag{'' if ahead else ', or use SAM'}."
            )
