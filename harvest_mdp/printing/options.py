"""A decision table in the terminal."""

from evaluation.decision_table.result import Options
from harvest_mdp.printing.terminal import say, show_table
from mdp.advice import quotas_of
from mdp.belief import ENDINGS
from mdp.display import significant
from policies.advising.wording import near_best_in_words


def summarise(table: Options) -> None:
    problem = table.problem
    say(f"{problem.description or problem.name}: options for {table.for_year}", "bold")
    headings, *rows = table.in_words()
    show_table(headings, rows)
    say(table.present_in_words())
    if table.advice and table.advice.near_best:
        say(near_best_in_words(table.advice, quotas_of(problem), problem.aim.measure))
    for note in filter(None, (*table.footnotes(), problem.caveat)):
        say(note)


def as_row(table: Options) -> dict[str, object]:
    """For a table of units: each option's quota, and its chances at the next census in %."""
    now = table.present.estimate[table.herd_now]
    row: dict[str, object] = {"year": str(table.for_year)}
    row |= {table.herd_now + end: significant(now[key], 3) for key, end in ENDINGS.items()}
    row |= {f"level_{level.side}_{level.name}": level.value for level in table.levels}
    for option in table.options:
        first = option.by_year[0]
        row |= {option.name: table.quota_in_words(option)} if "=" not in option.name else {}
        row[f"{option.name}: next {table.herd}"] = significant(
            first.estimate[table.herd]["value"], 3
        )
        for level in table.levels:
            named = f" {level.name}" * (level.name != table.herd)
            row[f"{option.name}: %{named} {level.side}"] = round(
                100 * getattr(first, level.side)[level.name]
            )
        row |= {} if option.loss is None else {f"{option.name}: loss": significant(option.loss, 2)}
    return row
