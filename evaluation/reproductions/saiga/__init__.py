"""Milner-Gulland (1997): Tables 2 and 5 to 8 and Figures 1 to 3."""

from evaluation.comparing.experiment import Conditions, Experiment
from evaluation.comparing.worlds import Worlds
from evaluation.reproductions.saiga import strategy, yields
from evaluation.reproductions.study import Effort, Reproduction
from problems.saiga import problem, published

PATHS = 2000


def reproduce(effort: Effort) -> Reproduction:
    """Everything is planned as one experiment, so that each model is solved once."""
    conditions = Conditions(years=published.YEARS, paths=effort.paths or PATHS, seed=effort.seed)
    experiment = Experiment(Worlds(problem.with_grid(effort.grid)), conditions)
    structure = strategy.plan_structure(experiment)
    beliefs = yields.plan_beliefs(experiment)
    strategies = yields.plan_strategies(experiment)
    changes = yields.plan_changes(experiment)
    solved, used = strategy.plan_optima(experiment)
    experiment.run(effort.runner)

    effort.runner.report("drawing the figures")
    solutions = strategy.solutions(experiment, solved)
    base = beliefs[2, 2].outcome
    tables = {
        "table2": strategy.structure_table(structure),
        "table5": yields.optimum_table(beliefs),
        "table6": yields.belief_table(beliefs),
        "table7": yields.strategy_table(strategies, base),
        "table8": yields.change_table(changes, base),
        "figures1_2": strategy.read_off_table(solutions),
        "figure3": strategy.habit_table(used),
    }
    figures = {
        f"figure{number}": strategy.contour_figure(solutions, size)
        for number, size in enumerate(published.READ_OFF_RATES, start=1)
    }
    figures["figure3"] = strategy.habit_figure(used)
    notes = (*yields.notes(tables, conditions.paths), *experiment.notes)
    return Reproduction(tables, figures, notes)
