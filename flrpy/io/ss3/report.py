"""A Report.sso as text: its tables, found by their titles and read by their headers."""

import gzip
import re
import zlib
from collections.abc import Iterable
from pathlib import Path

import attrs
import numpy as np

from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.basics.files import existing
from flrpy.dynamics.equations import Array
from flrpy.io.common import limits
from flrpy.io.common.text import Source

FILES = ("report.sso", "report.sso.gz")
# Each name of a column that has changed between versions, and the one that is used here.
_RENAMED = {
    "gender": "sex", "year": "yr", "name": "fleet_name", "yr.s": "time", "yr.frac": "time",
    "birthseason": "birthseas", "submorph": "platoon", "gpattern": "gp", "supr_per": "suprper",
    "spawn_bio": "spawnbio", "with_env": "with_regime", "low": "len_lo", "wt_len_f": "wt_f",
    "wt_len": "wt_f", "wt": "wt_f", "wt_len_m": "wt_m", "int_age": "age",
}  # fmt: skip
# How the report, and the C libraries that it was built with, write what is no number.
_NO_NUMBER = re.compile(r"(?i)_|-|NA|XX|[-+]?(nan(\(\w*\))?|inf|1\.#(IND|INF|QNAN)\d*)")
_TITLES = re.compile(
    r"\s*(DEFINITIONS|PARAMETERS|DERIVED_QUANTITIES|MOVEMENT|TIME_SERIES|SPAWN_RECRUIT|INDEX_2"
    r"|SPAWN_RECR_CURVE|LEN_SELEX|AGE_SELEX|NUMBERS_AT_AGE|CATCH_AT_AGE|DISCARD_AT_AGE|BIOLOGY"
    r"|Spawning_Biomass_Report_1|Dynamic_Bzero"
    r"|Natural_Mortality|Biology_at_age_in_endyr|MEAN_BODY_WT(?=\([Bb]egin))(?:\s|$|\(|_with_)"
)
_NEXT_TITLE = re.compile(r"\s*\S+\s+report:\d")
_PREAMBLE = 80  # The most lines between a table's title and its header.
_AGAIN = "Copy the report again, or run Stock Synthesis again."


@attrs.frozen(eq=False)
class Table:
    """Some rows of a table, as words. Columns are named in lower case."""

    title: str
    source: Source
    header_line: int
    header: list[str]
    rows: list[list[str]]
    lines: list[int]

    def __len__(self) -> int:
        return len(self.rows)

    def error(self, row: int | np.integer | None, message: str) -> FlrpyError:
        line = self.header_line if row is None else self.lines[row]
        return self.source.error(line, f"In {self.title}, {message} {_AGAIN}")

    def has(self, column: str) -> bool:
        return column in self.header

    def words(self, column: str) -> list[str]:
        if column not in self.header:
            raise self.error(None, f"the header has no column {column!r}.")
        place = self.header.index(column)
        for row, cells in enumerate(self.rows):
            if len(cells) <= place:
                raise self.error(row, f"the row ends before its {column!r}.")
        return [cells[place] for cells in self.rows]

    def numbers(self, column: str, *, gaps: bool = False) -> Array:
        """With `gaps`, a mark for no number is NaN. Otherwise it is refused."""
        return self._converted([[word] for word in self.words(column)], 1, gaps)[:, 0]

    def whole(self, column: str) -> np.ndarray:
        values = self.numbers(column)
        for row in np.flatnonzero((values != values.round()) | (np.abs(values) > 1e9)):
            raise self.error(row, f"{column} is {values[row]:g}, and must be a whole number.")
        return values.astype(int)

    def labels(self) -> list[float]:
        """The ages or lengths that end the header."""
        return [float(word) for word in self.header if re.fullmatch(r"\d+\.?\d*", word)]

    def block(self, *, gaps: bool = False) -> Array:
        """The amounts under those labels, by (row, label)."""
        width = len(self.labels())
        values = self._converted([cells[-width:] for cells in self.rows], width, gaps)
        for row in np.flatnonzero((values < -1e-6).any(1)):
            raise self.error(row, "an amount is negative.")
        return values.clip(0)

    def where(self, keep: Iterable[bool]) -> "Table":
        rows = [row for row, wanted in enumerate(keep) if wanted]
        return attrs.evolve(
            self, rows=[self.rows[row] for row in rows], lines=[self.lines[row] for row in rows]
        )

    def only(self, column: str, *wanted: str) -> "Table":
        return self.where(word in wanted for word in self.words(column))

    def by(self, column: str) -> dict[str, "Table"]:
        """The rows that have each value of a column."""
        parts: dict[str, Table] = {}
        for word, cells, line in zip(self.words(column), self.rows, self.lines, strict=True):
            if word not in parts:
                parts[word] = attrs.evolve(self, rows=[], lines=[])
            parts[word].rows.append(cells)
            parts[word].lines.append(line)
        return parts

    def _converted(self, rows: list[list[str]], width: int, gaps: bool) -> Array:
        try:
            values = np.array(rows, float).reshape(len(rows), width)
        except ValueError:
            values = np.array([[self._number(w, at) for w in row] for at, row in enumerate(rows)])
        unknown = ~np.isfinite(values)
        if unknown.any() and not gaps:
            row, place = np.argwhere(unknown)[0]
            raise self.error(row, f"{rows[row][place]!r} stands where a number is needed.")
        return np.where(unknown, np.nan, values)

    def _number(self, word: str, row: int) -> float:
        try:
            return float(word)
        except ValueError:
            if _NO_NUMBER.fullmatch(word):
                return np.nan
            raise self.error(row, f"{word[:40]!r} is not a number.") from None


