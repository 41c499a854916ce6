"""MeanBiology: managers who take weights, M and maturity to be as they once were."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from flrpy.basics.checks import as_span, check_choice, check_number
from flrpy.basics.errors import FlrpyError, listing
from flrpy.basics.frozen import Frozen
from flrpy.dynamics.equations import mean_weight
from flrpy.model.catches import NUMBERS, WEIGHTS
from flrpy.model.index import Index
from flrpy.model.records.future import future_weight
from flrpy.model.records.pieces import as_names
from flrpy.model.records.record import amended, in_years
from flrpy.model.records.slots import like
from flrpy.model.stock import Stock
from flrpy.quant.axes import ITER, axes_of
from flrpy.quant.quant import Quant

_SLOTS = {"weight": ("stock_wt", "fecundity"), "m": ("m",), "maturity": ("mat",)}

Since = int | Mapping[str, int] | None  # A first year, which may be by slot.


def check_since(owner: str, since: Since, slots: Sequence[str], above: int | None = None) -> None:
    for slot in since if isinstance(since, Mapping) else ():
        check_choice(f"A slot in {owner}.since", slot, slots)
    for slot in slots:
        if (year := since_for(since, slot)) is not None:
            check_number(f"{owner}.since", year, above=above, whole=True)


def since_for(since: Since, slot: str) -> int | None:
    return since.get(slot) if isinstance(since, Mapping) else since


def since_worded(since: Since) -> str:
    if isinstance(since, Mapping):
        return "".join(f", {slot} from {year} on" for slot, year in since.items())
    return "" if since is None else f", from {since} on"


def _span(given: Sequence[int]) -> tuple[int, int]:
    return as_span("MeanBiology.years", given)


def _weights_of_catch(stock: Stock, years: range, later: range) -> dict[str, Quant]:
    """Means, but for the catch's: that is each year's own mix of its landings and discards."""
    iters, past = axes_of(stock).labels[ITER], in_years(stock, range(stock.years[0], years.stop))
    weights = {}
    for numbers, name in zip(NUMBERS, WEIGHTS, strict=True):
        n, wt = getattr(past, numbers), getattr(past, name)
        mean = future_weight(wt.values, n.values, len(years), 0)
        usual = like(wt.mean("year"), mean, iters)
        weights[name] = getattr(stock, name).put(usual, year=later)
    parts = [stock.landings_n.values, stock.discards_n.values]
    mixed = mean_weight(parts, [weights[name].values for name in WEIGHTS[1:]])
    usual = weights["catch_wt"]
    is_mixed = (parts[0] + parts[1] > 0) & np.isfinite(mixed)
    whole = like(usual, np.where(is_mixed, mixed, usual.values), iters)
    return weights | {"catch_wt": usual.put(whole.sel(year=later), year=later)}


@attrs.frozen(kw_only=True)
class MeanBiology(Frozen):
    """An `observation`: after `years` (first, last), the data hold the mean biology of those.

    The `slots` are any of "weight", "m" and "maturity". `since` is the first year that has the
    mean, if it is a later one, and may be a dict by slot. The truth is not changed, and
    `Perfect` still knows it: use `Shortcut(sd=0)` for true numbers with this biology. The
    catch's weight is the mix of the mean weights of landings and discards, in each year's numbers.
    """

    years: tuple[int, int] = attrs.field(converter=_span)
    slots: tuple[str, ...] = attrs.field(default=tuple(_SLOTS), converter=as_names)
    since: Since = attrs.field(default=None, hash=False)

    def __attrs_post_init__(self) -> None:
        for slot in self.slots or [None]:
            check_choice("MeanBiology.slots", slot, _SLOTS)
        check_since("MeanBiology", self.since, self.slots, above=self.years[1])

    def __call__(self, stock: Stock, indices: dict[str, Index]) -> tuple[Stock, dict[str, Index]]:
        first, last = self.years
        if first < stock.years[0]:
            raise FlrpyError(f"MeanBiology.years start before the data do, in {stock.years[0]}.")
        changes = {}
        for slot in self.slots:
            later = range(since_for(self.since, slot) or last + 1, stock.years[-1] + 1)
            for name in _SLOTS[slot] if later else ():
                if (seen := getattr(stock, name)) is None:
                    continue
                mean = seen.sel(year=range(first, last + 1)).mean("year", skipna=True)
                changes[name] = seen.put(mean, year=later)
            if later and slot == "weight":
                changes |= _weights_of_catch(stock, range(first, last + 1), later)
        return amended(stock, **changes), indices

    def __str__(self) -> str:
        means = "their means of {}-{}".format(*self.years)
        return f"later {listing(self.slots)} are seen as {means}{since_worded(self.since)}"
