"""Journal: what one procedure perceived and decided, in tables by year and iteration."""

import numpy as np

from flrpy.basics.errors import FlrpyError, located
from flrpy.dynamics.equations import Array
from flrpy.dynamics.year import BIOMASSES, QUOTAS
from flrpy.model.projection.simulation import Simulation
from flrpy.model.stock import Stock
from flrpy.observation.units import Scope
from flrpy.procedures.decide import FIXED_STEPS, STATUSES, Decided
from flrpy.procedures.notes import Notes
from flrpy.procedures.plan import Key, Plan
from flrpy.quant.units import common

PERCEIVED = ("ssb", "fbar", "rec")


class Journal:
    def __init__(self, simulation: Simulation, scope: Scope, data_lag: int) -> None:
        self._simulation, self._scope = simulation, scope
        years, count = simulation.years, len(simulation.iters)
        self.decisions: dict[tuple[str, Key], Array] = {}
        self.status = np.zeros((len(years), count))
        self.perceived_years = range(years[0] - data_lag, years[-1] + 1)
        shape = (len(self.perceived_years), count)
        self.perceived = {name: np.full(shape, np.nan) for name in PERCEIVED}
        self.tracked: dict[str, Array] = {}
        self.tracked_units: dict[str, str] = {}
        self._transfers: list[str] = []
        self.on_truth: set[str] = set()  # The quantities that were met by the true stock.

    def add(self, advice: Decided, truth: Stock) -> None:
        if advice.view.fit is not None:
            self._perceive(advice.view.fit.stock, truth, advice.status)
        for step, plan in advice.steps.items():
            self.record(step, plan)
        self.record("advice", advice.plan)
        for step, plan in advice.transfers.items():
            self.record(step, plan)
        self._transfers = list(advice.transfers)
        self._note_truth(advice.plan, advice.memory.unadvised)
        years = advice.view.advice_years
        self.status[years[0] - self._simulation.years[0] :][: len(years)] = advice.status

    def revise(self, advice: Decided, standing: Decided) -> None:
        """The year's "advice" becomes the revised one. Its status is that of the first failure."""
        season = advice.view.season
        self.record(f"advice before season {season}", standing.plan)
        for step, plan in advice.steps.items():
            self.record(f"{step} in season {season}", plan)
        for step, plan in ({"advice": advice.plan} | advice.transfers).items():
            self.record(step, plan)
        self._note_truth(advice.plan, advice.memory.unadvised)
        status = self.status[advice.plan.years[0] - self._simulation.years[0]]
        np.copyto(status, advice.status, where=status == 0)

    def record(self, step: str, plan: Plan) -> None:
        """It takes the place of anything that the step had set for the same years."""
        start = plan.years[0] - self._simulation.years[0]
        for (earlier, key), table in self.decisions.items():
            if earlier == step and key not in plan.levels:
                table[start:][: len(plan.years)] = np.nan
        for key, table in plan.levels.items():
            if (step, key) not in self.decisions:
                self.decisions[step, key] = np.full(self.status.shape, np.nan)
            rows = self.decisions[step, key][start:][: len(table)]
            rows[:] = table[: len(rows)]

    def track(self, notes: Notes) -> None:
        start = notes.years[0] - self._simulation.years[0]
        for name, quant in notes.tracked.items():
            if name not in self.tracked:
                self.tracked[name] = np.full(self.status.shape, np.nan)
            with located(f"track({name!r}), in the advice for {notes.years[0]}"):
                self.tracked_units[name] = common(self.tracked_units.get(name, ""), quant.units)
            rows = self.tracked[name][start:][: len(notes.years)]
            rows[:] = quant.values[0, : len(rows), 0, 0, 0]

    @property
    def steps(self) -> list[str]:
        """Those that have been recorded, in the order of a year."""
        placed = (*FIXED_STEPS, *self._transfers)
        added = dict.fromkeys(step for step, _ in self.decisions if step not in placed)
        return [*FIXED_STEPS[:2], *added, FIXED_STEPS[2], *self._transfers, FIXED_STEPS[3]]

    def _perceive(self, estimate: Stock, truth: Stock, status: Array) -> None:
        year = truth.years[-1]
        last = estimate.sel(year=year)
        is_biomass = len(last.ages) == 1 and (len(truth.ages) > 1 or self._scope.lumped)
        failed = status == STATUSES.index("estimator")
        for name, table in self.perceived.items():
            if name == "rec" and is_biomass:  # A production model knows no recruits.
                continue
            value = last.annual(name).values.ravel()
            table[year - self.perceived_years[0]] = np.where(failed, np.nan, value)

    def _note_truth(self, plan: Plan, unadvised: Array) -> None:
        """Advice on F or biomass can be met only by one who knows the true stock."""
        for key, table in plan.levels.items():
            if key.quantity in BIOMASSES and key.area is not None:
                raise FlrpyError(
                    "A unit of some areas cannot aim at a biomass. Add TAC() to its advice."
                )
            if self._needs_truth(key) and (np.isfinite(table) & ~unadvised).any():
                self.on_truth.add("fbar" if key.quantity == "effort" else key.quantity)

    def _needs_truth(self, key: Key) -> bool:
        if key.quantity != "effort":
            return key.quantity not in QUOTAS
        # A Stock's fleet has no effort but its Fbar.
        fleets = self._simulation.fleets
        return any(fleets[name].effort.units == "f" for name in fleets if key.fleet in (None, name))
