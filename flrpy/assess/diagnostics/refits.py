"""Checks that fit the model again: to fewer years, to fewer surveys, and to simulated data."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd

from flrpy import charts
from flrpy.assess.arrays import plain, positive
from flrpy.assess.diagnostics.diagnostic import Diagnostic
from flrpy.assess.fit import Fit
from flrpy.assess.method import hushed
from flrpy.assess.methods.sam.checks import reduced, simulated
from flrpy.assess.methods.sam.method import SAM
from flrpy.basics.errors import FlrpyError, listing
from flrpy.dynamics.equations import known_mean
from flrpy.model.index import Index
from flrpy.model.records.slots import like
from flrpy.model.stock import Stock
from flrpy.model.stock_data import SERIES
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant, as_quant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Indices = Mapping[str, Index]
Fitter = Callable[[Stock, Indices], Fit]
Key = TypeVar("Key", int, str)  # What tells refits apart: a year, or the name of an index.

ONE_AGE_SERIES = {"ssb": "Biomass", "fbar": "F"}


def trajectories(stock: Stock) -> dict[str, Quant]:
    """The series that checks compare, by their labels."""
    if len(stock.ages) == 1:
        return {label: stock.annual(name) for name, label in ONE_AGE_SERIES.items()}
    series = {SERIES[name]: stock.annual(name) for name in ("ssb", "fbar", "rec")}
    return {name: quant for name, quant in series.items() if not np.isnan(quant.values).all()}


def _attempts(
    fitter: Fitter, data: Mapping[Key, tuple[Stock, Indices]], subject: str
) -> tuple[dict[Key, Fit], tuple[str, ...]]:
    """The fits that converge, and a note on each of the others."""
    fits, notes = {}, []
    for label, (stock, indices) in data.items():
        try:
            with hushed():
                fit = fitter(stock, indices)
        except FlrpyError as error:
            notes.append(f"The fit {subject} {label} is left out. {error}")
            continue
        if fit.converged.item() == 1:
            fits[label] = fit
        else:
            notes.append(
                f"The fit {subject} {label} is left out: {fit.status()['status'].iloc[0]}."
            )
    return fits, tuple(notes)


def _until(indices: Indices, last: int) -> dict[str, Index]:
    return {
        name: index.sel(year=years)
        for name, index in indices.items()
        if (years := [year for year in index.years if year <= last])
    }


def _compared(whole: Fit, fits: Mapping[Key, Fit], name: str) -> pd.DataFrame:
    """Each fit's last year, relative to the whole fit in that year, less one."""
    base, rows = trajectories(whole.stock), {}
    for label, fit in fits.items():
        last, refitted = fit.stock.years[-1], trajectories(fit.stock)
        with np.errstate(all="ignore"):
            rows[label] = [
                float(refitted[k].sel(year=last) / base[k].sel(year=last)) - 1 for k in base
            ]
    return pd.DataFrame.from_dict(rows, orient="index", columns=list(base)).rename_axis(name)


def _lines(
    whole: Fit, fits: Mapping[Key, Fit], words: str
) -> Callable[["charts.GivenAxes"], "Figure"]:
    runs = {"all data": whole} | {f"{words} {label}": fit for label, fit in fits.items()}
    return lambda ax: charts.plot_runs(ax, {k: trajectories(f.stock) for k, f in runs.items()})


def retrospective(
    fitter: Fitter, whole: Fit, stock: Stock, indices: Indices, peels: int
) -> Diagnostic:
    if isinstance(whole.method, SAM):
        last = whole.stock.years[-1]
        data = {last - k: reduced.peeled(stock, indices, last, k) for k in range(1, peels + 1)}
    else:
        ends = stock.years[-2 : -2 - peels : -1]
        data = {end: (stock.sel(year=slice(None, end)), _until(indices, end)) for end in ends}
    fits, notes = _attempts(fitter, data, "to")
    if isinstance(whole.method, SAM) and whole.method.tags is not None:
        notes += (reduced.PEELED_TAGS,)
    table = _compared(whole, fits, "last year")
    if gaps := list(table.index[table.isna().any(axis=1)]):
        notes += (f"A value of zero in {listing(gaps)} has no relative error, and is left out.",)
    if len(table):
        table.loc["Mohn's rho"] = table.mean()
    return Diagnostic(table=table, fits=fits, notes=notes, draw=_lines(whole, fits, "to"))


def leave_one_out(fitter: Fitter, whole: Fit, stock: Stock, indices: Indices) -> Diagnostic:
    rest = {name: (stock, {k: v for k, v in indices.items() if k != name}) for name in indices}
    if isinstance(whole.method, SAM):
        rest = {name: (reduced.to_last_data(*data), data[1]) for name, data in rest.items()}
    fits, notes = _attempts(fitter, rest if len(indices) > 1 else {}, "without")
    for name, fit in fits.items():
        if (last := fit.stock.years[-1]) < whole.stock.years[-1]:
            notes += (f"Without {name} the data end in {last}, so that year is compared.",)
    if len(indices) < 2:
        notes += ("It needs at least two indices.",)
    table = _compared(whole, fits, "without")
    return Diagnostic(table=table, fits=fits, notes=notes, draw=_lines(whole, fits, "without"))


