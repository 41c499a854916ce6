"""The objective of an ASAP 3 file's model: its fleets, surveys and penalties."""

from collections.abc import Sequence
from typing import ClassVar, Self

import attrs
import numpy as np

from flrpy.assess.arrays import positive
from flrpy.assess.data import Data
from flrpy.assess.earlier import Earlier
from flrpy.assess.fitting.model import Model, State
from flrpy.assess.fitting.optimise import Local, Minimum, minimise
from flrpy.assess.fitting.terms import Normal, Term, gathered, log_variance
from flrpy.assess.methods.asap.data import (
    NOTHING,
    Fishery,
    Observed,
    Surveyed,
    Weighting,
    fisheries,
    held,
    summed_catch,
    surveyed,
)
from flrpy.assess.methods.asap.model import ASAPModel, ASAPParameter
from flrpy.assess.methods.asap.parameters import (
    Group,
    Shown,
    Slope,
    Sum,
    highest,
    log_selectivity,
    penalty_variance,
    selectivity_group,
)
from flrpy.assess.population.forward import RECRUITMENT
from flrpy.assess.population.numbers import Biology, Population, filled, project, rough
from flrpy.basics.errors import FlrpyError
from flrpy.dynamics import equations as eq
from flrpy.dynamics.dual import Dual, as_dual, joined
from flrpy.dynamics.equations import Array, known_mean

# The variances of the springs that hold bounds and constraints. They are stiffened by stages,
# as a stiff one from the start would allow only tiny steps.
_SPRINGS = (1e-2, 1e-4, 1e-6, 1e-8)
_ROUGH_TOL = 1e-4
_VAGUE = 2500.0  # The variance of a prior that keeps a log finite, and moves nothing else.
_UNINFORMED = 0.1  # With less information than this, a parameter is not drawn.
_MOST_F_VARIANCE = 1 / 2000  # ASAP adds 1000 times the square of the excess.
_LEAST_STEEPNESS = 0.20001
_RECRUITS, _FIRST, _SCALE, _STEEPNESS = "recruits", "first numbers", "unfished", "steepness"
_FREE = ASAPParameter()


