"""Stocks simulated from SAM's own equations in plain NumPy, and SAM's reference cases."""

import functools
import json

import numpy as np

import flrpy as fl
from flrpy.assess.methods.sam.model import Model
from flrpy.assess.methods.sam.start import from_data

AGES = range(1, 7)
F_STATE = [0, 1, 2, 3, 4, 4]
Q = np.array([0.002, 0.003, 0.004, 0.005, 0.005])
# Those of fl.SAM(), for the indices "survey" and "ssb".
TRUE = {
    "logFpar": np.log([*Q[:4], 0.01]),
    "logSdLogFsta": np.log([0.12]),
    "logSdLogN": np.log([0.3, 0.12]),
    "logSdLogObs": np.log([0.15, 0.25, 0.2]),
    "itrans_rho": np.arctanh([0.7]),
}
TRUE_WEIGHTS = {
    "logPhiSW": np.log([8, 4]),
    "logSdProcLogSW": np.log([0.5]),
    "meanLogSW": np.log(0.2 * np.array(AGES)),
    "logSdLogSW": np.log([0.12]),
}


def _quant(values, years, ages=None):
    """From values by (iter, year) or (iter, year, age)."""
    labels = {"year": years} | ({} if ages is None else {"age": ages})
    if len(values) == 1:
        return fl.Quant(values[0], **labels)
    return fl.Quant(values, iter=range(1, len(values) + 1), **labels)


def latent_weights(years, iters, errors=True):
    """By (iter, year, age), from the process with the parameters TRUE_WEIGHTS."""
    random, cell = np.random.default_rng(3), np.arange((years + 10) * 6).reshape(-1, 6)
    phis, sd, means, error = map(np.exp, TRUE_WEIGHTS.values())
    precision = unit = np.eye(cell.size)
    for phi, ends in zip(
        phis, [(cell[1:], cell[:-1]), (cell[1:, 1:], cell[:-1, :-1])], strict=True
    ):
        differences = unit[ends[0].ravel()] - unit[ends[1].ravel()]
        precision = precision + phi * differences.T @ differences
    scores = random.normal(size=(cell.size, iters))
    logs = sd * np.linalg.solve(np.linalg.cholesky(precision).T, scores).T.reshape(iters, -1, 6)
    return means * np.exp(logs[:, :years] + errors * error * random.normal(size=(iters, years, 6)))


@functools.cache
def simulated(years=25, iters=1, seed=1):
    """A stock with its true numbers and F and its observed catches, and its indices."""
    random, labels = np.random.default_rng(seed), range(2025 - years, 2025)
    f_sd, (r_sd, n_sd), (catch_sd, survey_sd, ssb_sd) = (
        np.exp(TRUE[name]) for name in ("logSdLogFsta", "logSdLogN", "logSdLogObs")
    )
    rho = np.tanh(TRUE["itrans_rho"]) ** np.abs(np.arange(5) - np.arange(5)[:, None])
    steps = f_sd * random.normal(size=(iters, years, 5)) @ np.linalg.cholesky(rho).T
    walk = steps.cumsum(1)
    # The first year is free, so this only keeps a long walk within reason.
    f = np.array([0.1, 0.25, 0.4, 0.45, 0.45]) * np.exp(walk - walk.mean(1, keepdims=True))
    f = f[:, :, F_STATE]
    z, n = f + 0.2, np.empty(f.shape)
    n[:, 0] = 1e5 * np.exp(-0.5 * np.arange(6))
    for year in range(1, years):
        alive = n[:, year - 1] * np.exp(-z[:, year - 1])
        n[:, year] = np.c_[n[:, year - 1, 0], alive[:, :4], alive[:, 4:].sum(1)]
        n[:, year] *= np.exp(np.r_[r_sd, [n_sd] * 5] * random.normal(size=(iters, 6)))

    def seen(values, sd):
        return values * np.exp(sd * random.normal(size=values.shape))

    mat = np.array([0.1, 0.4, 0.8, 1, 1, 1])
    weight = latent_weights(years, 1, errors=False)[0]
    ssb = (n * np.exp(-0.2 * f - 0.3 * 0.2) * mat * weight).sum(2)
    stock = fl.Stock(
        fbar_ages=(2, 4),
        stock_n=_quant(n, labels, AGES),
        harvest=_quant(f, labels, AGES),
        catch_n=_quant(seen(n * f / z * (1 - np.exp(-z)), catch_sd), labels, AGES),
        catch_wt=_quant(1.1 * weight[None], labels, AGES),
        stock_wt=_quant(weight[None], labels, AGES),
        mat=fl.Quant(mat, age=AGES),
        m=0.2,
        harvest_spwn=0.2,
        m_spwn=0.3,
    )
    survey = seen(Q * (n * np.exp(-0.6 * z))[:, 3:, :5], survey_sd)
    return stock, {
        "survey": fl.Index(index=_quant(survey, labels[3:], AGES[:5]), timing=(0.5, 0.7)),
        "ssb": fl.Index(index=_quant(seen(0.01 * ssb, ssb_sd), labels), kind="ssb"),
    }


