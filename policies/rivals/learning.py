"""The belief that a history of censuses and harvests leads to."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from mdp import InputError
from mdp.belief import FLOOR, Candidates, Knowledge, Learner
from mdp.errors import describe
from mdp.model import Model, Point
from mdp.precision import in_float64
from policies.censuses.history import History, Year

if TYPE_CHECKING:
    import pandas as pd

NEWTON_STEPS = 8
_STEP_SHARES = np.array([1.0, 0.5, 0.25, 0.1, 0.0])
# A kill is refused if every plausible herd falls short of it by more than this share.
SHORTFALL = 0.25

_counted = jax.jit(Learner.counted)
_a_year_on = jax.jit(Learner.a_year_on)


@dataclass(frozen=True)
class BeliefTrail:
    """The belief after each year's census: a row a year, and a column a candidate."""

    years: list[int]
    candidates: tuple[str, ...]
    beliefs: np.ndarray
    notes: tuple[str, ...]

    def to_pandas(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.beliefs, pd.Index(self.years, name="year"), list(self.candidates))


@in_float64
def learn_from(history: History, candidates: Candidates, learner: Learner, now: int) -> BeliefTrail:
    """`now` is the model's year at the last census. An unknown harvest is never taken for none."""
    years, notes = history.years, []
    first_time = now - (years[-1].number - years[0].number)
    if not candidates.model.equations.uses_time:
        first_time = 0
    elif first_time < 0:
        raise InputError(
            f"The equations depend on the year, and this history spans {now - first_time} years, "
            f"but the present is given as year {now}. Give --year, counted from the model's year 0."
        )
    log_belief = np.log(candidates.weights)
    known = years[0].census and _counted(learner, log_belief, years[0].census, first_time)
    trail = [log_belief]
    for before, year in pairwise(years):
        time = first_time + year.number - years[0].number
        census = year.census or candidates.start
        if known and before.harvest and year.number == before.number + 1:
            actions = _carried_out(learner, known, before, history.kills, time - 1)
            seen = (before.weather, census, year.census is not None, time)
            known, evidence = _a_year_on(learner, known, actions, *seen)
            log_belief = np.asarray(known.log_belief)
            if year.census and evidence.max() < np.log(FLOOR):
                notes.append(
                    f"No candidate explains the census of year {year.number}, so it has hardly "
                    "moved the belief. Check the figures, and whether a candidate is missing."
                )
        else:
            if known:
                unknown = before.number + (before.harvest is not None)
                notes.append(
                    f"The harvest of year {unknown} is not given, so the next census teaches "
                    "nothing. Add it, as 0 if there was no hunt; its counts may stay blank."
                )
            known = year.census and _counted(learner, log_belief, census, time)
        trail.append(log_belief)
    if years[-1].harvest and any(years[-1].harvest.values()):
        notes.append(
            f"The advice is the whole quota for the census of year {years[-1].number}. The "
            "harvest already entered for that year has not been taken off."
        )
    numbers = [year.number for year in years]
    return BeliefTrail(numbers, candidates.labels, np.exp(trail), tuple(notes))


def _carried_out(learner: Learner, known: Knowledge, year: Year, kills: bool, time: int) -> Point:
    """A kill is known exactly, so it is a different rate of each guess at the herd."""
    assert year.harvest
    if not kills:
        return year.harvest
    actions, miss = _actions_taking(learner, known.herds, year.harvest, time)
    if not np.nanmin(miss) <= SHORTFALL:
        raise InputError(
            f"A kill must be possible from the herd that was counted, but no action takes "
            f"({describe(year.harvest)}), as given in {year.place}. Check the figures, and that "
            "each row holds the kill that came after its census."
        )
    return dict(actions)


@jax.jit
def _actions_taking(learner: Learner, herds: Point, kills: Point, time: int) -> Any:
    def each_guess(model: Model, own: Point) -> Any:
        return lax.map(partial(action_taking, model.at(time), kills), own)

    return learner.members.map(each_guess, herds)


def action_taking(model: Model, kills: Point, state: Point) -> tuple[Point, Array]:
    """The action whose quota outputs come nearest to `kills`, and its miss as a share of them.

    The nearest feasible node is refined by Gauss-Newton steps along the continuous axes.
    """
    grid = jax.tree.map(jnp.asarray, model.actions)
    wanted = jnp.array([*kills.values()], float)
    spans = jnp.array([axis.continuous * (axis.nodes[-1] - axis.nodes[0]) for axis in grid.axes])

    def named(action: Array) -> Point:
        return dict(zip(grid.names, action, strict=True))

    def gaps(action: Array) -> Array:
        outputs = model.outputs(state, named(action))
        return jnp.stack([outputs[name] for name in kills]) - wanted

    def miss(action: Array) -> Array:
        distance = jnp.linalg.norm(gaps(action))
        return jnp.where(model.feasible(state, named(action)) & (distance >= 0), distance, jnp.inf)

    def refine(action: Array, _: None) -> tuple[Array, None]:
        slopes = jnp.nan_to_num(jax.jacfwd(gaps)(action)) * spans
        step = spans * (jnp.linalg.pinv(slopes) @ gaps(action))
        tried = jax.vmap(lambda share: grid.clamp(named(action - share * step)))(_STEP_SHARES)
        options = jnp.stack([tried[name] for name in grid.names], axis=1)
        return options[jax.vmap(miss)(options).argmin()], None

    nodes = grid.node(jnp.arange(grid.size))
    options = jnp.stack([nodes[name] for name in grid.names], axis=1)
    action, _ = lax.scan(refine, options[jax.vmap(miss)(options).argmin()], length=NEWTON_STEPS)
    size = jnp.linalg.norm(wanted)
    return named(action), jnp.where(size > 0, miss(action) / size, 0.0)
