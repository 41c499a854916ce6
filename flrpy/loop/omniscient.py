"""Omniscient: a manager who knows all that is to come, as a yardstick for those who do not."""

from collections.abc import Iterable

import attrs
import numpy as np

from flrpy.basics.checks import brief, check_kind, number
from flrpy.basics.errors import FlrpyError, located, warn
from flrpy.basics.frozen import Frozen
from flrpy.dynamics.ascent import ascend
from flrpy.dynamics.equations import Array
from flrpy.loop.recording import unmanaged_run
from flrpy.loop.run import Decision, Run
from flrpy.loop.world import World
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.life.size_limit import SizeLimit
from flrpy.model.projection.simulation import Simulation
from flrpy.model.records.pieces import Piece, as_pieces, check_piece, name_of
from flrpy.model.records.priors import walk
from flrpy.model.records.record import in_years, some_iterations
from flrpy.model.stock import Stock
from flrpy.observation.observer import true_stock
from flrpy.observation.units import ManagementUnit, Scope
from flrpy.operating.feedback import each_year
from flrpy.operating.fleet_behaviour import behaviours
from flrpy.operating.yields import Fishery
from flrpy.quant.axes import ITER
from flrpy.quant.quant import Quant, as_quant, by_year, varies_only_by

_WIDEST = np.log(120)  # Effort stays under 120 times that at MSY, as in the paper.
_CELLS = 3_000_000  # Trials run together until they hold this many numbers at age.


@attrs.frozen(kw_only=True)
class Omniscient(Frozen):
    """Sets each fleet's effort, as a cubic spline through `knots`, to maximise an `objective`.

    It takes a procedure's place in `evaluate`, and plans `extra_years` past the end so as not to
    fish the stocks out. `objective(stocks, fleets)` gets dicts of the planned years, and gives a
    Quant by iteration. By default it is the sum of the logs of each stock's total catch.

    From that it takes `penalty` times the cube of each excess: of the change in total effort over
    the share `change` (`first_change` in the first year), and of SSB / Bmsy under `floor`. `None`
    drops a limit (Johnson and Cox 2021, equations 18 and B.1). It fishes under any `size_limits`.
    """

    objective: Piece | None = None
    knots: int = attrs.field(default=9, validator=number(least=1, most=200, whole=True))
    extra_years: int = attrs.field(default=8, validator=number(least=0, most=1000, whole=True))
    change: float | None = attrs.field(default=0.2, validator=number(least=0, optional=True))
    first_change: float | None = attrs.field(default=0.1, validator=number(least=0, optional=True))
    floor: float | None = attrs.field(default=0.4, validator=number(above=0, optional=True))
    penalty: float = attrs.field(default=1000.0, validator=number(least=0))
    tol: float = attrs.field(default=1e-6, validator=number(above=0))
    max_iter: int = attrs.field(default=300, validator=number(least=1, whole=True))
    size_limits: tuple[SizeLimit, ...] = attrs.field(default=(), converter=as_pieces)

    def __attrs_post_init__(self) -> None:
        for limit in self.size_limits:
            check_kind("Each of size_limits", limit, SizeLimit)
        if self.objective is not None:
            check_piece("objective", self.objective, "f(stocks, fleets)", 2)

    def __str__(self) -> str:
        aim = "the stocks' catches" if self.objective is None else name_of(self.objective)
        head = f"Effort is set with full knowledge of the future, to make the most of {aim}"
        return ". ".join([head, *map(str, self.size_limits)])


def _fleets(manager: Omniscient, world: World) -> dict[str, Fleet]:
    everything = Scope.of(ManagementUnit(), world.om.biols)
    rulings = [world.in_force(limit, everything, world.years) for limit in manager.size_limits]
    return world.with_size_limits(rulings).fleets_under(())


