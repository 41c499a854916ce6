"""StockRecruit: a curve of recruits against SSB, given or fitted."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np

from flrpy._checks import brief, check_choice, check_not_span, check_number
from flrpy._errors import FlrpyError, listing, located, suggest, warn
from flrpy.dynamics import recruitment_fit
from flrpy.dynamics.equations import Array, ratio
from flrpy.dynamics.recruitment import CURVES, Curve, custom_curve
from flrpy.model.deviances import Deviances, Lognormal, draw_deviances
from flrpy.model.priors import drawn
from flrpy.model.record import Record, first_cell, iterations
from flrpy.quant.axes import ITER, YEAR, as_labels
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, as_quant, by_iteration, varies_only_by, wrap

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from flrpy.model.stock import Stock

Model = str | Callable[..., Any]
Values = Mapping[str, Quant | float]


@attrs.frozen(init=False, eq=False, repr=False, slots=False)
class StockRecruit(Record):
    """A stock-recruit curve: `StockRecruit("bevholt", a=128_000, b=27_700)`.

    The models, with their recruits at an SSB of S, are:

    - `bevholt`: a S / (b + S)
    - `bevholt_steepness`: the same, from `steepness`, `ssb0` and `spr0`
    - `ricker`: a S exp(-b S)
    - `segreg`: a min(S, b)
    - `shepherd`: a S / (1 + (S / b)^c)
    - `geomean`: a

    The model may also be a function `f(ssb, **params)` of NumPy arrays. Parameters may vary by
    iteration. A fitted curve also holds its data: `rec`, and `ssb` under the recruits' years.
    """

    model: Model
    params: dict[str, Quant]
    ssb: Quant | None = None
    rec: Quant | None = None
    fixed: tuple[str, ...] = ()

    def __init__(self, model: Model, **params: Quant | float) -> None:
        curve = _curve(model, params)
        self._set(model=model, params={}, ssb=None, rec=None, fixed=())
        with located(self._title()):
            self._set(params=_checked(curve, params))
            if absent := [name for name in curve.limits if name not in params]:
                raise FlrpyError(f"Give {listing(absent)}, or use StockRecruit.fit().")
            iterations(self.params.values())

    def replace(self, **params: Any) -> Self:
        """The same curve with some parameters changed. It keeps the data that it was fitted to."""
        return self._with(params=StockRecruit(self.model, **(self.params | params)).params)

    @classmethod
    def fit(
        cls,
        stock: Stock,
        model: Model = "bevholt",
        *,
        fixed: Values | None = None,
        start: Values | None = None,
        years: Iterable[int] | slice | None = None,
    ) -> Self:
        """Fit each iteration by least squares on log recruitment.

        Recruits pair with the SSB of as many years earlier as their age. `years` picks the years
        of recruitment; pairs with a missing value are left out. A function of your own needs a
        `start` for each parameter that is not `fixed`. `spr0` is the stock's own unless fixed.
        """
        if not hasattr(stock, "annual"):
            raise FlrpyError(f"StockRecruit.fit needs a Stock, not {brief(stock)}.")
        with located(f"Fitting recruitment to {stock._title()}"):
            lag, known = stock.ages[0], stock.years
            if len(known) <= lag:
                raise FlrpyError(f"Recruits are aged {lag}, so it needs more than {lag} years.")
            check_not_span(years)
            rec = stock.annual("rec").sel(year=known[lag:] if years is None else years)
            wanted = rec.years
            ssb = stock.annual("ssb").sel(year=[year - lag for year in wanted]).relabel(year=wanted)
            held = dict(fixed or {})
            if model == "bevholt_steepness" and "spr0" not in held:
                held["spr0"] = stock._unfished_spr()
            return cls._fit(model, ssb, rec, held, start or {})

    @classmethod
    def _fit(cls, model: Model, ssb: Quant, rec: Quant, fixed: Values, start: Values) -> Self:
        curve = _curve(model, {**start, **fixed})
        held, first = _checked(curve, fixed), _checked(curve, start)
        free = [name for name in curve.limits if name not in held]
        if callable(model) and (absent := [name for name in free if name not in first]):
            raise FlrpyError(f"Your curve needs a start for {listing(absent)}: start={{...}}.")
        _check_pairs(ssb, rec, len(free))
        iters = iterations([ssb, rec, *held.values()])
        problem = recruitment_fit.Problem(curve, _table(ssb), _table(rec), _arrays(held))
        found, converged = recruitment_fit.fit(
            problem, None if callable(model) else model, _arrays(first)
        )
        if not np.isfinite(problem.loss(found)).all():
            raise FlrpyError("The curve gives no positive recruitment there. Try another start.")
        if not converged.all():
            stuck = listing(np.array(iters)[~converged].tolist())
            warn(f"The recruitment fit did not converge in iteration {stuck}. Fix a parameter.")
        if model == "ricker" and (found["b"] <= 0).any():
            warn(
                "The fitted Ricker b is negative, so recruitment has no ceiling. Try another curve."
            )
        params = {name: by_iteration(found[name], iters) for name in curve.limits}
        return cls(model, **params)._with(ssb=ssb, rec=rec, fixed=tuple(held))

    @property
    def iters(self) -> int:
        return len(iterations(self.params.values()))

    def predict(self, ssb: Quant | float) -> Quant:
        """Recruits at the given SSB, without noise."""
        spawners = as_quant(ssb)
        axes = spawners._axes.put(ITER, iterations([spawners, *self.params.values()]))
        values = np.broadcast_to(self._recruits()(spawners.values), axes.shape)
        return wrap(values, axes, "" if self.rec is None else self.rec.units)

    def residuals(self) -> Quant:
        """Log of observed over predicted recruits, by year of recruitment."""
        ssb, rec = self._data()
        return as_quant(np.log(rec / self.predict(ssb)))

    def sd(self) -> Quant:
        """The root mean square of the residuals: their maximum-likelihood standard deviation."""
        return (self.residuals() ** 2).mean("year", skipna=True) ** 0.5

    def autocorrelation(self, lag: int = 1) -> Quant:
        """The correlation of residuals `lag` years apart, as R's `acf` estimates it."""
        check_number("lag", lag, least=1, whole=True)
        residuals = self.residuals()
        centred = np.nan_to_num(_table(residuals - residuals.mean("year", skipna=True)))
        years = np.array(residuals.years)
        earlier, later = np.nonzero(years[:, None] + lag == years)
        found = ratio((centred[earlier] * centred[later]).sum(0), (centred**2).sum(0), 0.0)
        return by_iteration(found, residuals.labels("iter"))

    def aic(self) -> Quant:
        """AIC of the normal likelihood of the residuals. Their SD counts as a parameter."""
        pairs = as_quant(np.isfinite(self.residuals())).sum("year")
        free = len(self.params) - len(self.fixed) + 1
        return pairs * (np.log(2 * np.pi * self.sd() ** 2) + 1) + 2 * free

    def bootstrap(self, iters: int, *, seed: int, method: str = "pairs") -> Self:
        """Refit to `iters` resamples of the years ("pairs"), or of the "residuals"."""
        check_choice("method", method, ("pairs", "residuals"))
        ssb, rec = self._data()
        noise = Noise(seed=seed, iters=iters, source="bootstrap")
        residuals = self.residuals()
        draw = partial(noise.resample, known=residuals, years=rec.years)
        if method == "pairs":
            sample = draw(ssb), draw(rec)
        else:
            sample = ssb, self.predict(ssb) * np.exp(draw(residuals))
        sample = sample[0], sample[1].where(residuals == residuals)
        held = {name: self.params[name] for name in self.fixed}
        start = {k: v for k, v in self.params.items() if callable(self.model) and k not in held}
        return self._fit(self.model, *sample, held, start)._with(ssb=ssb, rec=rec)

    def deviances(
        self, kind: Deviances | None = None, *, years: Iterable[int], iters: int, seed: int
    ) -> Quant:
        """Future multipliers of recruits: `Lognormal` (the default), `Resampled` or your own."""
        noise = Noise(seed=seed, iters=iters, source="recruitment")
        kind = drawn(Lognormal() if kind is None else kind, noise.named("priors"))[0]
        return draw_deviances(kind, self, as_labels("year", years), noise)

    def plot(self, *, ax: Any = None) -> Figure:
        """The curve and, for a fit, its data and residuals. One `ax` takes the curve alone."""
        from flrpy.charts.recruitment import plot_recruitment

        if self.ssb is None or self.rec is None:
            scale = self.params.get("ssb0", self.params.get("b", as_quant(1))).median().item()
            top = 3 * (1 / scale if self.model == "ricker" else scale) if scale > 0 else 1
            return plot_recruitment(self.predict, top, self._title(), ax)
        data = self.ssb, self.rec, self.residuals()
        return plot_recruitment(
            self.predict, self.ssb.max(skipna=True).item(), self._title(), ax, data
        )

    def _recruits(self) -> Callable[[Array], Array]:
        return partial(_curve(self.model, self.params).recruits, **_arrays(self.params))

    def _balance(self) -> Callable[[Array], Array]:
        return partial(_curve(self.model, self.params).balance, **_arrays(self.params))

    def _data(self) -> tuple[Quant, Quant]:
        if self.ssb is None or self.rec is None:
            raise FlrpyError(
                f"{self._title()} was not fitted, so it has no residuals. "
                "Use StockRecruit.fit(), which can also hold parameters fixed."
            )
        return self.ssb, self.rec

    def _title(self) -> str:
        return f"StockRecruit {getattr(self.model, '__name__', self.model)}"

    def _facts(self) -> list[str]:
        facts = [
            f"{name} = {value.median().item():.6g}" + " (fixed)" * (name in self.fixed)
            for name, value in self.params.items()
        ]
        lines = [", ".join(facts) + f" (medians of {self.iters} iterations)" * (self.iters > 1)]
        if self.rec is not None:
            sd, rho = self.sd().median().item(), self.autocorrelation().median().item()
            lines.append(
                f"fitted to {listing(self.rec.years)}: sd {sd:.3f}, autocorrelation {rho:.2f}"
            )
        if self._is_flat():
            lines.append("recruitment stays high however small the spawning stock becomes")
        return lines

    def _is_flat(self) -> bool:
        if self.model == "bevholt":
            return self.params["b"].median().item() == 0
        if self.model == "bevholt_steepness":
            return self.params["steepness"].median().item() == 1
        return self.model == "geomean"

    def _quants_shown(self) -> dict[str, Quant]:
        return {}


