"""Statistical catch at age, as in the a4a framework (Jardim et al. 2015)."""

from typing import ClassVar, NamedTuple, Self

import attrs
import numpy as np

from flrpy.assess.arrays import labelled, positive, those
from flrpy.assess.data import CATCH_N, Data, GivenIndices
from flrpy.assess.draws import DrawnSeries, Draws
from flrpy.assess.earlier import Earlier
from flrpy.assess.fit import Fit
from flrpy.assess.fitting.likelihood import Likelihood, model_of
from flrpy.assess.fitting.model import Block, State
from flrpy.assess.fitting.terms import Normal, Term, gathered, log_variance
from flrpy.assess.fitting.uncertainty import drawn
from flrpy.assess.formulas.expressions import numbers
from flrpy.assess.formulas.formula import check_formula, design
from flrpy.assess.formulas.syntax import parse
from flrpy.assess.methods.sca.support import BRIDGES, PRIORS, Gaps
from flrpy.assess.population.forward import (
    BY_AGE,
    BY_YEAR,
    RECRUITMENT,
    SEPARABLE,
    VAGUE,
    Forward,
    catchabilities,
    formula,
    formulas,
)
from flrpy.assess.population.numbers import Population
from flrpy.assess.settings import ForEach, copied, for_each_series
from flrpy.basics.checks import check_number
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.dynamics.dual import Dual
from flrpy.dynamics.equations import Array, known_mean
from flrpy.dynamics.recruitment import CURVES
from flrpy.model.stock import Stock
from flrpy.quant.axes import Labels

_CURVES = ("bevholt", "ricker", "geomean")


class _Curve(NamedTuple):
    name: str
    variance: float


def _curve(srmodel: object) -> _Curve | None:
    """The stock-recruit curve that srmodel names, if it names one."""
    with located(f"SCA.srmodel {srmodel!r}"):
        node = parse(srmodel) if isinstance(srmodel, str) else None
        if node is not None and node.kind == "call" and node.head in _CURVES:
            given = [*node.args, *(value for _, value in node.named)]
            if len(given) > 1 or any(key != "CV" for key, _ in node.named):
                raise FlrpyError(f"Write it as {node.head}(CV=0.5). It takes nothing else.")
            cv = numbers(given[0], {}).tolist() if given else [0.5]
            check_number("CV", cv[0] if len(cv) == 1 else cv, above=0)
            return _Curve(node.head, log_variance(cv[0]))
    try:
        check_formula("SCA.srmodel", srmodel)
    except FlrpyError as error:
        raise FlrpyError(
            f"{error} A curve stands alone, and is one of: {listing(_CURVES)}."
        ) from None
    return None


def _require_spawners(data: Data) -> None:
    parents = data.years[: len(data.years) - data.ages[0]]
    mature = (data.slot(data.fecundity) * data.slot("mat"))[:, : len(parents)].any(2)
    if years := those(parents, ~mature.all(0)):
        raise FlrpyError(
            f"SCA.srmodel needs spawners, and {data.fecundity} times mat is zero at every age in "
            f"{listing(years)}. Fill that in, or use geomean()."
        )


def _drawn_series(term: Term, iters: Labels) -> DrawnSeries:
    series = term.series()
    assert series is not None
    sd = np.where(series.observed > 0, series.sd, np.nan)
    expected, sd = np.broadcast_arrays(series.predicted, sd)
    return DrawnSeries(
        expected=labelled(expected, iters, series.years, series.ages),
        sd=labelled(sd, iters, series.years, series.ages),
    )


