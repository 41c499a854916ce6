"""Writing a SAM folder: the data files, model.cfg, and an R script that fits them."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from flrpy.assess.arrays import plain, those
from flrpy.assess.data import CATCH_N, GivenIndices
from flrpy.assess.methods.sam.inputs import Inputs, Observations
from flrpy.assess.methods.sam.method import SAM
from flrpy.assess.methods.sam.model import Model
from flrpy.assess.methods.sam.tags import COLUMNS, tag_table
from flrpy.basics.checks import check_kind
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.basics.files import PathLike, replacing_all
from flrpy.dynamics.equations import Array
from flrpy.io.common.text import written
from flrpy.io.lowestoft.reader import SAM_FILES
from flrpy.io.sam.config_text import config_text
from flrpy.io.sam.script import TAGS_FILE, script_text
from flrpy.model.records.structure import refuse_fecundity
from flrpy.model.stock import Stock

_SCRIPT = "fit.R"
_CODES = {"cn": 2, "cw": 3, "lw": 3, "dw": 3, "lf": 2, "sw": 4, "nm": 5, "mo": 6, "pf": 7, "pm": 8}
_OF_CATCH = ("cn", "cw", "lw", "dw", "lf")


def write_sam(
    stock: Stock, folder: PathLike, *, indices: GivenIndices, method: SAM | None = None
) -> None:
    """Write cn.dat and SAM's other data files, model.cfg, and fit.R, which fits them in R.

    `method` is by default `SAM()`. Weights, tags, and starting and held values have no place in
    model.cfg. fit.R adds them, and a warning lists them for those who use a script of their own.
    The files take the place of earlier ones only when all of them are ready.
    """
    method = SAM() if method is None else method
    check_kind("method", method, SAM)
    model = Model.of(method, stock, indices)
    inputs = model.inputs
    _check(inputs)
    for name, keys in model.keys.by_series["logXtraSd"].items():
        if not inputs.series[name].ages and (keys >= 0).any():
            raise FlrpyError(
                f"SAM.extra_sd names {name}, and R's SAM ignores it on an index without ages. "
                "Give that index weights instead."
            )
    spans = {name: _span(inputs, series) for name, series in inputs.series.items()}
    texts = {f"{stem}.dat": _data_file(model, stem, spans[CATCH_N]) for stem in SAM_FILES}
    surveys = [_survey(inputs, name, span) for name, span in spans.items() if name != CATCH_N]
    texts["survey.dat"] = "".join([f"Surveys\n{100 + len(surveys)}\n", *surveys])
    weights = {}
    for number, (name, series) in enumerate(inputs.series.items(), 1):
        if (series.weights > 0).any():
            weights[number] = f"weights_fleet{number}.csv"
            texts[weights[number]] = _weights(series, spans[name])
    if inputs.tags is not None:
        texts[TAGS_FILE] = _tags(method, inputs.data.years)
    texts |= {"model.cfg": config_text(model), _SCRIPT: script_text(model, weights)}
    with replacing_all(Path(folder), texts) as drafts:
        for name, text in texts.items():
            drafts[name].write_text(text, encoding="utf-8", newline="\n")
    if closed := those(inputs.data.years, inputs.closed.any(0)):
        warn(f"{folder}: R's SAM will take the zero catch of {listing(closed)} as missing.")
    if (last := inputs.data.years[-1]) > stock.years[-1]:
        warn(f"{folder}: An index reaches {last}, which has the mean biology of the three before.")
    _say_what_is_added(folder, method, list(weights.values()))


def _check(inputs: Inputs) -> None:
    refuse_fecundity(inputs.data.stock, "The format of SAM's files")
    if inputs.data.count > 1:
        raise FlrpyError("SAM's files hold one iteration, and the data have several. Select one.")
    if len(inputs.series) == 1:
        raise FlrpyError("SAM's files need a survey. Give indices=.")
    for name, series in inputs.series.items():
        if not isinstance(series.selection, float):
            raise FlrpyError(
                f"{name} has a sel_pattern or an age_range, which R's SAM lacks. Leave them out."
            )
        if not series.listed.any():
            raise FlrpyError(f"{name} has none of the stock's years. Leave it out.")


def _say_what_is_added(folder: PathLike, method: SAM, weights: list[str]) -> None:
    added = {
        f"the weights in {listing(weights, 20)}": weights,
        f"the tags in {TAGS_FILE}": method.tags,
        f"the starting values of {listing(method.start, 30)}": method.start,
        f"the held values of {listing(method.fixed, 30)}": method.fixed,
    }
    if needed := [words for words, given in added.items() if given]:
        warn(
            f"{folder}: model.cfg has no place for {'; '.join(needed)}. {_SCRIPT} adds them, and "
            "so must any other script, and read_sam."
        )


def _span(inputs: Inputs, series: Observations) -> slice:
    """The rows to write. Catches stop early only where a survey's years go on."""
    if series.name != CATCH_N:
        listed = np.flatnonzero(series.listed)
        return slice(listed[0], listed[-1] + 1)
    fleets = inputs.series.values()
    if not any(fleet.listed[-1] for fleet in fleets if fleet is not series):
        return slice(None)
    weighed = [series, *(fleet for fleet in fleets if fleet.measure in ("catch", "exploitable"))]
    empty = min((fleet.values[0, ::-1] > 0).any(1).argmax() for fleet in weighed)
    return slice(len(series.years) - empty)