@attrs.frozen(kw_only=True, eq=False)
class FleetModel(Model):
    remedy: ClassVar[str] = (
        "Fix more of the file's selectivities, or give ASAP an fmodel and a qmodel in their place."
    )

    # In a tuple, as it has no iterations to choose among.
    described: tuple[ASAPModel]
    groups: dict[str, Group]
    biology: Biology
    fleets: list[Fishery]
    surveys: list[Surveyed]
    summed: Observed | None
    recruit_variance: Array
    recruit_weight: float
    spring: float = _SPRINGS[-1]
    drawing: bool = False

    @classmethod
    def of(
        cls, model: ASAPModel, data: Data, weighting: Weighting, cv: float, weight: float
    ) -> "FleetModel":
        """`cv` and `weight` are the recruits'. The file's CVs stand while `cv` is their median."""
        fleets = fisheries(model, data, weighting)
        surveys = surveyed(model, data, fleets, weighting)
        if not surveys:
            data.require_indices()
        if not (data.slot("catch_n") > 0).any((1, 2)).all():
            raise FlrpyError("ASAP needs catch_n, and there is none above zero.")
        cvs = held(model.recruitment_cv, data.years)
        if cv != np.median(model.recruitment_cv.values):
            cvs = np.full(cvs.shape, cv)
        groups = _groups(model, data, fleets, surveys)
        return cls(
            data=data,
            blocks={name: group.block for name, group in groups.items() if group.free.any()},
            described=(model,),
            groups=groups,
            biology=Biology.of(data, spawners=True),
            fleets=fleets,
            surveys=surveys,
            summed=summed_catch(data, weighting) if len(fleets) > 1 else None,
            recruit_variance=log_variance(cvs) / (weight or np.nan),
            recruit_weight=weight,
        )

    @property
    def file(self) -> ASAPModel:
        return self.described[0]

    def logs(self, params: dict[str, Dual]) -> dict[str, Dual]:
        return {name: group.filled(params.get(name)) for name, group in self.groups.items()}

    def state(self, params: dict[str, Dual]) -> State:
        logs = self.logs(params)
        selectivities = self.selectivities(logs)
        log_fs = self.log_fs(logs, selectivities)
        population = self.population(logs, log_fs)
        terms: dict[str, Term] = {}
        for fleet, log_f in zip(self.fleets, log_fs, strict=True):
            caught = population.log_catch(log_f)
            for removal in fleet.removals:
                if removal.observed:
                    taken = caught + np.log(np.maximum(removal.share, NOTHING))
                    terms = gathered(terms, self._terms(removal.observed, taken))
        for survey in self.surveys:
            seen = self.log_index(survey, logs, selectivities, population)
            fitted = self._terms(survey.observed, seen)
            terms = gathered(terms, self._shown(survey.in_numbers, seen.value) | fitted)
        if self.summed:
            caught = population.log_catch(np.log(population.f.value + NOTHING))
            terms = gathered(terms, self._shown(self.summed, caught.value))
        penalties = self._penalties(logs, selectivities, population)
        return State(n=np.exp(population.log_n), f=population.f, terms=gathered(terms, penalties))

    def selectivities(self, logs: dict[str, Dual]) -> list[Dual]:
        """Each fleet's log selectivity, by (iter, year, age)."""
        by_fleet = []
        for fleet in self.fleets:
            blocks, places = np.unique(fleet.blocks, return_inverse=True)
            patterns = [
                log_selectivity(self.file.selectivities[b], logs[_block_name(b)], self.data.ages)
                for b in blocks
            ]
            by_fleet.append(_taken(joined(patterns, 1), places))
        return by_fleet

    def log_fs(self, logs: dict[str, Dual], selectivities: list[Dual]) -> list[Dual]:
        return [
            logs[f"F {fleet.name}"][:, :, None] + selectivity
            for fleet, selectivity in zip(self.file.fleets, selectivities, strict=True)
        ]

    def deadly_fs(self, log_fs: list[Dual]) -> list[Dual]:
        return [
            np.exp(log_f) * _deadly(fleet) * (log_f.value > np.log(NOTHING) / 2)
            for fleet, log_f in zip(self.fleets, log_fs, strict=True)
        ]

    def population(self, logs: dict[str, Dual], log_fs: list[Dual]) -> Population:
        f = as_dual(sum(self.deadly_fs(log_fs)))
        recruits, first = logs[_RECRUITS][:, :, None], logs[_FIRST][:, None]
        return project(self.biology, recruits, first, f, plus_group=True)

    def survey_selectivity(
        self, survey: Surveyed, logs: dict[str, Dual], selectivities: list[Dual]
    ) -> Dual:
        """Its log, which is a fleet's or its own."""
        settings = self.file.surveys[survey.place]
        if settings.fleet is not None:
            return selectivities[settings.fleet]
        estimates = logs[f"selectivity {settings.name}"]
        return log_selectivity(settings.selectivity, estimates, self.data.ages)

    def log_index(
        self,
        survey: Surveyed,
        logs: dict[str, Dual],
        selectivities: list[Dual],
        population: Population,
    ) -> Dual:
        """The numbers at age that a survey would count, averaged over its timing."""
        settings, (start, end), z = self.file.surveys[survey.place], survey.timing, population.z
        selectivity = self.survey_selectivity(survey, logs, selectivities)
        present = population.log_n - z * start
        if end > start:
            present = present + np.log(eq.mean_survival(z * (end - start)))
        q = _taken(logs[f"q {settings.name}"], np.array(survey.q_places))
        return present + selectivity + q[:, :, None]

    def _terms(self, observed: Observed, logs: Dual) -> dict[str, Term]:
        ages = observed.ages if observed.has_shares else observed.ages[:1]
        counted = logs[:, :, observed.columns]
        return observed.sample.terms(*observed.names, counted, self.data.years, ages)

    def _shown(self, observed: Observed | None, logs: Array) -> dict[str, Term]:
        """Series as the stock and its indices hold them, where they are fitted in another form."""
        terms = {} if observed is None else self._terms(observed, Dual(logs))
        return {name: Shown(term) for name, term in terms.items()}

    def _penalties(
        self, logs: dict[str, Dual], selectivities: list[Dual], population: Population
    ) -> dict[str, Term]:
        expected = self._expected_recruits(logs, population)
        free = {name: self.groups[name] for name in self.blocks}
        priors = [
            group.penalty(logs[name])
            for name, group in free.items()
            if name != _FIRST and np.isfinite(group.variance).any()
        ]
        bounds = [
            group.beyond_bounds(logs[name], self.spring)
            for name, group in free.items()
            if np.isfinite(group.high).any()
        ]
        parts: dict[str, Sequence[Term]] = {
            RECRUITMENT: self._recruitment(population.log_n[:, :, :1], expected),
            "first-year penalty": self._first_year(population, expected),
            "priors": priors,
            "steps in F and q": self._steps(logs),
            "bounds": [*bounds, *self._excess_f(logs, selectivities), *self._vague(logs)],
        }
        return {name: Sum(terms) for name, terms in parts.items() if terms}

    def _expected_recruits(self, logs: dict[str, Dual], population: Population) -> Dual:
        """Log recruits from last year's SSB. The first year's come from its own older fish."""
        life = self.biology
        alive = eq.spawning_survival(population.f, life.m, life.harvest_spwn, life.m_spwn)
        spawners = np.exp(population.log_n) * alive * (life.fecundity * life.mat)
        parents = [spawners[:, :1, 1:], spawners[:, :-1]]
        ssb = joined([part.sum(2, keepdims=True) for part in parents], 1)
        scale, steepness = (np.exp(logs[name][:, :, None]) for name in (_SCALE, _STEEPNESS))
        per_recruit = self._unfished_ssb_per_recruit()
        recruits = scale if self.file.scale_is_recruits else scale / per_recruit
        crowding = recruits * per_recruit * (1 - steepness) / ssb
        return np.log(4 * steepness * recruits / (crowding + 5 * steepness - 1))

    def _unfished_ssb_per_recruit(self) -> Array:
        """With the last year's biology."""
        life = self.biology.within(slice(-1, None), slice(None))
        alive = np.exp(_log_equilibrium(Dual(life.m)).value - life.m * life.m_spwn)
        return (alive * life.fecundity * life.mat).sum(2, keepdims=True)

    def _recruitment(self, recruits: Dual, expected: Dual) -> list[Term]:
        deviations = recruits - expected
        if not self.file.recruits_vary:
            return [Normal(observed=0.0, predicted=deviations, variance=self.spring)]
        mean = deviations.sum(1, keepdims=True) / len(self.data.years)
        terms: list[Term] = [
            Normal(observed=0.0, predicted=deviations, variance=self.recruit_variance),
            Normal(observed=0.0, predicted=mean, variance=self.spring),
        ]
        if self.file.constants:
            terms.append(Slope(expected, self.recruit_weight))
        return terms

    def _first_year(self, population: Population, expected: Dual) -> list[Term]:
        settings = self.file.first_numbers[-1]
        if not (settings.free and settings.weight > 0):
            return []
        numbers, variance = population.log_n[:, :1], log_variance(settings.cv) / settings.weight
        if not self.file.from_equilibrium:
            guesses = positive(
                np.array([[[parameter.value for parameter in self.file.first_numbers]]])
            )
            return [Normal(observed=np.log(guesses), predicted=numbers, variance=variance)]
        steady = expected[:, :1] + _log_equilibrium(population.z[:, :1])
        # ASAP counts the lognormal's own log of the median, whatever its option for constants.
        return [
            Normal(observed=0.0, predicted=numbers - steady, variance=variance),
            Slope(steady, settings.weight),
        ]

    def _steps(self, logs: dict[str, Dual]) -> list[Term]:
        """Random walks in F and catchability. An F that may not step is held level."""
        walks: list[tuple[Dual, float, Array | bool]] = []
        for settings, fleet in zip(self.file.fleets, self.fleets, strict=True):
            variance = penalty_variance(settings.f_steps) if settings.f_steps.free else self.spring
            fished = fleet.fished[..., 0]
            walks.append((logs[f"F {settings.name}"], variance, fished[:, 1:] & fished[:, :-1]))
        for survey in self.surveys:
            name, steps = survey.name, self.file.surveys[survey.place].q_steps
            walks.append((logs[f"q {name}"], penalty_variance(steps), True))
        return [
            Normal(
                observed=np.where(counted, 0.0, np.nan),
                predicted=walk[:, 1:] - walk[:, :-1],
                variance=variance,
            )
            for walk, variance, counted in walks
            if np.isfinite(variance) and walk.shape[1] > 1
        ]

    def _excess_f(self, logs: dict[str, Dual], selectivities: list[Dual]) -> list[Term]:
        terms: list[Term] = []
        most = self.file.most_f
        for settings, selectivity in zip(self.file.fleets, selectivities, strict=True):
            peak = np.minimum(highest(selectivity), 0.0)  # type: ignore[call-overload]
            f = np.exp(logs[f"F {settings.name}"][:, :, None] + peak)
            limit = np.where(f.value > most, most, np.nan)
            terms.append(Normal(observed=limit, predicted=f, variance=_MOST_F_VARIANCE))
        return terms

    def _vague(self, logs: dict[str, Dual]) -> list[Term]:
        """Where no fish were seen, a number or a selectivity would otherwise sink without end."""
        terms: list[Term] = []
        level = logs[_RECRUITS].sum(1, keepdims=True) / len(self.data.years)
        for name in self.blocks:
            values = logs[name]
            if name in (_RECRUITS, _FIRST):
                centre, values = np.zeros(1), values - level
            elif np.isfinite(self.groups[name].high).any():
                centre = self.groups[name].start
            else:
                centre = values.value  # It has no pull, and only gives the parameter a variance.
            terms.append(Normal(observed=centre, predicted=values, variance=_VAGUE))
        return terms

    def solve(self, start: Array, *, tol: float, max_steps: int) -> Minimum:
        x, steps = start, np.zeros(len(start), int)
        for spring in _SPRINGS:
            stage_tol = tol if spring == _SPRINGS[-1] else max(tol, _ROUGH_TOL)
            objective = attrs.evolve(self, spring=spring).objective
            best = minimise(objective, x, tol=stage_tol, max_steps=max_steps)
            x, steps = best.x, steps + best.steps
        return best._replace(steps=steps)

    def for_drawing(self) -> Self:
        return attrs.evolve(self, drawing=True)

    def objective(self, x: Array, which: Array) -> Local:
        local = super().objective(x, which)
        if self.drawing:
            # The log of next to nothing has so wide an error that its draws could be any size.
            iters, places = np.nonzero(local.curvature.diagonal(0, 1, 2) < _UNINFORMED)
            local.curvature[iters, places, places] += 1 / _SPRINGS[-1]
        return local

    def start(self, earlier: Earlier | None) -> dict[str, Array]:
        """Selectivities start at the file's guesses, and the rest at a rough cohort analysis."""
        logs = {name: Dual(group.start) for name, group in self.groups.items()}
        resumed = self._resumed(earlier)
        logs |= resumed

        def settle(name: str, values: Array) -> None:
            if name not in resumed:
                group = self.groups[name]
                logs[name] = Dual(np.where(group.free, values, group.guess))

        catch = self.data.slot("catch_n")
        n, f = rough(catch, self.biology.m) if earlier is None else earlier[:2]
        log_n, log_f = (filled(np.log(positive(table))) for table in (n, f))
        settle(_RECRUITS, log_n[:, :, 0])
        settle(_FIRST, log_n[:, 0, 1:])
        selectivities = self.selectivities(logs)
        level = np.log(np.exp(log_f).mean(2))
        for fleet, selectivity, share in zip(
            self.file.fleets, selectivities, self._landed_shares(), strict=True
        ):
            settle(f"F {fleet.name}", level + share - np.log(np.exp(selectivity.value).mean(2)))
        population = self.population(logs, self.log_fs(logs, selectivities))
        for survey in self.surveys:
            name, observed = f"q {survey.name}", survey.observed
            seen = self.log_index(survey, logs, selectivities, population).value[
                :, :, observed.columns
            ]
            gap = observed.sample.log_total[..., 0] - np.log(
                (np.exp(seen) * observed.sample.weights).sum(2)
            )
            settle(name, logs[name].value + known_mean(gap, 1))
        size = 1.0 if self.file.scale_is_recruits else self._unfished_ssb_per_recruit()[:, 0]
        settle(_SCALE, log_n[:, :, 0].mean(1, keepdims=True) + np.log(size))
        return {name: logs[name].value[:, self.groups[name].free[0]] for name in self.blocks}

    def _resumed(self, earlier: Earlier | None) -> dict[str, Dual]:
        """The groups that an earlier fit had whole."""
        resumed = {}
        for name, block in self.blocks.items():
            labels = [str(label) for label in block.labels]
            if earlier is not None and (values := earlier.values(name, labels)) is not None:
                resumed[name] = self.groups[name].filled(Dual(np.log(values)))
        return resumed

    def _landed_shares(self) -> Array:
        """The log of each fleet's share of the landings, by (fleet, iter, year)."""
        totals = [
            np.exp(landed.sample.log_total[..., 0]) if landed else np.zeros(1)
            for landed in (fleet.removals[0].observed for fleet in self.fleets)
        ]
        weights = np.nan_to_num(np.broadcast_arrays(*totals))
        return np.log(np.maximum(eq.ratio(weights, weights.sum(0), 1 / len(weights)), 1e-4))