@attrs.frozen(kw_only=True, eq=False)
class SCA(Likelihood):
    """Catches and indices are lognormal about a population that formulas describe.

    The formulas give the logs of F (`fmodel`), catchability (`qmodel`), recruits (`srmodel`), the
    first year's numbers (`n1model`) and the observations' SD (`vmodel`), in `age` and `year`.
    `srmodel` may instead be `bevholt(CV=)`, `ricker(CV=)` or `geomean(CV=)`. One `qmodel` or
    `vmodel` applies to each series separately. A list gives one each, with the catch's `vmodel`
    first, and a dict gives them by name.

    Where the data do not determine a default formula, as in a year without catches, it is helped
    by its neighbouring years or ages. The fit's `notes` say how.
    """

    fmodel: str = attrs.field(default=SEPARABLE, validator=formula)
    qmodel: ForEach[str] = attrs.field(default=BY_AGE, converter=copied, validator=formulas)
    srmodel: str = attrs.field(default=BY_YEAR)
    n1model: str = attrs.field(default=BY_AGE, validator=formula)
    vmodel: ForEach[str] = attrs.field(default="~ 1", converter=copied, validator=formulas)

    def __attrs_post_init__(self) -> None:
        _curve(self.srmodel)

    def _model(self, stock: Stock, indices: GivenIndices) -> "_Model":
        data, curve = Data.of("SCA", stock, indices), _curve(self.srmodel)
        data.require_size(ages=2, years=3 + (data.ages[0] if curve else 0))
        data.note_zeros()
        ages, years = data.ages, data.years
        designs = {
            "fmodel": design("fmodel", self.fmodel, years, ages),
            "srmodel": design("srmodel", BY_YEAR if curve else self.srmodel, years, ages[:1]),
            "n1model": design("n1model", self.n1model, years[:1], ages[1:]),
            **catchabilities(data, self.qmodel, BY_AGE),
        }
        spread = for_each_series("vmodel", self.vmodel, [CATCH_N, *data.indices], "~ 1")
        grids = {CATCH_N: (years, ages)} | {
            series.name: (series.years, series.ages) for series in data.series
        }
        for name, grid in grids.items():
            designs[f"vmodel {name}"] = design(f"vmodel for {name}", spread[name], *grid)
        spawners = curve is not None and curve.name != "geomean"
        parts = Forward.parts(data, designs, curve=curve is not None, spawners=spawners)
        data.note_zero_catches((parts["catch"] == 0) & parts["fished"])
        if spawners:
            _require_spawners(data)
        if curve:
            parts["blocks"][curve.name] = Block(tuple(CURVES[curve.name].limits), log=True)
        gaps = Gaps.of(parts["catch"], parts["series"], self._defaults(data))
        return _Model(**parts, curve=curve, gaps=gaps)

    def _draw_jointly(self, fit: Fit, iters: int, seed: int) -> Draws:
        model, params, stock = drawn(model_of(self, fit), fit, iters, seed)
        with np.errstate(all="ignore"):
            terms = model.state(params).terms
        names = [CATCH_N, *(series.name for series in model.data.series)]
        series = {name: _drawn_series(terms[name], model.data.iters) for name in names}
        return Draws(stock=stock, catch=series.pop(CATCH_N), indices=series)

    def _defaults(self, data: Data) -> list[str]:
        """The designs whose formulas are the default ones."""
        qmodels = for_each_series("qmodel", self.qmodel, list(data.indices), BY_AGE)
        is_default = {
            "fmodel": self.fmodel == SEPARABLE,
            "srmodel": self.srmodel == BY_YEAR,
            "n1model": self.n1model == BY_AGE,
            **{f"qmodel {name}": qmodel == BY_AGE for name, qmodel in qmodels.items()},
        }
        return [name for name, default in is_default.items() if default]

    def __str__(self) -> str:
        return f"The stock is assessed by statistical catch at age, with log F {self.fmodel}"


