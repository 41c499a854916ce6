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
# # 12. The advice cycle
#
# This lesson follows a stock through the steps that ICES takes: an assessment, reference points, a
# test of the rule that uses them, and this year's advice. Each step starts from the objects of the
# one before, so the procedure that gives the advice is the one that was tested.
#
# The stock is North Sea sole, and the year is 2009. Its weights at age are rebuilt and its survey
# is simulated, so the results are for learning, and not for advice. The runs are small, to be
# quick. The first fit on a machine compiles SAM, which takes up to 30 s.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np

import flrpy as fl

# %% [markdown]
# ## The assessment
#
# The catches run to 2008. The survey is made in the first quarter, so it has 2009 too. This year's
# quota is already set, and the advice will be for 2010.

# %%
sole = fl.datasets.stock("sole").sel(year=slice(1975, None))
seen = 0.01 * sole.stock_n.sel(age=slice(1, 7)).with_units("")
surveys = {"Q1": fl.Index(index=seen.lognormal(0.3, seed=2), timing=(0, 0.25))}
data = sole.sel(year=slice(None, 2008))
data = data.replace(catch_n=data.catch_n.lognormal(0.15, seed=1))
QUOTA = 14_000

fit = fl.SAM().fit(data, surveys)
print(fit)

# %% [markdown]
# ## Reference points
#
# Blim is the SSB under which recruitment may be impaired. We take the lowest from which a large
# year class came, that of 1981. The rule's trigger lies above it by a margin for the error in the
# last SSB. The fit's last year rests on one survey, so we leave it out of the recruitment curves.

# %%
assessed = fit.stock.sel(year=slice(None, 2008))
curves = fl.StockRecruit.ensemble(assessed, ["ricker", "segreg", "bevholt"], iters=100, seed=1)
curves.plot()
plt.show()

blim = round(assessed.ssb().sel(year=1981).item(), -2)
ssb_sd = np.log(fit.draw(500, seed=1).ssb().sel(year=2009).values).std()
trigger = round(blim * np.exp(1.645 * ssb_sd), -2)
print(f"Blim is {blim:,.0f} t, and the trigger is {trigger:,.0f} t")

# %% [markdown]
# The data cannot choose among the curves, so each iteration has the one that best fits a resample
# of them. `eqsim` fishes those stocks for many years at each F. Fmsy gives the highest median
# landings, but is capped at the F that leaves SSB under Blim in 5% of years.

# %%
scan = fl.eqsim(
    assessed, curves, blim=blim, btrigger=trigger, f=np.linspace(0, 0.9, 19), years=60, seed=1
)
scan.plot()
plt.show()
fmsy = round(scan.points["fmsy_capped"], 2)
print(f"Fmsy is {fmsy}, and the risk is 5% at an F of {scan.points['fp05_rule']:.2f}")

# %% [markdown]
# ## Test the rule
#
# The scan has no forecast and no quota, so the rule still needs a test in a closed loop. In the
# operating model, each iteration is one draw of the fit, with one of the curves.
#
# ICES's rule fishes at Fmsy, and at less if the forecast SSB is under the trigger. Suppose that
# the industry asks for stability too: a limit on changes in the quota, and the right to bank or
# borrow a tenth of it. Both lapse under the trigger.

# %%
om = fl.OperatingModel.from_fit(fit, curves, iters=100, seed=1, blim=blim, fmsy=fmsy)
forecast = fl.Forecast(intermediate="tac")
plain = fl.Procedure(
    estimator=fl.SAM(),
    rule=fl.ICESRule(target=fmsy, trigger=trigger, limit=blim),
    advice=fl.TAC(forecast=forecast),
)
low = fl.Condition("forecast_ssb", below="trigger")
limit = fl.ChangeLimit(down=0.2, up=0.25, unless=low)
stable = plain.replace(advice=[*plain.advice, limit, fl.BankAndBorrow(unless=low)])

# %% [markdown]
# To keep the lesson quick, a shortcut with SAM's error stands in for SAM. It can understate the
# risk, so a real study ends with SAM itself in the loop, as in lesson 11, and 1,000 iterations.

# %%
shortcut = fl.Shortcut(sd=ssb_sd, rho=0.5)
candidates = {
    "plain": plain.replace(estimator=shortcut),
    "stable": stable.replace(estimator=shortcut),
}
run = {"years": 16, "seed": 1, "interim": fl.Target("catch", value=QUOTA)}
results = fl.evaluate(om, candidates, **run)
table = results.means()[["catch", "aav", "risk1"]]
print(table.round(3))
results.plot(since=1995)
plt.show()

# %% [markdown]
# The limit about halves the yearly change in the quota (`aav`), and costs some catch. The sawtooth
# is banking and borrowing by turns, which ICES tests as the worst case. Both risks are near ICES's
# 5%, and 100 iterations cannot tell on which side.
#
# The pieces track what they saw, so we can ask how often the limit lapsed.

# %%
expected = results.tracked("forecast_ssb").sel(procedure="stable").dropna("year")
lapsed = (expected < trigger).mean().item()
print(f"The forecast SSB was under the trigger in {lapsed:.0%} of decisions")

# %% [markdown]
# ## This year's advice
#
# Managers adopt the stable procedure. `apply` runs it on the real data, by the code of the loop,
# and shows what each step did. `catch_options` gives the table for the advice sheet.

# %%
advice = stable.apply(data, surveys, previous=QUOTA)
print(advice)

options = fl.catch_options(
    advice.fit,
    {"Management plan": fl.Target("catch", value=advice.value)},
    points={"fmsy": fmsy, "blim": blim, "btrigger": trigger},
    forecast=forecast,
    tac=QUOTA,
)
print(options[["catch", "fbar", "ssb_next", "tac_change"]].round(2).to_string())

# %% [markdown]
# The forecast SSB is just under the trigger. So F is a little under Fmsy, the limit lapses, nothing
# is banked, and the plan gives the same quota as the MSY approach.
#
# ## Exceptional circumstances
#
# The test vouches for the plan only while the stock behaves as it was simulated. So agree now on
# the range that the survey should stay in. Say that these are its next three values.

# %%
envelope = results.envelope(procedure="stable", series="Q1", level=0.9, consecutive=2)
later = {"Q1": {2010: 600, 2011: 350, 2012: 300}}
flags = envelope.flags(series=later)
print(flags.round())
envelope.plot(series=later)
plt.show()

# %% [markdown]
# One low value may be chance. The second in a row raises a flag, and calls for a review.
#
# ## Exercises
#
# 1. Suppose that the quota for 2009 had been 10,000 t. What is the advice then, and which step
#    sets it?
# 2. Would the stable procedure be precautionary if the assessment were always 15% too high?
#
# ## Solutions

# %%
after_less = stable.apply(data, surveys, previous=10_000)
print(after_less)

# %% [markdown]
# The smaller catch in 2009 leaves a forecast SSB above the trigger. So the limit applies, and holds
# the rise to 25%, or 12,500 t. A tenth of that may be banked.

# %%
hopeful = stable.replace(estimator=shortcut.replace(bias=1.15))
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    biased_risk = fl.evaluate(om, hopeful, **run).means()["risk1"].item()
print(*(warning.message for warning in caught))
print(f"The risk is {biased_risk:.1%}, and was {table.loc['stable', 'risk1']:.1%}")

# %% [markdown]
# No. In a few years the quota is even more than the fleet can catch, as the warning says. A rule is
# safe only against the errors that it was tested with, so check the assessment for a retrospective
# pattern (lesson 5) before you trust a shortcut without bias.
