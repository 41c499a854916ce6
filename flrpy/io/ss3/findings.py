"""What a reader of the model must know of how it was made from the report."""

import attrs
import numpy as np

from flrpy.dynamics.equations import Array, ratio

TOLERANCE = 0.005  # The gap from the report beyond which the user is warned.
_ROUNDING = 2e-4  # Reports print six digits, and some amounts are differences of those.


@attrs.define
class Findings:
    """Notes by subject. Those that are `caveats` are warned of too."""

    notes: dict[str, str] = attrs.Factory(dict)
    caveats: list[str] = attrs.Factory(list)

    def note(self, subject: str, text: str) -> None:
        self.notes[subject] = f"{self.notes[subject]}; {text}" if subject in self.notes else text

    def caveat(self, subject: str, text: str) -> None:
        self.note(subject, text)
        self.caveats.append(f"{subject}: {text}.")


def gaps(ours: Array, theirs: Array) -> Array:
    """Relative differences. An amount under a thousandth of the largest counts as that."""
    floor = 1e-3 * np.abs(theirs).max(initial=0)
    return ratio(np.abs(ours - theirs), np.maximum(np.abs(theirs), floor), 1.0 * (ours != 0))


def varies(values: Array) -> bool:
    """Whether an array by (age, year, ...) changes over the years."""
    spread = values.max(1) - values.min(1)
    return bool((spread > 10 * _ROUNDING * np.abs(values).max(1) + 1e-6 * values.max()).any())


def percent(gap: float) -> str:
    return f"{gap:.2%}" if gap >= 1e-4 else "under 0.01%"
