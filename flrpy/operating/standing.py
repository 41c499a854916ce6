"""A model's standing in a set: its weight, its role and its factors. None changes a simulation."""

from collections.abc import Mapping
from numbers import Real

import attrs
import numpy as np

from flrpy.basics.checks import brief, check_choice, check_kind, check_number
from flrpy.basics.errors import FlrpyError

Level = str | int | float
Factors = Mapping[str, Level]
ROLES = ("reference", "robustness")
POOL = "reference set"  # What tables and plots call the reference models together.
UNCHANGED = "base"  # A model's level of a factor that it does not name.


def as_factors(given: Factors) -> dict[str, Level]:
    if not isinstance(given, Mapping):
        raise FlrpyError(f'factors must be a dict like {{"m": "low"}}, not {brief(given)}.')
    factors = {k: v.item() if isinstance(v, np.generic) else v for k, v in given.items()}
    for name, level in factors.items():
        check_kind("A factor's name", name, str)
        if not isinstance(level, str | Real) or level != level:
            raise FlrpyError(f"The factor {name!r} must be text or a number, not {brief(level)}.")
    return factors


def check_standing(weight: object, role: object) -> None:
    if weight is not None:
        check_number("weight", weight, least=0)
    if role is not None:
        check_choice("role", role, ROLES)


@attrs.frozen(kw_only=True)
class Standing:
    """What is None was not given."""

    weight: float | None = None
    role: str | None = None
    factors: dict[str, Level] = attrs.field(factory=dict, converter=as_factors)

    def __attrs_post_init__(self) -> None:
        check_standing(self.weight, self.role)

    def over(self, other: "Standing") -> "Standing":
        """The other, with what this one gives in place of its own."""
        return Standing(
            weight=other.weight if self.weight is None else self.weight,
            role=self.role or other.role,
            factors=other.factors | self.factors,
        )
