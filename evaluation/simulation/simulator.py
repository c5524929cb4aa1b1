"""Monte Carlo on the continuous state.

Each shock draws from its own stream, fixed by the seed, its name, the year and the path. Two
policies, or two worlds, run with one seed therefore meet the same weather.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from evaluation.simulation.imperfections import Fieldwork, Imperfections
from evaluation.simulation.rollout import Run, earn, roll
from evaluation.trial.acting import fault_in_step
from evaluation.trial.trial import whole_number
from mdp import InputError, Parameter, Problem, Solution
from mdp.errors import unknown_name
from mdp.free_memory import bytes_available
from mdp.model import (
    Model,
    Point,
    Quotas,
    Varying,
    block_size,
    compiled,
    each_block,
    find_harvests,
    start_state,
    tuned,
)
from mdp.paths import uniforms
from mdp.precision import in_float64
from policies import Policy
from policies.interface import Controller
from policies.optimal import as_policy

if TYPE_CHECKING:
    import xarray as xr

USUAL_PATHS, HEDGED_PATHS = 10_000, 1000
# Beyond this many years × paths × width, faster code repays a slower compilation.
LONG_RUN = 20_000_000
# Runs of a few thousand paths go in blocks of this size, so that one compilation serves them all.
BLOCK = 256
_roll_short, _roll_long, _earn = compiled(roll), tuned(roll), compiled(earn)


@dataclass(frozen=True, eq=False, repr=False)
class Paths:
    """Arrays of years by paths. `states` and `extinct` have one more year, the last census."""

    problem: Problem
    policy: str
    states: Point
    actions: Point  # as carried out
    reward: np.ndarray
    outputs: Point
    extinct: np.ndarray
    capped: np.ndarray  # the world allowed less than the policy asked for
    off_grid: np.ndarray  # the year ended outside the axes, and was moved to their edge

    def __repr__(self) -> str:
        years, paths = self.reward.shape
        return f"<Paths of {self.policy} in {self.problem.name}: {paths:,} of {years} years>"

    @property
    def totals(self) -> np.ndarray:
        """Each path's rewards added up, undiscounted."""
        return self.reward.sum(axis=0)

    def to_xarray(self) -> "xr.Dataset":
        """Everything by year and path. The last year has a census and no hunt, so NaN there."""
        import xarray as xr

        problem = self.problem
        columns = [
            *((name, self.states[name], axis.unit) for name, axis in problem.states.items()),
            *((name, self.actions[name], axis.unit) for name, axis in problem.actions.items()),
            ("reward", self.reward, problem.reward_unit),
            *((name, self.outputs[name], output.unit) for name, output in problem.outputs.items()),
            ("extinct", self.extinct, ""),
        ]
        dataset = xr.Dataset(coords={"year": np.arange(len(self.extinct))})
        for name, values, unit in columns:
            coords = {"year": np.arange(len(values))}
            column = xr.DataArray(values, coords, ("year", "path"), attrs={"units": unit})
            dataset[f"{name}_" if name in dataset else name] = column
        return dataset.assign_attrs(method="Monte Carlo", policy=self.policy)


