"""What a series of data measures, so that others can be read in the same way, or refused."""

from typing import TypedDict

import numpy as np

from flrpy.basics.errors import FlrpyError, listing
from flrpy.model.index import Index, index_total
from flrpy.model.records.record import amended
from flrpy.model.stock import Stock
from flrpy.quant.axes import AGE, ITER, YEAR, axes_of
from flrpy.quant.quant import Quant, varies_only_by, wrap

_WHOLE_YEAR = (0.0, 1.0)  # The timing of an index that states none.
_DAYS = 0.02  # Timings that are this close are the same.


class Measure(TypedDict, total=False):
    """Of an index. A tracked series has only an `interval`."""

    kind: str
    timing: tuple[float, float]
    rows: tuple[int | str, ...]  # The ages that are summed, or the bins of length.
    plus_group: bool
    age_range: tuple[int, ...]  # Empty if it states none.
    lead: int  # The years by which its values are known before the stock's weights.
    observed_until: int  # The last simulated year in which its real values stood.
    interval: int  # The years that one advice lasts.


def measure_of(index: Index, *, lead: int = 0, plus_group: bool = False) -> Measure:
    rows = list(index.ages) if index.index.shape[AGE] > 1 or index.kind == "numbers" else []
    if index.kind == "numbers":
        seen = [(values >= 0).any() for values in index.index.values]
        rows = [age for age, is_seen in zip(rows, seen, strict=True) if is_seen]
    return Measure(
        kind=index.kind,
        timing=index.timing,
        rows=tuple(rows),
        plus_group=plus_group,
        age_range=index.age_range or (),
        lead=lead,
    )


def difference(given: Measure, tested: Measure) -> str | None:
    """The first way in which one index does not measure what another does."""
    if given["kind"] != tested["kind"]:
        return f"It is of kind {given['kind']!r}, and the tested one of kind {tested['kind']!r}."
    timing = tuple(given["timing"])
    if timing != _WHOLE_YEAR and not np.allclose(timing, tested["timing"], rtol=0, atol=_DAYS):
        return f"Its timing is {timing}, and that of the tested one {tuple(tested['timing'])}."
    if given["age_range"] and tested["age_range"] and given["age_range"] != tested["age_range"]:
        return f"Its age_range is {given['age_range']}, and the tested one {tested['age_range']}."
    if list(given["rows"]) != list(tested["rows"]):
        what = "ages" if given["kind"] == "numbers" else "bins of length"
        ours, theirs = (listing(each["rows"]) or "none" for each in (given, tested))
        return f"Its {what} are {ours}, and those of the tested one {theirs}."
    return None


def total_like(index: Index, stock: Stock, tested: Measure, since: int) -> Quant:
    """An index as one series, over the tested ages. A year that lacks any of them is missing."""
    given = measure_of(index)
    if index.kind == "numbers":
        has_all = set(tested["rows"]) <= set(index.ages)
        given["rows"] = tested["rows"] if has_all else tuple(index.ages)
    if problem := difference(given, tested):
        raise FlrpyError(
            f"{problem} Correct the index, simulate it as it really is, or give values on the "
            "tested scale with series=..."
        )
    if index.kind != "numbers":
        return index_total(index, stock, zeros=True)
    counts = _at_ages(index.index.where(index.index >= 0), tested)
    index = amended(index, index=counts, index_var=None, timing=tuple(tested["timing"]))
    total = _summed(index, stock, tested["lead"], since)
    return total.where(counts.sel(year=total.years).sum("age") >= 0)


def _at_ages(counts: Quant, tested: Measure) -> Quant:
    ages = list(tested["rows"])
    chosen = counts.sel(age=ages)
    if not tested["plus_group"] or ages[-1] == counts.ages[-1]:
        return chosen
    values = chosen.values.copy()
    values[-1] = counts.values[list(counts.ages).index(ages[-1]) :].sum(AGE)
    return wrap(values, axes_of(chosen), chosen.units)


def _summed(index: Index, stock: Stock, lead: int, since: int) -> Quant:
    """Each year by the weights that were known when it was new, so that no sum changes later."""
    first, last = stock.years[0], stock.years[-1]
    weighed = np.isfinite(stock.stock_wt.values).any((0, 2, 3, 4, 5))
    last = max(np.array(stock.years)[weighed].tolist(), default=last)
    years = [year for year in index.years if year >= max(since, first)]
    if not years or (not lead and varies_only_by(stock.stock_wt, AGE, YEAR, ITER)):
        return index_total(index, stock, zeros=True, weighed_to=last)
    totals = []
    for year in years:
        known = min(max(year - lead, first), last)
        then = stock.sel(year=slice(None, known))
        totals.append(index_total(index.sel(year=[year]), then, zeros=True, weighed_to=known))
    values = np.concatenate([total.values for total in totals], YEAR)
    return wrap(
        values, axes_of(totals[0]).put(YEAR, index.index.sel(year=years).years), totals[0].units
    )
