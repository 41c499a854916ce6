"""Johnson and Cox (2021): five ways to assess nine flatfish stocks that are caught together."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import flrpy as fl
from flrpy.studies import _flatfish, _johnson_report
from flrpy.studies._flatfish import TABLE
from flrpy.studies._reproduction import HERE, Reproduction, Running, compared, expecting

SPECIES, AREAS, STOCKS = ("dover", "english", "rock"), ("HSHG", "QCS", "WCVI"), list(TABLE.index)
YEARS, JUDGED = range(2017, 2049), (2028, 2037)
BY_SPECIES = {one: [f"{one}/{area}" for area in AREAS] for one in SPECIES}
BY_AREA = {area: [f"{one}/{area}" for one in SPECIES] for area in AREAS}
FORMS = {
    "hierarchical": {name: [name] for name in STOCKS},
    "species_pooling": BY_AREA,
    "spatial_pooling": BY_SPECIES,
    "total_pooling": {"all": STOCKS},
    "single_species": {name: [name] for name in STOCKS},
}
DATA = {
    "high": ("historical", "modern", "assemblage", "synoptic"),
    "moderate": ("modern", "assemblage", "synoptic"),
    "low": ("assemblage", "synoptic"),
}
# Section 2.3.1: with fewer data, models of single stocks start with their first index.
STARTS = {"moderate": (1984, 1997, 1997), "low": (1984, 2003, 2003)}


class Priors(NamedTuple):
    """SDs of logs. The medians are the true values. The first three are Table 2's middle levels."""

    msy: float = 0.5
    umsy: float = 0.5
    shared: float = 0.2
    catchability: float = 0.5
    initial: float = 0.3
    process: float = 0.05


def model(lives: dict[str, fl.LifeHistory], stocks: dict[str, fl.Stock]) -> fl.OperatingModel:
    selected = {name: life.at_age()["selectivity"] for name, life in lives.items()}
    # The table's catchability is that of fully selected fish, and a fleet's is of Fbar.
    q = {
        name: TABLE.at[name, "q"] * selected[name].sel(age=slice(*life.fbar_ages)).mean().item()  # type: ignore[misc]
        for name, life in lives.items()
    }
    fleets = [
        fl.Fleet.from_stocks(
            [stocks[k] for k in own], name=area, catchability={k: q[k] for k in own}
        )
        for area, own in BY_AREA.items()
    ]

    def survey(name: str, catchability: Any, **when: Any) -> fl.BiomassSurvey:
        sd = TABLE[name].dropna().to_dict()
        own = {stock: catchability[stock] for stock in sd}
        return fl.BiomassSurvey(name=name, sd=sd, catchability=own, selectivity=selected, **when)

    trawled = dict.fromkeys(STOCKS, 0.5)
    return fl.OperatingModel.from_stocks(
        stocks,
        {name: life.recruitment(ssb0=TABLE.at[name, "b0"]) for name, life in lives.items()},
        fleets=fleets,
        behaviour=fl.FleetBehaviour(stop="first"),
        deviances=fl.Lognormal(sd=0.4, bias_correct=True),
        surveys=[
            survey("historical", TABLE["q"], since=1976, until=1995, timing=(0, 1)),
            survey("modern", TABLE["q"], since=1996, timing=(0, 1)),
            survey("assemblage", trawled, since=1984, until=2002, every=2),
            survey("synoptic", trawled, since={k: 2003 + ("WCVI" in k) for k in STOCKS}, every=2),
        ],
        blim=(0.4 * TABLE["bmsy"]).to_dict(),
    )


