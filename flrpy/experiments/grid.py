"""Grid: one procedure under every combination of some settings."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from flrpy.basics.checks import brief, check_kind
from flrpy.basics.errors import FlrpyError, listing, located, warn
from flrpy.experiments.trials import changed
from flrpy.model.records.record import Record
from flrpy.procedures.procedure import Procedure, as_team, team_facts
from flrpy.results.grids import GridValue, GridValues, cells, value_label

_MOST = 10_000
_Tried = Sequence[Any] | np.ndarray  # Numbers, names or None, or lists or dicts of those.


def _values(given: Mapping[str, _Tried]) -> GridValues:
    if not isinstance(given, Mapping) or not given:
        raise FlrpyError(
            f'A grid needs values like {{"rule.target": [0.1, 0.2]}}, not {brief(given)}.'
        )
    values = {path: _listed(path, tried) for path, tried in given.items()}
    if (count := np.prod([float(len(tried)) for tried in values.values()])) > _MOST:
        raise FlrpyError(f"The grid has {count:,.0f} procedures. Keep it to {_MOST:,}.")
    return values


def _is_plain(value: object) -> bool:
    if isinstance(value, dict):
        return all(map(_is_plain, value.values()))
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, GridValue)


def _listed(path: str, given: _Tried) -> tuple[GridValue, ...]:
    check_kind("Each of a grid's paths", path, str)
    is_list = isinstance(given, list | tuple | range) or np.ndim(given) == 1
    items = list(given) if is_list else []
    values = tuple(item.item() if isinstance(item, np.generic) else item for item in items)
    if not values or not all(map(_is_plain, values)):
        raise FlrpyError(
            f"The grid's {path!r} must be a list of numbers or of names, or of lists or dicts of "
            "those. To compare whole pieces, give evaluate a procedure for each."
        )
    if len(set(map(value_label, values))) < len(values):
        raise FlrpyError(f"The grid's {path!r} has a value twice. Give each once.")
    return values


@attrs.frozen(eq=False, repr=False, slots=False)
class Grid(Record):
    """`Grid(procedure, {"rule.target": [0.1, 0.2, 0.3], "advice.ChangeLimit.up": [0.1, 0.2]})`.

    It takes a procedure's place in `evaluate`. `Results.grid` then labels performance by setting.
    """

    procedure: Procedure | Sequence[Procedure]
    values: GridValues = attrs.field(converter=_values)

    def __attrs_post_init__(self) -> None:
        as_team(self.procedure, "A Grid's procedure")
        procedures_in(self, "Grid")
        first = {path: values[0] for path, values in self.values.items()}
        for path, values in self.values.items():
            ends = [changed(self.procedure, first | {path: values[i]}) for i in (0, -1)]
            if len(values) > 1 and _are_equal(*ends):
                warn(
                    f"The grid's {path!r} changes nothing, as when another of its paths names the "
                    "same setting. Leave it out."
                )

    def _facts(self) -> list[str]:
        return [
            *team_facts(as_team(self.procedure, "")),
            *(f"{k}: {listing(v)}" for k, v in self.values.items()),
        ]


def procedures_in(grid: Grid, name: str) -> dict[str, Procedure | Sequence[Procedure]]:
    """One for each combination of its values, by a label that starts with the grid's `name`."""
    procedures = {}
    for label, settings in cells(name, grid.values).items():
        with located(label):
            procedures[label] = changed(grid.procedure, settings)
    return procedures


def labels_of(grid: Grid) -> GridValues:
    """Its values as results are labelled by them. A list or dict is written out."""
    return {
        path: tuple(value if isinstance(value, GridValue) else str(value) for value in values)
        for path, values in grid.values.items()
    }


def _are_equal(left: object, right: object) -> bool:
    try:
        return bool(left == right)
    except (TypeError, ValueError):  # A piece holds an array, which gives no single answer.
        return False
