"""Nested tables that stand for changes to something else: trials, grids and presets."""

from collections.abc import Iterator

from flrpy.basics.errors import FlrpyError
from flrpy.studyfile.tables import Table

# A bare name is short for a table with this key.
_SHORT_FOR = {"recruitment": "model", "stock": "file", "indices": "file"}


def is_one_value(table: Table) -> bool:
    """Whether it is a whole piece, prior, file or series, and so not a table of changes."""
    return bool(table.keys() & {"type", "distribution", "file", "first_year", "values"})


def flattened(table: Table) -> Iterator[tuple[str, object]]:
    """The values in nested tables, by their dotted paths."""
    for key, value in table.items():
        if (
            isinstance(value, dict)
            and value
            and not is_one_value(value)
            and key not in ("misreporting", "catch_scaling")
        ):
            yield from ((f"{key}.{path}", inner) for path, inner in flattened(value))
        else:
            yield key, value


def merged(base: object, changes: object, key: str = "") -> object:
    """A trial's table over its base. Tables are joined, unless the trial's is a whole new value."""
    if not isinstance(changes, dict) or is_one_value(changes):
        return changes
    if isinstance(base, list) and base:
        if len(base) > 1:
            raise FlrpyError(f"The base has a list for {key}. Give the trial a whole new list.")
        base = base[0]
    if isinstance(base, str):
        base = {_SHORT_FOR.get(key, "type"): base}
    if not isinstance(base, dict):
        return changes
    return base | {name: merged(base.get(name), change, name) for name, change in changes.items()}
