"""Writing a stock and its indices as Lowestoft files."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from flrpy.basics.checks import check_kind
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.basics.files import PathLike, replacing_all
from flrpy.io.common.text import written
from flrpy.io.lowestoft.file_list import SLOTS
from flrpy.model.index import Index
from flrpy.model.records.record import by_name, title_of
from flrpy.model.records.structure import fbar_rows, refuse_fecundity
from flrpy.model.stock import Stock
from flrpy.quant.axes import AGE, YEAR
from flrpy.quant.quant import Quant, varies_only_by

_FILES = {
    1: "laton", 2: "lanum", 3: "weland", 4: "west", 5: "natmor", 6: "matprop", 7: "fprop",
    8: "mprop", 12: "f", 13: "n", 21: "diston", 22: "disnum",
    23: "wedis", 24: "caton", 25: "canum", 26: "weca",
}  # fmt: skip
_TUNING = "fleet.txt"


def write_lowestoft(
    stock: Stock | None,
    folder: PathLike,
    *,
    indices: Index | Iterable[Index] | Mapping[str, Index] | None = None,
) -> None:
    """Write index.txt with the stock's files, and fleet.txt for `indices`. Either may be None.

    The files take the place of earlier ones only when all of them are ready.
    """
    named, texts = by_name(indices, Index, "indices"), {}
    if named:
        texts[_TUNING] = _lines("Tuning data", 100 + len(named), *map(_fleet, named.values()))
    if stock is not None or not named:
        check_kind("stock", stock, Stock)
    if stock is not None:
        texts |= dict(_stock_files(stock, tuned=bool(named)))
    with replacing_all(Path(folder), texts) as drafts:
        for name, text in texts.items():
            drafts[name].write_text(text + "\n", encoding="utf-8", newline="\n")


def _lines(*parts: object) -> str:
    return "\n".join(map(str, parts))


def _one_line(name: str) -> str:
    """A name that cannot pass for a comment, a number, or a line of its own."""
    text = " ".join(name.replace("#", " ").split()).strip('%/,;"')
    return text if any(letter.isalpha() for letter in text) else f"Series {text}".strip()


def _table(quant: Quant, what: str) -> np.ndarray:
    if not varies_only_by(quant, AGE, YEAR):
        raise FlrpyError(
            f"Lowestoft files hold one unit, season, area and iteration, and {what} has several. "
            "Select one, or use write_rds() or write_csv()."
        )
    return quant.values.reshape(quant.shape[:2]).T


def _rows(table: Iterable[Iterable[float]]) -> str:
    return _lines(*(" ".join(written(value) for value in row) for row in table))


def _stock_files(stock: Stock, *, tuned: bool) -> Iterator[tuple[str, str]]:
    refuse_fecundity(stock, "The Lowestoft format")
    ages, years, rows = stock.ages, stock.years, stock.ages[fbar_rows(stock)]
    for code, stem in _FILES.items():
        slot = getattr(stock, SLOTS[code])
        quant = slot() if callable(slot) else slot
        header = [
            f"{SLOTS[code]} (units : {quant.units or 'NA'} )",
            f"1 {code}",
            f"{years[0]} {years[-1]}",
            f"{ages[0]} {ages[-1]}",
            5 if callable(slot) else 1,
        ]
        yield f"{stem}.txt", _lines(*header, _rows(_table(quant, title_of(stock))))
    name = _one_line(stock.name) if stock.name else ""
    plus_group = "" if stock.plus_group else ", no plus group"
    title = f"{name} [Fbar {rows[0]}-{rows[-1]}{plus_group}]"
    files = [f"{stem}.txt" for stem in _FILES.values()]
    if tuned:
        files.append(_TUNING)
    yield "index.txt", _lines(title.strip(), 1, *files)


def _fleet(index: Index) -> str:
    if index.kind == "length":
        raise FlrpyError(f"{title_of(index)}: a tuning file cannot hold lengths. Leave it out.")
    fields = ("index_var", "sel_pattern", "age_range")
    if lost := [name for name in fields if getattr(index, name) is not None]:
        warn(f"{title_of(index)}: a tuning file has no place for its {listing(lost)}.")
    if index.kind != "numbers":
        warn(
            f"{title_of(index)}: a tuning file does not tell biomass from SSB. Its ages are -1 -1."
        )
    _table(index.index, title_of(index))
    years = range(min(index.years), max(index.years) + 1)
    ages = range(min(index.ages), max(index.ages) + 1) if index.kind == "numbers" else index.ages
    whole = Quant(np.nan, year=years, age=ages).put(index.index, year=index.years, age=index.ages)
    return _lines(
        _one_line(index.name),
        f"{years[0]} {years[-1]}",
        f"1 1 {written(index.timing[0])} {written(index.timing[1])}",
        f"{ages[0]} {ages[-1]}" if index.kind == "numbers" else "-1 -1",
        _rows(np.insert(_table(whole, ""), 0, 1, axis=1)),
    )
