"""What people read first: a few statistics as a table of text, and what went wrong."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from flrpy._errors import listing, warn
from flrpy.mse.manager import STATUSES
from flrpy.mse.performance import HEADLINE, STATISTICS
from flrpy.quant.display import number

if TYPE_CHECKING:
    from flrpy.mse.results import Results
    from flrpy.mse.run import Run
    from flrpy.quant.quant import Quant

_FAR = 1.5
_BLIND = " Without an estimator, a rule's view.stock has no numbers, F or SSB."


def overall_period(rows: pd.DataFrame) -> str:
    """The longest period."""
    lengths = (rows["last_year"] - rows["first_year"]).to_numpy()
    return rows["period"].iloc[int(lengths.argmax())]


def cell(statistic: str, value: float) -> str:
    if np.isnan(value):
        return "n/a"
    if statistic in STATISTICS and STATISTICS[statistic].share:
        return "<0.1%" if 0 < value < 0.0005 else f"{value:.1%}"
    return f"{value:.2f}" if statistic in ("ssb_bmsy", "f_fmsy") else number(value)


def label(rows: pd.DataFrame, statistic: str) -> tuple[str, str]:
    """A statistic's name in words, and its units if all the rows agree on them."""
    own = rows[rows["statistic"] == statistic]
    units = own["units"].fillna("").unique() if "units" in own else []
    words = STATISTICS[statistic].label if statistic in STATISTICS else statistic
    return words, units[0] if len(units) == 1 else ""


def headline(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each procedure, for one model, stock and period. Users' statistics come last."""
    own = [name for name in rows["statistic"].unique() if name not in STATISTICS]
    columns = {}
    for statistic in (*HEADLINE, *own):
        values = rows[rows["statistic"] == statistic].set_index("procedure")["value"]
        if len(values) and (statistic not in ("closures", "failures", "missed") or values.any()):
            name, units = label(rows, statistic)
            columns[f"{name} ({units})" if units else name] = values.map(
                lambda v, s=statistic: cell(s, v)
            )
    return pd.DataFrame(columns, index=rows["procedure"].unique()).fillna("n/a")


def text(results: Results, table: pd.DataFrame) -> str:
    blocks = []
    for (om, stock), rows in table.groupby(["om", "stock"], sort=False):
        overall = rows[rows["period"] == overall_period(rows)]
        model = f" in operating model {om!r}" * (len(results.operating_models) > 1)
        years = f"{overall['first_year'].iloc[0]}-{overall['last_year'].iloc[0]}"
        shown = headline(overall)
        halves = [_halves(name) for name in shown.columns]
        shown.columns = pd.MultiIndex.from_tuples(halves)
        body = shown.to_string(sparsify=False)
        blocks.append(f"{stock}{model}, {years}: means of {results.iters} iterations\n\n{body}")
    notes = [f"{name}: {one}." for name, one in results.tunings.items()] + misjudged(results)
    return "\n\n".join(blocks + ["\n".join(notes)] * bool(notes))


def troubles(results: Results, only: str | None = None) -> list[str]:
    """Failed steps and missed targets, counted in a sentence each."""
    kinds = {
        "status": "A step failed, and the fallback was used,",
        "target_missed": "The target could not be met",
    }
    found = []
    for flags, what in kinds.items():
        counts = [
            f"{count:,} under {procedure!r}" + f" on {om!r}" * (len(results._runs) > 1)
            for om, procedure, run in results._each()
            if only in (None, om) and (count := np.count_nonzero(getattr(run, flags).values))
        ]
        if counts:
            total = next(results._each())[2].status.values.size
            found.append(f"{what} in some of the {total:,} simulated years: {listing(counts)}.")
    return found


def warn_of_troubles(results: Results) -> None:
    for trouble in troubles(results):
        blind = trouble.startswith("A step") and any(_blind(run) for *_, run in results._each())
        warn(f"{trouble} See results.failures().{_BLIND * blind}")


def _blind(run: Run) -> bool:
    """Whether a rule that had no estimates failed to the end, in every iteration."""
    failed = (run.status.values[:, -1] == STATUSES.index("rule")).all()
    return bool(failed and np.isnan(run.perceived["ssb"].values).all())


def estimated_over_true(seen: Quant, true: Quant) -> float:
    """The median over the years and iterations that have an estimate."""
    ratio = (seen / true.where(true > 0).sel(year=seen.years)).values
    known = ratio[np.isfinite(ratio)]
    return float(np.median(known)) if known.size else np.nan


def misjudged(results: Results, only: str | None = None) -> list[str]:
    """Procedures whose estimates were far from the truth, which no statistic would show."""
    found = []
    for om, name, run in results._each():
        if only in (None, om) and run.perceived and not run.units:
            true = results._annual(om, name, run.stock)["ssb"]
            ratio = estimated_over_true(run.perceived["ssb"], true)
            if ratio > _FAR or ratio < 1 / _FAR:
                where = f" on {om!r}" * (len(results.operating_models) > 1)
                found.append(
                    f"Under {name!r}{where}, the estimated SSB was typically {ratio:.2g} times "
                    "the true one."
                )
    return found


def _halves(heading: str) -> tuple[str, str]:
    """A heading on two lines of similar length, to keep the table narrow."""
    words = heading.split(" ")
    splits = [(" ".join(words[:i]), " ".join(words[i:])) for i in range(len(words))]
    return min(reversed(splits), key=lambda pair: max(map(len, pair)))
