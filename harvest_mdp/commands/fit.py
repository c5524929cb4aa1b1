"""`harvest-mdp fit`."""

import warnings
from pathlib import Path
from typing import Annotated

from typer import Option

from harvest_mdp.flags import single
from harvest_mdp.printing.terminal import elapsed, print_json, progress, say_saved

Estimate = Annotated[
    list[str] | None,
    Option(
        metavar="NAME[=PRIOR]",
        help="Also estimate this, or change its prior: 0.1..0.9 or lognormal:median=0.25,sd=0.5.",
    ),
]
Method = Annotated[
    str,
    Option(
        metavar="posterior|likelihood",
        help="Likelihood finds the maximum, with priors only as limits.",
    ),
]
Sampler = Annotated[
    str,
    Option(
        metavar="auto|importance|nuts",
        help="Auto is importance sampling, and then NUTS if that cannot be trusted.",
    ),
]
Retrospective = Annotated[
    int, Option(metavar="N", help="Drop up to N of the last years, to see how the estimates shift.")
]


def fit(
    *,
    problem: single.ProblemName,
    census: Annotated[Path, Option(metavar="FILE", help="A history of counts and kills.")],
    estimate: Estimate = None,
    settings: single.Settings = None,
    census_cv: Annotated[
        float | None, Option(metavar="CV", help="The error in each count.")
    ] = None,
    kill_cv: single.KillCv = None,
    reported_kill_cv: single.ReportedKillCv = None,
    trust: single.Trust = None,
    method: Method = "posterior",
    sampler: Sampler = "auto",
    draws: Annotated[int, Option(metavar="N", help="From each of four chains.")] = 500,
    retrospective: Retrospective = 0,
    seed: single.Seed = 0,
    decimal: single.Decimal = None,
    out: Annotated[Path | None, Option(metavar="FIT.nc", help="Save the fit.")] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a web page.")] = None,
    json: single.Json = False,
) -> None:
    """Estimate a model's settings from counts and kills."""
    import problems
    from evaluation.report.writing import require_page_path, write_fit_report
    from harvest_mdp.printing.fitting import summarise
    from mdp import InputError
    from policies.policy_file import require_policy_path

    if out:
        require_policy_path(out, "fit")
    if report:
        require_page_path(report)
    held, parts = single.pairs(settings), [text.partition("=") for text in estimate or ()]
    asked = {name.strip(): prior if equals else None for name, equals, prior in parts}
    if len(asked) < len(parts):
        names = [name.strip() for name, _, _ in parts]
        raise InputError(f"'{max(names, key=names.count)}' is given to --estimate twice. Keep one.")
    for name in asked.keys() & (held.keys() | ({"census_cv"} if census_cv is not None else set())):
        raise InputError(
            f"'{name}' is both given a value and to be estimated. Drop one of the two."
        )
    stated = problems.load(problem, **held).with_census(census_cv, None, kill_cv, reported_kill_cv)
    sizes = {"draws": draws, "seed": seed, "retrospective": retrospective}
    # Its doubts head the summary, and need not be told twice.
    with progress(f"Fitting {stated.name}") as show, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The fit is unsound")
        found = problems.fit(
            stated,
            census,
            asked,
            method=method,
            sampler=sampler,
            decimal=decimal,
            trust=trust or (),
            progress=show,
            **sizes,
        )
        if out:
            found.save(out)
        if report:
            show("drawing the page")
            write_fit_report(found, report)
    if json:
        print_json(found.to_dict() | {"seconds": elapsed()})
        return
    summarise(found)
    say_saved(out, report)