def hindcast(fitter: Fitter, whole: Fit, stock: Stock, indices: Indices, peels: int) -> Diagnostic:
    """Each fit has a year's catches but not its indices, which it must predict."""
    data = {}
    for year in stock.years[-peels:]:
        hidden = {
            name: index.replace(index=index.index.put(np.nan, year=year))
            if year in index.years
            else index
            for name, index in _until(indices, year).items()
        }
        data[year] = (stock.sel(year=slice(None, year)), hidden)
    fits, notes = _attempts(fitter, data, "that predicts")
    rows, shown = {}, {}
    for name in (name for name in indices if name in whole.observed):
        seen = whole.observed[name]
        guessed = _predictions(seen, name, fits)
        logs = np.log(positive(plain(seen)[0]))
        miss, change = np.abs(np.log(plain(guessed)[0]) - logs), np.abs(logs - _last_known(logs))
        if (scored := np.isfinite(miss + change)).any():
            error, naive = miss[scored].mean(), change[scored].mean()
            rows[name] = (int(scored.sum()), error, naive, error / naive if naive else np.inf)
            shown[name] = (seen, guessed)
    columns = ["predictions", "error", "naive error", "mase"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("index")
    if not rows:
        notes += ("No index has values in those years.",)
    return Diagnostic(
        table=table, fits=fits, notes=notes, draw=lambda ax: charts.plot_hindcast(ax, shown)
    )


def _predictions(seen: Quant, name: str, fits: Mapping[int, Fit]) -> Quant:
    guessed = seen * np.nan
    for year, fit in fits.items():
        if name in fit.predicted and year in seen.years:
            ages = [age for age in seen.ages if age in fit.predicted[name].ages]
            guessed = guessed.put(fit.predicted[name].sel(year=year, age=ages), year=year, age=ages)
    return guessed.where(guessed > 0)


def _last_known(logs: np.ndarray) -> np.ndarray:
    return pd.DataFrame(logs).ffill().shift().to_numpy()


def _like_residuals(whole: Fit, noise: Noise) -> tuple[Stock, Indices]:
    """The fit's data, drawn anew with errors like its residuals."""
    truth, indices = whole.stock, {}
    for name, index in whole.indices.items():
        if name in whole.predicted:
            expected = whole.predicted[name]
            if index.kind == "numbers" and expected.ages == ("all",):
                expected = expected * whole.predicted.get(f"{name} ages", as_quant(1))
                expected = expected if len(index.ages) > 1 else expected.relabel(age=index.ages)
            years = [year for year in expected.years if year in index.years]
            ages = [age for age in expected.ages if age in index.ages]
            shared = index.sel(year=years, **({"age": ages} if index.kind == "numbers" else {}))
            drawn = _resampled(
                shared.index,
                expected.sel(year=years, age=ages),
                noise.named(name),
                shared.index_var,
            )
            indices[name] = shared.replace(index=drawn)
    catch_n = _resampled(truth.catch_n, truth.expected_catch_n(), noise.named("catch"))
    return truth.replace(catch_n=catch_n), indices


def self_test(fitter: Fitter, whole: Fit, iters: int, seed: int) -> Diagnostic:
    """The fit is taken as the truth, and its data are drawn anew."""
    truth, noise = whole.stock, Noise(seed=seed, iters=iters, source="self-test")
    simulate = simulated.observations if isinstance(whole.method, SAM) else _like_residuals
    data = simulate(whole, noise)
    with hushed():
        fit = fitter(*data)
    good, base = fit.converged == 1, trajectories(truth)
    errors = {
        name: (series.with_units("") / base[name].with_units("").where(base[name] > 0) - 1).where(
            good
        )
        for name, series in trajectories(fit.stock).items()
    }
    failed = iters - int(np.broadcast_to(good.values.ravel(), iters).sum())
    notes = [f"{failed} of the {iters} fits failed, and are left out."] if failed else []
    if isinstance(whole.method, SAM) and whole.method.tags is not None:
        notes.append("The tags are not drawn anew, so the spread is too narrow.")
    rows = {
        name: _spread(plain(series)[..., 0]) for name, series in errors.items() if failed < iters
    }
    columns = ["median, all years", "median, last year", "5%, last year", "95%, last year"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("error in")
    return Diagnostic(
        table=table,
        fits={"simulated": fit},
        notes=tuple(notes),
        draw=lambda ax: charts.plot_errors(ax, errors),
    )


def _resampled(seen: Quant, expected: Quant, noise: Noise, variance: Quant | None = None) -> Quant:
    """Errors are in proportion to any `variance`. Zeros and gaps stay as they are."""
    weight = 1.0 if variance is None else np.where(variance.values > 0, variance.values, 1.0)
    usable = (seen > 0) * (expected > 0)
    with np.errstate(all="ignore"):
        squares = np.log(np.where(usable.values == 1, seen.values / expected.values, np.nan)) ** 2
    sd = like(seen, np.sqrt(known_mean(squares / weight, 1) * weight), range(1, 2), "")
    drawn = expected.with_units(seen.units) * noise.lognormal(sd, year=seen.years, age=seen.ages)
    return like(drawn, np.where(usable.values == 1, drawn.values, seen.values), noise.iters)


def _spread(errors: np.ndarray) -> list[float]:
    table = pd.DataFrame(errors)
    return [table.stack().median(), *table.iloc[:, -1].quantile([0.5, 0.05, 0.95])]