class Truths:
    """What the paper's unbiased priors and target harvest rates are taken from."""

    def __init__(self, om: fl.OperatingModel) -> None:
        self.om, self.points = om, om.reference_points()
        self.past = {name: om.stock(name).sel(year=_flatfish.YEARS) for name in STOCKS}

    def rate(self, stocks: list[str], point: str) -> float:
        """Equations 11 and 12."""
        own = self.points.sel(stock=stocks, point=point).sum("stock")
        return (own["yield"] / own["ssb"]).item()

    def catchability(self, stocks: list[str], name: str) -> float:
        """The survey's usual reading for a tonne of these stocks' SSB, in the years it is done."""
        survey: Any = self.om.surveys[name]
        seen, counted = 0.0, [k for k in stocks if k in survey.catchability]
        for stock in counted:
            own = self.past[stock]
            mass = (own.stock_n * own.stock_wt * survey.selectivity[stock]).sum().item()
            seen += survey.catchability[stock] * mass
        starts = len({survey.since[k] for k in counted}) if isinstance(survey.since, dict) else 1
        return seen / starts / sum(self.past[k].annual("ssb").sum().item() for k in stocks)

    def surveys(self, stocks: list[str], data: str) -> list[str]:
        return [name for name in DATA[data] if TABLE.loc[stocks, name].notna().any()]

    def production(self, stocks: list[str], data: str, sds: Priors) -> fl.SurplusProduction:
        own = self.points.sel(stock=stocks, point="stock msy").sum("stock")
        b0, names = TABLE.loc[stocks, "b0"].sum(), self.surveys(stocks, data)
        priors = {
            "msy": (own["yield"].item(), sds.msy),
            "umsy": (self.rate(stocks, "stock msy"), sds.umsy),
        }
        priors |= {
            f"catchability {k}": (self.catchability(stocks, k), sds.catchability) for k in names
        }
        since = None
        if len(stocks) == 1 and data in STARTS:
            since = STARTS[data][AREAS.index(stocks[0].split("/")[1])]
            priors["initial"] = (
                self.past[stocks[0]].annual("ssb").sel(year=since).item() / b0,
                sds.initial,
            )
        return fl.SurplusProduction(
            shape=_flatfish.shape(own["ssb"].item() / b0),
            process_sd=sds.process,
            index_sd={name: TABLE.loc[stocks, name].mean() for name in names},
            priors=priors,
            since=since,
            initial=1.0 if since is None else None,
        )


def hierarchical(models: dict[str, fl.SurplusProduction], sds: Priors) -> fl.HierarchicalProduction:
    """The stocks' own priors on productivity and survey catchability give way to shared ones."""
    shared = {"umsy": sds.umsy, "catchability synoptic": sds.catchability}
    means = {k: np.exp(np.mean([np.log(m.priors[k][0]) for m in models.values()])) for k in shared}
    return fl.HierarchicalProduction(
        model={
            name: one.replace(priors={k: v for k, v in one.priors.items() if k not in shared})
            for name, one in models.items()
        },
        groups=BY_SPECIES,
        umsy_sd=sds.shared,
        catchability_sd={"synoptic": sds.shared},
        priors={name: (means[name], sd) for name, sd in shared.items()},
    )


def procedures(truths: Truths, form: str, data: str, sds: Priors) -> list[fl.Procedure]:
    units = FORMS[form]
    methods: dict[str, Any] = {k: truths.production(own, data, sds) for k, own in units.items()}
    if form == "hierarchical":
        methods = dict.fromkeys(methods, hierarchical(methods, sds))
    return [
        fl.Procedure(
            stock=fl.ManagementUnit(name=name, populations=own, surveys=truths.surveys(own, data)),
            estimator=methods[name],
            rule=fl.HarvestRate(
                times=truths.rate(own, "fishery msy") / truths.rate(own, "stock msy")
            ),
            advice=[*[fl.SplitBySurvey(index="synoptic")] * (len(own) > 1), fl.ChangeLimit(up=0.2)],
            management_lag=0,
        )
        for name, own in units.items()
    ]


def evaluate(om: fl.OperatingModel, managed: dict[str, Any], **settings: Any) -> fl.Results:
    with expecting("A step failed", "The target could not be met"):
        everyone = {"omniscient": fl.Omniscient()} | managed
        return fl.evaluate(om, everyone, years=len(YEARS), **settings)


