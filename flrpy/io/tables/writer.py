"""Tables as CSV that a spreadsheet opens safely."""

import pandas as pd

from flrpy.basics.files import PathLike, replacing
from flrpy.io.tables.tidy import Tabular, tidy


def write_csv(table: pd.DataFrame | Tabular, path: PathLike) -> None:
    """Write a table, with its row labels. Quants, stocks and indices go as long tables.

    Whole numbers with no name are taken for row numbers and left out, unless they look like years.
    Text that a spreadsheet would run as a formula gets an apostrophe in front. Tables with text
    beyond ASCII get a byte-order mark, without which Excel would garble it.
    """
    frame = table if isinstance(table, pd.DataFrame) else tidy(table)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    labelled = [place for place, level in enumerate(levels) if _are_labels(level)]
    flat = frame.reset_index(labelled, allow_duplicates=True)
    text = flat.map(_as_text).rename(columns=_as_text).to_csv(index=False, lineterminator="\r\n")
    with replacing(path) as draft:
        draft.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _are_labels(level: pd.Index) -> bool:
    if level.name is not None or level.empty:
        return level.name is not None
    return not pd.api.types.is_integer_dtype(level) or 1800 <= level.min() <= level.max() <= 2200


def _as_text(cell: object) -> object:
    risky = isinstance(cell, str) and (
        cell.lstrip("'").lstrip().startswith(tuple("=+-@")) or cell.startswith(tuple("\t\r"))
    )
    return f"'{cell}" if risky else cell