class Report:
    """The lines of a report, and where its tables start."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        file = report_file(path)
        self.source = Source(file)
        with located(str(file)):
            data = _unpacked(file)
            limits.within(max(data.count(b"\n"), data.count(b"\r")), limits.SS3_LINES, "lines")
        self.lines = self.source.take(data, encoding).lines
        with located(str(file)):
            limits.within(max(map(len, self.lines)), limits.SS3_LINE_LENGTH, "letters in a line")
        self.starts: dict[str, int] = {}
        for place, line in enumerate(self.lines):
            if title := _TITLES.match(line):
                self.starts[title[1]] = place  # The last, as comments at the top may name a table.
        stated = re.search(r"V(3\.\d\d[\w.]*)", " ".join(self.lines[:5]))
        if stated and not stated[1].startswith(("3.24", "3.30")):
            raise self.source.error(
                1, f"It is from Stock Synthesis {stated[1]}. Run the model in 3.24 or 3.30."
            )
        if stated is None or "DEFINITIONS" not in self.starts:
            raise self.source.error(
                None,
                "It lacks the version or the DEFINITIONS that begin a Stock Synthesis report. Name "
                "the Report.sso of a finished run, or its folder.",
            )
        self.version = stated[1]

    def has(self, title: str) -> bool:
        return title in self.starts

    def preamble(self, title: str, most: int = _PREAMBLE) -> list[str]:
        """A table's title line, and those that follow."""
        if title not in self.starts:
            raise self.source.error(
                len(self.lines),
                f"The report ends without the table {title}. If it is cut short, copy it again. "
                "Otherwise run Stock Synthesis with detailed output, as set in starter.ss.",
            )
        return self.lines[self.starts[title] : self.starts[title] + most]

    def stated(self, title: str, pattern: str) -> str | None:
        """What the pattern's group finds in the lines that open a table."""
        match = re.search(pattern, "\n".join(self.preamble(title)), re.MULTILINE)
        return match[1] if match else None

    def table(self, title: str, *columns: str, ragged: bool = False) -> Table:
        """The table whose header has these columns. Only `ragged` rows may differ in length."""
        for offset, line in enumerate(self.preamble(title)[1:], 1):
            header = [_RENAMED.get(word, word) for word in line.lower().split()]
            if set(columns) <= set(header):
                return self.table_at(title, self.starts[title] + offset, ragged=ragged)
        raise self.source.error(
            self.starts[title] + 1, f"{title} has no header with {listing(columns)}. {_AGAIN}"
        )

    def table_at(self, title: str, place: int, *, ragged: bool = False) -> Table:
        """The table whose header is at this place among the lines."""
        header = [_RENAMED.get(word, word) for word in self.lines[place].lower().split()]
        table = Table(title, self.source, place + 1, header, [], [])
        # What follows the last line break is no whole line, so it cannot end a table.
        for number in range(place + 2, len(self.lines)):
            line = self.lines[number - 1]
            cells = line.split()
            if not cells and self._goes_on(table, number):
                continue
            if not cells or cells[0].startswith("#") or _NEXT_TITLE.match(line):
                return table
            table.rows.append(cells)
            table.lines.append(number)
            if not ragged and len(cells) != len(header):
                raise table.error(
                    -1, f"the row has {len(cells)} cells, and the header {len(header)}."
                )
        raise self.source.error(len(self.lines), f"The report is cut short in {title}. {_AGAIN}")

    def _goes_on(self, table: Table, place: int) -> bool:
        """Whether another of its rows follows a blank line, as editing may leave one."""
        cells = next(filter(None, map(str.split, self.lines[place : place + 5])), [""])
        like = table.rows[-1] if table.rows else table.header
        starts_alike = cells[0].isdigit() or (bool(table.rows) and cells[0] == like[0])
        return starts_alike and len(cells) == len(like)


def reports_in(folder: Path) -> list[Path]:
    return sorted(file for file in folder.iterdir() if file.name.lower() in FILES)


def report_file(path: Path) -> Path:
    if not path.is_dir():
        return existing(path)
    files = reports_in(path)
    if not files:
        raise FlrpyError(f"{path} has no Report.sso. Name the folder of a Stock Synthesis run.")
    if len(files) > 1:
        names = " and ".join(file.name for file in files)
        raise FlrpyError(f"{path} has both {names}, which may be of different runs. Name one.")
    return files[0]


def _unpacked(file: Path) -> bytes:
    """Never more than the limit is unpacked, whatever a gzipped file holds."""
    try:
        with file.open("rb") as raw:
            packed = raw.read(2) == b"\x1f\x8b"
        with gzip.open(file) if packed else file.open("rb") as stream:
            data = stream.read(limits.SS3_BYTES + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise FlrpyError("It is gzipped, and is cut short or damaged. Copy it again.") from None
    except OSError as error:
        raise FlrpyError(f"It cannot be read: {error.strerror}. Check its permissions.") from None
    if len(data) > limits.SS3_BYTES:
        raise FlrpyError(
            f"It holds more than {limits.SS3_BYTES:,} bytes of text, which is flrpy's limit for a "
            "report. Check that it is undamaged, or leave out its tables by length in starter.ss."
        )
    return data