def sensitivities(truths: Truths, running: Running, **settings: Any) -> pd.Series:
    """Table 2: the median catch loss of all the stocks together, at each level of each factor."""
    cases = [(form, data) for data in ("high", "low") for form in FORMS]
    changes = [(factor, level) for factor in ("msy", "umsy") for level in (0.1, 0.5, 1.0)]
    changes += [("shared", level) for level in (0.1, 0.2, 0.5)]
    plans = [(truths.om, [(*change, *case) for change in changes for case in cases])]
    for level in (0.1, 0.5, 1.0):
        ramp = fl.Quant(np.linspace(0, 1, 6), year=range(2016, 2022))
        sd = {name: (1 - ramp) * own + ramp * level for name, own in TABLE["synoptic"].items()}
        changed = fl.trials(truths.om, {"": {"surveys.synoptic.sd": sd}})[""]
        plans.append((changed, [("survey", level, *case) for case in cases]))
    found: dict[Any, float] = {}
    for number, (om, keys) in enumerate(plans):
        managed = {
            key: procedures(
                truths, *key[2:], Priors(**{key[0]: key[1]} if key[0] != "survey" else {})
            )
            for key in keys
            if key[0] != "shared" or key[2] == "hierarchical"
        }
        how = running.settings(f"sensitivity {number}", long=True) | {"keep": ()}
        results = evaluate(om, {str(key): own for key, own in managed.items()}, **settings, **how)
        loss = sum(results.statistic("catch_loss", period=JUDGED, stock=name) for name in STOCKS)
        found |= {key: float(np.median(loss.sel(procedure=str(key)))) for key in managed}  # type: ignore[union-attr]
    return pd.Series(found).rename_axis(["Factor", "SD", "Assessment", "Data"])


def conditioned(data: Path | None) -> tuple[Truths, dict[str, Any], dict[str, Any]]:
    known = {k: _flatfish.made_up(k) if data is None else _flatfish.real(k, data) for k in STOCKS}
    lives = {name: _flatfish.calibrated(name, own) for name, own in known.items()}
    pasts = {name: _flatfish.history(name, lives[name], own.catch) for name, own in known.items()}
    truths = Truths(model(lives, {name: stock for name, (stock, _) in pasts.items()}))
    return truths, lives, pasts


def run(
    *,
    seed: int = 1,
    iters: int = 100,
    data: Path | None = None,
    sensitivity: bool = False,
    running: Running = HERE,
) -> Reproduction:
    truths, lives, pasts = conditioned(data)
    settings: Any = {"iters": iters, "seed": seed}
    managed = {f"{d}/{form}": procedures(truths, form, d, Priors()) for d in DATA for form in FORMS}
    results = evaluate(
        truths.om, managed, keep="ages", **settings, **running.settings("base", long=True)
    )
    values: dict[str, float] = {}
    for point, key in (("stock msy", "umsy_single"), ("fishery msy", "umsy_multi")):
        values |= {f"{name}/{key}": truths.rate([name], point) for name in STOCKS}
    for level in DATA:
        ranks = results.sel(procedure=[f"{level}/{form}" for form in FORMS]).ranks(period=JUDGED)
        means = ranks.mean(["om", "stock", "iter"]).to_series()
        values |= {f"{name}/average_rank": rank for name, rank in means.items()}
    source = "No --data was given, so growth, maturity and past catches are stand-ins." * (
        data is None
    )
    comparison = compared("johnson2021", values)
    sections = _johnson_report.sections(results, comparison, truths.om, lives, pasts, JUDGED)
    if sensitivity:
        sections |= _johnson_report.sensitivity(sensitivities(truths, running, **settings))
    return Reproduction(
        title="Assessing stocks that are caught together: Johnson and Cox (2021)",
        description="In each of three areas, one fleet catches three flatfish and stops at its "
        "first quota. Quotas come from production models that pool the stocks, share priors among "
        f"them, or take each alone. {source}",
        comparison=comparison,
        sections=sections,
        caveat=source,
        seed=seed,
        iters=iters,
    )
