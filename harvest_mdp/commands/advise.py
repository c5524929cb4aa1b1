"""`harvest-mdp advise`."""

from dataclasses import asdict
from typing import Annotated, Any

from typer import Option

from harvest_mdp import options
from harvest_mdp.terminal import figure, print_json, say


def advise(
    file: options.PolicyFile,
    state: Annotated[
        list[str] | None,
        Option("--state", metavar="KEY=VALUE", help="A state or a census count. Repeat for each."),
    ] = None,
    problem: Annotated[
        str | None,
        Option("--problem", metavar="PROBLEM", help="The model file that it was solved for."),
    ] = None,
    year: Annotated[int, Option(metavar="N", help="The year of a finite horizon, from 0.")] = 0,
    json: options.Json = False,
) -> None:
    """Turn a census into this year's harvest."""
    import problems
    from policies.container import read_container

    policy: Any = problems.load_policy(file, problems.load(problem) if problem else None)
    advice = policy.advise(options.pairs(state), year=year)
    if json:
        print_json(asdict(advice))
    else:
        _explain(advice, read_container(file))


def _explain(advice: Any, stored: Any) -> None:
    from harvest_mdp.solution_summary import shown
    from policies.provenance import stored_axes

    quotas = {v.attrs["name"]: v.attrs for v in stored.filter_by_attrs(role="quota").values()}
    amounts = [
        f"{figure(amount)} {quotas[name].get('long_name') or name}"
        for name, amount in advice.quota.items()
    ]
    axes = stored_axes(stored, "actions")
    action = ", ".join(f"{name} = {shown(axes[name], x)}" for name, x in advice.action.items())
    if advice.extinct:
        say("Take nothing: the model counts a population this small as lost.", "bold")
    elif amounts:
        say(f"Take {' and '.join(amounts)}.", "bold")
    say(f"Action: {action}.")
    relative = ", relative to the problem's start" if stored.criterion == "average" else ""
    say(f"Value of this state{relative}: {figure(advice.value)}.")
    if advice.source == "table":
        say("This is read from the stored table. Add --problem for advice at the exact state.")
    for note in (*stored.diagnostics["notes"], stored.caveat):
        if note:
            say(note)
