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
# # 1. Quantities and stocks
#
# Almost every number in fisheries science belongs to an age and a year: the fish in the sea, their
# weight, the rate at which they die. This lesson shows how flrpy holds such numbers, and builds
# from them the four series by which a stock is judged: recruitment, spawning biomass, catch and
# fishing mortality.
#
# The bundled stocks are real, but their weights and catches at age were rebuilt from published
# totals. They are for learning, and not for advice.

# %%
import matplotlib.pyplot as plt
import numpy as np

import flrpy as fl

# %% [markdown]
# ## A Quant is an array that knows its labels
#
# A `Quant` has units and six dimensions: age, year, unit (such as sex), season, area and iter (the
# replicates of a simulation). Name those that you need, in the order of your array's axes.

# %%
numbers = fl.Quant(
    [[900, 500, 200], [800, 600, 300]], year=[2020, 2021], age=[1, 2, 3], units="1000"
)
weight = fl.Quant([0.1, 0.3, 0.6], age=[1, 2, 3], units="kg")
print(numbers * weight)
print((numbers * weight).sum("age"))

# %% [markdown]
# The weights have no years, so they served for both, and thousands of fish times kilograms gave
# tonnes. If you come from R, note that nothing is recycled: ages that do not match are an error.

# %%
try:
    numbers * weight.sel(age=[1, 2])
except fl.FlrpyError as error:
    print(error)

# %% [markdown]
# `sel` selects by label, never by position, and a slice includes both ends. A Quant cannot be
# changed in place: `put` gives a changed copy.

# %%
print(numbers.sel(age=slice(2, 3), year=2021))
print(numbers.put(0, age=3))

# %% [markdown]
# ## A Stock is a set of Quants
#
# Here is North Sea plaice, as assessed in 2010. Slots that end in `_n` are numbers, and those in
# `_wt` are mean weights. `m` is natural mortality M, `mat` is the share that is mature, and
# `harvest` is fishing mortality F.

# %%
plaice = fl.datasets.stock("plaice")
print(plaice)
plaice.plot()
plt.show()

# %% [markdown]
# Read the panels together. Fbar, the mean F over the main fished ages, more than doubled between
# the 1950s and the 1990s, and then fell steeply. The record catches of the late 1980s came from a
# run of strong recruitment. When that ended, and F stayed high, the spawning stock fell by half.
#
# ## Spawning stock biomass
#
# SSB is the weight of the mature fish, and stands for the stock's capacity to breed:
#
# $$SSB_y = \sum_a N_{a,y} \, w_{a,y} \, mat_{a,y}$$
#
# These data place spawning on 1 January. For a stock that spawns later, `ssb()` first removes the
# fish that die before then.

# %%
by_hand = (plaice.stock_n * plaice.stock_wt * plaice.mat).sum("age")
print(by_hand.sel(year=slice(2005, 2009)))
print(plaice.ssb().sel(year=slice(2005, 2009)))

# %% [markdown]
# ## Cohorts
#
# The fish born in one year are a cohort, or year class. They grow a year older each year, so in a
# plot by age and year a strong cohort is a diagonal of large bubbles. Dividing the catch at each
# age by its mean keeps the old fish visible. Follow the cohorts that are aged 1 in 1986 and 1997.
# Age 10 is a plus group, which holds all older fish too.

# %%
catch_n = plaice.catch_n.sel(year=slice(1980, 2009))
(catch_n / catch_n.mean("year")).plot(kind="bubbles")
plt.show()

# %% [markdown]
# F and M are instantaneous rates, so they add up to a total mortality Z, and a share $e^{-Z}$
# survives the year. The fishery takes a share F / Z of those that die. That is Baranov's equation:
#
# $$C = \frac{F}{Z} \, N \, (1 - e^{-Z})$$
#
# An F of 0.6 therefore does not mean that 60% are caught. With an M of 0.1, it is 43%.

# %%
z = plaice.harvest + plaice.m
caught = plaice.harvest / z * (1 - np.exp(-z))
print((plaice.stock_n * caught).sel(age=4, year=1989))
print(plaice.catch_n.sel(age=4, year=1989))

cohort = plaice.stock_n.cohort(1985)
survival = cohort.sel(age=9).item() / cohort.sel(age=1).item()
print(f"Share of the 1985 cohort that lived from age 1 to age 9: {survival:.2%}")

# %% [markdown]
# Under M alone, $e^{-0.8}$ or 45% would have lived through those eight years. Under 1% did.
#
# ## Uncertainty lives in iterations
#
# Give the numbers a lognormal error in 500 iterations, and whatever is derived from them has 500
# values too. A probability is then the mean of a comparison over iterations.

# %%
recent = plaice.sel(year=slice(1990, 2009))
uncertain = recent.replace(stock_n=recent.stock_n.lognormal(0.3, iters=500, seed=1))
below = (uncertain.ssb() < 230_000).mean("iter")
print(below.sel(year=slice(2005, 2009)))
fl.plot_quants({"SSB": {"plaice": uncertain.ssb()}})
plt.show()

# %% [markdown]
# The line is the median, and the ribbons hold 50% and 90% of the iterations. To take any of this
# elsewhere, a Quant has `to_pandas()`, `.xr` for xarray and `.values` for NumPy.
#
# ## Exercises
#
# 1. What share of the plaice catch was discarded in 2009, by weight and by number?
# 2. What share of the SSB was aged 7 or more in 1960, and in 2000?
# 3. Plot the Fbar of sole and plaice together. Beam trawlers catch both. Does it show?
#
# ## Solutions

# %%
last = plaice.sel(year=2009)
by_weight = (last.discards() / last.catch()).item()
by_number = (last.discards_n.sum("age") / last.catch_n.sum("age")).item()
print(f"Discarded: {by_weight:.0%} by weight, {by_number:.0%} by number")

# %% [markdown]
# Discarded fish are young and light, so the share by weight understates how many are killed.

# %%
spawners = plaice.stock_n * plaice.stock_wt * plaice.mat
old = spawners.sel(age=slice(7, None)).sum("age") / spawners.sum("age")
print(old.sel(year=[1960, 2000]))

# %% [markdown]
# Heavy fishing removed the old fish, and left the SSB resting on a few young cohorts.

# %%
sole = fl.datasets.stock("sole")
fl.plot_quants({"Fbar": {"sole": sole.fbar(), "plaice": plaice.fbar()}})
plt.show()

# %% [markdown]
# The two rise and fall together over the decades, as they should if one fleet's effort drives both.
# Lesson 10 takes up what that means for their quotas.
