"""A fit in the style of ASAP (Legault and Restrepo 1998): totals and age compositions apart."""

from typing import ClassVar

import attrs
import numpy as np

from flrpy.assess.arrays import plain
from flrpy.assess.data import CATCH, CATCH_N, Data, GivenIndices
from flrpy.assess.draws import Draws
from flrpy.assess.earlier import Earlier
from flrpy.assess.fit import Fit
from flrpy.assess.fitting.likelihood import Likelihood, model_of
from flrpy.assess.fitting.model import Model, State
from flrpy.assess.fitting.terms import Normal, Term, gathered, log_variance
from flrpy.assess.fitting.uncertainty import drawn
from flrpy.assess.formulas.formula import Design, design
from flrpy.assess.methods.asap.data import Weighting
from flrpy.assess.methods.asap.draws import joint_draws
from flrpy.assess.methods.asap.model import ASAPModel, ASAPSurvey
from flrpy.assess.methods.asap.objective import FleetModel
from flrpy.assess.methods.asap.samples import Sample, catch_weights, note_partial_years
from flrpy.assess.population.forward import (
    BY_AGE,
    BY_YEAR,
    RECRUITMENT,
    SEPARABLE,
    Forward,
    Parts,
    catchabilities,
    formula,
    formulas,
)
from flrpy.assess.series import Series
from flrpy.assess.settings import ForEach, Setting, copied, each_given, for_each_series
from flrpy.basics.checks import Validator, check_number, kind, number
from flrpy.basics.errors import FlrpyError, listing, located
from flrpy.dynamics.dual import Dual
from flrpy.dynamics.equations import Array
from flrpy.model.index import Index
from flrpy.model.records.cells import check_range
from flrpy.model.stock import Stock
from flrpy.quant.axes import YEAR, Labels
from flrpy.quant.quant import Quant, varies_only_by

_INDEX_CV, _SAMPLE = 0.25, 100.0


def _yearly(*, above: float | None = None, least: float | None = None) -> Validator:
    """Checks a number or a Quant by year, or for the indices a list or dict of those."""

    def validate(owner: object, field: "attrs.Attribute[Setting]", value: Setting) -> None:
        name, several = f"ASAP.{field.name}", field.name.startswith("index")
        for setting in each_given(value) if several else [value]:
            if not isinstance(setting, Quant):
                check_number(name, setting, above=above, least=least)
                continue
            with located(name):
                check_range(setting)
                if not varies_only_by(setting, YEAR):
                    raise FlrpyError("It may vary by year only.")

    return validate


