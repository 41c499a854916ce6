"""SAM: the estimator."""

import attrs
import numpy as np

from flrpy.assess.data import GivenIndices
from flrpy.assess.draws import Draws
from flrpy.assess.fit import Fit, HasCovariance
from flrpy.assess.method import is_hushed
from flrpy.assess.methods.sam.draws import joint_draws
from flrpy.assess.methods.sam.model import Model
from flrpy.assess.methods.sam.optimum import Optimum
from flrpy.assess.methods.sam.report import Report
from flrpy.assess.methods.sam.search import estimate
from flrpy.assess.methods.sam.settings import Settings
from flrpy.assess.methods.sam.start import Previous
from flrpy.assess.outset import Foreseen, warn_of_unused_years
from flrpy.basics.errors import warn
from flrpy.model.stock import Stock


@attrs.frozen(kw_only=True, eq=False)
class SAM(Settings, HasCovariance):
    """The state-space assessment model (Nielsen and Berg 2014), with the defaults of its R package.

    Log numbers and log F are random states, and the catches and indices are lognormal about them.
    Zeros are missing, except that a year whose whole catch is zero is closed, and has no F.
    The plus group and the ages of Fbar are the stock's. If an index has the year
    after the stock's last, the fit has that year too, with the mean biology of the three before.

    **Groups.** A setting that ends in `_groups` lists the ages that share each parameter, as in
    `[1, 2, "3-5", "6+"]`. "all" is every age, and the only group of an index without ages. Those of
    series are by name, as in `{"catch_n": [1, "2+"], "IBTS": ["all"]}`, and a series that is not
    named keeps its default. To share between series, list the parameters instead, as in
    `[{"catch_n": "all"}, {"IBTS": "all", "BTS": "2+"}]`. `"none: 1-2"` gives ages no F, or a
    catchability of one.

    **The stock.**

    - `f_groups` share an F. By default each age with catches has its own, but for the last two.
    - `f_sd_groups` share the SD of F's yearly steps: by default, all. `f_correlation` is that of
      the steps between groups: "ar1", "equal", "independent", or "parallel" (0.99). Under
      "separable", F's level and its pattern are each autoregressive.
    - `n_sd_groups` share the SD of log numbers: by default the recruits, and all older ages.
      `n_centres` says whether the recruits, and older fish, that are expected are their "median",
      "mean" or "mode".
    - `recruitment` is "random_walk", "ar1", "ricker", "bevholt", "segreg" or "geomean". The last
      has a new level after each year in `recruitment_breaks`.
    - With `initial_state`, the first year is normal about parameters of its own.
    - With `latent_stock_wt`, stock weights are estimated too. `stock_wt_groups` share a mean (by
      default none do), and `stock_wt_sd_groups` the SD of their observation (by default all).

    **What is observed.**

    - `q_groups` share a catchability: by default only each survey's last two ages.
      `q_power_groups` have an index that is a power of abundance: by default none.
    - `plus_groups` names the surveys whose last age holds all older fish.
    - `measures` says what an index without ages follows, if not its `kind`: "ssb", "biomass",
      "numbers", "exploitable" (biomass), "catch" or "fbar". Surveys see the middle of their timing.
    - `catch_scaling` lists the cells in which the catch is misreported by each unknown factor, as
      in `[{"years": 1993}, {"years": "1994+", "ages": "1-2"}]`. A list of such tables shares one.
    - `tags` is a table with SAM's columns: ReleaseY, RecaptureY, Yearclass, Nscan, R, r and Type.

    **Its errors.**

    - `sd_groups` share an SD: by default each series has one. In `sd_link_groups` it follows the
      prediction. `extra_sd` multiplies it by unknown factors, in cells that are listed like those
      of `catch_scaling`, each with its "series".
    - `weights` divide a series' variances, and `variances` replace them. Each is a number or a
      Quant, with NaN for none. After its last year, each age keeps the weight of its last
      observation there. Without either, an index is weighted by the inverse of its `index_var`.
    - `correlation` between a series' ages is "independent", "ar1" or "unstructured". Under "ar1",
      `correlation_groups` share the distance from an age to the next: by default, all.

    **The search.** `start` and `fixed` give values by SAM's names and in its order, with None for
    those to skip, as in `fixed={"logSdLogN": [None, -5]}`. One number stands for a whole vector.
    The fit's `params` are on the same scales. It ends after `max_iter` steps, or once a step would
    lower the objective by less than `tol`.
    """

    def fit(
        self, stock: Stock, indices: GivenIndices = None, *, previous: Fit | None = None
    ) -> Fit:
        """Estimate the stock in every iteration. A `previous` fit is the start, if given.

        In a loop, a fit that starts from the last one has no standard errors, to save their time.
        """
        model = Model.of(self, stock, indices)
        report, errors = Report(model), not is_hushed()
        with np.errstate(all="ignore"):
            earlier = Previous.of(previous, model)
            for likelihood in model.likelihoods():
                report.add(likelihood, estimate(model, likelihood, earlier, errors=errors))
        return report.fit()

    def check_outset(self, outset: Foreseen) -> None:
        """Warn of a survey that the loop simulates otherwise than this model reads it."""
        warn_of_unused_years("SAM", outset, ahead=1)
        going_on = {
            name: index for name, index in outset.indices.items() if name not in outset.ended
        }
        for name, index in going_on.items():
            is_read, is_simulated = name in self.plus_groups, name in outset.plus_groups
            if is_read != is_simulated and index.ages[-1] in outset.stock.ages[:-1]:
                counts = {True: "to hold all older fish", False: "to be that age alone"}
                warn(
                    f"SAM.plus_groups takes age {index.ages[-1]} of {name!r} {counts[is_read]}, "
                    f"but the operating model takes it {counts[is_simulated]}. Change that, or "
                    "the Survey's plus_group."
                )
            read, simulated = (
                each.get(name, index.kind) for each in (self.measures, outset.measures)
            )
            if read != simulated:
                warn(
                    f"SAM.measures takes {name!r} to follow {read!r}, but it is simulated as "
                    f"{simulated!r}. Change that, or the Survey's measures."
                )

    def _draw(self, fit: Fit, iters: int, seed: int) -> Stock:
        return Optimum.of(fit).drawn_stocks(iters, seed)

    def _draw_jointly(self, fit: Fit, iters: int, seed: int) -> Draws:
        with np.errstate(all="ignore"):
            return joint_draws(Optimum.of(fit), iters, seed)

    def __str__(self) -> str:
        kind = self.recruitment.replace("_", " ")
        return f"The stock is assessed by the state-space model SAM, with {kind} recruitment"