def simulate(
    problem: Problem,
    policy: Policy | Solution,
    *,
    years: int = 30,
    paths: int | None = None,
    seed: int = 0,
    start: Mapping[str, Any] | None = None,
    weather: Mapping[str, Sequence[Any]] | None = None,
    imperfections: Imperfections | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Paths:
    """Run `policy` in the world `problem`.

    `paths` is 10,000, or 1,000 for a policy that hedges. `weather` scripts shocks by name, one
    value a year; `None` leaves a year to chance. `progress` is called with the paths done and the
    paths wanted.
    """
    simulator = Simulator(
        problem,
        years=years,
        paths=usual_paths(paths, as_policy(policy).hedges),
        seed=seed,
        start=start,
        weather=weather,
        imperfections=imperfections,
    )
    return simulator.run(as_policy(policy), progress=progress)


def usual_paths(given: int | None, hedging: bool) -> int:
    return (HEDGED_PATHS if hedging else USUAL_PATHS) if given is None else given


class Simulator:
    """One world, traced and with its weather drawn, in which any number of policies can run."""

    @in_float64
    def __init__(
        self,
        problem: Problem,
        *,
        years: int,
        paths: int,
        seed: int,
        start: Mapping[str, Any] | None = None,
        weather: Mapping[str, Sequence[Any]] | None = None,
        imperfections: Imperfections | None = None,
    ) -> None:
        self.years = years = whole_number("years", years, least=1)
        self.paths = paths = whole_number("paths", paths, least=1)
        seed = whole_number("seed", seed, least=0)
        imperfections = imperfections or Imperfections()
        self.problem, declared = problem, imperfections.declared_in(problem)
        self.model = model = Model.of(declared)
        self._start = start_state(problem, model, start)
        self.fieldwork = Fieldwork.of(declared, model, self._start, imperfections.census_bias)
        self._varying: Varying | None = None
        self._settings: Point = {}
        self._on_device: dict[int, Any] = {}
        if problem.draws:
            self._draw_worlds(declared, seed, start)
        manager = ["policy", *(self.fieldwork.streams if self.fieldwork else ())]
        _require_room(problem, years, paths, len(model.all_streams) + len(manager))
        self._script = _script(problem, weather or {}, years)
        self._uniforms = {
            group: {name: uniforms(seed, f"{group} {name}", years, paths) for name in names}
            for group, names in (("nature", model.all_streams), ("manager", manager))
        }
        for name in self.fieldwork.lasting_streams if self.fieldwork else ():
            self._uniforms["manager"][name] = np.tile(uniforms(seed, name, 1, paths), (years, 1))

    def _draw_worlds(self, problem: Problem, seed: int, start: Mapping[str, Any] | None) -> None:
        assert problem.draws
        if start:
            raise InputError("A fit says where each run starts. Leave the start out.")
        draws, quotas = problem.draws, Quotas.of(problem, find_harvests(problem, self.model))
        rows = np.resize(np.random.default_rng(seed).permutation(len(draws)), self.paths)
        self._settings, self._start = (
            {n: x[rows] for n, x in each.items()} for each in (draws.settings, draws.states)
        )
        # Without a `cap`, a quota that is too large is cut back along the action's own nodes.
        self._varying = Varying.of(
            problem, [*draws.settings], quotas.in_animals if problem.cap else ()
        )

    @property
    def errors_in(self) -> dict[str, list[str]]:
        return self.fieldwork.errors_in if self.fieldwork else {}

    @in_float64
    def run(
        self,
        policy: Policy,
        controller: Controller | None = None,
        progress: Callable[[int, int], None] | None = None,
        *,
        starts: Point | None = None,
        first_time: int = 0,
    ) -> Paths:
        """`controller` is the policy made ready for this world, if the caller has that already.

        `starts` gives each path a start of its own.
        """
        controller = controller or policy.controller(self.problem, self.model)
        controller.require_horizon(policy.name, first_time + self.years)
        run = Run(self.model, controller, self.fieldwork, self._script, first_time, self._varying)
        rolling = (
            _roll_long if self.paths * self.years * controller.width > LONG_RUN else _roll_short
        )
        size, blocks = self._block_size(controller), []
        draws = partial(self._block, starts or self._start, size)
        for block in each_block(rolling, run, -(-self.paths // size), draws):
            blocks.append(block)
            if progress:
                progress(min(len(blocks) * size, self.paths), self.paths)
        record = jax.tree.map(lambda *parts: np.hstack(parts)[:, : self.paths], *blocks)
        _require_sound(self.model, policy, record.pop("sound"), record)
        return Paths(self.problem, policy.name, **record)

    @in_float64
    def earnings(self, policy: Policy, controller: Controller) -> tuple[np.ndarray, Point]:
        """Only the rewards of `run`, and its last states. This is for trying many rules."""
        size = self._block_size(controller)
        if size not in self._on_device:
            blocks = [self._block(self._start, size, n) for n in range(-(-self.paths // size))]
            self._on_device[size] = jax.device_put((self.model, self.fieldwork, blocks))
        model, fieldwork, blocks = self._on_device[size]
        run = Run(model, controller, fieldwork, self._script, 0, self._varying)
        rewards, last, sound = jax.tree.map(
            lambda *parts: np.hstack(parts)[..., : self.paths], *(_earn(run, x) for x in blocks)
        )
        if not sound.all():
            self.run(policy, controller)  # which says what is wrong
        return rewards, last

    def _block_size(self, controller: Controller) -> int:
        rows = min(self.paths, BLOCK) if self.paths < 16 * BLOCK else self.paths
        return block_size(rows, controller.width)

    def _block(self, starts: Point, size: int, number: int) -> Any:
        chosen = np.minimum(np.arange(number * size, (number + 1) * size), self.paths - 1)
        starts = {n: np.broadcast_to(np.asarray(x, float), self.paths) for n, x in starts.items()}
        drawn = self._settings, starts, self._uniforms
        return jax.tree.map(lambda each: each.take(chosen, axis=-1), drawn)


def _script(problem: Problem, weather: Mapping[str, Sequence[Any]], years: int) -> Point:
    script = {}
    for name, listed in weather.items():
        if name not in problem.shocks:
            raise unknown_name("shock", name, problem.shocks)
        shock = problem.shocks[name]
        if len(listed) < years:
            raise InputError(
                f"The script for '{name}' covers {len(listed)} years, but {years} are wanted. "
                "Give a value for each, or None to leave a year to chance."
            )
        allowed = Parameter(shock.values[0], choices=_choices(shock))
        script[name] = np.array(
            [
                np.full(shock.values.shape[1:], np.nan)
                if value is None
                else allowed.set_to(name, value).value
                for value in list(listed)[:years]
            ],
            np.float64,
        )
    return script


def _choices(shock: Any) -> tuple[Any, ...]:
    """Equations may index by an integer shock, and a remembered one must land on its axis."""
    listed_only = shock.remembered or shock.values.dtype.kind == "i"
    return tuple(np.unique(shock.values)) if listed_only else ()


def _require_room(problem: Problem, years: int, paths: int, streams: int) -> None:
    columns = len(problem.states) + len(problem.actions) + len(problem.outputs) + 2
    needed = 8 * (2 * columns + streams) * (years + 1) * paths
    if needed > bytes_available():
        raise InputError(
            f"{paths:,} paths of {years:,} years need about {needed / 1e9:,.1f} GB of memory, "
            "which is more than is free. Use fewer paths."
        )


def _require_sound(model: Model, policy: Policy, sound: np.ndarray, record: Any) -> None:
    if sound.all():
        return
    year, path = np.unravel_index(sound.argmin(), sound.shape)
    state, action = (
        {name: values[year, path] for name, values in record[group].items()}
        for group in ("states", "actions")
    )
    raise fault_in_step(model.at(int(year)), policy.name, state, action)