def _groups(
    model: ASAPModel, data: Data, fleets: list[Fishery], surveys: list[Surveyed]
) -> dict[str, Group]:
    years, ages = data.years, data.ages
    groups = {
        _RECRUITS: Group.of(years, [_FREE] * len(years)),
        _FIRST: Group.of([f"age {age}" for age in ages[1:]], model.first_numbers[1:]),
        _SCALE: Group.of(["recruits" if model.scale_is_recruits else "ssb"], [model.scale]),
        _STEEPNESS: Group.of(["h"], [model.steepness], _LEAST_STEEPNESS, 1.0),
    }
    for fleet in model.fleets:
        groups[f"F {fleet.name}"] = Group.of(years, [fleet.first_f] + [_FREE] * (len(years) - 1))
    for block in sorted({block for fleet in fleets for block in fleet.blocks}):
        groups[_block_name(block)] = selectivity_group(model.selectivities[block], ages)
    for survey in surveys:
        settings, later = model.surveys[survey.place], len(survey.q_years) - 1
        groups[f"q {settings.name}"] = Group.of(
            survey.q_years, [settings.first_q] + [_FREE] * later
        )
        if settings.fleet is None:
            groups[f"selectivity {settings.name}"] = selectivity_group(settings.selectivity, ages)
    return groups


def _block_name(block: int) -> str:
    return f"block {block + 1} selectivity"


def _deadly(fleet: Fishery) -> Array:
    """The share of the fish that a fleet meets which die of it."""
    return fleet.fished * sum(removal.share for removal in fleet.removals)


def _taken(values: Dual, places: Array) -> Dual:
    return values.linear(lambda table: table.take(places, 1))


def _log_equilibrium(z: Dual) -> Dual:
    """Log numbers per recruit under this mortality, by (iter, 1, age), with a plus group."""
    oldest = np.arange(z.shape[2]) == z.shape[2] - 1
    return z - z.cumsum(2) - np.log(-np.expm1(-z[:, :, -1:])) * oldest
