"""Where a population's history ends, and which of its later numbers are known in advance."""

from collections.abc import Mapping

import numpy as np

from flrpy.basics.errors import FlrpyError, warn
from flrpy.dynamics.equations import Array, on_arrival
from flrpy.model.assessed import last_assessed_year, last_catch_row, rows_with_numbers
from flrpy.model.biol import Biol
from flrpy.model.fleets.catch import Catch
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.records.structure import arrivals_of


def last_known_year(biols: Mapping[str, Biol], fleets: Mapping[str, Fleet]) -> int:
    """The last year of every population's history.

    A later year may have some numbers too, such as a surveyed year class, but it has no catches.
    """
    return min(
        last_assessed_year(biol.name, biol.n, _catches_of(biol, fleets)) for biol in biols.values()
    )


def _catches_of(biol: Biol, fleets: Mapping[str, Fleet]) -> list[Catch]:
    return [fleet.catches[biol.name] for fleet in fleets.values() if biol.name in fleet.catches]


def given_numbers(biol: Biol, fleets: Mapping[str, Fleet], years: range) -> dict[int, Array]:
    """The numbers that a projection must take as they stand, by their year's place.

    They are those of 1 January, and of recruits on arrival. Years of history are fished anew, so
    their numbers are not among them.
    """
    first = years[0] - biol.years[0]
    if np.isnan(biol.n.values[:, first : first + len(years)]).all():
        return {}
    rows = [row for row in rows_with_numbers(biol.n) if first <= row < first + len(years)]
    catches = _catches_of(biol, fleets)
    history = last_assessed_year(biol.name, biol.n, catches) - biol.years[0]
    last_catch = last_catch_row(catches, len(biol.years))
    if history == first and last_catch < 0:
        warn(
            f"{biol.name!r} has no catches to show whether {years[0]} is history. It is taken to "
            "be, so its numbers are replaced by projected ones. To keep them, give catch_n in the "
            "years before."
        )
    elif history == first > last_catch:  # An assessment's survivors, in a year yet to be fished.
        history -= 1
    return {row: _on_arrival(biol, row) for row in rows if row > history}


def _on_arrival(biol: Biol, row: int) -> Array:
    n = biol.n.values[:, row]
    start = np.concatenate([on_arrival(n[:1], arrivals_of(biol)), n[1:, :, 0]])
    if (np.isnan(start) & (n > 0).any(2)).any():
        raise FlrpyError(
            f"{biol.name!r} has numbers for a later season of {biol.years[row]}, and not for its "
            "start. Give them in the first season, or recruits in the season when they arrive."
        )
    return start
