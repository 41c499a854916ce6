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
# # 3. Reference points
#
# Is a fishing mortality of 0.3 high? Is 300,000 t of spawners enough? Reference points are the
# yardsticks. Most answer one question: where would the stock settle if F stayed the same for ever?
# This lesson builds them in two steps, first for one recruit and then for the whole stock.
#
# The stock is North Sea plaice. Its weights and discards at age are rebuilt, so these reference
# points differ from the official ones. They are for learning, and not for advice.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import flrpy as fl

plaice = fl.datasets.stock("plaice")
segreg = fl.StockRecruit.fit(plaice, "segreg")

# %% [markdown]
# ## What one recruit is worth
#
# Follow a recruit through life. Its chance of reaching age $a$ is $l_a$, with
# $l_{a+1} = l_a e^{-Z_a}$ and Z = F + M. Its expected yield, and its expected contribution to the
# spawning stock biomass (SSB), are
#
# $$YPR = \sum_a l_a \frac{F_a}{Z_a} (1 - e^{-Z_a}) \, k_a w_a, \qquad SPR = \sum_a l_a w_a mat_a$$
#
# where $k_a$ is the share of the catch that is landed: discards die, but are not yield.
# `equilibrium` works these out against Fbar, the mean F over the main ages. It takes biology and
# the pattern of F at age from the last three years.

# %%
fbar = [step / 200 for step in range(151)]
curves = plaice.equilibrium(segreg, fbar=fbar)
points = plaice.reference_points(segreg, spr=[30, 40]).to_pandas()
columns = ["fbar", "ypr", "spr", "yield", "ssb"]
print(points.round({"fbar": 3, "ypr": 3, "spr": 3, "yield": 0, "ssb": 0})[columns])

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
left.plot(fbar, curves["ypr"])
right.plot(fbar, curves["spr"])
for ax, column, names in [(left, "ypr", ["f0.1", "fmax"]), (right, "spr", ["spr.40", "spr.30"])]:
    for name in names:
        ax.plot(points.loc[name, "fbar"], points.loc[name, column], "o", label=name)
    ax.legend()
left.set(xlabel="Fbar", ylabel="Yield per recruit (kg)", ylim=0)
right.set(xlabel="Fbar", ylabel="SSB per recruit (kg)", ylim=0)
plt.show()

# %% [markdown]
# - **Fmax** is the peak of yield per recruit. Beyond it, fish are caught before they have put on
#   their weight. That is growth overfishing.
# - **F0.1** is where the slope has fallen to a tenth of that at the origin. It gives up a little
#   yield for a good deal less fishing.
# - **F30%** and **F40%** (`spr.30`, `spr.40`) leave each recruit that share of the spawning that it
#   would do if unfished. They guard against recruitment overfishing, with no need for a curve.
#
# ## From one recruit to the stock
#
# At equilibrium, the recruits R must produce the SSB that produces them: $S = R \cdot SPR$, and
# $R = f(S)$ by the stock-recruit curve. Yield is then $R \cdot YPR$. Its peak is the maximum
# sustainable yield (MSY), at Fmsy, and the SSB there is Bmsy. At Fcrash, a recruit no longer spawns
# enough to replace itself. Here are two curves that fit the plaice data about equally well.

# %%
recruitment = {"segreg": segreg, "ricker": fl.StockRecruit.fit(plaice, "ricker")}
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
fmsy = {}
for name, sr in recruitment.items():
    curve = plaice.equilibrium(sr, fbar=fbar)
    msy = plaice.reference_points(sr).sel(point="msy")
    fmsy[name] = msy["fbar"].item()
    print(
        f"{name}: AIC {sr.aic().item():.1f}, Fmsy {fmsy[name]:.2f}, "
        f"MSY {msy['yield'].item():,.0f} t, Bmsy {msy['ssb'].item():,.0f} t"
    )
    left.plot(fbar, curve["yield"] / 1000, label=name)
    right.plot(fbar, curve["ssb"] / 1000)
