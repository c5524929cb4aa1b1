"""The four ways to come by a solved policy. They differ in the models and in the objective."""

from collections.abc import Sequence
from dataclasses import replace

from mdp import InputError, Parameter, Problem, Solution, solve
from mdp.belief import changes_in_world, errors_in_words
from mdp.bellman import Controls, Progress
from mdp.display import how_far, listed
from mdp.gridded import GridSolver
from mdp.model import ModelSet
from mdp.precision import in_float64
from mdp.rivals import MOST_CANDIDATES, Learning, Rivals, candidates_of, drawn_from
from mdp.solving import solve_among
from mdp.stating import LEARNT_MEAN, WEIGHTED_MEAN, WORST_CASE
from policies.censuses.history import HistoryRows
from policies.interface import Policy
from policies.solved import SolvedPolicy, Stage

USUAL_DRAWS = 16


class Optimal(SolvedPolicy):
    """Looks one year ahead under the model it was solved for, whatever world it is run in."""

    kind = "optimal"

    def __init__(self, solution: Solution, name: str = "") -> None:
        super().__init__(solution, name or ("searched" if solution.search else "optimal"))

    def _allows_for_errors(self) -> bool:
        return False


class Hedged(SolvedPolicy):
    """Chooses the kills that do best over all that the herd may be, given every count so far.

    The future is valued by `solution`, the plain optimum. The errors are those that its problem
    declares, but for any that are given here. A searched solution is searched again, under them.
    """

    kind = "hedged"

    def __init__(
        self,
        solution: Solution,
        name: str = "hedged",
        *,
        census_cv: float | None = None,
        census_interval: int | None = None,
        kill_cv: float | None = None,
    ) -> None:
        problem = solution.problem.with_census(census_cv, census_interval, kill_cv)
        models = solution.models if problem is solution.problem else ModelSet.alone(problem)
        errors = "" if problem.is_exact else errors_in_words(problem)
        if (found := solution.search) and found.get("allows_for", "") != errors:
            solution = solve_among(models, WEIGHTED_MEAN, _solver("search", None), found["seed"])
        super().__init__(replace(solution, models=models), name)

    def _allows_for_errors(self) -> bool:
        return True

    @classmethod
    def solve(
        cls,
        problem: Problem,
        *,
        census_cv: float | None = None,
        census_interval: int | None = None,
        kill_cv: float | None = None,
        method: str = "auto",
        progress: Stage | None = None,
        seed: int = 0,
    ) -> "Hedged":
        problem = problem.with_census(census_cv, census_interval, kill_cv)
        solver = _solver(method, progress)
        if problem.table:
            return cls(solve(problem, method=method, progress=solver.progress_of("solving")))
        return cls(solve_among(ModelSet.alone(problem), WEIGHTED_MEAN, solver, seed))


class Robust(SolvedPolicy):
    """Its values hold if the candidate may change every year: for the worse, or by `weights`.

    The worst-case value is therefore a floor on the expected yield in each fixed candidate.
    A search instead keeps one candidate for all the years of a path.
    """

    kind = "robust"

    @classmethod
    def solve(
        cls,
        problem: Problem,
        candidates: Rivals,
        *,
        weights: Sequence[object] | None = None,
        method: str = "auto",
        progress: Stage | None = None,
        seed: int = 0,
    ) -> "Robust":
        """The best worst case, or with `weights` the best weighted mean.

        `candidates` lists the values of each uncertain setting, as in `{"scenario": [2, 3]}`, or
        else holds further problems to rival `problem`. It hedges against any errors that the
        problem declares in its census.
        """
        objective = WORST_CASE if weights is None else WEIGHTED_MEAN
        models = candidates_of(problem, candidates, weights)
        return cls(solve_among(models, objective, _solver(method, progress), seed))

    @property
    def weighted(self) -> bool:
        return self.solution.objective.weighs


class Adaptive(SolvedPolicy):
    """Passive, it maximises the belief's mean of the candidates' own action values.

    Active, it also counts what an action will teach. Either way it starts from the candidates'
    weights, and updates them at each census by one filter for each candidate.
    """

    kind = "adaptive"

    @classmethod
    @in_float64
    def solve(
        cls,
        problem: Problem,
        candidates: Rivals | int = USUAL_DRAWS,
        *,
        weights: Sequence[object] | None = None,
        census_cv: float | None = None,
        weather_observed: bool = False,
        active: bool = False,
        belief_points: int = Learning.belief_points,
        method: str = "auto",
        progress: Stage | None = None,
        seed: int = 0,
    ) -> "Adaptive":
        """`candidates` is as for `Robust.solve`, and `weights` is the first belief in them.

        For the problem of a fit, it is how many draws to take. The policy then starts from the
        fitted history.

        `census_cv` is the error that the policy allows for in each count: by default the
        problem's own surveys, or else 0.1. An `active` policy is solved with `belief_points` nodes
        on each axis of the belief.
        """
        if census_cv is None and not (problem.surveys or problem.census_cv):
            census_cv = Learning.census_cv
        problem = problem.with_census(census_cv)
        census_cv = problem.settings.get("census_cv", 0) if problem.surveys else problem.census_cv
        learning, fitted = Learning(census_cv, weather_observed, active, belief_points), None
        if isinstance(candidates, int):
            models, fitted = _drawn(problem, candidates, weights)
        else:
            models = candidates_of(replace(problem, draws=None), candidates, weights)
        solver = _solver(method, progress)
        solution = solve_among(models, LEARNT_MEAN, solver, seed, learning=learning)
        gain = solution.mean_gain if solution.gain is None else solution.gain
        return cls(replace(solution, gain=None, mean_gain=gain), fitted=fitted)

    @property
    def learning(self) -> Learning:
        assert self.solution.learning
        return self.solution.learning


KINDS = {each.kind: each for each in (Optimal, Hedged, Robust, Adaptive)}


def as_policy(policy: Policy | Solution) -> Policy:
    return Optimal(policy) if isinstance(policy, Solution) else policy


def _solver(method: str, progress: Stage | None) -> GridSolver:
    def progress_of(task: str) -> Progress | None:
        if progress is None:
            return None
        return lambda done, residual: progress(f"{task}, {how_far(done, residual)}")

    return GridSolver(method, Controls(), progress_of)


def _drawn(
    problem: Problem, count: int, weights: Sequence[object] | None
) -> tuple[ModelSet, HistoryRows]:
    if problem.draws is None or weights is not None:
        raise InputError(
            "An adaptive policy needs candidates, or else the problem of a fit, whose draws take "
            'no weights. List them, as in {"scenario": [2, 3]}.'
        )
    if changes := problem.draws.world and changes_in_world(problem.draws.world, problem):
        raise InputError(
            f"The fit does not hold for this model. There is a change to {listed(changes)}. "
            "Undo that, or fit again."
        )
    count = Parameter(1, low=1, high=MOST_CANDIDATES, whole=True).set_to("draws", count).value
    return drawn_from(problem, count), HistoryRows.from_data(problem.draws.history)
