"""R's serialised objects as plain nodes, after "R Internals", section 1.8. No R code is evaluated.

The `rdata` package cannot limit what a file allocates, and fails on some of FLR's own files.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from flrpy._errors import FlrpyError, located
from flrpy._files import existing
from flrpy.io import limits, r_stream
from flrpy.io.r_stream import NA_INTEGER, Stream

# R's codes for the kinds of node.
SYMBOL, PAIRLIST, CLOSURE, ENVIRONMENT, PROMISE, CALL, SPECIAL, BUILTIN, CHARACTERS = range(1, 10)
LOGICAL, INTEGER, REAL, COMPLEX, STRINGS, DOTS, LIST, EXPRESSION = 10, 13, 14, 15, 16, 17, 19, 20
BYTECODE, POINTER, WEAK, RAW, S4 = range(21, 26)
ALTERNATIVE, NULL, REFERENCE = 238, 254, 255
_MARKED_PAIRLIST, _MARKED_CALL, _SHARED_USE, _SHARED = 239, 240, 243, 244
_SINGLETONS = (241, 242, 250, 251, 252, 253, NULL)  # The global environment, and the like.
_BY_NAME = (247, 248, 249)  # Packages and namespaces.
_LINKED = (PAIRLIST, CLOSURE, PROMISE, CALL, DOTS)
IS_OBJECT, HAS_ATTRIBUTES, HAS_TAG = 1 << 8, 1 << 9, 1 << 10
_LATIN1 = 4 << 12


class Node:
    """`value` is an array, text, or a list of nodes. A pairlist's is of (name, node)."""

    __slots__ = ("attributes", "type", "value")

    def __init__(self, type: int, value: Any = None) -> None:
        self.type, self.value = type, value
        self.attributes: dict[str, Node] = {}

    @property
    def length(self) -> int:
        return len(self.value) if self.type in (LOGICAL, INTEGER, REAL, STRINGS, LIST) else 0

    def pairs(self) -> dict[str, "Node"]:
        return dict(self.value) if self.type == PAIRLIST else {}

    def strings(self, attribute: str | None = None) -> list[str]:
        """The text of this node, or of one of its attributes. Empty if there is none."""
        node = self if attribute is None else self.attributes.get(attribute)
        if node is None or node.type != STRINGS:
            return []
        limits.within(node.length, limits.LABELS, "labels")
        # R may put off turning numbers into text until the text is used.
        return [one if isinstance(one, str) else f"{one:.15g}" for one in node.value]

    def text(self, attribute: str) -> str:
        node = self.attributes.get(attribute)
        return node.strings()[0] if node and node.type == STRINGS and node.length == 1 else ""

    @property
    def r_class(self) -> str:
        node = self.attributes.get("class")
        return str(node.value[0]) if node and node.type == STRINGS and node.length else ""

    def numbers(self) -> np.ndarray:
        if self.type not in (REAL, INTEGER, LOGICAL):
            raise FlrpyError("It holds something else where numbers belong.")
        if isinstance(self.value, range):
            limits.within(self.length, limits.LABELS, "numbers in a sequence")
        stored = np.asarray(self.value)
        # R's NA is a signalling NaN, which would set off a warning in every sum it entered.
        with np.errstate(invalid="ignore"):
            missing = np.isnan(stored) if self.type == REAL else stored == NA_INTEGER
            return np.where(missing, np.nan, stored)

    def items(self) -> list["Node"]:
        return self.value if self.type == LIST else []


def parse(path: Path) -> dict[str, Node]:
    """A workspace's objects by name, or an .rds file's one object under the file's stem."""
    found = existing(path)
    with located(f"{path} cannot be read as an R data file"):
        try:
            with found.open("rb") as file:
                stream, workspace = r_stream.opened(file)
                root = _Parser(stream).node()
                stream.finish()
        except FlrpyError:
            raise
        except (*r_stream.DAMAGE, ValueError, OverflowError, RecursionError) as error:
            raise FlrpyError(
                f"It is damaged ({error}). Save it again, or restore a copy."
            ) from None
    return root.pairs() if workspace else {path.stem: root}