right.axhspan(plaice.ssb().min().item() / 1000, plaice.ssb().max().item() / 1000, color="0.9")
left.set(xlabel="Fbar", ylabel="Landings (thousand t)", ylim=0)
right.set(xlabel="Fbar", ylabel="SSB (thousand t)", ylim=0)
left.legend()
plt.show()

# %% [markdown]
# Under `segreg`, recruitment is constant above the breakpoint, so Fmsy is just Fmax, and yield
# drops to nothing at Fcrash. Under Ricker, a large stock produces few recruits, so it pays to keep
# the stock smaller, and Fmsy is twice as high.
#
# The grey band is the whole range of SSB that has been seen. At low F both curves leave it far
# behind, so their disagreement rests on assumptions that the data have never tested.
#
# ## Stock status
#
# A Kobe plot traces the stock against both yardsticks. Above the horizontal line there is
# overfishing: F exceeds Fmsy. Left of the vertical line, SSB is below Bmsy.

# %%
figure, axes = plt.subplots(1, 2, figsize=(9, 4), sharex=True, sharey=True, layout="constrained")
status = {}
for ax, (name, sr) in zip(axes, recruitment.items(), strict=True):
    msy = plaice.reference_points(sr).sel(point="msy")
    b = plaice.ssb().values.ravel() / msy["ssb"].item()
    f = plaice.fbar().values.ravel() / msy["fbar"].item()
    status[name] = {"SSB / Bmsy": b[-1], "F / Fmsy": f[-1]}
    ax.plot(b, f, ".-", linewidth=0.7)
    ax.plot(b[-1], f[-1], "o", label="2009")
    ax.axhline(1, color="grey")
    ax.axvline(1, color="grey")
    ax.set(title=name, xlabel="SSB / Bmsy", ylabel="F / Fmsy")
    ax.legend()
plt.show()
print(pd.DataFrame(status).round(2))

# %% [markdown]
# In 2009 there is overfishing under one curve and none under the other, and the data cannot choose
# between them. This is a reason to test management against several models, as lesson 8 does, and
# not to trust one set of reference points.
#
# ## Exercises
#
# 1. M is assumed to be 0.1. What happens to F0.1, F40% and Fmsy if it is 0.2?
# 2. Suppose that a larger mesh let all fish of ages 1 and 2 escape. What happens to MSY?
# 3. Over what range of Fbar is the yield at least 95% of MSY, under `segreg`?
#
# ## Solutions

# %%
by_m = pd.DataFrame(
    {
        f"M = {m}": plaice.replace(m=m).reference_points(segreg, spr=[40])["fbar"].to_series()
        for m in (0.1, 0.2)
    }
)
print(by_m.loc[["f0.1", "spr.40", "msy"]].round(2))

# %% [markdown]
# All three rise, as there is less to gain by waiting for fish that will die anyway. In real work, a
# new M also calls for a new assessment and a new stock-recruit fit.

# %%
large_mesh = plaice.replace(harvest=plaice.harvest.put(0, age=[1, 2]))
msy_now = points.loc["msy", "yield"]
msy_mesh = large_mesh.reference_points(segreg)["yield"].sel(point="msy").item()
print(f"MSY: {msy_now:,.0f} t now, and {msy_mesh:,.0f} t with the larger mesh")

# %% [markdown]
# MSY rises, because fish that were mostly discarded now live to be landed. MSY belongs to a stock
# and its gear together.

# %%
landings = curves["yield"].to_series()
good = landings[landings >= 0.95 * msy_now].index
print(f"Fbar from {good.min():.2f} to {good.max():.2f}")
print(curves["ssb"].sel(fbar=[good.min(), good.max()]).to_series().round())

# %% [markdown]
# The top of the curve is flat. The low end of the range gives much the same yield as the high end,
# with about half the fishing and twice the SSB.
