"""Between Quants and plain arrays by (iter, year, age), and from their cells back to words."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from flrpy.basics.errors import listing
from flrpy.dynamics.equations import Array
from flrpy.model.records.cells import first_cell
from flrpy.quant.axes import AGE, BLANK, ITER, Axes, Labels
from flrpy.quant.quant import Quant, wrap

Label = TypeVar("Label")


def plain(quant: Quant) -> Array:
    """A Quant's values by (iter, year, age)."""
    return np.ascontiguousarray(quant.values[:, :, 0, 0, 0].T)


def labelled(
    values: Array, iters: Labels, years: Labels, ages: Labels = BLANK[AGE], units: str = ""
) -> Quant:
    """Values by (iter, year, age) as a Quant. One iteration stands for all."""
    iter_labels = iters if len(values) == len(iters) else BLANK[ITER]
    axes = Axes((ages, years, *BLANK[2:ITER], iter_labels))
    return wrap(np.ascontiguousarray(values.T).reshape(axes.shape), axes, units)


def those(labels: Sequence[Label], hits: Array | np.bool_) -> list[Label]:
    """The labels at which `hits` is true."""
    return [label for label, hit in zip(labels, hits.ravel().tolist(), strict=True) if hit]


def positive(values: Array) -> Array:
    """Only positive values have a log, so the others are missing."""
    return np.where(values > 0, values, np.nan)


def cells(quant: Quant, where: Array) -> str:
    """Cells by (iter, year, age) as a subject: '2009 is', or 'age 3, year 2009 is'."""
    years = where.any((0, 2))
    if where[:, years].all():
        whole_years = those(quant.years, years)
        return f"{listing(whole_years)} {'is' if len(whole_years) == 1 else 'are'}"
    spot = where.T[:, :, None, None, None]
    first = first_cell(quant, spot if len(where) == quant.iters else spot.max(-1, keepdims=True))
    if not (more := int(where.any(0).sum()) - 1):
        return f"{first} is"
    return f"{first} and {more} more {'cells' if more > 1 else 'cell'} are"