@attrs.frozen(kw_only=True, eq=False)
class ASAP(Likelihood):
    """Total catch weight and index totals are lognormal, and their shares at age multinomial.

    `fmodel` and `qmodel` are formulas, as in SCA. The CVs and effective sample sizes (`_ess`) are
    numbers or Quants by year, and those of the indices may be given in a dict by name. Log recruits
    are drawn toward their mean with `recruitment_cv`, in a penalty times `recruitment_weight`.

    `read_asap` gives the `model`: a file's fleets, selectivities, catchabilities, stock-recruit
    curve and lambdas. It is fitted in place of the formulas, unless one of those is changed.
    """

    fmodel: str = attrs.field(default=SEPARABLE, validator=formula)
    qmodel: ForEach[str] = attrs.field(default=BY_AGE, converter=copied, validator=formulas)
    catch_cv: float | Quant = attrs.field(default=0.2, validator=_yearly(above=0))
    catch_ess: float | Quant = attrs.field(default=_SAMPLE, validator=_yearly(least=0))
    index_cv: ForEach[float | Quant] = attrs.field(
        default=_INDEX_CV, converter=copied, validator=_yearly(above=0)
    )
    index_ess: ForEach[float | Quant] = attrs.field(
        default=_SAMPLE, converter=copied, validator=_yearly(least=0)
    )
    recruitment_cv: float = attrs.field(default=0.5, validator=number(above=0))
    recruitment_weight: float = attrs.field(default=1.0, validator=number(least=0))
    model: ASAPModel | None = attrs.field(
        default=None, validator=attrs.validators.optional(kind(ASAPModel))
    )

    def _model(self, stock: Stock, indices: GivenIndices) -> Model:
        data = Data.of("ASAP", stock, indices)
        data.require_size(ages=2, years=3)
        data.note_zeros(summed=True)
        data.flag_unused_variances("Give it as index_cv, or leave it out.")
        if self.model is None or not self._follows(self.model, data):
            return self._with_formulas(data)
        names = list(data.indices)
        weighting = Weighting(
            self.catch_cv,
            self.catch_ess,
            for_each_series("index_cv", self.index_cv, names, _INDEX_CV),
            for_each_series("index_ess", self.index_ess, names, _SAMPLE),
        )
        return FleetModel.of(
            self.model, data, weighting, self.recruitment_cv, self.recruitment_weight
        )

    def _draw_jointly(self, fit: Fit, iters: int, seed: int) -> Draws:
        with np.errstate(all="ignore"):
            return joint_draws(*drawn(model_of(self, fit).for_drawing(), fit, iters, seed))

    def _follows(self, model: ASAPModel, data: Data) -> bool:
        """Whether the file's model is fitted. If it is not, the fit says why."""
        given = [self.fmodel != SEPARABLE, self.qmodel != BY_AGE]
        if all(given):
            data.notes.append("fmodel and qmodel take the place of the file's model.")
            return False
        if reason := "a formula was given" if any(given) else _misfit(model, data):
            data.flag(
                f"The ASAP file's model is not followed, as {reason}. The fleets are summed, and "
                "fmodel and qmodel give the selectivities. To choose that, replace(model=None)."
            )
        return not reason

    def _with_formulas(self, data: Data) -> "_Model":
        usual_cv = attrs.fields(ASAP).recruitment_cv.default
        if self.recruitment_weight == 0 and self.recruitment_cv != usual_cv:
            data.flag(
                "ASAP.recruitment_cv has no effect while recruitment_weight is 0. Raise that."
            )
        ages, years = data.ages, data.years
        designs = {
            "fmodel": design("fmodel", self.fmodel, years, ages),
            "srmodel": design("srmodel", BY_YEAR, years, ages[:1]),
            "n1model": design("n1model", BY_AGE, years[:1], ages[1:]),
            **catchabilities(data, self.qmodel, BY_AGE),
        }
        parts = Forward.parts(data, designs, curve=self.recruitment_weight > 0)
        parts["unseen_first"] = _with_unseen_oldest(parts, designs)
        weights = catch_weights(data)
        settings = ("catch_cv", self.catch_cv), ("catch_ess", self.catch_ess)
        counts = _counts(data, CATCH_N, parts["catch"], designs["fmodel"])
        samples = {CATCH: Sample.of(counts, weights, years, *settings)}
        cvs: dict[str, float | Quant] = for_each_series(
            "index_cv", self.index_cv, list(data.indices), _INDEX_CV
        )
        sizes: dict[str, float | Quant] = for_each_series(
            "index_ess", self.index_ess, list(data.indices), _SAMPLE
        )
        for series in parts["series"]:
            settings = ("index_cv", cvs[series.name]), ("index_ess", sizes[series.name])
            counts = _counts(data, series, series.values, designs[f"qmodel {series.name}"])
            samples[series.name] = Sample.of(counts, np.ones((1, 1, 1)), series.years, *settings)
        variance = log_variance(self.recruitment_cv) / (self.recruitment_weight or np.nan)
        return _Model(**parts, samples=samples, recruit_variance=variance)

    def __str__(self) -> str:
        if self.model is not None and (self.fmodel, self.qmodel) == (SEPARABLE, BY_AGE):
            return "The stock is assessed with the model of an ASAP 3 file"
        return f"The stock is assessed in the style of ASAP, with log F {self.fmodel}"


