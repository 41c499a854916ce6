"""Steps from a rule's Target to the advice, and from the advice to what is fished."""

from typing import Any, ClassVar

import attrs
import numpy as np

from flrpy._checks import choice, kind, number
from flrpy._errors import FlrpyError, listing, warn
from flrpy._frozen import Frozen
from flrpy.dynamics.year import BIOMASSES, CATCHES
from flrpy.model.future import fill_gaps
from flrpy.model.pieces import as_pieces
from flrpy.model.priors import Parameter, parameter, worded
from flrpy.model.record import require
from flrpy.model.target import Target
from flrpy.mse.units import check_apart
from flrpy.mse.view import Outset, View
from flrpy.quant.axes import YEAR
from flrpy.quant.display import number as shown
from flrpy.quant.quant import Quant, as_quant, wrap


@attrs.frozen(kw_only=True)
class TAC(Frozen):
    """Turn a target into a quota, by a short forecast from the perceived stock.

    Fbar stays at its last value until the advice applies. Recruitment is the geometric mean of all
    years but the last `skip_recruits`, and biology the mean of the last `average`. Advice for
    several years has a quota for each, or under `constant` the first year's throughout.
    """

    _needs_estimator: ClassVar[bool] = True

    quantity: str = attrs.field(default="catch", validator=choice("catch", "landings"))
    skip_recruits: int = attrs.field(default=2, validator=number(least=0, whole=True))
    average: int = attrs.field(default=3, validator=number(least=1, whole=True))
    constant: bool = attrs.field(default=False, validator=kind(bool))

    def __call__(self, target: Target, view: View) -> Target:
        recruits = view._usual_recruits(self.skip_recruits)
        forecast = view.forecast(target, recruits=recruits, average=self.average)
        quota = forecast.annual(self.quantity)
        if self.constant:
            quota = quota.sel(year=view.advice_years[0])
        return Target(self.quantity, years=view.advice_years, value=quota, stock=target.stock)

    def _check(self, outset: Outset) -> None:
        past, data_year = outset.past, outset.data_year
        if (last := data_year - self.skip_recruits) < past.years[0]:
            raise FlrpyError(f"TAC needs recruitment up to {last}. Lower skip_recruits.")
        years = [year for year in past.years if data_year - self.average < year <= data_year]
        for slot in ("m", "mat", "stock_wt"):
            require(getattr(past, slot), years, slot, "TAC's forecast")

    def __str__(self) -> str:
        return f"A short forecast turns that into a quota on {self.quantity}"


@attrs.frozen(kw_only=True)
class ChangeLimit(Frozen):
    """Keep each year's advice within shares `down` and `up` of the year before's.

    The limit lapses where the perceived SSB is under `above`, and where there is nothing to change
    from: after a closure, the fishery could otherwise never reopen. A change of `min_limit` is
    always allowed, and one of over `max_limit` never is (Geromont 2014, equation 2.20). Those are
    weights, or whatever else is advised. `start` stands in for the last advice the first time.
    """

    down: float = attrs.field(default=1.0, validator=number(least=0, most=1))
    up: float | None = attrs.field(default=None, validator=number(least=0, optional=True))
    above: float | None = attrs.field(default=None, validator=number(least=0, optional=True))
    min_limit: float = attrs.field(default=0.0, validator=number(least=0))
    max_limit: float | None = attrs.field(default=None, validator=number(above=0, optional=True))
    start: float | None = attrs.field(default=None, validator=number(least=0, optional=True))

    def __attrs_post_init__(self) -> None:
        if self.max_limit is not None and self.min_limit > self.max_limit:
            raise FlrpyError("ChangeLimit.min_limit is above max_limit. Swap them.")
        if self.min_limit and self.down == 1 and self.up is None:
            raise FlrpyError("min_limit widens the limits down and up, so give one of those too.")
        if 0.5 < self.down < 1 < (self.up or 0) < 2:
            warn(
                f"{self}. If {self.down:g} and {self.up:g} are multipliers, give the shares of "
                f"change: down={1 - self.down:g}, up={(self.up or 0) - 1:g}."
            )

    @property
    def _needs_estimator(self) -> bool:
        return self.above is not None

    def __call__(self, target: Target, view: View) -> Target:
        if target.value is None:
            return target
        applies = as_quant(1.0)
        if self.above is not None:
            applies = view.stock.sel(year=view.data_year).annual("ssb") >= self.above
        years = target.years or view.advice_years
        if years != view.advice_years and not target.relative:
            raise FlrpyError(
                "ChangeLimit compares each year with the one before, so it needs one Target "
                "for all the advice years, with a value for each."
            )
        if target.relative and (self.min_limit or self.max_limit or self.start is not None):
            raise FlrpyError(
                "min_limit, max_limit and start are amounts, so the target cannot be relative."
            )
        before = as_quant(1.0) if target.relative else view.previous(target)
        if view.first_advice and self.start is not None:
            before = as_quant(self.start)
        limited = Quant(np.nan, year=years)
        for year in years:
            wanted = target.value.sel(year=year) if target.value.shape[YEAR] > 1 else target.value
            value = self._limit(wanted.with_units(""), before).where(applies, wanted.with_units(""))
            limited = limited.put(value, year=year)
            before = before if target.relative else value
        return target.replace(value=limited, years=years)

    def _limit(self, wanted: Quant, before: Quant) -> Quant:
        rise = as_quant(np.inf) if self.up is None else before * self.up
        fall, rise = (
            one.clip(self.min_limit, self.max_limit) for one in (before * self.down, rise)
        )
        reopened = wanted.clip(None, self.max_limit).where(
            as_quant(np.fmin(before, 1)) == 0, wanted
        )
        may_rise = as_quant(np.fmax(before + rise, 0)) > 0
        return wanted.clip(before - fall, before + rise).where(may_rise, reopened)

    def __str__(self) -> str:
        limits = [f"fall by at most {self.down:.0%}"] * (self.down < 1)
        limits += [] if self.up is None else [f"rise by at most {self.up:.0%}"]
        unless = "" if self.above is None else f", unless SSB is below {shown(self.above)}"
        limits += [] if self.max_limit is None else [f"change by at most {shown(self.max_limit)}"]
        always = f", but always by {shown(self.min_limit)}" * bool(self.min_limit)
        after = "" if self.start is None else f", starting from {shown(self.start)}"
        allowed = " and ".join(limits) or "change freely"
        return f"Advice may {allowed} from year to year{always}{unless}{after}"


