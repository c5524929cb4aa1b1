"""Planning which policies run in which worlds, so that nothing is solved or simulated twice."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from evaluation.cells.cell import Cell
from evaluation.cells.runner import Runner
from evaluation.comparing.contenders import Contender, Uninformed, solved_policy, why_unsolvable
from evaluation.comparing.outcome import Outcome, measure
from evaluation.comparing.worlds import Settings, Worlds, label
from evaluation.simulation.imperfections import Imperfections
from evaluation.simulation.simulator import Paths, Simulator
from evaluation.trial.trial import USUAL_YEARS, Trial, whole_number
from mdp import InputError, ModelWarning, Problem, Solution, solve
from mdp.bellman import WORTH_TELLING
from mdp.display import percent
from mdp.model import start_state
from mdp.precision import in_float64
from policies import Policy

if TYPE_CHECKING:
    import pandas as pd

Summary = Callable[[Trial, Paths], Any]


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """What all the entries of an experiment share. One seed gives them all the same weather."""

    years: int
    paths: int
    seed: int = 0
    start: Mapping[str, Any] | None = None
    imperfections: Imperfections | None = None

    def __post_init__(self) -> None:
        # A standard error needs two paths.
        for name, least in (("years", 1), ("paths", 2)):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least))


@dataclass(eq=False)
class Entry:
    """A cell, and once it has run its result."""

    name: str
    policy: str
    cell: Cell
    result: Any = field(default=None, repr=False)

    @cached_property
    def outcome(self) -> Outcome:
        return Outcome(**self.result)


class Experiment:
    """Faults in a policy, a world or the start are refused as it is added, before any work."""

    def __init__(self, worlds: Worlds, conditions: Conditions) -> None:
        self.worlds, self.conditions = worlds, conditions
        self.notes: list[str] = []
        self._entries: dict[Any, Entry] = {}
        self._solves: dict[Problem, Callable[[], Solution]] = {}
        self._names: set[str] = set()
        self._errors_in: dict[str, list[str]] = {}
        self._checked: set[Problem] = set()
        self._cautions: list[str] = []

    def add(
        self,
        contender: Contender,
        settings: Settings,
        summary: Summary = measure,
        years: int | None = None,
    ) -> Entry:
        """`contender` in the world with these settings. `summary` makes plain data of its paths."""
        world, believed = self.worlds(settings), contender.believed
        conditions = replace(self.conditions, years=years or self.conditions.years)
        identity = (
            contender.policy,
            contender.allowing,
            believed,
            world,
            summary,
            conditions.years,
        )
        if identity not in self._entries:
            self._require_runnable(contender, world, conditions)
            work = partial(
                _simulated, world, conditions, summary, contender.name, believed, contender.allowing
            )
            basis = (world, conditions, summary, believed, contender.allowing, contender.controller)
            cell = (
                Cell(partial(work, contender.policy), basis=lambda: basis)
                if contender.policy
                else Cell(work, self._solve(believed), lambda: basis)
            )
            self._keep(identity, contender.name, settings, cell)
        return self._entries[identity]

    def read(self, settings: Settings, reading: Callable[[Solution], Any]) -> Entry:
        """Plain data taken from the solution for these settings, wherever it is solved."""
        world = self.worlds(settings)
        cell = Cell(partial(_read, reading), self._solve(world))
        return self._keep((world, reading), "the solution", settings, cell)

    def run(self, runner: Runner) -> None:
        results = runner.run({entry.name: entry.cell for entry in self._entries.values()})
        first_met: dict[str, str] = {}
        for entry in self._entries.values():
            entry.result = results[entry.name]["result"]
            for note in results[entry.name]["notes"]:
                first_met.setdefault(note, entry.policy)
        notes = [f"Solving '{name}': {note}" for note, name in first_met.items()]
        strayed = [name for name in results if results[name]["off_grid"] > WORTH_TELLING]
        if strayed:
            worst = max(strayed, key=lambda name: results[name]["off_grid"])
            notes.append(
                f"In {len(strayed)} of {len(results)} cells the state left its axes and was moved "
                f"back to their edge, most of all for {worst} "
                f"({percent(results[worst]['off_grid'], decimals=1)} "
                "of years). Widen the axes if that matters."
            )
        self.notes = notes + self._cautions

    def labelled(self, table: "pd.DataFrame", title: str, notes: Iterable[str]) -> "pd.DataFrame":
        """`table` with its period and unit in every row, and in `attrs` how it came about."""
        conditions, problem = self.conditions, self.worlds.base
        for note in self.notes:
            warnings.warn(note, ModelWarning, stacklevel=3)
        table = table.assign(period=f"{conditions.years}-year total", unit=problem.reward_unit)
        table.attrs = {
            "title": title,
            "problem": problem.name,
            "method": "simulation",
            **{name: getattr(conditions, name) for name in ("years", "paths", "seed")},
            "unit": problem.reward_unit,
            "measure": problem.aim.measure,
            "loss": problem.aim.loss,
            "extinction_defined": problem.extinct is not None,
            "start": dict(conditions.start or {}),
            "errors_in": self._errors_in,
            "imperfections": asdict((conditions.imperfections or Imperfections()).met_in(problem)),
            "notes": list(notes),
            "warnings": self.notes,
        }
        return table

    def _keep(self, identity: Any, policy: str, settings: Settings, cell: Cell) -> Entry:
        name = f"{policy} in {label(settings)}" if settings else policy
        if name in self._names:
            name = f"{name} ({len(self._entries)})"
        self._names.add(name)
        return self._entries.setdefault(identity, Entry(name, policy, cell))

    def _solve(self, believed: Problem) -> Callable[[], Solution]:
        return self._solves.setdefault(believed, partial(_solved, believed))

    def _require_runnable(self, who: Contender, world: Problem, conditions: Conditions) -> None:
        who.require_fit(world)
        if (
            who.policy is None
            and who.believed.unsolvable
            and (reason := why_unsolvable(who.believed, False))
        ):
            raise InputError(
                f"There is no policy '{who.name}' for '{who.believed.name}', since {reason}. Give "
                "rules instead."
            )
        if world not in self._checked:
            simulator = Simulator(world, **vars(conditions))
            errors_in = simulator.errors_in
            if world.cautions and not self._cautions:
                self._cautions += world.cautions(
                    start_state(world, simulator.model, conditions.start)
                )
            self._errors_in = (
                errors_in if world.is_exact == self.worlds.base.is_exact else self._errors_in
            )
            self._checked.add(world)
        if who.horizon and conditions.years > who.horizon:
            raise InputError(
                f"The policy '{who.name}' plans for {who.horizon} years, so it cannot be run for "
                f"{conditions.years}. Ask for fewer years, or give a longer horizon."
            )


def with_errors(problem: Problem, errors: Imperfections | None) -> tuple[Worlds, Imperfections]:
    """Worlds that declare these errors, so that policies can allow for them, and any bias."""
    errors = errors or Imperfections()
    return Worlds(errors.declared_in(problem)), Imperfections(census_bias=errors.census_bias)


def usual_years(problem: Problem, contenders: Iterable[Contender]) -> int:
    """The shortest horizon of the problem and the policies, or else 30."""
    horizons = [problem.horizon, *(who.horizon for who in contenders)]
    return min(filter(None, horizons), default=USUAL_YEARS)


def _solved(problem: Problem) -> Solution:
    # Its notes travel with the results, so that they also come from a worker or a saved cell.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        return solve(problem)


@in_float64
def _simulated(
    world: Problem,
    conditions: Conditions,
    summary: Summary,
    name: str,
    believed: Problem,
    allowing: Problem | None,
    chosen: Policy | Solution,
) -> dict[str, Any]:
    notes: tuple[str, ...] = ()
    if isinstance(chosen, Solution):
        notes, chosen = chosen.notes, solved_policy(chosen, allowing, name)
    policy, simulator = Uninformed(chosen, believed, name), Simulator(world, **vars(conditions))
    model = simulator.model
    controller, start = policy.controller(world, model), start_state(world, model, conditions.start)
    trial = Trial(world, policy, model, controller, conditions.years, start)
    paths = simulator.run(policy, controller)
    return {"result": summary(trial, paths), "notes": notes, "off_grid": paths.off_grid.mean()}


def _read(reading: Callable[[Solution], Any], solution: Solution) -> dict[str, Any]:
    return {"result": reading(solution), "notes": (), "off_grid": 0.0}
