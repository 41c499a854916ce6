"""How much a file may ask for. Each limit is far above real use, and is checked before it costs."""

import math
from collections.abc import Iterable

from flrpy.basics.errors import FlrpyError
from flrpy.quant.quant import Quant

TEXT_BYTES = 500_000_000
UNPACKED_BYTES = 2_000_000_000
CELLS = 250_000_000
FREE_CELLS = 2_000_000  # Beyond these, a file must give one value for every CELLS_A_VALUE cells.
CELLS_A_VALUE = 1_000
AGES = 500
YEARS = 2_000
LABELS = 1_000_000
NESTING = 120
R_OBJECTS = 5_000_000
R_SKIPPED = 100_000_000  # Those in R's environments and functions, which take no memory.
SAM_CONFIG_VALUES = 100_000
SAM_KEYS = 1_000  # In one vector of parameters.
SAM_FLEETS = 200
SHEET_CELLS = 20_000_000
SS3_BYTES = 300_000_000  # Of a report's text, once it is unpacked.
SS3_LINES = 5_000_000
SS3_LINE_LENGTH = 1_000_000
SS3_CELLS = 50_000_000  # In one slot of all the fleets together.


def within(count: float, most: int, what: str) -> None:
    if count > most:
        raise FlrpyError(
            f"It asks for {count:,.0f} {what}, and flrpy's limit is {most:,}. "
            "Check that it is undamaged, or split it."
        )


def check_spread(slots: Iterable[Quant | None]) -> None:
    """Small slots that vary along different dimensions would make one huge object."""
    known = [slot for slot in slots if slot is not None]
    cells = math.prod(max(sizes) for sizes in zip(*(slot.shape for slot in known), strict=True))
    given = sum(slot.values.size for slot in known)
    within(cells, min(CELLS, FREE_CELLS + CELLS_A_VALUE * given), f"cells from {given:,} values")


class Budget:
    """The cells that one file's tables may fill, in proportion to the values that it gives."""

    def __init__(self) -> None:
        self.left = FREE_CELLS

    def spend(self, cells: int, given: int) -> None:
        self.left += 20 * given
        within(cells, min(self.left, CELLS), f"cells from {given:,} values")
        self.left -= cells


def span(first: int, last: int, what: str) -> range:
    """Declared ages or years."""
    if last < first:
        raise FlrpyError(f"The {what} run from {first} down to {last}. Put the first one first.")
    within(last - first + 1, AGES if what == "ages" else YEARS, what)
    return range(first, last + 1)
