"""What was miscounted in a simulation, and which kills missed their quotas."""

from collections.abc import Mapping, Sequence

from harvest_mdp.printing.terminal import say

MOST_NAMED = 8


def show_errors(sizes: Mapping[str, float], errors_in: Mapping[str, Sequence[str]]) -> None:
    from mdp.display import listed

    if counts := errors_in.get("counts"):
        how = {
            "census_cv": f"a random error of {100 * sizes['census_cv']:g}%",
            "census_bias": f"a bias of {100 * sizes['census_bias']:+g}%",
            "census_interval": f"a count every {sizes['census_interval']} years",
        }
        said = [text for name, text in how.items() if sizes[name] != (name == "census_interval")]
        said = said or ["the errors that the model declares"]
        names = listed(counts) if len(counts) <= MOST_NAMED else f"each of {len(counts)} classes"
        say(f"Miscounted: {names}, with {listed(said)}. Any other state is known exactly.")
    if kills := errors_in.get("kills"):
        say(f"Kills miss their quota by {100 * sizes['kill_cv']:g}% at random: {listed(kills)}.")
    if tags := errors_in.get("tags"):
        say(f"Each tag is filled or not, by its own luck: {listed(tags)}.")
    if cv := sizes.get("reported_kill_cv"):
        say(f"Kills are reported with a random error of {100 * cv:g}%.")
