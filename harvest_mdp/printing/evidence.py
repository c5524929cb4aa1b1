"""How a policy was found, and how far it can be trusted to be the best."""

from collections.abc import Mapping
from typing import Any

from harvest_mdp.printing.terminal import say
from mdp import Problem
from mdp.display import percent, with_error

# A rule does as well unless the search leads it by this share, and by two standard errors.
WORTHWHILE = 0.005


def show_search(problem: Problem, found: Mapping[str, Any], seconds: float) -> None:
    """`found` is `Solution.search`."""
    lead, error, rule = found["lead"], found["lead_standard_error"], abs(found["rule_value"])
    years = (
        f"years {found['years'] // 4} to {found['years'] - 1}"
        if problem.criterion == "average"
        else f"{found['years']} years"
    )
    say(
        f"Found by a search in {seconds:.0f} s, so a better policy may exist. The figure is "
        "simulated: "
        f"{years} of {found['paths']:,} fresh runs, seed {found['seed']}."
    )
    if found.get("allows_for"):
        say("Those runs estimate the herd by a simpler filter than `advise` does.")
    ends = found["restarts"]
    apart = (max(ends) - min(ends)) / (max(map(abs, ends)) or 1)
    share = f" ({percent(lead / rule, decimals=1)})" if rule else ""
    say(
        f"Two restarts ended {percent(apart, decimals=2)} apart. Lead over the best tuned rule: "
        f"{with_error(lead, error)}{share}."
    )
    if lead > max(WORTHWHILE * rule, 2 * error):
        say(f"That rule is {found['rule']}")
    elif found.get("allows_for"):
        say(f"A simple rule, applied to the estimate, does as well: {found['rule']}")
    else:
        say(f"A simple rule does as well, and is easier to explain: --policy {found['rule']}")
