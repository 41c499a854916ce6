"""The labels of a Quant's six dimensions: making, selecting and matching them."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple, Protocol, SupportsFloat

import numpy as np

from flrpy.basics.errors import FlrpyError, listing, suggest

# A tuple, but always a range for consecutive integers, so that comparing labels costs nothing.
# Whether its items are numbers or text depends on the dimension, which no type can say.
Labels = Sequence[Any]
Label = int | float | str
# What a caller may give: one label or several, and to select, a slice too.
GivenLabels = SupportsFloat | str | Iterable[SupportsFloat | str]
Selection = GivenLabels | slice

AGE, YEAR, UNIT, SEASON, AREA, ITER = range(6)
DIMS = ("age", "year", "unit", "season", "area", "iter")
AXIS = {name: axis for axis, name in enumerate(DIMS)} | {"length": AGE}
# What a dimension is labelled when it was not given, or has been reduced away.
BLANK: tuple[Labels, ...] = (("all",), ("all",), ("unique",), ("all",), ("unique",), range(1, 2))


class Axes(NamedTuple):
    labels: tuple[Labels, ...] = BLANK
    first: str = "age"

    @classmethod
    def of(cls, given: Mapping[str, object]) -> "Axes":
        if "age" in given and "length" in given:
            raise FlrpyError("A Quant is by age or by length, not both. Give one of them.")
        axes = cls(first="length" if "length" in given else "age")
        for dim, labels in given.items():
            axes = axes.put(axes.axis(dim), as_labels(dim, labels))
        return axes

    @property
    def dims(self) -> tuple[str, ...]:
        return (self.first, *DIMS[1:])

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.labels))

    def given(self) -> dict[str, Labels]:
        """The dimensions that carry labels of their own."""
        return {d: self.labels[i] for i, d in enumerate(self.dims) if self.labels[i] != BLANK[i]}

    def axis(self, dim: str) -> int:
        axis = AXIS.get(dim) if isinstance(dim, str) else None
        if axis is None or (axis == AGE and dim != self.first):
            raise FlrpyError(f"There is no dimension {dim!r}. {suggest(dim, self.dims)}")
        return axis

    def put(self, axis: int, labels: Labels) -> "Axes":
        current = self.labels
        if current[axis] == labels:
            return self
        return tuple.__new__(Axes, ((*current[:axis], labels, *current[axis + 1 :]), self.first))

    def without(self, *axes: int) -> "Axes":
        kept = list(self.labels)
        for axis in axes:
            kept[axis] = BLANK[axis]
        return tuple.__new__(Axes, (tuple(kept), self.first))

    def locate(self, dim: str, wanted: object) -> tuple[slice | list[int], Labels]:
        """The positions of the wanted labels, and those labels. Slices include both ends."""
        present = self.labels[self.axis(dim)]
        if isinstance(wanted, slice):
            start = 0 if wanted.start is None else _position(dim, present, wanted.start)
            stop = len(present) if wanted.stop is None else _position(dim, present, wanted.stop) + 1
            where = slice(start, stop, wanted.step)
            return where, as_labels(dim, present[where])
        labels = as_labels(dim, wanted)
        if isinstance(present, range) and isinstance(labels, range):
            first, last = _position(dim, present, labels[0]), _position(dim, present, labels[-1])
            return slice(first, last + 1), labels
        return [_position(dim, present, label) for label in labels], labels

    def join(self, other: "Axes") -> "Axes":
        """The axes of a result. Length one broadcasts, and any other mismatch is an error."""
        return self if self == other else _joined(self, other)


class Labelled(Protocol):
    """A Quant, or an object whose Quants share their labels."""

    @property
    def _axes(self) -> Axes: ...


def axes_of(labelled: Labelled) -> Axes:
    """The labels of all six dimensions."""
    return labelled._axes


@lru_cache(maxsize=1024)
def _joined(left: Axes, right: Axes) -> Axes:
    if left.first != right.first and BLANK[AGE] not in (left.labels[AGE], right.labels[AGE]):
        raise FlrpyError("One Quant is by age and the other by length. Reduce one first.")
    joined = []
    for dim, blank, ours, theirs in zip(left.dims, BLANK, left.labels, right.labels, strict=True):
        if ours == theirs or (len(theirs) == 1 and ours != blank):
            joined.append(ours)
        elif len(ours) == 1:
            joined.append(theirs)
        else:
            raise FlrpyError(
                f"The {dim} labels differ: {listing(ours)} against {listing(theirs)}. "
                f"Select the same ones from both with .sel({dim}=...)."
            )
    return Axes(tuple(joined), right.first if left.labels[AGE] == BLANK[AGE] else left.first)


def as_labels(dim: str, given: object) -> Labels:
    """One label or several, in their one canonical form."""
    if isinstance(given, range) and given.step == 1 and given:
        return given
    if type(given) is int:
        return range(given, given + 1)
    if hasattr(given, "ndim"):
        array = np.asarray(given)
        if array.dtype.kind in "mM":  # tolist() would turn these into counts of nanoseconds.
            raise FlrpyError(f"A {dim} label cannot be a date. Give numbers, such as dates.year.")
        given = array.tolist()
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    labels: Labels = tuple(_label(dim, item) for item in items)
    if not labels:
        raise FlrpyError(f"No {dim} is given or selected. Give at least one, in rising order.")
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise FlrpyError(f"The {dim} label {twice!r} appears twice. Give each label once.")
    if len({isinstance(label, str) for label in labels}) > 1:
        raise FlrpyError(f"The {dim} labels mix numbers and text: {listing(labels, 20)}. Use one.")
    if all(isinstance(label, int) for label in labels):
        run = range(labels[0], labels[0] + len(labels))
        return run if labels == tuple(run) else labels
    return labels


def _label(dim: str, label: object) -> Label:
    if type(label) is int:
        return label
    if isinstance(label, str):
        numbered = dim not in ("unit", "area") and label.removeprefix("-").isdecimal()
        return int(label) if numbered else str(label)
    if isinstance(label, Real) and np.isfinite(number := float(label)):
        return int(number) if number.is_integer() else number
    raise FlrpyError(f"A {dim} label must be a number or text, not {label!r}.")


def _position(dim: str, labels: Labels, label: object) -> int:
    try:
        return labels.index(_label(dim, label))
    except ValueError:
        raise FlrpyError(f"There is no {dim} {label!r}; there are: {listing(labels)}.") from None