def simulated_tags(stock, survival=0.6, phi=0.5, years=10):
    """Releases at ages 2 to 5 in the last years, each looked for in the three that follow."""
    random, rows = np.random.default_rng(2), []
    for year in stock.years[-years - 3 : -3]:
        for age in range(2, 6):
            n = stock.stock_n.sel(age=age, year=year).item()
            scanned = round(10 * n)
            size = survival * scanned * 300 / (1000 * n) * phi / (1 - phi)
            for later in range(year + 1, year + 4):
                count = random.negative_binomial(size, phi)
                rows.append((year, later, year - age, scanned, 300, count, 1))
    names = ("ReleaseY", "RecaptureY", "Yearclass", "Nscan", "R", "r", "Type")
    return dict(zip(names, np.array(rows).T.tolist(), strict=True))


STOCK, INDICES = simulated()
WEIGHED = STOCK.replace(stock_wt=_quant(latent_weights(25, 1), STOCK.years, AGES))
# A survey whose ages err together, by a factor for each year.
_YEAR_EFFECTS = fl.Quant(1, year=INDICES["survey"].years).lognormal(0.3, seed=1)
CORRELATED = INDICES | {
    "survey": INDICES["survey"].replace(index=INDICES["survey"].index * _YEAR_EFFECTS)
}
TAGS = simulated_tags(STOCK)
TREND = fl.Quant(np.linspace(0.2, 3, len(STOCK.years)), year=STOCK.years)


@functools.cache
def usual_fit():
    return fl.SAM().fit(STOCK, INDICES)


def nll(fit):
    return sum(part.values.ravel() for part in fit.objective.values())


def likelihood_at(method, stock, indices, vectors=None):
    """The model, its likelihood, and these parameters or else its start, with states to match."""
    model = Model.of(method, stock, indices)
    [likelihood] = model.likelihoods()
    given = model.parameters.start if vectors is None else model.parameters.joined(vectors)
    with np.errstate(all="ignore"):
        theta, states, *_ = from_data(model, likelihood, given)
    likelihood.restart(states)
    return model, likelihood, theta


@functools.cache
def reference_case(folder):
    """One of the cases that the R package has answered, with what its authors did in R."""
    weights = {int(file.stem[-1]): file for file in folder.glob("weights_fleet*.csv")}
    tags = folder / "tags_used.dat"
    case = fl.read_sam(folder, weights=weights, tags=tags if tags.exists() else None)
    method = case["method"]
    if (path := folder / "options.json").exists():
        options = json.loads(path.read_text())
        fixed = {
            name: np.where(held, options["start"][name], np.nan)
            for name, held in options.get("fixed", {}).items()
        }
        method = method.replace(start=options["start"], fixed=fixed)
    return method, case["stock"], case["indices"], json.loads((folder / "answers.json").read_text())


def a_year_earlier(stock, indices):
    """Without the last year of each fleet."""
    caught = np.flatnonzero((stock.catch_n.values > 0).any((0, 2, 3, 4, 5)))
    stock = stock.replace(catch_n=stock.catch_n.put(np.nan, year=stock.years[caught[-1]]))
    earlier = {name: index.sel(year=index.years[:-1]) for name, index in indices.items()}
    return stock.sel(year=stock.years[:-1]), earlier
