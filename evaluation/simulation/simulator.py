"""Monte Carlo on the continuous state.

Each shock draws from its own stream, fixed by the seed, its name, the year and the path. Two
policies, or two worlds, run with one seed therefore meet the same weather.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from evaluation.simulation.cohorts import Cohort, from_a_fit, from_one_start
from evaluation.simulation.imperfections import Imperfections
from evaluation.trial.acting import fault_in_step
from evaluation.trial.trial import whole_number
from mdp import InputError, Parameter, Problem, Shock, Solution
from mdp.arrays import Numbers
from mdp.errors import unknown_name
from mdp.free_memory import bytes_available
from mdp.model import Model, Point, Stack, block_size, compiled, each_block, start_state, tuned
from mdp.paths import Loop, Luck, Observer, Span, rollout, uniforms
from mdp.precision import in_float64
from policies import Policy
from policies.interface import Controller
from policies.kinds import as_policy

if TYPE_CHECKING:
    import xarray as xr

USUAL_PATHS, HEDGED_PATHS = 10_000, 1000
# Beyond this many years × paths × width, faster code repays a slower compilation.
LONG_RUN = 20_000_000
# Runs of a few thousand paths go in blocks of this size, so that one compilation serves them all.
BLOCK = 256

Tree = TypeVar("Tree")
Script = Mapping[str, Sequence[object]]  # by shock, a value a year, or None for chance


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
    weather: Script | None = None,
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


class _Block(NamedTuple):
    worlds: Stack[Model] | None
    starts: Point
    luck: Luck


class Simulator:
    """One world, traced and with its weather drawn, in which any number of policies can run.

    Its paths start from the problem's start, from the draws of its fit, or as `cohorts` say.
    """

    @in_float64
    def __init__(
        self,
        problem: Problem,
        *,
        years: int,
        paths: int,
        seed: int,
        start: Mapping[str, Any] | None = None,
        weather: Script | None = None,
        imperfections: Imperfections | None = None,
        cohorts: Sequence[Cohort] = (),
    ) -> None:
        self.years = years = whole_number("years", years, least=1)
        self.paths = paths = whole_number("paths", paths, least=1)
        seed = whole_number("seed", seed, least=0)
        imperfections = imperfections or Imperfections()
        self.problem, declared = problem, imperfections.declared_in(problem)
        self.model = model = cohorts[0].model if cohorts else Model.of(declared)
        if problem.draws and start:
            raise InputError("A fit says where each run starts. Leave the start out.")
        start = start_state(problem, model, start)
        _require_room(problem, years, paths, len(model.all_streams) + 2 * len(problem.states))
        self._cohorts = cohorts or (
            from_a_fit(declared, model, paths, seed)
            if problem.draws
            else from_one_start(declared, model, start, paths)
        )
        bias = imperfections.census_bias
        self._observers = [Observer.of(x.problem, x.model, start, bias) for x in self._cohorts]
        self._script, self._luck = _script(problem, weather or {}, years), self._drawn(seed)
        self._on_device: dict[int, list[list[_Block]]] = {}

    def _drawn(self, seed: int) -> Luck:
        def drawn(group: str, names: list[str]) -> Point:
            return {x: uniforms(seed, f"{group} {x}", self.years, self.paths) for x in {*names}}

        observers = [observer for observer in self._observers if observer]
        manager = drawn("manager", ["policy", *(x for each in observers for x in each.streams)])
        for name in {x for each in observers for x in each.lasting_streams}:
            lasting, first = uniforms(seed, name, 1, self.paths), 0
            for cohort, observer in zip(self._cohorts, self._observers, strict=True):
                rows = slice(first, first := first + len(cohort))
                if observer and name in (learnt := observer.luck_giving(cohort.detections)):
                    lasting[0, rows] = learnt[name]
            manager[name] = np.tile(lasting, (self.years, 1))
        nature = [name for cohort in self._cohorts for name in cohort.model.all_streams]
        return Luck(drawn("nature", nature), manager)

    @property
    def errors_in(self) -> dict[str, list[str]]:
        return self._observers[0].errors_in if self._observers[0] else {}

    @in_float64
    def run(
        self,
        policy: Policy,
        controller: Controller | None = None,
        progress: Callable[[int, int], None] | None = None,
        *,
        first_time: int = 0,
    ) -> Paths:
        """`controller` is the policy made ready for this world, if the caller has that already."""
        controller = controller or policy.controller(self.problem, self.model)
        controller.require_horizon(policy.name, first_time + self.years)
        long = self.paths * self.years * controller.width > LONG_RUN
        size, blocks, done = self._block_size(controller), [], 0
        for number, cohort in enumerate(self._cohorts):
            shared = cohort.model.at(first_time), self._loop(controller, number)
            kernel, drawn = (
                _record_long if long else _record_short,
                partial(self._block, number, size),
            )
            for place, block in enumerate(
                each_block(kernel, shared, -(-len(cohort) // size), drawn)
            ):
                blocks.append(_first_paths(block, len(cohort) - place * size))
                done += blocks[-1]["reward"].shape[1]
                if progress:
                    progress(done, self.paths)
        record = jax.tree.map(lambda *parts: np.hstack(parts), *blocks)
        _require_sound(self.model, policy, record.pop("sound"), record)
        return Paths(self.problem, policy.name, **record)

    @in_float64
    def earnings(self, policy: Policy, controller: Controller) -> tuple[np.ndarray, Point]:
        """Only the rewards of `run`, and its last states. This is for trying many rules."""
        size, blocks = self._block_size(controller), []
        if size not in self._on_device:
            self._on_device[size] = jax.device_put(
                [
                    [self._block(number, size, place) for place in range(-(-len(cohort) // size))]
                    for number, cohort in enumerate(self._cohorts)
                ]
            )
        for number, cohort in enumerate(self._cohorts):
            shared = cohort.model, self._loop(controller, number)
            for place, block in enumerate(self._on_device[size][number]):
                blocks.append(_first_paths(_earned(shared, block), len(cohort) - place * size))
        rewards, last, sound = jax.tree.map(lambda *parts: np.hstack(parts), *blocks)
        if not sound.all():
            self.run(policy, controller)  # which says what is wrong
        return rewards, last

    def _loop(self, controller: Controller, cohort: int) -> Loop:
        return Loop(controller, self._observers[cohort], self._script)

    def _block_size(self, controller: Controller) -> int:
        rows = min(self.paths, BLOCK) if self.paths < 16 * BLOCK else self.paths
        return block_size(rows, controller.width)

    def _block(self, number: int, size: int, place: int) -> _Block:
        cohort, before = self._cohorts[number], sum(map(len, self._cohorts[:number]))
        rows = np.minimum(np.arange(place * size, (place + 1) * size), len(cohort) - 1)
        return _Block(
            cohort.worlds and cohort.worlds.taking(rows),
            {name: x[rows] for name, x in cohort.starts.items()},
            jax.tree.map(lambda x: x.take(before + rows, axis=-1), self._luck),
        )


def _first_paths(block: Tree, count: int) -> Tree:
    cut: Tree = jax.tree.map(lambda x: np.asarray(x)[..., :count], block)
    return cut


def _recorded(shared: tuple[Model, Loop], block: _Block) -> Point:
    """Every year of a block of paths, by year and path."""
    (model, loop), years = shared, len(block.luck.manager["policy"])

    def within(world: Model, starts: Point, luck: Luck) -> Point:
        span = Span(years, np.zeros(years))
        ending = rollout(world.at(model.time), loop, starts, luck, span, keep=dict)
        last = {"states": world.states.named(jnp.asarray(ending.states)), "extinct": ending.extinct}
        with_last = partial(jax.tree.map, lambda earlier, final: jnp.vstack([earlier, final]))
        return ending.years | {name: with_last(ending.years[name], x) for name, x in last.items()}

    if block.worlds is None:
        return within(model, block.starts, block.luck)
    alone = jax.tree.map(lambda x: x.T[..., None], (block.starts, block.luck))
    return dict(jax.tree.map(lambda x: x[..., 0].T, block.worlds.vmap(within, *alone)))


_record_short, _record_long = compiled(_recorded), tuned(_recorded)


@compiled
def _earned(shared: tuple[Model, Loop], block: _Block) -> tuple[Numbers, Point, Numbers]:
    """The rewards, the last states, and which paths were sound. The rest is then not computed."""
    record = _recorded(shared, block)
    last = {name: states[-1] for name, states in record["states"].items()}
    return record["reward"], last, record["sound"].all(axis=0)


def _script(problem: Problem, weather: Script, years: int) -> Point:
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


def _choices(shock: Shock) -> tuple[float, ...]:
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


def _require_sound(model: Model, policy: Policy, sound: np.ndarray, record: Point) -> None:
    if sound.all():
        return
    year, path = np.unravel_index(sound.argmin(), sound.shape)
    state, action = (
        {name: values[year, path] for name, values in record[group].items()}
        for group in ("states", "actions")
    )
    raise fault_in_step(model.at(int(year)), policy.name, state, action)
