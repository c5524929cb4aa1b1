"""A robust or an adaptive policy in a few lines, or as JSON."""

from dataclasses import fields
from typing import Any

from evaluation.comparing.information import InformationValue
from harvest_mdp.printing.solution import show_examples, shown
from harvest_mdp.printing.terminal import figure, say, show_table
from policies import Adaptive, Robust


def facts(policy: Robust | Adaptive, worth: InformationValue | None) -> dict[str, Any]:
    problem, candidates = policy.problem, policy.candidates
    known = {
        "problem": problem.name,
        "criterion": problem.criterion,
        "converged": True,
        **{name: entry for name, entry in policy.diagnostics.items() if entry is not None},
        "unit": problem.reward_unit,
        "candidates": candidates.labels,
    }
    if isinstance(policy, Adaptive):
        assert worth
        information = {field.name: getattr(worth, field.name) for field in fields(worth)}
        information["table"] = worth.table.reset_index().to_dict("records")
        about = {"weights": candidates.weights, "value_of_information": information}
        return {**known, "kind": "adaptive", **vars(policy.learning), **about}
    if "gain" not in known:
        known["start_value"] = policy.advise(candidates.start).value
    return {**known, "kind": "robust", "weights": candidates.weights if policy.weighted else None}


def summarise(policy: Robust | Adaptive, worth: InformationValue | None) -> None:
    problem, solved = policy.problem, policy.diagnostics
    unit = f" {problem.reward_unit}" if problem.reward_unit else ""
    say(problem.description or problem.name, "bold")
    if isinstance(policy, Adaptive):
        assert worth
        _learning(policy, worth, unit)
    else:
        _guarantee(policy, unit)
    start = ", ".join(f"{n} {shown(problem.states[n], x)}" for n, x in solved["start"].items())
    say(f"Starting from: {start}.")
    say(
        f"Converged by the {solved['method']} method in {solved['iterations']} sweeps and "
        f"{solved['seconds']:.1f} s."
    )
    if worth:
        say("Advice in the first year, before anything has been learnt:")
    show_examples(problem, solved["start"], policy.advise)


def _guarantee(policy: Robust, unit: str) -> None:
    problem, candidates, gain = policy.problem, policy.candidates, policy.diagnostics["gain"]
    if gain is None:
        amount = f"{problem.objective}: {figure(policy.advise(candidates.start).value)}{unit}"
    else:
        amount = f"long-run yield: {figure(gain)}{unit} a year"
    if policy.weighted:
        pairs = zip(candidates.labels, candidates.weights, strict=True)
        say(f"Best weighted mean over {'; '.join(f'{n} ({share:.0%})' for n, share in pairs)}.")
        say(f"{amount[0].upper()}{amount[1:]}, if the candidate is drawn afresh each year.")
        say("This is no floor: in one fixed candidate the policy may earn more, or much less.")
    else:
        say(f"Best worst case over {'; '.join(candidates.labels)}.")
        say(f"Guaranteed {amount}.")
        say(
            "That is a floor on the mean over the weather, on this grid, even if the candidate "
            "changes for the worse every year. In one fixed candidate the policy may earn more."
        )


def _learning(policy: Adaptive, worth: InformationValue, unit: str) -> None:
    how = policy.learning
    weather = "observed" if how.weather_observed else "unobserved"
    say(
        f"{'Active' if how.active else 'Passive'} adaptive policy. It allows for a census error of "
        f"{100 * how.census_cv:.3g}%, with the weather {weather}."
    )
    discounted = "discounted " if policy.problem.discount else ""
    say(
        f"Mean {discounted}yield over {worth.years} years{unit and f', in{unit}'}, by "
        f"{worth.paths:,} simulations with exact counts:"
    )
    show_table(
        ["if the truth is", "first belief", "informed", "adaptive", "kept, %", "never learning"],
        (
            [row.Index, row.weight, row.informed, row.adaptive, 100 * row.kept, row.fixed]
            for row in worth.table.itertuples()
        ),
    )
    say(
        f"Value of perfect information: {figure(worth.perfect)}{unit} (standard error "
        f"{worth.perfect_error:.2g}), against never learning and keeping to the best single "
        f"optimum, that of {worth.best_fixed}.",
        "bold",
    )
    say(
        f"Against the adaptive policy it is worth {figure(worth.remaining)} (standard error "
        f"{worth.remaining_error:.2g})."
    )