def _rows(table: Iterable[Iterable[float]], separator: str = " ") -> str:
    return "".join(separator.join(written(value) for value in row) + "\n" for row in table)


def _values(model: Model, slot: str) -> tuple[Array, str]:
    """By year and age, and their units."""
    stock = model.inputs.data.stock
    if slot == "landed":
        with np.errstate(all="ignore"):
            shares = plain(stock.landings_n)[0] / plain(stock.catch_n)[0]
        return np.where(np.isfinite(shares), np.minimum(shares, 1), 1.0), ""
    quant = getattr(stock, slot)
    if slot == "stock_wt" and model.settings.latent_stock_wt:
        return model.inputs.stock_wt[0], quant.units
    return plain(quant)[0], quant.units


def _data_file(model: Model, stem: str, caught: slice) -> str:
    data, slot = model.inputs.data, SAM_FILES[stem]
    span = caught if stem in _OF_CATCH else slice(None)
    years, (values, units) = data.years[span], _values(model, slot)
    header = f"{slot} (units : {units or 'NA'} )\n1 {_CODES[stem]}\n"
    ranges = f"{years[0]} {years[-1]}\n{data.ages[0]} {data.ages[-1]}\n1\n"
    return header + ranges + _rows(values[span])


def _survey(inputs: Inputs, name: str, span: slice) -> str:
    series, timing = inputs.series[name], inputs.data.indices[name].timing
    title = " ".join(name.replace("#", " ").split())
    # R tells a name from a row of numbers by its first letter.
    title = title if title[:1].isalpha() and title[:1].isascii() else f"Survey {title}"
    years, ages = series.years[span], series.ages or [-1]
    header: list[list[float]] = [[years[0], years[-1]], [1, 1, *timing], [ages[0], ages[-1]]]
    values = np.nan_to_num(series.values[0, span], nan=-1)
    return f"{title}\n{_rows(header)}{_rows(np.insert(values, 0, 1, axis=1))}"


def _weights(series: Observations, span: slice) -> str:
    header = ",".join(map(str, ["year", *(series.ages or ["all"])]))
    table = np.column_stack([series.years[span], series.weights[0, span]])
    return f"{header}\n{_rows(table, ',')}"


def _tags(method: SAM, years: range) -> str:
    """The rows that the fit uses. R needs their types numbered from 1."""
    table = tag_table(method.tags)
    table["Type"] = np.unique(table["Type"], return_inverse=True)[1] + 1
    kept = (table["ReleaseY"] >= years[0]) & (table["RecaptureY"] <= years[-1])
    return f"{' '.join(COLUMNS)}\n{_rows(np.column_stack(list(table.values()))[kept])}"
