"""Whether a limited policy meets its limit, and earns what a tuned rule does.

Run `python -m benchmarks.limits`, and add the names of any cases. Both the policy and the rules are
judged here by plain counts over simulated herds, on weather that none of them was fitted to.
"""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import evaluation
import mdp
import policies
import problems
from evaluation.trial.trial import years_that_count

RULES = ("constant-escapement", "constant-rate", "threshold")
RISK_PATHS, YIELD_PATHS, SEED = 4_096, 512, 2718
# An invented bear, of which one in five is seen.
BEAR = """
discount = 0.95
[classes.bears]
survival = 0.85
fecundity = 0.36
[density]
curve = "ricker"
carrying_capacity = 200
loss = 0.55
acts_on = "births"
[chance]
births_cv = 0.25
individual = true
[actions.hunt]
takes = "bears"
most = 0.4
[surveys.seen]
error = "poisson"
detection = 0.2
[priors]
bears_fecundity = "lognormal:median=0.36,sd=0.2"
carrying_capacity = "lognormal:median=200,sd=0.3"
"""


def carnivore() -> tuple[mdp.Problem, float, int, float]:
    """The problem of a fit to twenty simulated years, and a limit's level, years and chance."""
    random, bears, rows = np.random.default_rng(1), 90, ["year,seen,hunt_quota"]
    for year in range(2001, 2021):
        seen = random.poisson(0.2 * bears)
        rows.append(f"{year},{seen},{(kill := seen // 2) if year < 2020 else ''}")
        left = bears - kill
        births = 0.36 * 0.45 ** (left / 200) * random.lognormal(-0.03, 0.25)
        bears = random.binomial(left, 0.85) + random.poisson(births * left)
    with tempfile.TemporaryDirectory() as folder:
        model, history = Path(folder, "bear.toml"), Path(folder, "bear.csv")
        model.write_text(BEAR, encoding="utf-8")
        history.write_text("\n".join(rows), encoding="utf-8")
        return problems.fit(problems.load(model), history).problem, 55, 10, 0.1


def searched() -> tuple[mdp.Problem, float, int, float]:
    herd = problems.load(Path(__file__).with_name("herds") / "pronghorn.toml")
    return herd.with_criterion(discount=0.95), 2900, 15, 0.06


def searched_and_miscounted() -> tuple[mdp.Problem, float, int, float]:
    problem, *limit = searched()
    return problem.with_census(0.2, kill_cv=0.1), *limit


def rows(problem: mdp.Problem, level: float, years: int, chance: float) -> Iterator[str]:
    limit = f"below:population={level},years={years},chance={chance}"

    def risk(policy: policies.Policy) -> str:
        run = evaluation.simulate(problem, policy, years=years, paths=RISK_PATHS, seed=SEED)
        below = (sum(run.states.values()) < level) | run.extinct
        share = below[1:].any(axis=0).mean()
        return f"{100 * share:.1f} ± {100 * (share * (1 - share) / RISK_PATHS) ** 0.5:.1f}"

    def earned(policy: policies.Policy) -> np.ndarray:
        span = years_that_count(problem)
        run = evaluation.simulate(problem, policy, years=span, paths=YIELD_PATHS, seed=SEED)
        return np.asarray((problem.discount or 1) ** np.arange(span) @ run.reward)

    found = evaluation.limit_risk(problem, limit)
    ours, unlimited = earned(found.policy), found.limits["unlimited"].iloc[0]
    yield f"{limit}, which with no limit is {unlimited:.0%} | | | "
    yield f"limited, by the {found.method} | {risk(found.policy)} | {ours.mean():,.5g} | "
    for kind in RULES:
        try:
            rule = evaluation.tune(problem, kind, limits=limit).policy
        except mdp.InputError as error:
            yield f"{kind} | {error} | | "
            continue
        theirs = earned(rule)
        ratio = ours.mean() / theirs.mean()
        spread = (ours - ratio * theirs).std() / YIELD_PATHS**0.5 / theirs.mean()
        share = f"{100 * ratio:.1f} ± {100 * spread:.1f}"
        yield f"{rule.name} | {risk(rule)} | {theirs.mean():,.5g} | {share}"


CASES = {case.__name__: case for case in (carnivore, searched, searched_and_miscounted)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", mdp.ModelWarning)
    print("| case | policy | risk, % | earns | the limited policy earns, % of it |")
    for name in sys.argv[1:] or CASES:
        for row in rows(*CASES[name]()):
            print(f"| {name} | {row} |", flush=True)
