"""Running each part of the study, and naming its tables and figures."""

from functools import partial

import pandas as pd

from evaluation.reproductions.saiga_age import figures, growth, results, surfaces
from evaluation.reproductions.saiga_age.hindcast import hindcast
from evaluation.reproductions.saiga_age.optimum import optimum_and_rules
from evaluation.reproductions.study import Effort, Reproduction, titled

NOTES = (
    "The order of events in a year was chosen by its agreement with these published figures, so "
    "that agreement is no independent test.",
    "Not reproduced: the mortality from crowding, which we derive from the paper's own rule; that "
    "male survival lowers the growth rate in Table 5b, which it cannot; that males are never "
    "limiting at 10%; and the quotas that are safe in even and safe years, where ours are lower. "
    "Growth rates are a little low throughout, and most in droughts.",
    "The paper gives non-linear density dependence, poaching and the hindcast only as figures, "
    "so ours are compared with its words alone.",
    "The optimum is that of a grid, on which it spares a few more males than one to a harem. A "
    "rule that leaves exactly that many can therefore earn slightly more.",
)


def reproduce(effort: Effort) -> Reproduction:
    strategies, runs = surfaces.strategy_table(effort), surfaces.single_runs(effort)
    comparison = partial(
        optimum_and_rules, effort.grid, effort.paths or surfaces.PATHS, effort.seed
    )
    done = effort.runner.run({"hindcast": hindcast, "optimum": comparison})
    replayed, two_worlds = pd.DataFrame(done["hindcast"]), pd.DataFrame(done["optimum"])
    effort.runner.report("drawing")
    return Reproduction(
        tables={
            "table_4": growth.table_4(),
            "table_5": growth.table_5(),
            "results": results.results(strategies),
            "extinction_times": results.extinction_times(strategies),
            "strategies": titled(strategies, "Every strategy. No male share means unstructured"),
            "hindcast": titled(
                replayed.astype({"year": str}), "Table 2 replayed, taking its rates or its numbers"
            ),
            "optimum": titled(
                two_worlds,
                "With 3 classes and with 15: yield in fixed costs a year, the optimum's advantage "
                "over each rule, and its standard error",
            ),
        },
        figures={
            "figures_1_4_surfaces": figures.surfaces(strategies),
            "figures_2_3_population": figures.scatter(runs, "population"),
            "figures_5_6_yield": figures.scatter(runs, "yield"),
            "figure_7_sex_ratio": figures.sex_ratios(runs),
            "figure_8_extinction": figures.extinction(strategies),
            "figure_9_hindcast": figures.hindcast(replayed),
            "figure_10_non_linear": figures.against_standard(strategies, "non-linear"),
            "figure_11_poaching": figures.against_standard(strategies, "poached"),
            "escapement": figures.escapement(strategies),
            "optimum": figures.two_worlds(two_worlds),
        },
        notes=NOTES,
    )
