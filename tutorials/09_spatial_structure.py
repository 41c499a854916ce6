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
# # 9. Spatial structure
#
# An assessment treats a stock as one well-mixed pool. Real fish have nurseries and spawning
# grounds, fleets favour some places, and a management area may hold more than one population. This
# lesson asks two questions: when does closing an area help, and what can one quota for two
# populations hide?
#
# The biology is that of North Sea plaice and sole, with rebuilt weights at age. The areas and the
# movement are invented, so the results are for learning, and not for advice.

# %%
import matplotlib.pyplot as plt

import flrpy as fl

plaice = fl.datasets.stock("plaice")
run = {"years": 20, "iters": 50, "seed": 1}

# %% [markdown]
# ## A coastal nursery
#
# `divided` splits a stock into areas without changing its totals. From then on, we let 90% of the
# recruits settle on the coast, and move offshore as they grow. Movement is an instantaneous rate
# $m$, like F and M, so numbers on the coast follow
#
# $$\frac{dN_c}{dt} = -(F_c + M + m_{c \to o}) N_c + m_{o \to c} N_o$$

# %%
split = plaice.divided(areas={"coast": 0.5, "offshore": 0.5})


def nursery(leaving, returning=0.05):
    rates = {"coast": {"offshore": leaving}, "offshore": {"coast": returning}}
    return fl.OperatingModel.from_stock(
        split,
        "segreg",
        movement=fl.MovementRates(rates),
        recruit_shares={"coast": 0.9, "offshore": 0.1},
    )


om = nursery(leaving=0.4)

# %% [markdown]
# A `ManagementUnit` says which fish are assessed and given a quota together; with no arguments it
# is all of them. We set one quota for an F of 0.2, and compare fishing it everywhere with fishing
# it all offshore.

# %%
one_quota = fl.Procedure(
    stock=fl.ManagementUnit(),
    estimator=fl.Shortcut(sd=0.1),
    rule=fl.FixedF(target=0.2),
    advice=fl.TAC(),
)
procedures = {
    "open": one_quota,
    "coast closed": one_quota.replace(closures=fl.Closure(areas="coast")),
}
results = fl.evaluate(om, procedures, **run)

numbers = results.stock("open").stock_n.sel(year=2029).mean("iter")
coastal = numbers.sel(area="coast").sum("area") / numbers.sum("area")
_, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
ax.bar(coastal.ages, coastal.values.ravel())
ax.set(xlabel="Age", ylabel="Share on the coast in 2029", xticks=coastal.ages)
plt.show()

# %% [markdown]
# Movement has sorted the fish by age. Where the fleet works therefore decides which ages it
# catches, even though its gear is the same everywhere.

# %%
stocks = {name: results.stock(name).sel(year=slice(2005, None)) for name in procedures}
panels = {
    f"SSB, {area}": {name: stock.ssb().sel(area=area).sum("area") for name, stock in stocks.items()}
    for area in ("coast", "offshore")
}
for quantity in ("landings", "discards"):
    panels[quantity.capitalize()] = {name: stock.annual(quantity) for name, stock in stocks.items()}
fl.plot_quants(panels)
plt.show()


def late(results, *statistics):
    table = results.performance(periods={"late": (2020, 2029)})
    wide = table.pivot(index=["procedure", "stock"], columns="statistic", values="value")
    return wide[list(statistics)].round(2)


closure = late(results, "catch", "landings", "ssb")
print(closure)

# %% [markdown]
# The closure spares the small fish, most of which would have been discarded. They grow, move
# offshore, and are caught at a size that can be sold, so discards fall and landings rise. The
# spawning stock biomass (SSB) grows inside the closure, but shrinks offshore, and the total is no
# higher. Judge a closure by the whole stock, and not by the fish inside it: under a quota it moves
# the catch, and helps only if it moves it to fish that are better to catch.
#
# ## Two populations, one quota
#
# Now take two populations of sole that do not mix, each with its own recruitment and its own fleet.
# They have been alike so far. But from 2010, a unit of effort causes three times as much F in the
# north as in the south. A common quota scales both fleets together, and so keeps that ratio.

# %%
sole = fl.datasets.stock("sole")
populations = {name: sole.replace(name=name) for name in ("north", "south")}


def two_populations(north, south):
    fleets = [
        fl.Fleet.from_stocks(
            populations, name=name, shares={name: 1}, effort=sole.fbar(), catchability={name: q}
        )
        for name, q in {"north": north, "south": south}.items()
    ]
    return fl.OperatingModel.from_stocks(populations, "segreg", fleets=fleets, blim=25_000)


together = one_quota.replace(rule=fl.FixedF(target=0.3))
scales = {"one quota": together, "a quota each": together.replace(stock=["north", "south"])}
managed = fl.evaluate(two_populations(north=1.5, south=0.5), scales, **run)
by_population = late(managed, "catch", "fbar", "ssb", "risk1")
print(by_population)

seen = managed.management_units("one quota").sel(year=slice(2020, 2028))
print(f"Fbar of the whole unit, as estimated: {seen['perceived_fbar'].mean().item():.2f}")

panels = {
    f"SSB, {name}": {
        scale: managed.stock(scale, stock=name).ssb().sel(year=slice(2005, None))
        for scale in scales
    }
    for name in populations
}
fl.plot_quants(panels)
plt.show()

# %% [markdown]
# Under one quota, the assessment reports an F near the target, and it is right about the total. Yet
# the north is fished far above that target, and often falls below its limit of 25,000 t (`risk1` is
# the yearly chance of that). The growth of the south hides the decline. A quota for each population
# removes most of that risk, but needs data that can tell the two apart.
#
# ## Exercises
#
# 1. Let young plaice leave the coast quickly, at a rate of 2. What is the closure worth now?
# 2. Let the two sole populations be fished equally hard. Is one quota still a danger?
#
# ## Solutions

# %%
quick = late(fl.evaluate(nursery(leaving=2), procedures, **run), "landings")
gain = {}
for name, table in {"slow": closure, "quick": quick}.items():
    landings = table["landings"].droplevel("stock")
    gain[name] = landings["coast closed"] / landings["open"] - 1
    print(f"Gain in landings with {name} movement: {gain[name]:.0%}")

# %% [markdown]
# The gain shrinks. An area protects fish only for as long as they stay in it.

# %%
even = late(fl.evaluate(two_populations(north=1, south=1), scales, **run), "fbar", "ssb", "risk1")
print(even)

# %% [markdown]
# No: both populations now get about the target F. One quota fails when its parts differ, in how
# hard they are fished or in how much fishing they can bear.
