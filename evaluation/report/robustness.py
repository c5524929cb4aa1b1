"""What becomes of the recommended plan if a rival value of a setting is the true one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from evaluation.cells.runner import Runner
from evaluation.comparing.comparison import compare
from evaluation.comparing.experiment import Conditions
from evaluation.comparing.regret import regret_matrix
from evaluation.comparing.worlds import written
from evaluation.report.standings import Standing
from evaluation.report.wording import called
from mdp import InputError, SolveError

SIMPLE_RULE = "Best simple rule"


@dataclass(frozen=True)
class Fate:
    """One plan in one world. `best` is the score of the optimum for that world."""

    regret: float
    best: float
    extinction: float

    @property
    def kept(self) -> float:
        return 1 - self.regret / self.best


@dataclass(frozen=True)
class Doubt:
    """One setting that has rival values. `plans` gives a fate for each of `values`."""

    setting: str
    description: str
    values: list[str]  # the first is the one assumed
    plans: dict[str, list[Fate]] = field(default_factory=dict)  # the first is the one recommended
    notes: tuple[str, ...] = ()

    @property
    def recommended(self) -> list[Fate]:
        return next(iter(self.plans.values()))

    @property
    def in_shares(self) -> bool:
        """A share of the best yield means nothing unless that is a gain."""
        return all(fate.best > 0 for fate in self.recommended)

    def loss(self, fate: Fate) -> float:
        return 1 - fate.kept if self.in_shares else fate.regret

    def worst(self, fates: list[Fate]) -> tuple[str, Fate]:
        return max(zip(self.values, fates, strict=True), key=lambda pair: self.loss(pair[1]))

    @property
    def rule_risk(self) -> float:
        return max((fate.extinction for fate in self.plans.get(SIMPLE_RULE, ())), default=0.0)

    @property
    def riskiest(self) -> tuple[str, Fate]:
        pairs = zip(self.values, self.recommended, strict=True)
        return max(pairs, key=lambda pair: pair[1].extinction)


def doubts(
    optimum: Standing,
    trusting: Standing | None,
    rule: Standing | None,
    conditions: Conditions,
    progress: Callable[[str], None],
) -> Iterator[Doubt]:
    """One setting at a time, with the others as assumed."""
    problem = optimum.result.problem
    policies = {"Recommended plan": optimum.policy}
    policies |= {trusting.title: trusting.policy} if trusting else {}
    policies |= {SIMPLE_RULE: rule.policy} if rule else {}
    for name, listed in () if problem.draws else problem.alternatives.items():
        parameter = problem.params.get(name)
        assumed = parameter.value if parameter else problem.discount
        rivals = [value for value in listed if written(value) != written(assumed)]
        if not rivals:
            continue
        values = [written(value) for value in (assumed, *rivals)]
        about = called(name), parameter.description if parameter else "", values
        try:
            table = compare(
                problem,
                policies,
                worlds={name: [assumed, *rivals]},
                runner=Runner(progress=progress),
                **vars(conditions),
            )
        except (InputError, SolveError) as error:
            yield Doubt(*about, notes=(f"The rival values could not be tried. {error}",))
            continue
        matrices = [
            regret_matrix(table, column)
            for column in ("regret", "benchmark", "extinction_probability")
        ]
        fates = {
            plan: list(map(Fate, *(matrix.loc[plan] for matrix in matrices)))
            for plan in matrices[0].index
        }
        notes = list(table.attrs["warnings"])
        if table.attrs["regret_against"].endswith("listed"):
            notes.append("Not every rival can be solved, so “the best” is the best plan tried.")
        yield Doubt(*about, fates, tuple(notes))
