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
# # 7. A rule of your own
#
# A harvest rule need not rest on an assessment. An empirical rule sets the quota straight from a
# survey. It is cheap, and anyone can check the sum, but only simulation can show that it is safe.
# This lesson writes one as a plain function, tests it, and adds an advice step and a statistic.
#
# The stock is North Sea sole. Its weights at age are rebuilt, so the results are for learning, and
# not for advice.

# %%
from functools import partial

import matplotlib.pyplot as plt

import flrpy as fl

sole = fl.datasets.stock("sole")
surveys = fl.datasets.indices("sole")
fleet = fl.FleetBehaviour(max_effort=1)  # Whatever the quota, Fbar is at most 1.
om = fl.OperatingModel.from_stock(sole, "segreg", indices=surveys, blim=25_000, behaviour=fleet)
surveys["bts_isis"].plot()
plt.show()

# %% [markdown]
# This beam trawl survey measures biomass, with a good deal of noise. A rule should average a few
# years of it: too few and the quota chases noise, too many and it reacts late.
#
# ## A rule is a function of the view
#
# Each year, flrpy calls the rule with a `View`, which holds what a manager could know by then.
#
# | Part | What it is |
# |---|---|
# | `view.data_year` | The last year with data |
# | `view.index(name)` | A survey, by year and iteration |
# | `view.stock` | The estimated stock, or with no estimator the observed catches and biology |
# | `view.previous("catch")` | The last advice |
#
# The rule returns a `Target`. Ours compares the recent index with its mean in 2000-2009, and scales
# a reference catch by that ratio r. Below r = 1 it cuts faster than the stock falls:
#
# $$C = C_{ref} \, r \, \min(1, r)$$
#
# One call handles every iteration at once. So write `clip` or `where` in place of `min` or `if`.


# %%
def ratio(view, smooth):
    index = view.index("bts_isis")
    recent = index.sel(year=slice(view.data_year - smooth + 1, view.data_year)).mean("year")
    return recent / index.sel(year=slice(2000, 2009)).mean("year")


def survey_rule(view, reference=13_000, smooth=3):
    r = ratio(view, smooth)
    return fl.Target("catch", value=reference * r * r.clip(max=1))


# %% [markdown]
# ## Check it before you trust it
#
# Run two iterations for a few years, and read what the rule decided. `decisions` lists what each
# step set. The first advice is made in 2010, from data to 2009, and is for 2011, so we can work it
# out by hand from the real survey.

# %%
trial = fl.evaluate(om, fl.Procedure(rule=survey_rule), years=3, iters=2, seed=1)
decisions = trial.decisions()
print(decisions.query("step == 'rule'")[["year", "iter", "quantity", "value"]])

real = surveys["bts_isis"].index
r = real.sel(year=slice(2007, 2009)).mean().item() / real.sel(year=slice(2000, 2009)).mean().item()
by_hand = 13_000 * r * min(1, r)
print(f"By hand: r = {r:.3f}, catch = {by_hand:,.0f} t")

# %% [markdown]
# ## An advice step of your own
#
# Steps after the rule take its Target and give another. This one caps the quota, as a fleet or a
# market of limited size would. It also keeps a lucky survey from causing a ruinous quota.


# %%
def cap(target):
    return target.replace(value=target.value.clip(max=20_000))


procedures = {
    "survey": fl.Procedure(rule=survey_rule),
    "survey, capped": fl.Procedure(rule=survey_rule, advice=cap),
    "assessed": fl.Procedure(
        estimator=fl.Shortcut(sd=0.2),
        rule=fl.HockeyStick(trigger=35_000, target=0.3),
        advice=fl.TAC(),
    ),
}
run = {"years": 25, "iters": 300, "seed": 1}
results = fl.evaluate(om, procedures, **run)
results.plot(since=1995)
plt.show()

# %% [markdown]
# The yardstick, "assessed", uses a `Shortcut`: the true stock with a 20% error stands in for an
# assessment. Look at the Fbar of the plain survey rule. After a strong cohort it sets a large
# quota, which arrives when those fish are already going, and the fleet is driven to its limit.
#
# ## A statistic of your own
#
# A statistic is a function of an `Outcome`, the true results by year and iteration. Suppose that
# the fleet cannot pay its way in a year with under 10,000 t.


# %%
def lean_years(outcome):
    return (outcome.catch < 10_000).mean("year")


def scores(results):
    means = results.means(statistics={"lean_years": lean_years})
    return means[["catch", "catch_variation", "lean_years", "risk1"]].round(3)


table = scores(results)
print(table)

# %% [markdown]
# `risk1` is the yearly chance that SSB is below Blim. The cap gives up some catch in good years,
# and in return the catch is steadier, lean years are rarer, and the risk is lower. Still, neither
# survey rule comes near the usual 5% limit on risk. The sum was right, and the rule is not safe.
#
# ## Exercises
#
# 1. Try the capped rule with 1, 3 and 6 years of smoothing. `partial` sets a function's keyword.
# 2. Write a rule that multiplies the last quota by the mean of the last two index values over the
#    mean of the three before, held between 0.8 and 1.2. How does it compare?
#
# ## Solutions

# %%
windows = {
    f"smooth {n}": fl.Procedure(rule=partial(survey_rule, smooth=n), advice=cap) for n in (1, 3, 6)
}
smoothing = scores(fl.evaluate(om, windows, **run))
print(smoothing)

# %% [markdown]
# Longer smoothing gives steadier catches, but the rule is slower to see a decline. With no
# smoothing it is far safer: for this stock, delay is more dangerous than noise.


# %%
def trend_rule(view):
    index, last = view.index("bts_isis"), view.data_year
    new = index.sel(year=slice(last - 1, last)).mean("year")
    old = index.sel(year=slice(last - 4, last - 2)).mean("year")
    return fl.Target("catch", value=view.previous("catch") * (new / old).clip(0.8, 1.2))


trend = scores(fl.evaluate(om, {"trend": fl.Procedure(rule=trend_rule)}, **run))
print(trend)

# %% [markdown]
# It catches less than the capped rule, has more lean years, and is also unsafe. A rule that follows
# only the trend has no level to return to, so its quota drifts with the survey's errors.
