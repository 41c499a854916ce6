"""Drawing labelled arrays. Matplotlib is slow to import, so each chart loads on first use."""

import importlib
from typing import TYPE_CHECKING

# The module that holds each name.
_HOMES = {
    "plot_runs": "diagnostics",
    "plot_hindcast": "diagnostics",
    "plot_profile": "diagnostics",
    "plot_errors": "diagnostics",
    "plot_consistency": "diagnostics",
    "plot_catch_curves": "diagnostics",
    "Simulated": "envelopes",
    "Watched": "envelopes",
    "plot_simulated": "envelopes",
    "plot_watched": "envelopes",
    "plot_factors": "factors",
    "Panel": "intervals",
    "plot_intervals": "intervals",
    "plot_kobe": "kobe",
    "plot_quant": "quants",
    "plot_recruitment": "recruitment",
    "plot_residuals": "residuals",
    "plot_scan": "scan",
    "plot_series": "series",
    "plot_estimates": "series",
    "plot_comparison": "series",
    "GivenAxes": "sheet",
    "Band": "state_space",
    "plot_bands": "state_space",
    "plot_fitted": "state_space",
    "plot_correlations": "state_space",
    "plot_sds": "state_space",
    "plot_selectivity": "state_space",
    "titled": "style",
    "Axis": "tradeoff",
    "plot_tradeoff": "tradeoff",
    "plot_tuning": "tuning",
}

if TYPE_CHECKING:
    from flrpy.charts.diagnostics import plot_catch_curves as plot_catch_curves
    from flrpy.charts.diagnostics import plot_consistency as plot_consistency
    from flrpy.charts.diagnostics import plot_errors as plot_errors
    from flrpy.charts.diagnostics import plot_hindcast as plot_hindcast
    from flrpy.charts.diagnostics import plot_profile as plot_profile
    from flrpy.charts.diagnostics import plot_runs as plot_runs
    from flrpy.charts.envelopes import Simulated as Simulated
    from flrpy.charts.envelopes import Watched as Watched
    from flrpy.charts.envelopes import plot_simulated as plot_simulated
    from flrpy.charts.envelopes import plot_watched as plot_watched
    from flrpy.charts.factors import plot_factors as plot_factors
    from flrpy.charts.intervals import Panel as Panel
    from flrpy.charts.intervals import plot_intervals as plot_intervals
    from flrpy.charts.kobe import plot_kobe as plot_kobe
    from flrpy.charts.quants import plot_quant as plot_quant
    from flrpy.charts.recruitment import plot_recruitment as plot_recruitment
    from flrpy.charts.residuals import plot_residuals as plot_residuals
    from flrpy.charts.scan import plot_scan as plot_scan
    from flrpy.charts.series import plot_comparison as plot_comparison
    from flrpy.charts.series import plot_estimates as plot_estimates
    from flrpy.charts.series import plot_series as plot_series
    from flrpy.charts.sheet import GivenAxes as GivenAxes
    from flrpy.charts.state_space import Band as Band
    from flrpy.charts.state_space import plot_bands as plot_bands
    from flrpy.charts.state_space import plot_correlations as plot_correlations
    from flrpy.charts.state_space import plot_fitted as plot_fitted
    from flrpy.charts.state_space import plot_sds as plot_sds
    from flrpy.charts.state_space import plot_selectivity as plot_selectivity
    from flrpy.charts.style import titled as titled
    from flrpy.charts.tradeoff import Axis as Axis
    from flrpy.charts.tradeoff import plot_tradeoff as plot_tradeoff
    from flrpy.charts.tuning import plot_tuning as plot_tuning
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'flrpy.charts' has no attribute {name!r}")
        return getattr(importlib.import_module(f"flrpy.charts.{_HOMES[name]}"), name)
