"""Advice in the words and units of its model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from harvest_mdp.printing.terminal import figure, say, show_table
from mdp import Advice, Axis
from mdp.advice import QuotaWording, quotas_of
from mdp.display import listed
from policies.censuses.rows import Census
from policies.rivals.learning import BeliefTrail
from policies.storage.provenance import stored_axes, stored_quotas
from policies.storage.stored_table import StoredTable

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# The first few of the user's other columns tell the rows apart. More would bury the quota.
MOST_OTHER_COLUMNS = 4


@dataclass(frozen=True)
class Terms:
    """What is the same for all advice from one policy file."""

    states: dict[str, Axis]
    actions: dict[str, Axis]
    quotas: dict[str, QuotaWording]
    value_unit: str
    value_meaning: str
    notes: tuple[str, ...]

    @classmethod
    def of(cls, policy: Any, stored: "xr.Dataset") -> "Terms":
        notes = (*stored.diagnostics["notes"], stored.caveat)
        if isinstance(policy, StoredTable):
            (value,) = stored.filter_by_attrs(role="value").values()
            quotas, unit, notes = stored_quotas(stored), value.units, (*policy.caveats, *notes)
        else:
            problem = getattr(policy, "solution", policy).problem
            quotas, unit = quotas_of(problem), problem.reward_unit
        states, actions = (stored_axes(stored, group) for group in ("states", "actions"))
        return cls(
            states, actions, quotas, unit, _value_meaning(stored), tuple(filter(None, notes))
        )


def explain(advice: Advice, terms: Terms) -> None:
    if advice.extinct:
        say("Take nothing: the model counts a population this small as lost.", "bold")
    for name, chosen in advice.choice.items():
        called = terms.actions[name].label or name.replace("_", " ")
        say(f"{called[0].upper()}{called[1:]}: {chosen}.", "bold")
    if advice.quota and not advice.extinct:
        quotas = ((terms.quotas[name], amount) for name, amount in advice.quota.items())
        amounts = listed(_amount(quota.rounded(x), quota.noun) for quota, x in quotas)
        say(f"{'That takes' if advice.choice else 'Take'} {amounts}.", "bold")
    numbers = [
        f"{name} = {_amount(advice.action[name], '' if axis.unit == 'share' else axis.unit)}"
        for name, axis in terms.actions.items()
        if name not in advice.choice
    ]
    if numbers:
        say(f"Action: {', '.join(numbers)}.")
    say(f"Value of this state: {_amount(advice.value, terms.value_unit)}. {terms.value_meaning}")
    for note in terms.notes:
        say(note)


def show_rows(census: Census, table: "pd.DataFrame", terms: Terms) -> None:
    given = table.columns[: len(census.sheet.written())]
    others = [at for at, name in enumerate(given) if name not in census.columns]
    hidden = others[MOST_OTHER_COLUMNS:]
    shown = table.iloc[:, [at for at in range(table.shape[1]) if at not in hidden]]
    show_table(list(shown.columns), shown.itertuples(index=False))
    if hidden:
        say(f"Columns not shown: {len(hidden)}. --csv FILE keeps them all.")
    for note in terms.notes:
        say(note)


def show_beliefs(headings: Sequence[str], trail: BeliefTrail) -> None:
    say("Belief after each year's census, in %:")
    rows = zip(trail.years, (100 * trail.beliefs).round(1), strict=True)
    show_table(headings, ([str(number), *belief] for number, belief in rows))


def _amount(number: float, unit: str) -> str:
    return f"{figure(number)} {unit}".strip()


def _value_meaning(stored: "xr.Dataset") -> str:
    about = stored.attrs
    if about["kind"] == "limited":
        return "That is the expected yield of the years that remain, net of the price of risk."
    meaning = {
        "average": "its total yield over the years, less that of the model's start",
        "discounted": "the expected yield of all years to come",
        "finite": "the expected yield of the years that remain, with any terminal reward",
    }[about["criterion"]]
    if "discount" in about:
        meaning += f", discounted by {about['discount']:g} a year"
    if about["kind"] != "optimal":
        worst = about["kind"] == "robust" and not about["details"]["weighted"]
        meaning += ", in the worst case" if worst else ", weighing the rival models"
    return f"That is {meaning}."
