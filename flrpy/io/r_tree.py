"""R's serialised objects, as `rdata` parses them, seen as plain nodes. No R code is evaluated."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from flrpy._errors import FlrpyError
from flrpy.io.files import read_bytes

_LATIN1 = 4  # The flag on a string that R knows to be Latin-1.


class Node:
    def __init__(self, parsed: Any) -> None:
        while parsed.info.type.name == "REF":
            parsed = parsed.referenced_object
        self._parsed, self.type = parsed, parsed.info.type.name

    def pairs(self) -> dict[str, "Node"]:
        """The entries of a pairlist, which is how R keeps attributes and workspaces."""
        found, link = {}, self
        while link.type == "LIST":
            if link._parsed.tag is not None:
                found[_text(Node(link._parsed.tag)._parsed.value)] = Node(link._parsed.value[0])
            link = Node(link._parsed.value[1])
        return found

    @property
    def attributes(self) -> dict[str, "Node"]:
        return {} if self._parsed.attributes is None else Node(self._parsed.attributes).pairs()

    def strings(self, attribute: str | None = None) -> list[str]:
        """The text of this node, or of one of its attributes. Empty if there is none."""
        node = self if attribute is None else self.attributes.get(attribute)
        return [_text(one) for one in node._parsed.value] if node and node.type == "STR" else []

    @property
    def r_class(self) -> str:
        return next(iter(self.strings("class")), "")

    def numbers(self) -> np.ndarray:
        if self.type not in ("REAL", "INT", "LGL"):
            raise FlrpyError(f"It holds R type {self.type} where numbers belong.")
        values = np.ma.filled(np.ma.asarray(self._parsed.value).astype(float), np.nan)
        # R's NA is a signalling NaN, which would set off a warning in every sum it entered.
        return np.where(np.isnan(values), np.nan, values)

    def items(self) -> list["Node"]:
        return [Node(one) for one in self._parsed.value] if self.type == "VEC" else []


def parse(path: Path) -> dict[str, Node]:
    """A workspace's objects by name, or an .rds file's one object under the file's stem."""
    from rdata.parser import parse_data

    data = read_bytes(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            root = Node(parse_data(data, extension=path.suffix).object)
    except Exception as error:  # The parser fails in many ways on what it cannot read.
        raise FlrpyError(
            f"{path} cannot be read as an R data file ({type(error).__name__}: {error}). If it is "
            "one, open it in R and save just the stock or indices again with save() or saveRDS()."
        ) from None
    return root.pairs() if root.type == "LIST" else {path.stem: root}


def _text(parsed: Any) -> str:
    parsed = Node(parsed)._parsed
    if parsed.value is None:
        return "NA"
    try:
        return parsed.value.decode("latin-1" if parsed.info.gp & _LATIN1 else "utf-8")
    except UnicodeDecodeError:
        return parsed.value.decode("cp1252", errors="replace")
