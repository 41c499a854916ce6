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
# # 5. Assessment and its diagnostics
#
# Nobody counts the fish in the sea. An assessment infers their numbers, and the fishing mortality
# F, from catches at age and from surveys. This lesson fits two methods to North Sea sole, and then
# asks whether the answer deserves to be believed.
#
# The bundled stock has rebuilt weights and catches at age, so it is for learning, and not for
# advice. We treat it as the truth and sample it with error, which gives us something that no real
# assessment has: an answer to check against.
#
# A survey index is taken to be in proportion to abundance, $I_{a,y} = q_a N_{a,y}$, with a
# catchability $q$ that does not change over time. We make two surveys on 1 January: one of most
# ages, and a noisier one of young fish.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import flrpy as fl

truth = fl.datasets.stock("sole").sel(year=slice(1985, 2009))
data = truth.replace(catch_n=truth.catch_n.lognormal(0.1, seed=1))


def survey(name, ages, sd):
    index = 0.001 * truth.stock_n.sel(age=ages).with_units("")
    return fl.Index(name=name, index=index.lognormal(sd, seed=1, source=name), timing=(0, 0))


surveys = {"main": survey("main", slice(1, 8), 0.25), "young": survey("young", slice(1, 4), 0.35)}

# %% [markdown]
# ## Look at the data first
#
# If a survey tracks abundance, a cohort that is strong at one age should be strong at the next. An
# `Assessment` holds the data and a method, and runs checks like this one.

# %%
xsa = fl.XSA(shrink_se=2, plateau_age=5)
checks = fl.Assessment(method=xsa, stock=data, indices=surveys)
checks.consistency().plot()
plt.show()

# %% [markdown]
# The correlations are high, so the surveys can tell strong cohorts from weak ones.
#
# ## Two methods
#
# **XSA** takes the catches as exact, and rebuilds each cohort backwards by adding what was caught
# and what died naturally:
#
# $$N_{a,y} = N_{a+1,y+1} \, e^{M} + C_{a,y} \, e^{M/2}$$
#
# The surveys supply the starting point, the survivors in the last year. `plateau_age=5` says that
# catchability is the same from age 5 up, which anchors the oldest ages.
#
# **SCA**, statistical catch at age, runs forwards, and fits catches and surveys alike by maximum
# likelihood. Its formulas are in R's notation. This one makes log F a smooth curve over age, plus a
# level for each year. Neither method reads the numbers or F that are already in the stock.

# %%
sca = fl.SCA(fmodel="~ s(age, k=5) + factor(year)")
fits = {"XSA": xsa.fit(data, surveys), "SCA": sca.fit(data, surveys)}
for name, fit in fits.items():
    print(name, fit.status(), *fit.notes, sep="\n")
fl.plot_stocks({"truth": truth} | fits)
plt.show()

# %% [markdown]
# Read the status and the notes before the estimates. Both methods converged, but that does not make
# them right. SCA's Fbar strays from the truth, and is far too high in the last year.
#
# ## Residuals
#
# With real data there is no truth to plot, and the residuals must show the fault. Each is log
# observed less log fitted. A good model leaves no pattern. A column of one colour is a year effect,
# a row is a wrong selectivity, and a diagonal is a misjudged cohort.

# %%
fits["SCA"].plot_residuals()
plt.show()

# %% [markdown]
# Look at age 1 in the catch: the residuals are large, negative in the early years and mostly
# positive later. Few fish of that age are caught, and their share of F has changed. The model gives
# all ages one variance, so this age spoils the fit to the rest. Let the variance depend on age.

# %%
better = sca.replace(vmodel=["~ s(age, k=4)", "~ 1", "~ 1"])  # The catch, then each survey.
fits["SCA, variance by age"] = better.fit(data, surveys)
errors = {}
for name, fit in fits.items():
    errors[name] = abs(fit.stock.fbar() / truth.fbar() - 1).mean().item()
    print(f"{name}: mean error in Fbar {errors[name]:.0%}")

ssb = fits["SCA, variance by age"].draw(500, seed=1).ssb()
cv = ssb.std("iter") / ssb.mean("iter")  # The coefficient of variation of SSB.
print(cv.sel(year=[1995, 2000, 2005, 2009]))

# %% [markdown]
# The error in Fbar is roughly halved. `draw` gives stocks from the fit's covariance, and shows
# that the estimate which matters most for advice, the last, is the least certain. Its cohorts are
# still mostly in the sea, so the catches say little about them.
#
# ## The retrospective check
#
# Drop the last year, refit, and repeat. Mohn's rho is the mean relative difference between each
# such peel's last estimate and the full fit's estimate for that year. For a long-lived fish, a rho
# for SSB outside -0.15 to 0.2 is usually taken as a warning.

# %%
retrospective = checks.retrospective(peels=5)
print(retrospective.table.round(2))
retrospective.plot()
plt.show()

# %% [markdown]
# Rho is within those bounds, though noise keeps it from zero. To see a failure, suppose
# that a new vessel doubled both surveys' catchability in 2003, and nobody knew.

# %%
jump = fl.Quant(1.0, year=data.years).put(2, year=slice(2003, None))
changed = {name: one.replace(index=one.index * jump) for name, one in surveys.items()}
misled = checks.replace(indices=changed)
pattern = misled.retrospective(peels=5)
print(pattern.table.round(2))
pattern.plot()
plt.show()

# %% [markdown]
# Now the peels overestimate SSB and underestimate F, and later data revise them. Quotas set from
# them would have been too high. The pattern shows that something has changed, but not what:
# unreported catches, or a rise in M, can look the same.
#
# ## Can it predict?
#
# A hindcast predicts each survey a year ahead. Its score, MASE, is the model's error over that of
# guessing "the same as last year". Below 1, the model has some skill.

# %%
hindcast = checks.hindcast(peels=5)
print(hindcast.table.round(2))

# %% [markdown]
# Both scores are below 1.
#
# ## Exercises
#
# 1. How much does the last year's SSB depend on either survey? Use `leave_one_out`.
# 2. Refit XSA with an M of 0.2 in place of 0.1. What changes?
# 3. XSA can shrink the last F towards that of earlier years. Try a strong pull, `shrink_se=0.3`.
#
# ## Solutions

# %%
left_out = checks.leave_one_out().table
print(left_out.round(2))

# %% [markdown]
# The SSB rests on the main survey. The other is noisier, and does not see most of the mature ages.

# %%
base, high_m = fits["XSA"].stock, xsa.fit(data.replace(m=0.2), surveys).stock
scale = (high_m.summary() / base.summary()).mean()[["rec", "ssb", "fbar"]]
print(scale.round(2))

# %% [markdown]
# More natural deaths call for more fish to explain the same catches, so recruitment and SSB rise
# and F falls. M sets the scale of an assessment, and is usually assumed.

# %%
shrunk = xsa.replace(shrink_se=0.3).fit(data, surveys).stock
stocks = {"truth": truth, "weak shrinkage": base, "strong shrinkage": shrunk}
last = pd.DataFrame({name: stock.summary().loc[2009] for name, stock in stocks.items()})
print(last.loc[["ssb", "fbar"]].round(2))

# %% [markdown]
# F had been falling, so pulling it towards the past makes it too high, and SSB too low. Shrinkage
# buys stability at the price of bias whenever there is a trend.
