"""A policy drawn over one or two of the states."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evaluation.plots.panels import axis_caption, chosen_names, label_axis, panels_for
from evaluation.plots.style import COLOUR_MAP, caption, plain_numbers
from evaluation.trial.acting import actions_in
from evaluation.trial.trial import require_markov
from mdp import Axis, InputError, Problem, Solution
from mdp.advice import Searched, best_actions, require_year
from mdp.display import as_text, significant
from mdp.errors import unknown_name
from mdp.model import Model, Point, block_size, map_rows, standing, start_state
from mdp.precision import in_float64
from policies import Policy
from policies.interface import Controller
from policies.kinds import as_policy
from policies.solved import SolvedPolicy

POINTS_ON_A_LINE, POINTS_ON_A_MAP = 256, 64
MOST_SHADES = 12
# A hedged quota weighs a whole belief, so it is worked out at this share of the points on an axis.
HEDGED_DETAIL = 0.375

Acting = Callable[[Point], Point]  # from rows of states to rows of actions


@in_float64
def policy_map(
    policy: Policy | Solution,
    problem: Problem | None = None,
    *,
    states: str | Sequence[str] | None = None,
    at: Mapping[str, Any] | None = None,
    actions: str | Sequence[str] | None = None,
    year: int = 0,
    panels: Sequence[Axes] | None = None,
) -> Figure:
    """Each action over two states as contours, or over one as a line.

    `problem` is needed for a rule. `states` names what varies, by default the first two that
    are not fixed by `at`. The rest are as at the problem's start. `panels` takes one for each
    action. States that are extinct or cannot exist are left blank.
    """
    policy = as_policy(policy)
    if problem is None and isinstance(policy, SolvedPolicy):
        problem = policy.problem
    if problem is None:
        raise InputError(f"'{policy.name}' has no problem of its own. Give the one to draw it in.")
    model = Model.of(problem)
    controller = policy.controller(problem, model)
    require_markov(policy, controller, "A policy map")
    require_year(year, controller.horizon)
    varied, fixed = _section(problem, model, states, at or {})
    names, model = chosen_names("action", actions, problem.actions), model.at(year)
    acting = partial(_carried_out, model, controller)
    return _over_states(problem, model, acting, varied, fixed, names, panels)


@in_float64
def solved_policy_chart(policy: SolvedPolicy, herd: Sequence[str]) -> Figure:
    """The first year's actions, as the policy's table has them. `herd` are the states of animals.

    Two classes say little of a herd that has more, so it is then scaled as a whole.
    """
    problem, model, rule = policy.problem, policy.candidates.model, policy.solution.rule
    start, hedged = policy.solution.start, policy.kind == "hedged"
    detail = HEDGED_DETAIL if hedged else 1.0
    title = "Advice in each state" if problem.table else "Advice for an exact count"
    title = "Advice from one census" if hedged else title + ", before learning" * policy.learns

    def acting(rows: Point) -> Point:
        return best_actions(policy.from_one_census if hedged else rule, rows, 0)[0]

    if (len(herd) > 2 or problem.unsolvable) and any(start[name] > 0 for name in herd):
        most = min(problem.states[x].nodes[-1] / start[x] for x in herd if start[x] > 0)
        if isinstance(rule, Searched):  # beyond what the search met, its advice is a guess
            most = min(most, sum(rule.highest[x] for x in herd) / sum(start[x] for x in herd))
        scales = np.linspace(0, most, round(POINTS_ON_A_LINE * detail))
        figure = _over_herd(problem, model, acting, start, herd, scales)
    else:
        varied, fixed = _section(problem, model, None, {})
        figure = _over_states(problem, model, acting, varied, fixed, problem.actions, None, detail)
    figure.suptitle(f"{caption(problem.name)}\n{title}{', in year 0' * bool(problem.horizon)}")
    return figure


def _carried_out(model: Model, controller: Controller, rows: Point) -> Point:
    size = block_size(len(next(iter(rows.values()))), controller.width)
    return map_rows(actions_in, (model, controller), rows, size)[0]


def _over_herd(
    problem: Problem,
    model: Model,
    acting: Acting,
    start: Point,
    herd: Sequence[str],
    scales: np.ndarray,
) -> Figure:
    rows = {
        name: x * (scales if name in herd else np.ones_like(scales)) for name, x in start.items()
    }
    totals = sum(start[name] for name in herd) * scales
    valid, extinct = map_rows(standing, model, rows, block_size(len(scales)))
    done, (figure, panels) = acting(rows), panels_for(len(problem.actions), None)
    total = Axis.linear(0, totals[-1], 2, unit=problem.states[herd[0]].unit)
    held = {name: x for name, x in start.items() if name not in herd}
    for panel, (name, action) in zip(panels, problem.actions.items(), strict=True):
        _draw_line(panel, totals, np.ma.masked_where(~valid | extinct, done[name]), total, action)
        label_axis(panel.xaxis, "herd, shaped as at the start" if herd[1:] else herd[0], total)
        label_axis(panel.yaxis, name, action)
        panel.set_title(_held(problem, held), fontsize="medium")
    return figure


def _over_states(
    problem: Problem,
    model: Model,
    acting: Acting,
    varied: Mapping[str, Axis],
    fixed: Point,
    names: Collection[str],
    panels: Sequence[Axes] | None,
    detail: float = 1.0,
) -> Figure:
    figure, drawn_in = panels_for(len(names), panels)
    count = round(detail * (POINTS_ON_A_LINE if len(varied) == 1 else POINTS_ON_A_MAP))
    places = [axis.with_count(count).nodes for axis in varied.values()]
    mesh = np.meshgrid(*places)
    rows = {name: np.full(mesh[0].size, value) for name, value in fixed.items()}
    rows |= {name: values.ravel() for name, values in zip(varied, mesh, strict=True)}
    done = acting(rows)
    valid, extinct = map_rows(standing, model, rows, block_size(mesh[0].size))
    if not (valid & ~extinct).any():
        raise InputError("Every state on this map is extinct or cannot exist. Change `at`.")

    for panel, name in zip(drawn_in, names, strict=True):
        values = np.ma.masked_where(~valid | extinct, done[name]).reshape(mesh[0].shape)
        for side, state in zip((panel.xaxis, panel.yaxis), varied, strict=False):
            label_axis(side, state, varied[state])
        if len(varied) == 1:
            _draw_line(panel, places[0], values, next(iter(varied.values())), problem.actions[name])
            label_axis(panel.yaxis, name, problem.actions[name])
        else:
            smooth = all(axis.continuous for axis in varied.values())
            _draw_map(panel, places, values, name, problem.actions[name], smooth)
            for side_name, (state, axis) in zip(("xlim", "ylim"), varied.items(), strict=True):
                top = rows[state][valid].max()
                if axis.continuous and top > axis.nodes[0]:
                    panel.set(**{side_name: (axis.nodes[0], top)})
        panel.set_title(_held(problem, fixed), fontsize="medium")
    return figure


def _section(
    problem: Problem, model: Model, states: str | Sequence[str] | None, at: Mapping[str, Any]
) -> tuple[dict[str, Axis], Point]:
    """The states that vary, and the values of the others."""
    for name in at:
        if name not in problem.states:
            raise unknown_name("state", name, problem.states)
    free = [name for name in problem.states if name not in at]
    names = free[:2] if states is None else chosen_names("state", states, problem.states)
    if len({*names} & {*free}) != len(names) or len(names) not in (1, 2):
        raise InputError(
            "A policy map varies one or two different states that `at` does not fix, but got "
            f"{names}. Change `states` or `at`."
        )
    given = {name: problem.states[name].read(name, value) for name, value in at.items()}
    fixed = {n: x for n, x in (start_state(problem, model) | given).items() if n not in names}
    return {name: problem.states[name] for name in names}, fixed


def _held(problem: Problem, fixed: Point) -> str:
    def shown(axis: Axis, value: float) -> str:
        if axis.names:
            return axis.names[int(value)]
        return as_text(value if abs(value) >= 1000 else significant(value, 3))

    held = [f"{name} = {shown(problem.states[name], value)}" for name, value in fixed.items()]
    lines = [", ".join(held[first : first + 2]) for first in range(0, len(held), 2)]
    return caption("\n".join(lines))


def _draw_line(panel: Axes, places: np.ndarray, values: Any, state: Axis, action: Axis) -> None:
    steps = "default" if state.continuous and action.continuous else "steps-mid"
    marker = "" if state.continuous or len(state) > 40 else "o"
    panel.plot(places, values, drawstyle=steps, marker=marker, linewidth=2)
    # From the least action, or a step from 0.96 to 1 would look like one from nothing to all.
    panel.update_datalim([(places[0], action.nodes[0])], updatex=False)
    panel.autoscale_view()


def _draw_map(
    panel: Axes, places: list[np.ndarray], values: Any, name: str, action: Axis, smooth: bool
) -> None:
    shown: Any
    ticks, varies = None, np.ptp(values.compressed()) > 1e-9 * np.ptp(action.nodes)
    if not action.continuous and len(action) <= MOST_SHADES:
        shades, ticks = colormaps[COLOUR_MAP].resampled(len(action)), range(len(action))
        numbers = np.ma.array(np.searchsorted(action.nodes, values.data), mask=values.mask)
        shown = panel.pcolormesh(*places, numbers, cmap=shades, vmin=-0.5, vmax=len(action) - 0.5)
    elif smooth and varies:
        shown = panel.contourf(*places, values, levels=MOST_SHADES - 2, cmap=COLOUR_MAP)
        panel.contour(*places, values, levels=shown.levels[1:-1], colors="white", linewidths=0.4)
    else:
        low, high = (None, None) if varies else action.nodes[[0, -1]]
        shown = panel.pcolormesh(*places, values, cmap=COLOUR_MAP, vmin=low, vmax=high)
    bar = panel.figure.colorbar(
        shown, ax=panel, label=axis_caption(name, action), ticks=ticks, format=plain_numbers
    )
    if ticks:
        bar.set_ticklabels([*map(caption, action.names)] or [f"{x:g}" for x in action.nodes])
