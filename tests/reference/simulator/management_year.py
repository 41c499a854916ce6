"""A management year that starts in the second of two seasons."""

from dataclasses import replace

from .future import usual_effort
from .model import Model, Run, Target
from .projection import fish_year, start_run
from .quantities import measure
from .targets import choose_effort


def project_from_second_season(model: Model, advice: list[Target], interim: float) -> Run:
    """Each target names its management year. `interim` is the first season's effort."""
    run = start_run(model, advice[-1].year + 1)
    spring = Target("effort", advice[0].year, season=1, value=interim)
    for target in advice:
        now, later = weight(run, target, target.year, 2), weight(run, target, target.year + 1, 1)
        autumn = replace(target, season=2, value=target.value * now / (now + later))
        effort, run.missed[target.year] = choose_effort(run, target.year, [spring, autumn])
        fish_year(run, target.year, effort)
        left = max(target.value - measure(run, autumn, target.year, effort), 0)
        spring = replace(target, year=target.year + 1, season=1, value=left)
    return run


def weight(run: Run, target: Target, year: int, season: int) -> float:
    """What each fleet's usual effort would take, at its rate in the last years of the past."""
    model, total = run.model, 0.0
    for fleet in model.fleets:
        part = replace(target, fleet=fleet, season=season)
        slots = [slot for slot in model.slots() if (slot.fleet, slot.season) == (fleet, season)]
        recent = model.past[-model.average :]
        taken = sum(measure(run, part, past, run.effort[past]) for past in recent)
        spent = sum(run.effort[past][slot] for past in recent for slot in slots)
        total += taken / spent * sum(usual_effort(model, year)[slot] for slot in slots)
    return total