def run_omniscient(manager: Omniscient, world: World) -> Run:
    truth = world.simulation(_fleets(manager, world))
    with located("With Omniscient's extra_years, which may be 0"):
        plan = _Planner(manager, world.longer(manager.extra_years))
    knots, settled = ascend(plan.height, plan.starts(), tol=manager.tol, max_steps=manager.max_iter)
    if not np.isfinite(plan.height(knots, np.arange(len(knots)))).all():
        raise FlrpyError("The objective is missing or infinite at every effort that was tried.")
    if not settled.all():
        warn("The omniscient manager was still improving in some iterations. Raise max_iter.")
    _fish(truth, plan.effort(knots, np.arange(len(knots))))
    decisions = [
        Decision(
            step="advice",
            quantity="effort",
            stock=None,
            fleet=name,
            season=None,
            relative=False,
            kind="value",
            level=fleet.effort.sel(year=world.years).sum("season", "area"),
        )
        for name, fleet in truth.fleets.items()
    ]
    return unmanaged_run(truth, tuple(decisions))


def _fish(run: Simulation, effort: Array) -> None:
    """`effort` is by (year, fleet, iter). Each fleet keeps its pattern over seasons and areas."""
    for year, totals in zip(run.years, effort, strict=False):
        cells = run.system.effort[run.all_years.index(year)]
        cells += ~cells.any((1, 2), keepdims=True)
        cells *= totals[:, None, None] / cells.sum((1, 2), keepdims=True)
        run.fish(year, [])


