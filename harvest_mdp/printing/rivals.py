"""A hedged, robust or adaptive policy in a few lines, or as JSON."""

from typing import Any

from evaluation.comparing.information import InformationValue
from harvest_mdp.printing.evidence import show_search
from harvest_mdp.printing.solution import (
    Examples,
    examples_of,
    show_examples,
    show_start,
    show_target,
)
from harvest_mdp.printing.terminal import elapsed, say, show_table
from mdp.belief import errors_in_words
from mdp.display import figure, percent, with_error
from mdp.rivals import by_fit
from policies import Adaptive, Robust
from policies.solved import SolvedPolicy
from policies.storage.model_sets import census_of


def facts(
    policy: SolvedPolicy, worth: InformationValue | None, on_target: float | None
) -> dict[str, Any]:
    problem, candidates = policy.problem, policy.candidates
    known = {
        "problem": problem.name,
        "criterion": problem.criterion,
        "converged": "search" not in policy.diagnostics,
        **{name: entry for name, entry in policy.diagnostics.items() if entry is not None},
        "unit": problem.reward_unit,
        "measure": problem.aim.measure,
        **({} if on_target is None else {"on_target": on_target}),
        **{name: x for name, x in census_of(problem).items() if policy.hedges},
    }
    if isinstance(policy, Adaptive):
        known |= {"kind": "adaptive", **vars(policy.learning), "weights": candidates.weights}
        known |= {"value_of_information": _as_data(worth)} if worth else {}
        return {**known, "candidates": candidates.labels, **fit_weights(policy)}
    # With miscounts these would overstate what the policy earns, so their names say what they are.
    suffix = "_if_exact" * (policy.hedges and "search" not in known)
    if "gain" in known:
        known[f"gain{suffix}"] = known.pop("gain")
    else:
        known[f"start_value{suffix}"] = _value_if_exact(policy)
    if isinstance(policy, Robust):
        weights = candidates.weights if policy.weighted else None
        return {**known, "kind": "robust", "candidates": candidates.labels, "weights": weights}
    return {**known, "kind": "hedged"}


def fit_weights(policy: SolvedPolicy) -> dict[str, list[float]]:
    """In the order in which the fits were given."""
    fits = by_fit(policy.candidates.labels, policy.candidates.weights)
    return {"fit_weights": [*map(float, fits.values())] or [1.0]} if policy.fitted else {}


def _as_data(worth: InformationValue) -> dict[str, Any]:
    return {**vars(worth), "table": worth.table.reset_index().to_dict("records")}


def _value_if_exact(policy: SolvedPolicy) -> float:
    if found := policy.diagnostics.get("search"):
        return float(found["value"])
    return policy.advise_all([policy.candidates.start], 0)[0].value


def first_advice(policy: SolvedPolicy) -> Examples | None:
    """For a fit, advice needs the history."""
    start = policy.diagnostics["start"]
    return None if policy.fitted else examples_of(policy.problem, start, policy.at_a_glance)


def summarise(
    policy: SolvedPolicy,
    worth: InformationValue | None,
    examples: Examples | None,
    on_target: float | None,
) -> None:
    problem, solved = policy.problem, policy.diagnostics
    unit, found = f" {problem.reward_unit}" if problem.reward_unit else "", solved.get("search")
    say(problem.description or problem.name, "bold")
    show_target(problem, on_target)
    if isinstance(policy, Adaptive):
        _learning(policy, worth, unit)
    elif found:
        _searched(policy)
    elif isinstance(policy, Robust):
        _guarantee(policy, unit)
    else:
        say(f"Hedged policy. It allows for {errors_in_words(problem)}.")
        say(f"With exact counts, the {_amount(policy, unit)}.")
    if found:
        amount = "if nothing were learnt, the " * policy.learns + _amount(policy, unit)
        say(f"{amount[0].upper()}{amount[1:]}.")
    elif policy.hedges and not policy.learns:
        say("Errors cost some of that. To see how much, run `harvest-mdp evaluate` with them.")
    show_start(problem, solved["start"])
    if found:
        show_search(problem, found, elapsed())
    else:
        say(
            f"Converged by the {solved['method']} method in {solved['iterations']} sweeps and "
            f"{elapsed():.1f} s."
        )
    if not examples:
        say("For this year's quota, run `harvest-mdp advise` on the saved policy, with --census.")
        return
    if policy.hedges:
        say("Advice from one census, before anything has been learnt:")
    show_examples(problem, *examples)


