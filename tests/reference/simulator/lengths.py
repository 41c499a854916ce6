"""Size limits, on lengths that are given in bins."""

from dataclasses import replace
from statistics import NormalDist

from .model import Cell, Gear, Lengths, Model, SizeLimit, among


def with_size_limits(model: Model) -> Model:
    populations = {}
    for name, population in model.populations.items():
        gears = {year: dict(by_fleet) for year, by_fleet in population.gears.items()}
        for year, by_fleet in gears.items():
            for fleet, gear in by_fleet.items():
                limits = [
                    limit
                    for limit in model.size_limits
                    if year not in model.past and among(year, limit.years)
                    if among(fleet, limit.fleets)
                ]
                if limits:
                    by_fleet[fleet] = under(gear, population.lengths, fleet, limits)
        populations[name] = replace(population, gears=gears)
    return replace(model, populations=populations)


def under(gear: Gear, lengths: Lengths, fleet: str, limits: list[SizeLimit]) -> Gear:
    changed = Gear(gear.selectivity, {}, {}, {}, {})
    for cell, kept in gear.retention.items():
        dies = 1 - gear.survival[cell] if gear.survival else 1.0
        wanted = wanted_mass = legal = legal_mass = killed = killed_mass = 0.0
        for place, weight in enumerate(lengths.weight):
            fish = share_in(lengths, cell, place)
            fish *= lengths.selectivity[fleet][place] * lengths.retention[fleet][place]
            allowed = legal_share(limits, *ends(lengths, place))
            dying = 1 - lengths.survival[fleet][place] if fleet in lengths.survival else dies
            wanted, wanted_mass = wanted + fish, wanted_mass + fish * weight
            legal, legal_mass = legal + fish * allowed, legal_mass + fish * allowed * weight
            killed += fish * (1 - allowed) * dying
            killed_mass += fish * (1 - allowed) * dying * weight
        scale = gear.landings_weight[cell] / (wanted_mass / wanted)
        usual_dead, new_dead = (1 - kept) * dies, kept * killed / wanted
        dead_mass = kept * killed_mass / wanted * scale
        if usual_dead:
            dead_mass += usual_dead * gear.discards_weight[cell]
        landed = changed.retention[cell] = kept * legal / wanted
        changed.landings_weight[cell] = scale * legal_mass / legal
        changed.discards_weight[cell] = dead_mass / (usual_dead + new_dead)
        changed.survival[cell] = 1 - (usual_dead + new_dead) / (1 - landed)
    return (
        changed if gear.survival or fleet in lengths.survival else replace(changed, survival=None)
    )


def ends(lengths: Lengths, place: int) -> tuple[float, float]:
    edges = [*lengths.edges, 2 * lengths.edges[-1] - lengths.edges[-2]]
    return edges[place], edges[place + 1]


def share_in(lengths: Lengths, cell: Cell, place: int) -> float:
    mean = lengths.mean[cell.age, cell.unit, cell.season]
    normal, (low, high) = NormalDist(mean, lengths.cv * mean), ends(lengths, place)
    below = 0.0 if place == 0 else normal.cdf(low)
    return (1.0 if place == len(lengths.edges) - 1 else normal.cdf(high)) - below


def legal_share(limits: list[SizeLimit], low: float, high: float) -> float:
    shortest = max(low, *(limit.min for limit in limits))
    longest = min(high, *(limit.max or high for limit in limits))
    return max(longest - shortest, 0) / (high - low)
