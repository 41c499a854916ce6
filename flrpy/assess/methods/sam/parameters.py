"""Parameters: SAM's named vectors laid end to end, with the values that the user gave."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import attrs
import numpy as np

from flrpy.assess.fitting.terms import laid_out
from flrpy.assess.methods.sam.settings import Settings, Values
from flrpy.basics.errors import FlrpyError, listing
from flrpy.dynamics.equations import Array

_USUAL_STARTS = {
    "logFpar": -5.0,
    "logSdLogFsta": -0.7,
    "logSdLogN": -0.35,
    "logSdLogObs": -0.35,
    "transfIRARdist": 0.05,
    "itrans_rho": 0.5,
    "sepFlogitRho": 1.0,
    "sepFlogSd": -1.0,
}


@attrs.frozen(kw_only=True, eq=False)
class Parameters:
    labels: dict[str, list[str]]
    places: dict[str, slice]
    start: Array  # The user's, with NaN where there is none. So is `fixed`.
    fixed: Array

    @classmethod
    def of(cls, settings: Settings, labels: dict[str, list[str]]) -> Self:
        places = laid_out({name: len(each) for name, each in labels.items()})
        start, fixed = (
            _given(name, getattr(settings, name), labels, places) for name in ("start", "fixed")
        )
        return cls(labels=labels, places=places, start=start, fixed=fixed)

    def __len__(self) -> int:
        return len(self.start)

    def names(self) -> list[str]:
        """One for each parameter, as in `Fit.parameters`."""
        return [f"{name}: {label}" for name, labels in self.labels.items() for label in labels]

    def per_vector(self, values: Mapping[str, float], default: float) -> Array:
        """A number for each parameter, from one for each vector."""
        return np.array([values.get(name, default) for name in self.labels])[self.vectors]

    def belong_to(self, *names: str) -> Array:
        return np.array([name in names for name in self.labels])[self.vectors]

    @cached_property
    def vectors(self) -> Array:
        """For each parameter, the place of its vector."""
        return np.repeat(np.arange(len(self.labels)), [len(each) for each in self.labels.values()])

    def usual(self) -> Array:
        """SAM's own starting values."""
        return self.per_vector(_USUAL_STARTS, 0.0)

    def joined(self, vectors: Mapping[str, Sequence[float] | Array]) -> Array:
        return np.concatenate([np.ravel(vectors[name]) for name in self.labels]).astype(float)


def _given(
    setting: str, given: Values, labels: dict[str, list[str]], places: dict[str, slice]
) -> Array:
    for name, values in given.items():
        if name not in labels:
            raise FlrpyError(
                f"SAM.{setting} names {name}, which this model lacks. It has {listing(labels, 30)}."
            )
        if isinstance(values, Sequence) and len(values) != len(labels[name]):
            raise FlrpyError(
                f"SAM.{setting} has {len(values)} values for {name}, and this model has "
                f"{len(labels[name])}: {listing(labels[name], 30)}. Write None for any to skip."
            )
    spread = np.full(sum(map(len, labels.values())), np.nan)
    for name, values in given.items():
        spread[places[name]] = np.array(values, float)
    return spread