def _curve(model: Model, params: Values) -> Curve:
    if not callable(model):
        check_choice("The recruitment model", model, CURVES)
        return CURVES[model]
    listed = list(inspect.signature(model).parameters.values())[1:]
    if any(one.kind is one.VAR_KEYWORD for one in listed):
        return custom_curve(model, list(params))
    return custom_curve(model, [p.name for p in listed if p.default is p.empty or p.name in params])


def _checked(curve: Curve, params: Values) -> dict[str, Quant]:
    checked = {}
    for name, value in params.items():
        if name not in curve.limits:
            raise FlrpyError(f"There is no parameter {name!r}. {suggest(name, curve.limits)}")
        with located(name):
            checked[name] = quant = as_quant(value)
        low, high = curve.limits[name]
        if not varies_only_by(quant, ITER):
            raise FlrpyError(
                f"{name} may vary by iteration only. Put other changes in the deviances."
            )
        if (
            bad := ~((quant.values >= low) & (quant.values <= high) & np.isfinite(quant.values))
        ).any():
            raise FlrpyError(
                f"{name} cannot be {quant.values[bad][0]:g}. "
                f"It must be finite, and between {round(low, 3):g} and {high:g}."
            )
    return checked


def _check_pairs(ssb: Quant, rec: Quant, free: int) -> None:
    for name, quant in {"SSB": ssb, "recruitment": rec}.items():
        if (quant.values == 0).any():
            raise FlrpyError(
                f"{name} is zero for the recruits at {first_cell(quant, quant.values == 0)}, and "
                "has no logarithm. Leave that year out with years=..."
            )
    if (pairs := np.isfinite(_table(ssb) + _table(rec)).sum(0).min()) <= free:
        raise FlrpyError(
            f"{pairs} years have both SSB and recruits, too few for {free} parameters. "
            "The stock needs stock_n, harvest, m, mat and stock_wt."
        )


def _table(quant: Quant) -> Array:
    return quant.values.reshape(quant.shape[YEAR], -1)


def _arrays(params: Mapping[str, Quant]) -> dict[str, Array]:
    return {name: value.values.ravel() for name, value in params.items()}
