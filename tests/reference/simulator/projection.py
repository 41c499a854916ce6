"""A projection, year after year."""

from .feedback import feed_back
from .future import with_added_years
from .lengths import with_size_limits
from .model import Effort, History, Model, Run, Target
from .targets import choose_effort
from .year import fished_year, live_year, replay_year


def project(model: Model, targets: list[Target]) -> Run:
    last = max(target.year for target in targets)
    run = start_run(model, last)
    for year in range(model.past[-1] + 1, last + 1):
        if any(population.dependences for population in model.populations.values()):
            feed_back(run, year)
        due = [target for target in targets if target.year == year]
        effort, run.missed[year] = choose_effort(run, year, due)
        fish_year(run, year, effort)
    return run


def replay_past(model: Model) -> dict[str, History]:
    return {
        name: {year: replay_year(population, year, model.effort[year]) for year in model.past}
        for name, population in model.populations.items()
    }


def start_run(model: Model, last: int) -> Run:
    histories = replay_past(model)
    longer = with_size_limits(with_added_years(model, histories, last))
    return Run(longer, histories, {year: model.effort[year] for year in model.past})


def fish_year(run: Run, year: int, effort: Effort) -> None:
    run.effort[year] = effort
    for name, population in run.model.populations.items():
        history = run.histories[name]
        history[year] = fished_year(population, year, effort, history)
        if population.after_catch:
            real = live_year(population, year, effort, history, with_error=True)
            history[year].numbers, history[year].survivors = real.numbers, real.survivors
