"""What a survey follows, where that is not just what its Index says."""

from flrpy.model.index import Index, abundance_in
from flrpy.model.records.record import amended
from flrpy.model.stock import Stock
from flrpy.quant.axes import axes_of
from flrpy.quant.quant import Quant, spread

MEASURES = ("ssb", "biomass", "numbers", "exploitable", "catch", "fbar")


def measured(index: Index, stock: Stock, measure: str | None, plus_group: bool) -> Quant:
    """What the index would read with a catchability of one, in all of the stock's years."""
    if plus_group:
        last = index.ages[-1]
        every_age = abundance_in(amended(index, index=Quant(1, age=stock.ages)), stock)
        older = every_age.sel(age=slice(last, None)).sum("age")
        return every_age.sel(age=index.ages).put(older, age=last)
    if measure is None:
        return abundance_in(index, stock)
    if measure == "fbar":
        return stock.annual("fbar")
    if measure == "catch":
        return amended(stock, catch_n=stock.expected_catch_n()).annual("catch")
    if measure == "exploitable":
        return _exploitable(index, stock)
    if measure == "numbers":
        return abundance_in(amended(index, kind="biomass"), _weighing(stock, Quant(1)))
    return abundance_in(amended(index, kind=measure), stock)


def _weighing(stock: Stock, weight: Quant) -> Stock:
    return amended(stock, stock_wt=spread(weight, axes_of(stock)))


def _exploitable(index: Index, stock: Stock) -> Quant:
    """Mid-year biomass by the catch's weights, with each age counted by its share of the F."""
    f = stock.harvest.with_units("")
    total = f.sum("age")
    weight = (f * stock.catch_wt.with_units("")).where(f > 0, 0) / total.where(total > 0)
    mid_year = amended(index, kind="biomass", timing=(0.5, 0.5))
    return abundance_in(mid_year, _weighing(stock, weight))