@attrs.frozen(kw_only=True)
class SplitBySurvey(Frozen):
    """Share a pooled quota among `parts`, in proportion to each one's latest value of an `index`.

    The parts are populations' names or ManagementUnits: by default, the unit's own populations
    (Johnson and Cox 2021, equation 13).
    """

    index: str = attrs.field(validator=kind(str))
    parts: tuple[Any, ...] = attrs.field(default=(), converter=as_pieces)

    def __call__(self, target: Target, view: View) -> list[Target]:
        if target.quantity not in CATCHES or target.relative or target.value is None:
            raise FlrpyError("SplitBySurvey shares out a quota. Put TAC() before it.")
        parts = self.parts or view._populations
        scopes = [view._part(part)[0] for part in parts]
        check_apart(scopes)
        if (held := {name for one in scopes for name in one.populations}) != set(view._populations):
            raise FlrpyError(
                f"The parts hold {listing(sorted(held))}, and must make up the procedure's own "
                f"unit: {listing(view._populations)}."
            )
        series = [view.index(self.index, stock=part).with_units("") for part in parts]
        latest = [wrap(fill_gaps(q.values, 1)[:, -1:], q._axes.without(YEAR)) for q in series]
        total = sum(latest[1:], latest[0])
        return [
            scope.aimed(target._with(stock=None, area=None, value=target.value * own / total))
            for scope, own in zip(scopes, latest, strict=True)
        ]

    def __str__(self) -> str:
        return f"The quota is shared out as the survey {self.index} last found the fish"


@attrs.frozen(kw_only=True)
class Implementation(Frozen):
    """What is fished is the advice times `bias` and a lognormal error, with median 1."""

    sd: Parameter = parameter(0.0, least=0)
    rho: Parameter = parameter(0.0, above=-1, below=1)
    bias: Parameter = parameter(1.0, least=0)

    def __call__(self, target: Target, view: View) -> Target:
        if target.quantity in BIOMASSES:
            raise FlrpyError(
                f"Implementation error scales fishing, and cannot scale {target.quantity}. "
                "Add TAC() to the procedure's advice."
            )
        years = target.years or view.advice_years
        drawn = range(view.first_year, years[-1] + 1) if worded(self.rho) != "0" else years
        error = self.bias * view.noise.lognormal(self.sd, rho=self.rho, year=drawn).sel(year=years)
        levels = {name: level * error for name, level in target._quants().items()}
        return target.replace(years=years, **levels)

    def __str__(self) -> str:
        sd, rho, bias = map(worded, (self.sd, self.rho, self.bias))
        bias = f"{self.bias - 1:+.0%}" if isinstance(self.bias, int | float) else f"factor {bias}"
        parts = [f"log-scale error of {sd}"] + [f"autocorrelation {rho}"] * (rho != "0")
        return ", ".join(parts + [f"bias {bias}"] * (worded(self.bias) != "1"))
