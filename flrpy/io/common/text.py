"""Text files as people save them: their encodings, numbers, and marks for missing values."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from flrpy.basics.checks import check_choice, check_kind
from flrpy.basics.errors import FlrpyError, located, warn
from flrpy.basics.files import PathLike, existing, read_bytes
from flrpy.io.common import limits

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "#n/a", "<na>", "null", "none", "-", "--", ".", "?", "*"]
)
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
# Typographic minus signs and dashes, and the spaces and apostrophes that group thousands.
_TIDY = str.maketrans("\u2212\u2013\u2014\xa0\u202f\u2009\u2019'", "---     ")
_NUMBER = r"[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:[G ]\d{3})+)(?:[M]\d*)?|[M]\d+)(?:[eEdD][-+]?\d{1,3})?"
_PLAIN = re.compile(r"\d{1,30}(?:\.\d*)?", re.ASCII)
# By decimal mark M. The other of the two, G, may group thousands.
_WITH = {
    mark: re.compile(_NUMBER.replace("M", mark).replace("G", group), re.ASCII)
    for mark, group in (".,", ",.")
}
_SIZE = re.compile(
    r"(?i)(?:x|a|ages?|len|length|y|yr|year)?[ ._]?(-?\d{1,6}(?:\.\d+)?)\s*(\+|\.|plus|\+?gp)?",
    re.ASCII,
)


class Source:
    """A file's lines, and the notes on it. They become warnings once it has all been read."""

    def __init__(self, path: PathLike, notes: list[str] | None = None) -> None:
        self.path, self.notes = Path(path), [] if notes is None else notes
        self.place, self.unit = str(path), "line"
        self.lines: list[str] = []
        self.budget = limits.Budget()
        self.guessed, self.decimal = False, "."

    def at(self, line: int | None) -> str:
        return self.place if line is None else f"{self.place}, {self.unit} {line}"

    def error(self, line: int | None, message: str) -> FlrpyError:
        return FlrpyError(f"{self.at(line)}: {message}")

    def note(self, line: int | None, message: str) -> None:
        self.notes.append(f"{self.at(line)}: {message}")

    def announce(self) -> None:
        for note in dict.fromkeys(self.notes):
            warn(note)

    def read(self, encoding: str | None) -> "Source":
        size = existing(self.path).stat().st_size
        with located(self.place):
            limits.within(size, limits.TEXT_BYTES, "bytes of text")
        return self.take(read_bytes(self.path), encoding)

    def take(self, data: bytes, encoding: str | None) -> "Source":
        """As `read`, from bytes that have been read or unpacked already."""
        if encoding is not None:
            check_kind("encoding", encoding, str)
        text = self._decoded(data, encoding)
        if "\0" in text:
            raise self.error(None, "It is not text. Save it as plain text, or check the path.")
        if not text.strip():
            raise self.error(None, "It is empty. Check the path.")
        text = text.replace("\ufeff", "").rstrip("\x1a")
        self.lines = re.split(r"\r*\n|\r", text) if "\r" in text else text.split("\n")
        return self

    def _decoded(self, data: bytes, given: str | None) -> str:
        encoding = next((name for name, marks in _MARKS.items() if data.startswith(marks)), given)
        if encoding is None and data[:200].count(0) > len(data[:200]) / 3:
            encoding = (
                "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
            )
        try:
            return data.decode(encoding or "utf-8")
        except LookupError:
            raise self.error(
                None, f"There is no encoding {given!r}. Try 'utf-8' or 'cp1252'."
            ) from None
        except UnicodeError:
            if encoding is not None:
                raise self.error(
                    None, f"It is not {encoding} text. Save it again as UTF-8."
                ) from None
        self.guessed = True
        return data.decode("cp1252", errors="replace")

    def label(self, text: str, line: int) -> str:
        """Text that is kept, so that its code page matters."""
        if self.guessed and not text.isascii():
            self.note(line, f"{text!r} is read as Windows-1252. If that is wrong, give encoding=.")
        return unicodedata.normalize("NFC", text)

    def compare_labels(self, labels: Iterable[tuple[object, int]]) -> None:
        """'North' and 'NORTH.' would otherwise become two areas without a word."""
        first: dict[str, object] = {}
        for label, line in labels:
            bare = unicodedata.normalize("NFKC", str(label)).casefold().strip(" .,;:")
            if (other := first.setdefault(bare, label)) != label:
                self.note(
                    line, f"{label!r} and {other!r} are kept apart. If they are one, correct it."
                )

    def settle_decimal(
        self, cells: Iterable[tuple[int, str]], given: str | None, *, semicolons: bool
    ) -> None:
        """Find the decimal mark from all the numbers, as 1,234 alone could have either."""
        if given is not None:
            check_choice("decimal", given, _WITH)
            self.decimal = given
            return
        proof: dict[str, tuple[int, str]] = {}
        for line, cell in cells:
            if "," in cell or ("." in cell and "." not in proof):
                fits = "".join(mark for mark, form in _WITH.items() if form.fullmatch(_tidy(cell)))
                doubtful = "1,234" if "," in cell else "1.234"
                proof.setdefault(fits if len(fits) < 2 else doubtful, (line, cell))
        if "." in proof and "," in proof:
            (earlier_line, earlier), (line, later) = sorted([proof["."], proof[","]])
            raise self.error(
                line,
                f"{later} and {earlier} ({self.unit} {earlier_line}) have different decimal "
                "marks. Use one.",
            )
        if "." in proof or "," in proof:
            self.decimal = "." if "." in proof else ","
        elif doubt := proof.get("1,234") or (proof.get("1.234") if semicolons else None):
            raise self.error(
                doubt[0], f"{doubt[1]} may be a fraction or thousands. Give decimal='.' or ','."
            )

    def number(self, cell: str, line: int) -> float:
        if self.decimal == "." and _PLAIN.fullmatch(cell):
            return float(cell)
        if (text := _tidy(cell)).lower() in MISSING:
            return np.nan
        if not _WITH[self.decimal].fullmatch(text):
            raise self.error(
                line, f"{cell[:40]!r} is not a number. Correct it, or write NA if it is missing."
            )
        text = text.replace(" ", "").replace("," if self.decimal == "." else ".", "")
        if np.isinf(value := float(text.replace(",", ".").lower().replace("d", "e"))):
            raise self.error(line, f"{cell[:40]} is too large. Correct it.")
        return value


def _tidy(cell: str) -> str:
    return cell.translate(_TIDY).strip()


def is_value(cell: str) -> bool:
    """Whether it is a number under either decimal mark, or a mark for a missing one."""
    text = _tidy(cell)
    return text.lower() in MISSING or any(form.fullmatch(text) for form in _WITH.values())


def size_label(label: str) -> float | str:
    """An age, length or year from '10+', or R's 'X1957' and 'X10.'. Other text stays as it is."""
    match = _SIZE.fullmatch(label.strip())
    return float(match[1]) if match else label


def written(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return "NA" if np.isnan(value) else repr(float(value)).removesuffix(".0")