def _amount(policy: SolvedPolicy, unit: str) -> str:
    problem, gain, found = (
        policy.problem,
        policy.diagnostics["gain"],
        policy.diagnostics.get("search"),
    )
    value = problem.aim.shown(_value_if_exact(policy) if gain is None else gain)
    amount = with_error(value, found["standard_error"] if found else 0) + unit
    if problem.criterion != "average":
        return f"{problem.objective}: {amount}"
    return f"long-run {problem.aim.measure}: {amount} a year"


def _searched(policy: SolvedPolicy) -> None:
    if policy.hedges:
        say(f"Hedged policy. It allows for {errors_in_words(policy.problem)}.")
    if isinstance(policy, Robust):
        pairs = zip(policy.candidates.labels, policy.diagnostics["search"]["by_model"], strict=True)
        each = "; ".join(f"{label} ({figure(policy.problem.aim.shown(x))})" for label, x in pairs)
        say(f"For the {'weighted mean' if policy.weighted else 'worst case'} over {each}.")


def _guarantee(policy: Robust, unit: str) -> None:
    candidates, amount = policy.candidates, _amount(policy, unit)
    if policy.hedges:
        say(f"It allows for {errors_in_words(policy.problem)}.")
        amount += ", with exact counts"
    if policy.weighted:
        pairs = zip(candidates.labels, candidates.weights, strict=True)
        say(
            f"Best weighted mean over {'; '.join(f'{n} ({percent(share)})' for n, share in pairs)}."
        )
        say(f"{amount[0].upper()}{amount[1:]}, if the candidate is drawn afresh each year.")
        say("This is no floor: in one fixed candidate the policy may earn more, or much less.")
    else:
        say(f"Best worst case over {'; '.join(candidates.labels)}.")
        say(f"Guaranteed {amount}.")
        say(
            "That is a floor on the mean over the weather, on this grid, even if the candidate "
            "changes for the worse every year. In one fixed candidate the policy may earn more."
        )


def _learning(policy: Adaptive, worth: InformationValue | None, unit: str) -> None:
    how = policy.learning
    weather = "observed" if how.weather_observed else "unobserved"
    if policy.fitted:
        count, last = len(policy.candidates), policy.fitted.years[-1]
        fits = len(fit_weights(policy)["fit_weights"])
        say(
            f"Policy for {count} draws of {f'{fits} fits' if fits > 1 else 'a fit'} up to year "
            f"{last}. Later counts will weigh them anew."
        )
        return
    say(
        f"{'Active' if how.active else 'Passive'} adaptive policy. It allows for "
        f"{errors_in_words(policy.problem)}, with the weather {weather}."
    )
    if worth is None:
        say(f"Candidates: {'; '.join(policy.candidates.labels)}.")
        say("Add --information to simulate what knowing the true one is worth.")
        return
    discounted, shown = "discounted " if policy.problem.discount else "", policy.problem.aim.shown
    say(
        f"Mean {discounted}{policy.problem.aim.measure} over {worth.years} "
        f"years{unit and f', in{unit}'}, by "
        f"{worth.paths:,} simulations with exact counts:"
    )
    show_table(
        ["if the truth is", "first belief", "informed", "adaptive", "kept, %", "never learning"],
        (
            [
                row.Index,
                row.weight,
                shown(row.informed),
                shown(row.adaptive),
                100 * row.kept,
                shown(row.fixed),
            ]
            for row in worth.table.itertuples()
        ),
    )
    say(
        f"Value of perfect information: {figure(worth.perfect)}{unit} (standard error "
        f"{figure(worth.perfect_error, 2)}), against never learning and keeping to the best single "
        f"optimum, that of {worth.best_fixed}.",
        "bold",
    )
    say(
        f"Against the adaptive policy it is worth {figure(worth.remaining)} (standard error "
        f"{figure(worth.remaining_error, 2)})."
    )
