# ---
# jupyter:
#   jupytext:
#     text_representation:
#       extension: .py
#       format_name: percent
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 6. A first management strategy evaluation
#
# A forecast assumes that the chosen F is the F that happens. In practice, managers see the stock
# late and through noisy data, set a quota from that estimate, and meet the consequences in the next
# assessment. Management strategy evaluation (MSE) simulates this whole loop, to find which way of
# managing works despite its errors. It has two halves, kept strictly apart:
#
# - The **operating model** is the simulated truth: the fish, the fishery, and the data they yield.
# - The **procedure** is the manager: an assessment, a harvest rule, and the steps to a quota. It
#   sees only the data.
#
# The stock is North Sea sole. Its weights at age are rebuilt, so the results are for learning, and
# not for advice.

# %%
import warnings

import matplotlib.pyplot as plt

import flrpy as fl

# %% [markdown]
# ## The operating model
#
# We take the assessed stock as the truth up to 2009. Future recruits come from a fitted curve, with
# noise as large as its residuals. Each survey carries on with its past catchability and error, and
# catches at age are sampled with an error of about 10%. Blim is the spawning stock biomass (SSB)
# that we want to stay above.

# %%
sole = fl.datasets.stock("sole")
surveys = fl.datasets.indices("sole", at_age=True)
om = fl.OperatingModel.from_stock(sole, "segreg", indices=surveys, catch_sd=0.1, blim=25_000)

# %% [markdown]
# ## The procedures
#
# A harvest control rule turns the estimated SSB into an F. The hockey stick fishes at a target, and
# eases off when the stock is below a trigger:
#
# $$F = F_{target} \min(1, SSB / B_{trigger})$$
#
# Each year, XSA assesses the data up to the year before, giving all years equal weight. The rule
# picks an F, and `TAC` forecasts the total allowable catch that would give that F in the year
# after. So two years pass between the last data and the fishing. We compare a low and a high
# target, and a quota that never changes.


# %%
def hockey_stick(target):
    return fl.Procedure(
        estimator=fl.XSA(shrink_se=2, taper_years=None),
        rule=fl.HockeyStick(trigger=35_000, target=target),
        advice=fl.TAC(),
    )


procedures = {
    "low F": hockey_stick(0.22),
    "high F": hockey_stick(0.45),
    "fixed quota": fl.Procedure(rule=fl.ConstantCatch(catch=14_000)),
}

# %% [markdown]
# ## Running the loop
#
# `evaluate` runs procedures on a model. Start with the simplest.

# %%
run = {"years": 20, "iters": 100, "seed": 1}
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always", fl.FlrpyWarning)
    first_try = fl.evaluate(om, {"fixed quota": procedures["fixed quota"]}, **run)
for warning in caught:
    print(warning.message)
print(first_try.failures().head())

# %% [markdown]
# flrpy warns when a result stands but there is something that you must know. We caught the warning
# here to read it. In a few years, the quota was more than the fleet could catch even at the highest
# Fbar allowed, which is 5. No real fleet could fish that hard, so let us give this one a limit. In
# a model made from one stock, effort is measured in Fbar.

# %%
om = om.replace(behaviour=fl.FleetBehaviour(max_effort=1))
results = fl.evaluate(om, procedures, **run)
print(f"Failed assessments and missed targets: {len(results.failures())}")
results.plot(since=1995)
plt.show()

# %% [markdown]
# Each iteration is one possible future, and every procedure meets the same ones. The ribbons show
# their spread. The thin lines are single futures, and matter as much: a fishery lives through one
# of those, and never through the smooth median. The dashed lines show a trap: this model's Bmsy is
# below Blim, so fishing at its Fmsy would not be safe.
#
# ## Performance
#
# Objectives become statistics. Three kinds are nearly always wanted.
#
# | Objective | Statistic | Meaning |
# |---|---|---|
# | Yield | `catch` | The mean catch |
# | Stability | `catch_variation` | The usual change in catch from year to year, as a share |
# | Safety | `risk1` | The yearly chance that SSB is below Blim, averaged over the years |
# | Safety | `risk3` | That chance in the worst year |


# %%
def scores(results):
    return results.means()[["catch", "catch_variation", "risk1", "risk3"]].round(3)


table = scores(results)
print(table)
fl.plot_performance(results.performance(), ["catch", "catch_variation", "risk1"])
plt.show()

# %% [markdown]
# No procedure wins on everything. The high F catches about a tenth more than the low F, with wilder
# quotas and far more risk. The fixed quota is the steadiest. But it catches least, and is still
# riskier than the low F, because it cannot respond to a run of poor recruits. MSE sets out the
# trade-off; managers must choose.
#
# With 100 iterations, a yearly risk of 5% has a standard error of about 2 points. The `mc_error`
# column of `performance()` gives these errors. Use 1,000 iterations or more for a real decision.
#
# ## What the manager saw
#
# The results hold both the truth and each year's estimate of it. Here is one future.

# %%
one = results.series().sel(procedure="low F", iter=1, year=slice(2009, None)).squeeze()
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
left.plot(one["year"], one["ssb"], label="true")
left.plot(one["year"], one["perceived_ssb"], "o", label="estimated")
left.set(ylabel="SSB (t)", ylim=0, xticks=range(2010, 2031, 5))
left.legend()
right.plot(one["year"], one["fbar"], label="true")
right.axhline(0.22, color="grey", linestyle="--", label="target")
right.set(ylabel="Fbar", ylim=0, xticks=range(2010, 2031, 5))
right.legend()
plt.show()

# %% [markdown]
# The estimates miss the true SSB, and the forecast misses the recruits. The quota is fished all the
# same, so the true F wanders about its target. A forecast leaves this out.
#
# ## Exercises
#
# 1. How much of the high F's risk is due to the assessment? Replace XSA with `fl.Perfect()`.
# 2. Limit the low F's changes in quota to 15% a year, while the estimated SSB is above the trigger.
#    What does that stability cost?
#
# ## Solutions

# %%
perfect = procedures["high F"].replace(estimator=fl.Perfect())
informed = scores(fl.evaluate(om, {"high F, perfect": perfect}, **run))
print(informed)

# %% [markdown]
# The risk falls only a little. Even a perfect assessment is two years old when its quota is
# fished, and cannot know the recruits to come.

# %%
limit = fl.ChangeLimit(down=0.15, up=0.15, above=35_000)
limited = procedures["low F"].replace(advice=[fl.TAC(), limit])
steadier = scores(fl.evaluate(om, {"low F, limited": limited}, **run))
print(steadier)

# %% [markdown]
# The catch varies less, but the quota is slower to follow the stock, which costs some yield. The
# seed is the same, so this run met the same futures as the others, and the tables can be compared.