@attrs.frozen(kw_only=True, eq=False)
class _Model(Forward):
    remedy: ClassVar[str] = (
        "Simplify the formulas: share F among the oldest ages, smooth over the years that lack "
        "data, or give srmodel a curve."
    )

    curve: _Curve | None
    gaps: Gaps

    def supports(self, *, afresh: bool) -> list[int]:
        return [level for level in self.gaps.levels() if afresh or level < PRIORS]

    def supported(self, support: Array) -> Self:
        uncaught = self.gaps.uncaught & (support[:, None, None] >= BRIDGES)
        return attrs.evolve(self, support=support, fished=self.fished & ~uncaught)

    def tell_of_support(self) -> None:
        self.gaps.tell(self.data, self.support[:, None, None])

    def state(self, params: dict[str, Dual]) -> State:
        logs = self.surfaces(params)
        population = self.population(logs)
        terms = gathered(self._observations(logs, population), self.priors(params, logs))
        if self.support.any():
            helps = self.gaps.terms(self.support[:, None, None], logs, self.biology.m)
            terms = gathered(terms, helps)
        if self.curve:
            terms = gathered(
                terms, self._recruitment(self.curve, params[self.curve.name], population)
            )
        return State(n=np.exp(population.log_n), f=population.f, terms=terms)

    def _observations(self, logs: dict[str, Dual], population: Population) -> dict[str, Normal]:
        terms = {
            CATCH_N: Normal(
                observed=np.log(positive(self.catch)),
                predicted=population.log_catch(logs["fmodel"] + np.log(1.0 * self.fished)),
                log_sd=logs.get(f"vmodel {CATCH_N}"),
                years=self.data.years,
                ages=self.data.ages,
            )
        }
        for series in self.series:
            terms[series.name] = Normal(
                observed=series.logs,
                predicted=population.log_abundance(series) + logs[f"qmodel {series.name}"],
                variance=series.variance,
                log_sd=logs.get(f"vmodel {series.name}"),
                years=series.years,
                ages=series.ages,
            )
        return terms

    def _pairs(self, population: Population) -> tuple[Dual, Dual]:
        """Log recruits, and the SSB that they came from."""
        lag, years = self.data.ages[0], len(self.data.years)
        return population.log_n[:, lag:, :1], population.ssb()[:, : years - lag]

    def _recruitment(self, curve: _Curve, params: Dual, population: Population) -> dict[str, Term]:
        log_a, log_b = params[:, :1, None], params[:, 1:, None]
        if curve.name == "geomean":
            gap = population.log_n[:, self.data.ages[0] :, :1] - log_a
            return {RECRUITMENT: Normal(observed=0.0, predicted=gap, variance=curve.variance)}
        recruits, ssb = self._pairs(population)
        gap = recruits - np.log(CURVES[curve.name].recruits(ssb, np.exp(log_a), np.exp(log_b)))
        # The best b is often zero. This keeps it within reach of the SSB's own scale.
        scale = np.log(ssb.sum(1, keepdims=True) / ssb.shape[1])
        relative = log_b + scale if curve.name == "ricker" else log_b - scale
        return {
            RECRUITMENT: Normal(observed=0.0, predicted=gap, variance=curve.variance),
            f"{curve.name} b": Normal(observed=0.0, predicted=relative, variance=4 * VAGUE),
        }

    def start(self, earlier: Earlier | None) -> dict[str, Array]:
        start, population = self.population_start(earlier)
        logs = {name: self.designs[name](Dual(x)) for name, x in start.items()}
        for name, term in self._observations(logs, population).items():
            squares = (term.observed - term.predicted.value) ** 2 / term.variance
            mean = known_mean(squares.reshape(len(squares), -1, 1), 1, 1.0)
            log_sd = np.log(np.maximum(mean, 1e-4)) / 2
            start[f"vmodel {name}"] = self.nearest(f"vmodel {name}", log_sd, earlier)
        if self.curve:
            start[self.curve.name] = self._curve_start(self.curve.name, population)
        return start

    def _curve_start(self, name: str, population: Population) -> Array:
        if name == "geomean":
            return population.log_n.value[:, :, 0].mean(1, keepdims=True)
        recruits, ssb = (dual.value[..., 0] for dual in self._pairs(population))
        mean_ssb = ssb.mean(1, keepdims=True)
        b = mean_ssb / 3 if name == "bevholt" else 0.5 / mean_ssb
        log_a = (recruits - np.log(CURVES[name].recruits(ssb, 1.0, b))).mean(1, keepdims=True)
        return np.hstack([log_a, np.log(b)])
