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
# # 10. Mixed fisheries
#
# A beam trawl catches sole and plaice in the same haul. Each stock has its own quota, but the fleet
# has only one effort, so it cannot take both exactly. Either it stops at the first quota and leaves
# fish uncaught, or it fishes on and overshoots. This lesson measures that conflict.
#
# The stocks are North Sea sole and plaice, with rebuilt weights at age. The fleets, prices and
# costs are invented, so the results are for learning, and not for advice.

# %%
import matplotlib.pyplot as plt

import flrpy as fl

stocks = {name: fl.datasets.stock(name) for name in ("sole", "plaice")}

# %% [markdown]
# ## One effort, two stocks
#
# A fleet's effort E sets its fishing mortality on each stock s, through a catchability q and a
# selectivity at age:
#
# $$F_{s,a} = q_s \, sel_{s,a} \, E$$
#
# We let one fleet account for all the past F on both stocks. Prices are in thousands of euros a
# tonne, and the cost is in thousands of euros for a unit of effort. Sole is the smaller catch, but
# is worth far more by weight.

# %%
beam = fl.Fleet.from_stocks(stocks, name="beam", prices={"sole": 10, "plaice": 1.5}, cost=400_000)
om = fl.OperatingModel.from_stocks(stocks, "segreg", fleets=[beam])
beam.plot()
plt.show()

# %% [markdown]
# With no data on days at sea, effort is taken to follow the stocks' mean Fbar.
#
# ## No effort suits both
#
# Hold effort constant until the stocks settle, and see what each yields.

# %%
curves = om.equilibrium(times=[step / 50 for step in range(91)])
points = om.reference_points()
print("Fbar at each point:", points["fbar"].to_pandas().round(2), sep="\n")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for name in stocks:
    landings = curves["yield"].sel(stock=name)
    left.plot(curves["times"], landings / landings.max(), label=name)
left.set(xlabel="Effort, relative to 2007-2009", ylabel="Landings, as a share of the most")
left.legend()
for name in ("revenue", "profit"):
    right.plot(curves["times"], curves[name].squeeze() / 1000, label=name)
right.axhline(0, color="grey")
right.set(xlabel="Effort, relative to 2007-2009", ylabel="Million euros")
right.legend()
plt.show()

# %% [markdown]
# Plaice yields most at about two thirds of recent effort. Sole's curve is nearly flat, and peaks at
# over twice that effort, on the brink of collapse. No one effort gives both stocks their maximum
# sustainable yield (MSY), though here the lower effort loses little sole. The "fishery msy" is the
# effort that lands most in all. Profit peaks at a lower effort still, as the last days at sea cost
# more than they bring in. That point is the maximum economic yield (MEY).
#
# ## Quotas and the choke stock
#
# Now manage each stock by its own quota, as if the other did not exist. A list of procedures acts
# together. The operating model says what the fleet does when the quotas disagree: it stops at the
# `"first"`, as a strictly enforced ban on discards would require, or at the `"last"`.


# %%
def quotas(**targets):
    return [
        fl.Procedure(
            stock=name, estimator=fl.Shortcut(sd=0.1), rule=fl.FixedF(target=f), advice=fl.TAC()
        )
        for name, f in targets.items()
    ]


models = {
    f"stop at {stop}": om.replace(behaviour=fl.FleetBehaviour(stop=stop, max_effort=1))
    for stop in ("first", "last")
}
run = {"years": 15, "iters": 100, "seed": 1}
separate = {"separate": quotas(sole=0.35, plaice=0.15)}
results = fl.evaluate(models, separate, **run)


def scores(results):
    table = results.performance().query("period == 'all'")
    wide = table.pivot(index=["om", "stock"], columns="statistic", values="value")
    return wide[["fbar", "uptake", "choke", "catch", "ssb"]].round(2)


table = scores(results)
print(table.to_string())

# %%
shown = slice(2000, None)
panels = {
    f"Fbar of {name}": {
        model: results.stock(om=model, stock=name).fbar().sel(year=shown).with_units("")
        for model in models
    }
    for name in stocks
}
fl.plot_quants(panels)
plt.show()

# %% [markdown]
# `uptake` is the catch over the quota, and `choke` is the share of years in which that stock's
# quota stopped the fleet.
#
# If the fleet stops at the first quota, plaice is the choke stock: its F is near its target of
# 0.15, and much of the valuable sole quota goes uncaught. If it stops at the last, sole gets its
# target of 0.35, and the plaice quota is far overshot. In neither case do both stocks get the F
# that was advised, which two single-stock simulations would have missed.
#
# ## Exercises
#
# 1. Keep the plaice target, and choose a sole target in the ratio at which the fleet catches the
#    two. How much does the fleet's behaviour matter now?
# 2. Suppose that a new gear halves the catchability of plaice. With the first targets, and a fleet
#    that stops at the first quota, what happens to the uptake of sole?
#
# ## Solutions

# %%
recent = {
    name: stock.fbar().sel(year=slice(2007, 2009)).mean().item() for name, stock in stocks.items()
}
matched_f = 0.15 * recent["sole"] / recent["plaice"]
matched = scores(fl.evaluate(models, {"matched": quotas(sole=matched_f, plaice=0.15)}, **run))
print(f"Sole target: {matched_f:.2f}")
print(matched.to_string())

# %% [markdown]
# Both uptakes are now within about a tenth of 1, under either behaviour. Some mismatch remains,
# because each quota carries its own errors of assessment and forecast.

# %%
effort = beam.effort.sel(year=slice(2007, 2009)).mean().item()
selective = fl.Fleet.from_stocks(
    stocks,
    name="beam",
    catchability={"sole": recent["sole"] / effort, "plaice": 0.5 * recent["plaice"] / effort},
    prices={"sole": 10, "plaice": 1.5},
    cost=400_000,
)
new_gear = fl.OperatingModel.from_stocks(
    stocks, "segreg", fleets=[selective], behaviour=fl.FleetBehaviour(stop="first", max_effort=1)
)
geared = scores(fl.evaluate({"new gear": new_gear}, separate, **run))
print(geared.to_string())

# %% [markdown]
# The fleet can now take most of its sole before the plaice quota runs out. Changing what the gear
# catches is the other way to ease a choke.