class _Planner:
    """A point is each fleet's log effort at the knots, as a multiple of its effort at MSY."""

    def __init__(self, manager: Omniscient, world: World) -> None:
        self.manager, self.world, om, years = manager, world, world.om, world.years
        count, known = len(world.noise.iters), next(iter(world.biols.values())).years
        lead = max(om.average, *(biol.ages[0] for biol in world.biols.values()))
        span = range(max(years[0] - lead, known[0]), years[-1] + 1)
        if om.feedback:  # It may read all the past.
            span = range(known[0], span.stop)
        self.biols = {name: in_years(biol, span) for name, biol in world.biols.items()}
        self.fleets = {
            name: in_years(fleet, span) for name, fleet in _fleets(manager, world).items()
        }
        cells = sum(np.prod(biol.n.shape[:ITER]) for biol in self.biols.values())
        self.batch = max(int(_CELLS // cells), 8)

        def table(rows: Iterable[Array]) -> Array:
            return np.array([np.broadcast_to(np.ravel(row), count) for row in rows])

        fishery = Fishery(om)
        best, usual = table(fishery.best().values()), table(fishery.usual.values())
        self.at_msy = np.where(usual > 0, usual, 1) * np.where(np.isnan(best), 1, best)
        self.base = np.where(self.at_msy > 0, self.at_msy, np.where(usual > 0, usual, 1))
        self.last = table(
            f.effort.sel(year=years[0] - 1).values.sum((3, 4)) for f in om.fleets.values()
        )
        every_year = Quant(1, year=range(known[0], years.stop))
        self.bmsy = [
            np.broadcast_to(
                (points["bmsy"] * every_year).sel(year=years).values[0, :, 0, 0, 0],
                (len(years), count),
            )
            for points in world.bare_history.reference.values()
        ]
        limits = [behaviours(om.behaviour, om.fleets).get(name) for name in om.fleets]
        self.least = np.array([[getattr(limit, "min_effort", None) or 0] for limit in limits])
        most = [getattr(limit, "max_effort", None) for limit in limits]
        self.most = np.array([[np.inf if effort is None else effort] for effort in most])
        self.spline = _spline(min(manager.knots, len(years)), len(years))

    def starts(self) -> Array:
        """By (iter, start, variable): effort at MSY, as it last was, and ramps between those."""
        msy, last = (
            np.log(np.maximum(effort / self.base, 1e-9)).T for effort in (self.at_msy, self.last)
        )
        knots = self.spline.shape[1]
        ramps = [
            np.ones(knots),
            np.zeros(knots),
            *(np.minimum(np.arange(knots) / k, 1) for k in (1, 3)),
        ]
        points = [last[..., None] + (msy - last)[..., None] * ramp for ramp in ramps]
        return np.stack([point.reshape(len(point), -1) for point in points], 1)

    def effort(self, points: Array, which: Array) -> Array:
        """By (year, fleet, row)."""
        knots = points.reshape(len(points), len(self.base), 1, -1)
        logs = np.minimum((knots * self.spline).sum(-1).T, _WIDEST)
        return np.ascontiguousarray(
            (self.base[:, which] * np.exp(logs)).clip(self.least, self.most)
        )

    def height(self, points: Array, which: Array) -> Array:
        parts = np.array_split(np.arange(len(which)), -(-len(which) // self.batch))
        return np.concatenate([self._score(points[rows], which[rows]) for rows in parts])

    def _score(self, points: Array, which: Array) -> Array:
        world, years = self.world, self.world.years
        feedback = walk(world.om.feedback, lambda quant, _: some_iterations(quant, which))
        run = Simulation(
            some_iterations(self.biols, which),
            some_iterations(self.fleets, which),
            deviances=some_iterations(world.deviances, which),
            years=years,
            iters=range(1, len(which) + 1),
            average=world.om.average,
            max_f=world.om.max_f,
            errors={
                name: error._replace(factors=some_iterations(error.factors, which))
                for name, error in world.errors.items()
            },
            feedback=each_year(feedback, world.om.average),
        )
        _fish(run, effort := self.effort(points, which))
        stocks = {name: true_stock(run, name, years) for name in run.biols}
        fleets = {name: in_years(fleet, years) for name, fleet in run.fleets.items()}
        with np.errstate(divide="ignore"):
            score = (self.manager.objective or _log_catches)(stocks, fleets)
        if (
            not isinstance(score, Quant)
            or not varies_only_by(score, ITER)
            or score.iters != len(which)
        ):
            raise FlrpyError(f"objective must give a Quant by iteration alone, not {brief(score)}.")
        excess = by_year(self._excess(stocks, effort, which), years, run.iters).sum("year")
        return score.values.ravel() - self.manager.penalty * excess.values.ravel()

    def _excess(self, stocks: dict[str, Stock], effort: Array, which: Array) -> Array:
        """By (year, row), the summed cubes of how far the limits are passed."""
        manager = self.manager
        total = np.vstack([self.last[:, which].sum(0), effort.sum(1)])
        allowed = [manager.first_change, *[manager.change] * (len(effort) - 1)]
        limits = np.array([[np.inf if share is None else share] for share in allowed])
        change = np.abs(total[1:] / np.where(total[:-1] > 0, total[:-1], np.nan) - 1)
        excess = np.fmax(change - limits, 0) ** 3
        for stock, bmsy in zip(stocks.values(), self.bmsy, strict=True) if manager.floor else ():
            ssb = stock.annual("ssb").values[0, :, 0, 0, 0]
            excess += np.fmax(manager.floor - ssb / bmsy[:, which], 0) ** 3
        return excess


def _log_catches(stocks: dict[str, Stock], fleets: dict[str, Fleet]) -> Quant:
    """A stock that cannot be caught at all is left out."""
    totals = [stock.annual("catch").sum("year").with_units("") for stock in stocks.values()]
    return sum((as_quant(np.log(total.where(total > 0, 1))) for total in totals), Quant(0))


def _spline(knots: int, years: int) -> Array:
    """By (year, knot), the weight of each knot's value in a natural cubic spline."""
    from scipy.interpolate import CubicSpline

    if knots == 1:
        return np.ones((years, 1))
    through = CubicSpline(np.linspace(0, years - 1, knots), np.eye(knots), bc_type="natural")
    return through(np.arange(years))
