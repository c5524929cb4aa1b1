"""Everything that can be learnt about a problem's soundness without knowing its animal."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace

from mdp.bellman import Progress, bytes_needed
from mdp.checking.gaps import Gap, gaps_between, harvest_of
from mdp.checking.likely import acting, likely_censuses
from mdp.checking.losses import RULE, SEARCH, Loss, losses_of
from mdp.checking.state_scan import Finding, survey
from mdp.display import figure, percent, with_error
from mdp.errors import InputError, ModelWarning, SolveError, describe
from mdp.free_memory import bytes_available
from mdp.model import Model, start_state
from mdp.precision import in_float64
from mdp.search import search_objection
from mdp.solution import Solution
from mdp.solving import is_searched, solve
from mdp.stating import Axis, Problem

VALUE_MOVE_WORTH_TELLING, LOSS_WORTH_TELLING = 0.02, 0.01
# Large moves in the advice are told of if they come at more than this share of likely censuses.
OFTEN = 0.05


@in_float64
def check(
    problem: Problem, *, refine: bool = True, progress: Progress | None = None
) -> list[Finding]:
    """Findings on the equations and on memory, and with `refine` from solving.

    The policy is then simulated beside that of a finer grid, a search and the best tuned rule.
    """
    model = Model.of(problem)
    about = start_state(problem, model) if problem.unsolvable else None
    findings = list(survey(model, problem.horizon, about))
    if not is_searched(problem, model, "auto"):
        findings.append(_memory(problem, model))
    elif objection := search_objection(problem, model):
        return [
            *findings,
            Finding(
                "memory",
                "ok",
                f"It can be simulated and not solved: no grid can hold it, and {objection}.",
            ),
        ]
    else:
        findings.append(Finding("memory", "ok", "No grid can hold it, so it is searched."))
    if refine and all(finding.level != "error" for finding in findings):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)  # they become findings
            findings.extend(_from_solving(problem, progress))
    return findings


def _memory(problem: Problem, model: Model) -> Finding:
    needed = bytes_needed(model, "escapement" if problem.escapement else "grid", problem.horizon)
    message = (
        f"{model.states.size:,} states and {model.actions.size:,} actions need about "
        f"{needed / 1e9:,.1f} GB, and {bytes_available() / 1e9:,.1f} GB is available."
    )
    if needed > bytes_available():
        return Finding("memory", "error", f"{message} Use fewer points.")
    return Finding("memory", "ok", message)


def _from_solving(problem: Problem, progress: Progress | None) -> Iterator[Finding]:
    try:
        coarse = solve(problem, progress=progress)
    except (InputError, SolveError) as error:
        yield Finding("solve", "error", str(error))
        return
    said = (
        "The search ran, and is now run again with another seed."
        if coarse.search
        else f"The {coarse.method} method converges."
    )
    yield Finding("solve", "ok", said)
    yield from (Finding("solve", "warning", note) for note in coarse.notes)
    if not any(axis.continuous for axis in [*problem.states.values(), *problem.actions.values()]):
        return
    others = {}
    try:
        others = (
            {} if coarse.search else {"finer grid": solve(finer(coarse.problem), progress=progress)}
        )
    except (InputError, SolveError) as error:
        yield Finding("finer grid", "warning", f"It could not be solved. {error}")
    for fine in others.values():
        yield _value_move(coarse, fine)
        yield from _policy_moves(coarse, fine)
    try:
        losses = losses_of(coarse, others, progress, seed=1)
    except InputError as error:
        yield Finding("simulation", "warning", str(error))
        return
    yield from (_lost(problem, name, loss, bool(coarse.search)) for name, loss in losses.items())
    if objection := SEARCH not in losses and search_objection(problem, coarse.models.model):
        yield Finding(SEARCH, "ok", f"No search or tuned rule was tried, as {objection}.")


def _lost(problem: Problem, subject: str, found: Loss, searched: bool) -> Finding:
    rival, remedy = {
        SEARCH: (
            "another search" if searched else "the search",
            "Try a few seeds." if searched else "Use --method search, or more points.",
        ),
        RULE: (f"the best tuned rule ({found.rival})", "Use that rule."),
    }.get(subject, ("the finer grid's policy", "Use more points."))
    aim, yearly = problem.aim, " a year" * (problem.criterion == "average")
    message = (
        f"In simulation the policy's {aim.measure} is "
        f"{figure(aim.shown(found.earned), 6)}{yearly}, and {rival} does "
        f"{percent(abs(found.share), decimals=2)} {'better' if found.loss > 0 else 'worse'} "
        f"({with_error(abs(found.loss), found.error)})."
    )
    if found.share > LOSS_WORTH_TELLING and found.loss > 2 * found.error:
        return Finding(subject, "warning", f"{message} {remedy}")
    return Finding(subject, "ok", message)


def finer(problem: Problem) -> Problem:
    """Twice the cells on each axis, or fewer where doubling would cost too much."""
    factor = (2, 2, 2, 1.5, 1.3)[min(sum(axis.continuous for axis in problem.states.values()), 4)]

    def refined(axes: Mapping[str, Axis]) -> dict[str, Axis]:
        return {name: a.with_count(round((len(a) - 1) * factor) + 1) for name, a in axes.items()}

    return replace(
        problem,
        states=refined(problem.states),
        actions=refined(problem.actions),
        after=problem.after and refined(problem.after),
    )


def _value_move(coarse: Solution, fine: Solution) -> Finding:
    before, after = (
        solution.advise(coarse.start).value if solution.gain is None else solution.gain
        for solution in (coarse, fine)
    )
    move = abs(after - before) / (max(abs(before), abs(after)) or 1)
    shape = " × ".join(str(len(axis)) for axis in fine.problem.states.values())
    message = (
        f"On {shape} states the {'value' if coarse.gain is None else 'long-run figure'} from "
        f"({describe(coarse.start)}) moves from {figure(before, 6)} to {figure(after, 6)}, by "
        f"{percent(move, decimals=2)}."
    )
    if move > VALUE_MOVE_WORTH_TELLING:
        return Finding("finer grid", "warning", f"{message} Use more points.")
    return Finding("finer grid", "ok", message)


def _policy_moves(coarse: Solution, fine: Solution) -> Iterator[Finding]:
    problem, model = coarse.problem, coarse.models.model
    before, after = (acting(model, each.rule, problem.horizon or 1) for each in (coarse, fine))
    states, times = likely_censuses(model, before, coarse.start, problem.horizon)
    if not len(times):
        yield Finding("finer grid", "warning", "No herd lives on from the start to compare advice.")
        return
    harvests = (harvest_of(model, states, act(states, times), times) for act in (before, after))
    yield from map(_judged, gaps_between(problem, *harvests))


def _judged(gap: Gap) -> Finding:
    message = f"At likely censuses, {gap}."
    if gap.share_large > OFTEN:
        often = f" The move is large at {percent(gap.share_large)} of them." if gap.mean else ""
        return Finding("finer grid", "warning", f"{message}{often} Use more points.")
    if gap.share_large:
        few = percent(gap.share_large, decimals=1)
        message += f" That is harmless, as only {few} of them see a large move."
    elif gap.most:
        message += " That is harmless, as no move is large beside the harvest."
    return Finding("finer grid", "ok", message)
