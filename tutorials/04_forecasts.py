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
# # 4. Forecasts
#
# An assessment ends last year, and the quota to be set is next year's. A short-term forecast
# bridges that gap, and gives managers a table of catch options. A stochastic forecast looks further
# ahead, and gives the odds. This lesson makes both for North Sea sole, as if it were 2010.
#
# The stock's weights at age are rebuilt, so the figures are for learning, and not for advice.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import flrpy as fl

sole = fl.datasets.stock("sole")
BLIM = 25_000  # The spawning stock biomass (SSB) to stay above, in tonnes.
F_TARGET = 0.22
f_now = sole.fbar().sel(year=2009).item()
print(sole.summary().tail(3).round(2))

# %% [markdown]
# ## The short term
#
# Three years are involved. The data end in 2009. 2010 is the intermediate year: its fishery is
# under way, so we must assume what it will take. 2011 is the advice year. Sole are counted as
# spawners on 1 January here, so the effect of the advice first shows in the SSB of 2012.
#
# A projection ages the survivors, $N_{a+1,y+1} = N_{a,y} e^{-F_{a,y} - M_{a,y}}$, and adds
# recruits. It needs three assumptions:
#
# - Weights, maturity, M and the pattern of F at age are the means of the last three years.
# - Recruitment is the geometric mean of the past, leaving out the two least certain years.
# - Fbar in the intermediate year stays as it was in 2009.
#
# A `Target` says what is fixed in a year, and flrpy finds the F that meets it.

# %%
usual = fl.StockRecruit.fit(sole, "geomean", years=range(1958, 2008))
status_quo = fl.Target("fbar", years=2010, value=f_now)
after = fl.Target("fbar", years=2012, value=f_now)  # Only to carry the stock into 2012.

advised = sole.project([status_quo, fl.Target("fbar", years=2011, value=F_TARGET), after], sr=usual)
print(advised.summary().tail(4).round(2))

# %% [markdown]
# ## The catch options table
#
# Each option changes only the target for 2011. It may be an F, a catch, or a change from the year
# before, and `min` and `max` put bounds on any of those.

# %%
options = {
    "No fishing": [fl.Target("fbar", years=2011, value=0)],
    "Target F": [fl.Target("fbar", years=2011, value=F_TARGET)],
    "Target F, cut at most 15%": [
        fl.Target("fbar", years=2011, value=F_TARGET),
        fl.Target("catch", years=2011, min=0.85, relative=True),
    ],
    "Same F": [fl.Target("fbar", years=2011, value=f_now)],
    "Catch of 20,000 t": [fl.Target("catch", years=2011, value=20_000)],
}


def option(targets, intermediate=status_quo, sr=usual):
    stock = sole.project([intermediate, *targets, after], sr=sr)
    catch = stock.catch().sel(year=2011).item()
    return {
        "Fbar 2011": round(stock.fbar().sel(year=2011).item(), 2),
        "Catch 2011": round(catch),
        "Change (%)": round(100 * (catch / stock.catch().sel(year=2010).item() - 1)),
        "SSB 2012": round(stock.ssb().sel(year=2012).item()),
    }


table = pd.DataFrame([option(targets) for targets in options.values()], index=list(options))
print(table.to_string())

# %% [markdown]
# Going straight to the target F would cut the catch by about a third. The 15% limit softens that,
# at the price of an F above the target. Every option leaves the SSB above Blim, but each row is one
# future, with average recruitment, and says nothing about the odds.
#
# ## The long term
#
# As the years pass, the fish that have been counted give way to fish not yet born. So now let
# recruitment follow a stock-recruit curve, times random deviances as large as those of the past.
# Every policy meets the same deviances, so that luck does not decide between them.

# %%
sr = fl.StockRecruit.fit(sole, "segreg")
years = range(2011, 2031)
deviances = sr.deviances(fl.Lognormal(), years=range(2010, 2031), iters=1000, seed=1)
policies = {
    "Target F": fl.Target("fbar", years=years, value=F_TARGET),
    "Same F": fl.Target("fbar", years=years, value=f_now),
    "High F": fl.Target("fbar", years=years, value=0.6),
}
futures = {
    name: sole.project([status_quo, target], sr=sr, deviances=deviances)
    for name, target in policies.items()
}
fl.plot_stocks({name: stock.sel(year=slice(1995, None)) for name, stock in futures.items()})
plt.show()

# %% [markdown]
# The ribbons hold 50% and 90% of the iterations. Follow the median catch: the high F pays for a few
# years, and then the three policies yield much the same, from stocks of very different sizes.
#
# Risk is the share of iterations in which the SSB is below Blim.

# %%
risk = {name: (stock.ssb().sel(year=years) < BLIM).mean("iter") for name, stock in futures.items()}
fl.plot_quants({"P(SSB < Blim)": risk})
plt.show()


def long_run(stock):
    late = stock.sel(year=slice(2021, 2030))
    return {
        "catch": round(late.catch().mean().item()),
        "ssb": round(late.ssb().mean().item()),
        "risk": round((late.ssb() < BLIM).mean().item(), 3),
    }


outlook = pd.DataFrame([long_run(stock) for stock in futures.values()], index=list(futures))
print(outlook)

# %% [markdown]
# A common standard allows a risk of 5% a year, and the high F is far beyond it. Even so, the
# forecast is optimistic: it knows the starting stock exactly, and hits its F every year. Lesson 6
# adds the errors of real management.
#
# ## Exercises
#
# 1. Suppose that the fishery takes 18,000 t in 2010. What is the catch at the target F in 2011?
# 2. Halve the assumed recruitment. Which moves more, the catch in 2011 or the SSB in 2012?
# 3. Take the target F's long-run mean catch as a fixed quota, with Fbar at most 1. Is it as safe?
#
# ## Solutions

# %%
overshoot = option(options["Target F"], intermediate=fl.Target("catch", years=2010, value=18_000))
print(overshoot)

# %% [markdown]
# The advice falls, as fish that are caught in 2010 are not there in 2011.

# %%
halved = option(options["Target F"], sr=usual.replace(a=usual.params["a"] / 2))
ratio = (pd.Series(halved) / table.loc["Target F"])[["Catch 2011", "SSB 2012"]]
print(ratio.round(2))

# %% [markdown]
# The SSB moves more. The recruits of 2010 are only partly fished at age 2 in 2011, but are all
# mature at age 3 in 2012.

# %%
quota = [
    fl.Target("catch", years=years, value=outlook.loc["Target F", "catch"]),
    fl.Target("fbar", years=years, max=1),
]
fixed = long_run(sole.project([status_quo, *quota], sr=sr, deviances=deviances))
print(fixed)

# %% [markdown]
# It is far riskier. A fixed F takes less when the stock falls, while a fixed catch takes a growing
# share of what is left.
