"""Advice in the words and units of its model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from harvest_mdp.printing.terminal import say, show_table
from mdp import Advice, Aim, Axis
from mdp.advice import QuotaWording, as_set, quotas_of
from mdp.belief import ENDINGS
from mdp.display import chance, figure, listed, significant
from mdp.files import Columns, Labelled
from mdp.rivals import by_fit
from policies.advising.hedged_advice import BeliefTrail, HedgedAdvice
from policies.advising.wording import near_best_in_words, ranges_in_words
from policies.censuses.rows import Census
from policies.limited.lottery import Limited
from policies.solved import SolvedPolicy
from policies.storage.provenance import stored_axes, stored_quotas
from policies.storage.stored_table import StoredTable

# The first few of the user's other columns tell the rows apart. More would bury the quota.
MOST_OTHER_COLUMNS = 4
YEARS_SHOWN = 5
TAKEN_AS_EXACT = "This takes the count as exact. If it is not, solve again with --census-cv."


@dataclass(frozen=True)
class Wording:
    """What is the same for all advice from one policy file."""

    states: dict[str, Axis]
    actions: dict[str, Axis]
    quotas: dict[str, QuotaWording]
    aim: Aim
    value_unit: str
    value_meaning: str
    notes: tuple[str, ...]
    columns: Mapping[str, Sequence[str]]  # the headings that the model gives to a census file
    lost_when: str  # in words, when the model counts the population as lost

    @classmethod
    def of(cls, policy: SolvedPolicy | StoredTable | Limited, stored: Labelled) -> "Wording":
        notes = (*stored.attrs["diagnostics"]["notes"], stored.attrs["caveat"])
        aim = Aim(stored.attrs.get("measure", "yield"))
        problem = None
        if isinstance(policy, StoredTable):
            (value,) = stored.in_role("value").values()
            quotas, unit, notes = (
                stored_quotas(stored),
                value.attrs["units"],
                (*policy.caveats, *notes),
            )
        else:
            problem = policy.problem
            quotas, unit, aim = quotas_of(problem), problem.reward_unit, problem.aim
        states, actions = (stored_axes(stored, group) for group in ("states", "actions"))
        hedging = policy.hedges and not isinstance(policy, StoredTable)
        if not hedging and any(axis.continuous for axis in states.values()):
            notes = (*notes, _exact_note(stored))
        return cls(
            states,
            actions,
            quotas,
            aim,
            unit,
            _value_meaning(stored, hedging, aim.measure),
            tuple(filter(None, notes)),
            problem.columns if problem else {},
            problem.extinct_rule if problem else "",
        )


def explain(advice: Advice, wording: Wording, year: int | None = None) -> None:
    if isinstance(advice, HedgedAdvice) and advice.estimate:
        say(f"Estimated true numbers{f' in {year}' if year else ''}, with 95% ranges:")
        rows = ([name, x["value"], x["low"], x["high"]] for name, x in advice.estimate.items())
        show_table(["", "estimate", "from", "to"], rows)
    if advice.extinct:
        gone = "eradicated" if wording.aim.eradication else "lost"
        say(f"Take nothing: the model counts a population this small as {gone}.", "bold")
    for name, chosen in advice.choice.items():
        called = wording.actions[name].label or name.replace("_", " ")
        say(f"{called[0].upper()}{called[1:]}: {chosen}.", "bold")
    if advice.quota and not advice.extinct:
        taken = _quota(advice.quota, advice, wording)
        about = "about " * (taken != _quota(advice.quota, replace(advice, quota_error={}), wording))
        say(f"{'That takes' if advice.choice else 'Take'} {about}{taken}.", "bold")
        if any(advice.tags.values()):
            tags = listed(
                f"{figure(count)} tags for {wording.quotas[f'{action}_quota'].noun}"
                for action, count in advice.tags.items()
            )
            say(f"To expect that kill, issue {tags}.", "bold")
        if advice.near_best:
            say(near_best_in_words(advice, wording.quotas, wording.aim.measure))
        if isinstance(advice, HedgedAdvice) and advice.quota_range:
            ranges = ranges_in_words(advice.quota_range, advice, wording.quotas)
            say(f"If the herd and its rates were known, the quota would be {ranges} (95% range).")
    estimated = advice.action_at_estimate if isinstance(advice, HedgedAdvice) else {}
    action = estimated or advice.action
    numbers = [
        f"{name} = {_amount(action[name], '' if axis.unit == 'share' else axis.unit)}"
        for name, axis in wording.actions.items()
        if name not in advice.choice
    ]
    if numbers:
        terms_of = ", in terms of the estimate" * (action != advice.action)
        say(f"Action{terms_of}: {', '.join(numbers)}.")
    if isinstance(advice, HedgedAdvice) and advice.estimate:
        _compare_with_exact(advice, wording)
    if wording.value_meaning:
        value = _amount(wording.aim.shown(advice.value), wording.value_unit)
        called = "Cost" if wording.aim.measure == "cost" else "Value"
        say(f"{called} of this state: {value}. {wording.value_meaning}")
    for note in wording.notes:
        say(note)


def _quota(amounts: Mapping[str, float], advice: Advice, wording: Wording) -> str:
    return listed(
        _amount(as_set(name, amount, advice, wording.quotas), wording.quotas[name].noun)
        for name, amount in amounts.items()
    )


def _compare_with_exact(advice: HedgedAdvice, wording: Wording) -> None:
    if exact := advice.if_exact:
        said = _in_brief(exact["quota"], exact["action"], exact["choice"], advice, wording)
        say(f"Had the {exact['taking']} been exact: {said}.")
    if advice.risk is not None:
        lost = wording.lost_when or "the population is below the model's threshold of extinction"
        risk = chance(max(advice.risk, 1e-12), digits=2, least=0.001)  # no model proves a 0
        say(f"Chance that, by the next census, {lost}: {risk}.")


def _in_brief(
    quota: Mapping[str, float],
    action: Mapping[str, float],
    choice: Mapping[str, str],
    advice: Advice,
    wording: Wording,
) -> str:
    if quota:
        return ", ".join([*choice.values(), _quota(quota, advice, wording)])
    return ", ".join(f"{name} = {choice.get(name) or figure(x)}" for name, x in action.items())


def show_surprises(advice: HedgedAdvice, wording: Wording) -> None:
    for count in advice.surprising_counts:
        trusted = " It is trusted, and taken as it is." * count.trusted
        say(f"The count of {count.year} is surprising: {count}.{trusted}", "bold")
    for each in advice.quotas_compared:
        quota = _in_brief(each.quota, each.action, each.choice, advice, wording)
        remark = ", or more, since that herd is beyond the policy's grid" * each.beyond_grid
        say(f"  {each.in_words}: {quota}{remark}.")
    if advice.quotas_compared:
        smallest = next(each for each in advice.quotas_compared if each.smallest)
        which = "smaller" if len(advice.quotas_compared) == 2 else "smallest"
        each_one = " of each quota" * (len(advice.quota) > 1 and smallest.quota != advice.quota)
        trust = " ".join(f"--trust {year}" for year in smallest.left_out)
        remedy = f" If it is right, add {trust}." * bool(trust)
        say(f"The advice is the {which}{each_one}. Check the count.{remedy}\n", "bold")


def _exact_note(stored: Labelled) -> str:
    details = stored.attrs.get("details", {})
    if stored.attrs["kind"] == "adaptive" or any(
        details.get("census", {}).get(x) for x in ("surveys", "census_cv")
    ):
        return "The table takes the count as exact. To allow for error, name the model."
    return TAKEN_AS_EXACT


def show_rows(census: Census, table: Columns, wording: Wording) -> None:
    given = [name for name, _ in table[: len(census.sheet.written())]]
    others = [at for at, name in enumerate(given) if name not in census.columns]
    hidden = others[MOST_OTHER_COLUMNS:]
    headings, columns = zip(*(x for at, x in enumerate(table) if at not in hidden), strict=True)
    show_table(headings, zip(*columns, strict=True))
    if hidden:
        say(f"Columns not shown: {len(hidden)}. --csv FILE keeps them all.")
    for note in wording.notes:
        say(note)


def show_trail(trail: BeliefTrail) -> None:
    if fits := by_fit(trail.candidates, trail.beliefs[-1]):
        shares = listed(
            f"{name} {chance(float(x), digits=2, least=1e-3)}" for name, x in fits.items()
        )
        say(f"The fits now have the weights {shares}. These depend on their priors.")
    if trail.has_rivals:
        say("Belief after each year's census, in %:")
        rows = zip(trail.years, (100 * trail.beliefs).round(1), strict=True)
        show_table(["year", *trail.candidates], ([str(year), *belief] for year, belief in rows))
    elif len(trail.years) > 1 and trail.estimates[0]:
        name = next(iter(trail.estimates[0]))
        say(f"Estimate of {name} at each census, from the figures up to then:")
        pairs = list(zip(trail.years, trail.estimates, strict=True))[-YEARS_SHOWN - 1 : -1]
        show_table(
            ["year", "estimate", "from", "to"], ([str(n), *x[name].values()] for n, x in pairs)
        )


def _amount(number: float, unit: str) -> str:
    return f"{figure(number)} {unit}".strip()


def _value_meaning(stored: Labelled, hedging: bool, measure: str) -> str:
    about = stored.attrs
    if about["kind"] == "limited":
        return f"That is the expected {measure} of the years that remain, net of the price of risk."
    if about["criterion"] == "average":  # a value relative to the start's tells a manager nothing
        return ""
    meaning = {
        "discounted": f"the expected {measure} of all years to come",
        "finite": f"the expected {measure} of the years that remain, with any terminal reward",
    }[about["criterion"]]
    if "discount" in about:
        meaning += f", discounted by {about['discount']:g} a year"
    if about["kind"] in ("robust", "adaptive"):
        worst = about["kind"] == "robust" and not about["details"]["weighted"]
        rivals = "the fit's draws" if about["details"].get("fitted") else "the rival models"
        meaning += ", in the worst case" if worst else f", weighing {rivals}"
    if about["diagnostics"].get("search"):
        meaning += ", roughly, by a few simulations of the searched policy"
    return f"That is {meaning}{', if all later counts were exact' * hedging}."


def as_row(policy: SolvedPolicy, advice: HedgedAdvice, trail: BeliefTrail) -> dict[str, object]:
    """For a table of units."""
    quotas, row = quotas_of(policy.problem), dict[str, object](year=str(trail.years[-1]))
    for name, herd in [*advice.estimate.items()][:1]:
        row |= {name + end: significant(herd[key], 4) for key, end in ENDINGS.items()}
    row |= advice.choice
    for name, amount in advice.quota.items():
        row[name] = as_set(name, amount, advice, quotas)
        near = advice.near_best.get(name, {})
        row |= {f"{name}_near_best_{n}": as_set(name, x, advice, quotas) for n, x in near.items()}
    return row | {f"{action}_tags": count for action, count in advice.tags.items()}