class _Parser:
    def __init__(self, stream: Stream) -> None:
        self.stream, self.depth, self.count = stream, 0, 0
        self.remembered: list[Node] = []
        self.readers: dict[int, Callable[[int], Any]] = {
            CHARACTERS: self._characters,
            LOGICAL: lambda _: stream.integers(self._length()),
            INTEGER: lambda _: stream.integers(self._length()),
            REAL: lambda _: stream.reals(self._length()),
            COMPLEX: lambda _: stream.reals(2 * self._length()),
            RAW: lambda _: stream.raw(self._length()),
            STRINGS: lambda _: self._strings(),
            LIST: lambda _: self._nodes(self._length()),
            EXPRESSION: lambda _: self._nodes(self._length()),
            SPECIAL: lambda _: stream.text(stream.integer()),
            BUILTIN: lambda _: stream.text(stream.integer()),
            BYTECODE: lambda _: self._bytecode(stream.integer()),
            S4: lambda _: None,
        }

    def _deeper(self, read: Callable[[int], Any], flags: int) -> Any:
        self.depth, self.count = self.depth + 1, self.count + 1
        limits.within(self.depth, limits.NESTING, "levels of nesting")
        limits.within(self.count, limits.R_OBJECTS, "objects")
        found = read(flags)
        self.depth -= 1
        return found

    def node(self) -> Node:
        return self._deeper(self._node, self.stream.integer())

    def _node(self, flags: int) -> Node:
        kind = flags & 255
        if kind in self.readers:
            return self._with_attributes(Node(kind, self.readers[kind](flags)), flags)
        if kind == REFERENCE:
            place = flags >> 8 or self.stream.integer()
            if not 0 < place <= len(self.remembered):
                raise ValueError("a reference leads nowhere")
            return self.remembered[place - 1]
        if kind in _LINKED:
            return self._linked(flags)
        if kind == ALTERNATIVE:
            return self._alternative()
        return Node(kind) if kind in _SINGLETONS else self._shared(kind, flags)

    def _with_attributes(self, node: Node, flags: int) -> Node:
        if flags & HAS_ATTRIBUTES:
            node.attributes = self.node().pairs()
        return node

    def _shared(self, kind: int, flags: int) -> Node:
        """The kinds that later nodes may refer to. Only a symbol's content is of use here."""
        self.remembered.append(node := Node(kind))
        if kind == SYMBOL:
            node.value = self._text(self.node())
        elif kind in _BY_NAME:
            self.stream.integer()
            self._strings()
        elif kind == ENVIRONMENT:
            self.stream.integer()
            self._nodes(4)
        elif kind in (POINTER, WEAK):
            self._nodes(2 * (kind == POINTER))
            self._with_attributes(Node(kind), flags)
        else:
            raise ValueError(f"it has a node of unknown type {kind}")
        return node

    def _length(self) -> int:
        if (length := self.stream.integer()) == -1:
            length = (self.stream.integer() << 32) + self.stream.integer() % 2**32
        if length < 0:
            raise ValueError("a length is negative")
        return length

    def _nodes(self, count: int) -> list[Node]:
        limits.within(self.count + count, limits.R_OBJECTS, "objects")
        return [self.node() for _ in range(count)]

    def _strings(self) -> list[str]:
        return [self._text(one) for one in self._nodes(self._length())]

    @staticmethod
    def _text(node: Node) -> str:
        if node.type != CHARACTERS:
            raise ValueError("text is missing")
        return node.value

    def _characters(self, flags: int) -> str:
        if (length := self.stream.integer()) == -1:
            return "NA"
        stored = self.stream.text(length)
        try:
            return stored.decode("latin-1" if flags & _LATIN1 else "utf-8")
        except UnicodeDecodeError:
            return stored.decode("cp1252", errors="replace")

    def _linked(self, flags: int) -> Node:
        """A pairlist is a chain, which is followed in a loop however long it is."""
        node = Node(flags & 255, [])
        while True:
            attributes = self.node().pairs() if flags & HAS_ATTRIBUTES else {}
            node.attributes = node.attributes or attributes
            tag = self.node() if flags & HAS_TAG else Node(NULL)
            node.value.append((tag.value if tag.type == SYMBOL else "", self.node()))
            if (flags := self.stream.integer()) & 255 != PAIRLIST:
                if (last := self._deeper(self._node, flags)).type != NULL:
                    node.value.append(("", last))
                return node

    def _alternative(self) -> Node:
        """A vector that R keeps in a short form, such as 1:10."""
        about, state, attributes = self._nodes(3)
        name = about.value[0][1].value if about.type == PAIRLIST else None
        inner = state.value[0][1] if state.type == PAIRLIST else next(iter(state.items()), state)
        name, node = name if isinstance(name, str) else "", Node(NULL)
        if name in ("compact_intseq", "compact_realseq") and state.length == 3:
            count, first, step = map(int, state.numbers())
            limits.within(count, 2**52, "numbers in a sequence")
            node = Node(INTEGER, range(first, first + count * step, step))
        elif name == "deferred_string" and inner.type in (INTEGER, REAL):
            node = Node(STRINGS, inner.value)
        elif name.startswith("wrap_"):
            node = Node(inner.type, inner.value)
        node.attributes = attributes.pairs()
        return node

    def _bytecode(self, _: int) -> None:
        """Compiled functions are only stepped over."""
        self.node()
        for _ in range(self._length()):
            kind = self.stream.integer()
            self._deeper(self._compiled_call if kind != BYTECODE else self._bytecode, kind)

    def _compiled_call(self, kind: int) -> None:
        while kind in (CALL, PAIRLIST, _MARKED_CALL, _MARKED_PAIRLIST, _SHARED):
            if kind == _SHARED:
                _, kind = self.stream.integer(), self.stream.integer()
            self._nodes(1 + (kind in (_MARKED_CALL, _MARKED_PAIRLIST)))
            self._deeper(self._compiled_call, self.stream.integer())
            kind = self.stream.integer()
        if kind == _SHARED_USE:
            self.stream.integer()
        else:
            self.node()
