"""The objective of a surplus production model, with or without process error."""

import itertools
from collections.abc import Iterator
from typing import ClassVar, Self

import attrs
import numpy as np

from flrpy.assess import plausibility
from flrpy.assess.earlier import Earlier
from flrpy.assess.fitting import laplace
from flrpy.assess.fitting.iterations import only
from flrpy.assess.fitting.model import Model, State
from flrpy.assess.fitting.optimise import Local, Minimum
from flrpy.assess.fitting.search import batches
from flrpy.assess.fitting.terms import Normal, Plain, Term, gathered
from flrpy.assess.methods.production import biomass
from flrpy.assess.series import Series
from flrpy.dynamics.dual import Dual
from flrpy.dynamics.equations import Array, known_mean
from flrpy.dynamics.surplus import Growth
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant

DERIVED = ("r", "k", "bmsy", "fmsy", "next biomass")
RATIO = "sd ratio"  # An index's SD over the process SD.
_MOST_TAKEN = -np.expm1(-plausibility.MOST_F)
# Beyond these, a parameter has run off toward a limit, and describes no fish.
_PLAUSIBLE = {"umsy": (0.002, _MOST_TAKEN), "initial": (0.01, 3.0), "shape": (0.01, 20.0)}
# Starts are the best of these. MSY is in units of the mean catch.
_GRID = {"msy": (0.5, 0.8, 1.1, 1.5, 2.5, 5, 20), "umsy": (0.05, 0.12, 0.3), "initial": (0.4, 1)}
_TRIED_TOGETHER = 25  # Iterations.
_USUAL = {"shape": 2.0, "process_sd": 0.05}