def _counts(data: Data, series: Series | str, values: Array, layout: Design) -> Array:
    counts = np.where(np.isfinite(layout.offset), values, 0.0)
    name, years = (series, data.years) if isinstance(series, str) else (series.name, series.years)
    note_partial_years(data, name, years, counts)
    return counts


def _with_unseen_oldest(parts: Parts, designs: dict[str, Design]) -> Array:
    """The first year's last true age joins the plus group, where no share can tell it apart."""
    data, unseen = parts["data"], parts["unseen_first"].copy()
    if not data.stock.plus_group or designs["n1model"].linear < len(data.ages) - 1:
        return unseen
    empty = parts["catch"][:, 0, -2] == 0
    for series in parts["series"]:
        if series.years[0] == data.years[0] and data.ages[-2] in series.ages:
            empty = empty & ~(series.values[:, 0, series.ages.index(data.ages[-2])] > 0)
    note = "No data show the first year's fish of age {}. They follow the age below."
    data.note_where(note, data.ages[-2:-1], (empty & ~unseen[:, 0, -2])[:, None])
    unseen[:, 0, -2] |= empty
    return unseen


def _misfit(model: ASAPModel, data: Data) -> str:
    """Why a file's model cannot be fitted to these data, if it cannot."""
    if data.ages != model.ages or not data.stock.plus_group:
        return f"it is for ages {listing(model.ages)} with a plus group"
    if data.years[0] != model.years[0]:
        return f"it starts in {model.years[0]}"
    surveys = {survey.name: survey for survey in model.surveys}
    for name in (series.name for series in data.series):
        if name not in surveys or not _describes(surveys[name], data.indices[name], model.ages):
            return f"it has no index like {name}"
    return ""


def _describes(survey: ASAPSurvey, index: Index, ages: range) -> bool:
    """An Index's own sel_pattern would be passed over, so it must be the file's."""
    if index.kind == "numbers" or index.kind != survey.kind:
        return index.kind == survey.kind and set(index.ages) <= set(survey.ages)
    if index.sel_pattern is None:
        return True
    guesses = dict(
        zip(ages, (parameter.value for parameter in survey.selectivity.parameters), strict=False)
    )
    pattern = [guesses.get(age, np.nan) for age in index.sel_pattern.ages]
    return bool((plain(index.sel_pattern) == pattern).all())


@attrs.frozen(kw_only=True, eq=False)
class _Model(Forward):
    remedy: ClassVar[str] = (
        "Simplify the formulas: give selectivity a curve, or share it among the oldest ages."
    )

    samples: dict[str, Sample]
    recruit_variance: float

    def state(self, params: dict[str, Dual]) -> State:
        logs = self.surfaces(params)
        population = self.population(logs)
        # A closed year keeps its shape at age, so that shares stay finite. Nothing is fitted to it.
        at_age = np.log(1.0 * self.fished.any(1, keepdims=True))
        caught = population.log_catch(logs["fmodel"] + at_age)
        terms = self._terms(CATCH, CATCH_N, caught, self.data.years, self.data.ages)
        for series in self.series:
            seen = population.log_abundance(series) + logs[f"qmodel {series.name}"]
            terms = gathered(
                terms,
                self._terms(series.name, f"{series.name} ages", seen, series.years, series.ages),
            )
        penalties = self.priors(params, logs)
        if not np.isnan(self.recruit_variance):
            recruits = logs["srmodel"]
            gap = recruits - recruits.sum(1, keepdims=True) / len(self.data.years)
            penalties[RECRUITMENT] = Normal(
                observed=0.0, predicted=gap, variance=self.recruit_variance
            )
        return State(n=np.exp(population.log_n), f=population.f, terms=gathered(terms, penalties))

    def _terms(
        self, name: str, by_age: str, logs: Dual, years: range, ages: Labels
    ) -> dict[str, Term]:
        return self.samples[name].terms(name, by_age, logs, years, ages)

    def start(self, earlier: Earlier | None) -> dict[str, Array]:
        return self.population_start(earlier)[0]
