"""The R script that fits a written folder, with all that model.cfg has no place for."""

from collections.abc import Iterable, Mapping

import numpy as np

from flrpy.assess.methods.sam.grouping import UNUSED
from flrpy.assess.methods.sam.model import Model
from flrpy.io.common.text import written

TAGS_FILE = "tags.dat"
_ARGUMENTS = {
    "prop.mature": "mo", "stock.mean.weight": "sw", "catch.mean.weight": "cw",
    "dis.mean.weight": "dw", "land.mean.weight": "lw", "natural.mortality": "nm", "prop.f": "pf",
    "prop.m": "pm", "land.frac": "lf",
}  # fmt: skip


def script_text(model: Model, weights: Mapping[int, str]) -> str:
    """`weights` has the file of each fleet that has any, by the fleet's number."""
    lines = [
        "# Run this in its own folder.",
        "library(stockassessment)",
        'cn <- read.ices("cn.dat")',
        'surveys <- read.ices("survey.dat")',
    ]
    for number, file in weights.items():
        fleet = "cn" if number == 1 else f"surveys[[{number - 1}]]"
        lines.append(f'attr({fleet}, "weight") <- as.matrix(read.csv("{file}", row.names = 1))')
    arguments = ["surveys = surveys", "residual.fleet = cn"]
    arguments += [f'{name} = read.ices("{stem}.dat")' for name, stem in _ARGUMENTS.items()]
    if model.inputs.tags is not None:
        arguments.append(f'recapture = read.table("{TAGS_FILE}", header = TRUE)')
    lines += ["dat <- setup.sam.data(", ",\n".join(f"  {text}" for text in arguments), ")"]
    lines += ['conf <- loadConf(dat, "model.cfg", patch = TRUE)', "par <- defpar(dat, conf)"]
    values, maps = _parameters(model)
    held = f", map = list({', '.join(maps)})" if maps else ""
    return "\n".join([*lines, *values, f"fit <- sam.fit(dat, conf, par{held})", ""])


def _vector(values: Iterable[float]) -> str:
    return f"c({', '.join(written(value) for value in values)})"


def _parameters(model: Model) -> tuple[list[str], list[str]]:
    """The lines that set values, and the entries of TMB's map."""
    parameters, lines, maps = model.parameters, [], []
    for name, place in parameters.places.items():
        unused = np.array([label.startswith(UNUSED) for label in parameters.labels[name]])
        # R's vector ends at the last key that the model uses.
        count = len(np.trim_zeros(~unused, "b"))
        start, fixed = parameters.start[place][:count], parameters.fixed[place][:count]
        values = np.where(np.isnan(fixed), start, fixed)
        if (given := np.flatnonzero(~np.isnan(values))).size:
            lines.append(f"par${name}[{_vector(given + 1)}] <- {_vector(values[given])}")
        if (held := ~np.isnan(fixed) | unused[:count]).any():
            levels = np.where(held, np.nan, np.arange(1, count + 1))
            maps.append(f"{name} = factor({_vector(levels)})")
    return lines, maps