@attrs.frozen(kw_only=True, eq=False)
class ProductionModel(Model):
    derives: ClassVar[bool] = True
    remedy: ClassVar[str] = (
        "A production model needs years of both light and heavy fishing. Fix shape and initial, "
        "give priors on r and k, or allow process error."
    )

    catch: Array
    series: list[Series]
    fixed: dict[str, Array]  # Logs, by (iter, 1).
    priors: dict[str, list[Array]]  # The mean and variance of each log.
    exact: bool = True
    guess: Array | None = None  # Log biomasses near the best, from which to look for those.

    @property
    def hidden(self) -> bool:
        """Whether there is process error, so that the biomasses are integrated out."""
        return "process_sd" in self.fixed or "process_sd" in self.blocks

    def solve(self, start: Array, *, tol: float, max_steps: int) -> Minimum:
        if not self.hidden:
            return super().solve(start, tol=tol, max_steps=max_steps)
        return laplace.minimum(self, start, tol, max_steps, self.data.notes, held=bool(self.hold))

    def objective(self, x: Array, which: Array) -> Local:
        return self.search().exact(x, which) if self.hidden else super().objective(x, which)

    def doubts(self, params: dict[str, Quant], se: dict[str, Quant]) -> Iterator[str]:
        errors = {name: se[name].values.ravel() / params[name].values.ravel() for name in params}
        yield from plausibility.of_size(errors["next biomass"], self.remedy)
        if ((errors["msy"] > 1) & (errors["next biomass"] <= 1)).any():
            yield (
                f"{plausibility.DOUBT} MSY: the standard error of its log is "
                f"{np.nanmax(errors['msy']):.2g}. {self.remedy}"
            )
        for name, (least, most) in _PLAUSIBLE.items():
            if name not in params:
                continue
            values = params[name].values.ravel()
            if (beyond := ((values < least) | (values > most)) & np.isfinite(errors[name])).any():
                yield (
                    f"{plausibility.ABSURD}{plausibility.in_iterations(self.data, beyond)}: {name} "
                    f"is {values[beyond][0]:.3g}, outside {least:g} to {most:.2g}. {self.remedy}"
                )

    def search(self, count: int | None = None) -> laplace.Search:
        states = np.full((count or self.data.count, self.catch.shape[1] + 1), np.nan)
        if self.guess is not None:
            states[:] = self.guess
        return laplace.Search(self, states)

    def gauss_newton(self) -> Self:
        return attrs.evolve(self, exact=False)

    def located(self, x: Array, guess: Array) -> tuple[Local, Array]:
        """The objective, and the log biomasses that it rests on."""
        params = self.split(x)
        state = self._state(params, guess, None)
        path = np.hstack([np.log(state.n.value[..., 0]), state.derived["next biomass"].value])
        return self.local(x, params, state), path

    def state(self, params: dict[str, Dual]) -> State:
        return self._state(params, self.guess, None)

    def drawn(self, params: dict[str, Dual], noise: Noise) -> State:
        years = range(self.data.years[0], self.data.years[-1] + 2)
        scores = noise.normal(year=years).values.reshape(len(years), -1).T
        return self._state(params, self.guess, scores)

    def _state(self, params: dict[str, Dual], guess: Array | None, scores: Array | None) -> State:
        """Normal `scores` scatter the biomasses about their best, for a draw."""
        logs = {k: Dual(v) for k, v in self.fixed.items()} | params
        growth = Growth.at_msy(logs["msy"], logs["umsy"], logs["shape"])
        first = growth.log_k + logs["initial"]
        terms: dict[str, Term] = {}
        variances = {}
        if self.hidden:
            states = self._states(logs, growth, first)
            x, volume, hessian = biomass.integrated(
                states, len(params["msy"].value), guess, exact=self.exact
            )
            terms["process error"] = Normal(
                observed=0.0, predicted=states.errors(x), log_sd=logs["process_sd"]
            )
            terms["Laplace term"] = Plain(volume - x.shape[1] * np.log(2 * np.pi) / 2)
            variances["next biomass"] = hessian.inverse()[0][:, -1:]
            x = x if scores is None else x + hessian.spread(scores)
        else:
            x = biomass.projected(growth, first, self.catch)
        derived = {
            "r": logs["umsy"] + logs["shape"],
            "k": growth.log_k,
            "bmsy": logs["msy"] - logs["umsy"],
            "fmsy": np.log(_as_f(np.exp(logs["umsy"]))),
            "next biomass": x[:, -1:],
        }
        terms = gathered(self._indices(logs, x), terms, self._priors(logs | derived))
        n = np.exp(x[:, :-1, None])
        f = _as_f(self.catch[..., None] / n)
        return State(n=n, f=f, terms=terms, derived=derived, variances=variances)

    def _states(
        self, logs: dict[str, Dual], growth: Growth[Dual], first: Dual
    ) -> biomass.States[Dual]:
        readings = []
        for series in self.series:
            before = [(0, 0), (series.cells[1].start, 0)]
            seen = np.pad(series.logs[..., 0], before, constant_values=np.nan)
            weight = np.pad(np.isfinite(series.logs[..., 0]) / series.variance[..., 0], before)
            readings.append(
                biomass.Reading(
                    log_biomass=np.nan_to_num(seen) - logs[f"catchability {series.name}"],
                    precision=weight * np.exp(-2 * logs[f"sd {series.name}"]),
                    share=float(np.mean(series.timing)),
                )
            )
        precision = np.exp(-2 * logs["process_sd"])
        return biomass.States(growth, first, precision, self.catch, biomass.pulls_of(readings))

    def _indices(self, logs: dict[str, Dual], x: Dual) -> dict[str, Term]:
        terms: dict[str, Term] = {}
        for series in self.series:
            seen = (
                biomass.during(x, float(np.mean(series.timing)))
                + logs[f"catchability {series.name}"]
            )
            terms[series.name] = Normal(
                observed=series.logs,
                predicted=seen[:, series.cells[1], None],
                variance=series.variance,
                log_sd=logs[f"sd {series.name}"][:, :, None],
                years=series.years,
            )
        return terms

    def _priors(self, logs: dict[str, Dual]) -> dict[str, Term]:
        terms: dict[str, Term] = {}
        for name, (mean, variance) in self.priors.items():
            index = name.removeprefix(f"{RATIO} ")
            value = logs[name] if index == name else logs[f"sd {index}"] - logs["process_sd"]
            terms[f"prior on {name}"] = Normal(observed=mean, predicted=value, variance=variance)
        return terms

    def start(self, earlier: Earlier | None) -> dict[str, Array]:
        if earlier is not None and self.blocks.keys() <= earlier.params.keys():
            return {
                name: np.log(earlier.params[name].values.reshape(-1, 1)) for name in self.blocks
            }
        parts = [self._best_trial(batch) for batch in batches(self.data.count, _TRIED_TOGETHER)]
        return {name: np.vstack([part[name] for part in parts]) for name in self.blocks}

    def _best_trial(self, which: Array) -> dict[str, Array]:
        """For some iterations. Each is repeated for every point of the grid, to try all at once."""
        grid = {name: values for name, values in _GRID.items() if name in self.blocks}
        points = np.array(list(itertools.product(*grid.values())))
        columns = np.tile(points, (len(which), 1)).T[..., None]
        repeated = only(self, which.repeat(len(points)))
        trial, misfit = repeated._trial(dict(zip(grid, columns, strict=True)))
        rows = (len(which) * len(points), 1)
        misfit = np.broadcast_to(np.where(misfit < np.inf, misfit, np.inf), rows)
        best = misfit.reshape(len(which), -1).argmin(1) + len(points) * np.arange(len(which))
        possible = misfit[best] < np.inf
        return {
            name: np.where(possible, np.broadcast_to(trial[name], rows)[best], np.nan)
            for name in self.blocks
        }

    def _trial(self, points: dict[str, Array]) -> tuple[dict[str, Array], Array]:
        """Starts without process error, with the catchabilities and SDs that suit them."""
        logs: dict[str, Array] = {k: np.log([[v]]) for k, v in _USUAL.items()}
        logs |= {k: np.log(values) for k, values in points.items()}
        logs |= {k: mean for k, (mean, _) in self.priors.items() if k in _USUAL} | self.fixed
        logs["msy"] = logs["msy"] + np.log(self.catch.mean(1, keepdims=True))
        growth = Growth.at_msy(logs["msy"], logs["umsy"], logs["shape"])
        x = biomass.projected(growth, growth.log_k + logs["initial"], self.catch)
        for series in self.series:
            ratio = (
                series.logs[..., 0]
                - biomass.during(x.value, float(np.mean(series.timing)))[:, series.cells[1]]
            )
            logs[f"catchability {series.name}"] = mean = known_mean(ratio, 1)
            squares = known_mean((ratio - mean) ** 2 / series.variance[..., 0], 1)
            logs.setdefault(f"sd {series.name}", np.log(np.maximum(squares, 1e-4)) / 2)
        rigid = attrs.evolve(
            self,
            blocks={},
            fixed={},
            priors={
                name: prior for name, prior in self.priors.items() if not name.startswith(RATIO)
            },
        )
        terms = rigid.state({name: Dual(log) for name, log in logs.items()}).terms
        return logs, sum((term.value() for term in terms.values()), 0 * x.value[:, -1])[:, None]


def _as_f(rate: Dual) -> Dual:
    """The instantaneous F that takes this share of the biomass."""
    taken = np.minimum(rate, _MOST_TAKEN)  # type: ignore[call-overload]  # It takes Duals.
    return -np.log1p(-taken)
