"""What the report on an assessment shows of a fit by SAM, besides its checks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from flrpy import charts
from flrpy.assess.arrays import plain, those
from flrpy.assess.fit import Fit
from flrpy.assess.methods.sam import covariances
from flrpy.assess.methods.sam.checks import intervals
from flrpy.assess.methods.sam.grouping import UNUSED
from flrpy.assess.methods.sam.groups import written
from flrpy.assess.methods.sam.optimum import Optimum
from flrpy.dynamics.equations import Array
from flrpy.model.records.record import amended
from flrpy.model.stock_data import SERIES
from flrpy.quant.quant import Quant, is_by_age
from flrpy.reports.estimates import Estimates, Exhibit
from flrpy.reports.page import embedded

_WIDTH = 2  # Standard errors to each end of an interval, as in SAM's tables.
_PROCESSES = {"logSdLogN": "N", "logSdLogFsta": "F", "sepFlogSd": "F"}


def estimates(fit: Fit) -> Estimates:
    optimum = Optimum.of(fit)
    bands: dict[str, charts.Band] = {}
    columns: dict[str, Array] = {}
    for name, (series, errors) in intervals.estimates(optimum).items():
        if np.isnan(values := series.values.ravel()).all():
            continue
        low, high = values * np.exp(-_WIDTH * errors), values * np.exp(_WIDTH * errors)
        label, observed = SERIES[name], _reported_catch(fit) if name == "catch" else None
        bands[label] = charts.Band(series, low, high, observed)
        columns |= {label: values, f"{label}, low": low, f"{label}, high": high}
        columns |= {} if observed is None else {"Reported catch": observed}
    caption = (
        "The intervals are two standard errors each way, on the log scale. They leave out any "
        "error in the model itself. A reported catch is the sum of the ages that have one."
    )
    if optimum.model.settings.catch_scaling:
        caption += " The estimated catch includes what catch_scaling finds to be misreported."
    caption = " ".join([caption, *_definitions(fit), _likelihood(fit, optimum)])
    table = pd.DataFrame(columns, pd.Index(list(fit.stock.years), name="year"))
    return Estimates(
        embedded(charts.plot_bands(bands)), caption, table, tuple(_exhibits(fit, optimum))
    )


def _definitions(fit: Fit) -> Iterator[str]:
    stock = fit.stock
    yield f"Recruits are of age {stock.ages[0]}."
    if stock.fbar_ages is not None:
        yield f"Fbar is over ages {stock.fbar_ages[0]}-{stock.fbar_ages[1]}."
    if np.isnan(plain(stock.catch_n)[0, -1]).all():
        yield f"There is no catch for {stock.years[-1]}, so its F mostly follows the year before."


def _likelihood(fit: Fit, optimum: Optimum) -> str:
    """As in the R package's table of models."""
    nll = sum(part.item() for part in fit.objective.values())
    is_free = np.isnan(optimum.model.parameters.fixed) & optimum.likelihood.blueprint.layout.used
    count = int(is_free.sum())
    return (
        f"The log likelihood is {-nll:.2f} with {count} parameters, and AIC is "
        f"{2 * (nll + count):.2f}."
    )


def _reported_catch(fit: Fit) -> Array:
    numbers = fit.stock.catch_n
    total = amended(fit.stock, catch_n=numbers.where(numbers > 0, 0.0)).catch().values.ravel()
    return np.where(total > 0, total, np.nan)


def _exhibits(fit: Fit, optimum: Optimum) -> Iterator[Exhibit]:
    fbar = fit.stock.fbar()
    yield Exhibit(
        "Selectivity",
        "F at each age, relative to that year's Fbar. Ages that share an F lie on one line.",
        embedded(charts.plot_selectivity(fit.stock.harvest / fbar.where(fbar > 0))),
    )
    yield Exhibit(
        "Fit to the data",
        "The log of each series at each age, and of what the estimated stock predicts for it.",
        embedded(charts.plot_fitted(dict(_fitted(fit)))),
    )
    sds = {"Observations": _observation_sds(fit, optimum), "Processes": _process_sds(fit)}
    yield Exhibit(
        "Standard deviations",
        "The fit follows most closely the series with the smallest SDs. The processes' SDs say how "
        "freely log N and log F may move in a year. One without an interval is fixed, at a limit, "
        "or the median of SDs that vary from cell to cell.",
        embedded(charts.plot_sds({name: table for name, table in sds.items() if len(table)})),
    )
    if tables := dict(_correlations(optimum)):
        yield Exhibit(
            "Correlations",
            "Between ages in one year: of the steps in log F, and of the errors in each series "
            "whose ages are not taken to be independent.",
            embedded(charts.plot_correlations(tables)),
        )


def _fitted(fit: Fit) -> Iterator[tuple[str, tuple[Quant, Quant]]]:
    for name, observed in fit.observed.items():
        for age in observed.ages:
            seen, predicted = observed.sel(age=age), fit.predicted[name].sel(age=age)
            if (seen.values * predicted.values > 0).any():
                yield f"{name}, age {age}" if is_by_age(observed) else name, (seen, predicted)


def _sds(fit: Fit, vector: str) -> pd.DataFrame:
    logs, errors = fit.params[vector].values.ravel(), fit.se[vector].values.ravel()
    sides = {"estimate": 0.0, "low": -_WIDTH * errors, "high": _WIDTH * errors}
    labels = [str(label) for label in fit.params[vector].labels("unit")]
    with np.errstate(over="ignore"):
        return pd.DataFrame({name: np.exp(logs + side) for name, side in sides.items()}, labels)


def _process_sds(fit: Fit) -> pd.DataFrame:
    tables = []
    for vector, name in _PROCESSES.items():
        if vector in fit.params:
            table = _sds(fit, vector)
            tables.append(table[~table.index.str.startswith(UNUSED)].add_prefix(f"{name} ", axis=0))
    return pd.concat(tables)


def _observation_sds(fit: Fit, optimum: Optimum) -> pd.DataFrame:
    """Under weights or the variance link, the parameter is not the SD of any observation."""
    table, rows = _sds(fit, "logSdLogObs"), {}
    series = optimum.likelihood.blueprint.series
    for key, (label, row) in enumerate(table.iterrows()):
        cells = np.concatenate(
            [
                plain(fit.sd[name])[0][series[name].seen & (keys == key)]
                for name, keys in optimum.model.keys.by_series["logSdLogObs"].items()
            ]
        )
        if cells.size and np.allclose(cells, row["estimate"]):
            rows[str(label)] = row.tolist()
        elif cells.size:
            rows[f"{label} (median)"] = [float(np.median(cells)), np.nan, np.nan]
    return pd.DataFrame.from_dict(rows, orient="index", columns=list(table.columns))


def _correlations(optimum: Optimum) -> Iterator[tuple[str, pd.DataFrame]]:
    model, blueprint = optimum.model, optimum.likelihood.blueprint
    if "itrans_rho" in model.parameters.labels:
        ages = np.array(model.inputs.data.ages)
        labels = [
            written(ages[blueprint.f_state == state])
            for state in range(blueprint.f_state.max() + 1)
        ]
        yield "Steps in log F", pd.DataFrame(covariances.f_correlations(optimum), labels, labels)
    for name, kind in model.settings.correlation.items():
        if kind != "independent":
            fitted = those(model.inputs.series[name].ages, blueprint.series[name].modelled)
            correlations = covariances.observation_correlations(optimum, name)
            yield name, pd.DataFrame(correlations, fitted, fitted)
