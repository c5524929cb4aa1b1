"""One year of a herd from a model file: census, poaching, hunt, rut, survival and births.

After the hunt, classes that one action takes alike are described by their total and their shares
of it, which the hunt does not change. That is what lets the solver choose an escapement.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp import Names
from mdp.solving import MOST_GRID_STATES
from problems.growth import crowding
from problems.male_effects import MALE_EFFECTS, Rut, ratio
from problems.toml_model.aims import Aims
from problems.toml_model.chance import Chance, in_whole_animals
from problems.toml_model.hunts import Hunt
from problems.toml_model.life_cycle import LifeCycle, Numbers
from problems.toml_model.settings import Weights, weighted

SPARED = "males_spared"


@dataclass(frozen=True)
class Mating:
    males: Weights
    females: Weights
    rival_follows_deaths: bool  # rival effects must describe the herd after the hunt alike


@dataclass(frozen=True)
class Density:
    counts: Weights
    thinned: tuple[str, ...] | None  # None for births alone
    at_year_end: bool


def total_axis(group: tuple[str, ...]) -> str:
    return f"left_{group[0]}"


def share_axis(name: str) -> str:
    """The class's share of itself and those after it in its group."""
    return f"share_{name}"


@dataclass(frozen=True, kw_only=True)
class Herd:
    classes: tuple[str, ...]
    environments: Weights
    life: LifeCycle
    hunts: Mapping[str, Hunt]
    mating: Mating | None
    density: Density | None
    poached: tuple[str, ...]
    viable: Weights  # what counts towards the extinction threshold
    between_wholes: bool  # whether the threshold falls midway between whole animals
    aims: Aims
    chance: Chance

    @property
    def memories(self) -> dict[str, str]:
        """By action, the state that holds its last kill."""
        return {name: hunt.memory for name, hunt in self.hunts.items() if hunt.memory}

    @property
    def on_males(self) -> tuple[str, ...]:
        males = self.mating.males if self.mating else {}
        return tuple(sorted(n for n, hunt in self.hunts.items() if set(hunt.takes) & set(males)))

    @property
    def separable(self) -> bool:
        """Whether each action takes its own classes, and takes them alike."""
        taken = self._taken
        return len(set(taken)) == len(taken) and all(hunt.even for hunt in self.hunts.values())

    @property
    def _taken(self) -> list[str]:
        return [name for hunt in self.hunts.values() for name in hunt.takes]

    @property
    def groups(self) -> list[tuple[str, ...]]:
        """One for each action if an escapement could be solved, and then each other class alone."""
        grouped = self.separable and len(self.classes) <= MOST_GRID_STATES
        taken = [tuple(hunt.takes) for hunt in self.hunts.values() if grouped]
        return [*taken, *((name,) for name in self.classes if name not in sum(taken, ()))]

    def follows_deaths(self, p: Names) -> bool:
        if self.mating is None:
            return False
        return self.mating.rival_follows_deaths or MALE_EFFECTS[p.male_effect].follows_deaths

    def population(self, s: Names) -> Any:
        return sum(s[name] for name in self.classes)

    def extinct(self, s: Names, p: Names) -> Array:
        least = p.extinction_threshold
        return weighted(self.viable, s, p) <= (
            jnp.floor(least) + 0.5 if self.between_wholes else least
        )

    def available(self, s: Names, p: Names) -> Numbers:
        """What the poachers leave."""
        numbers = {name: s[name] for name in self.classes}
        if not self.poached:
            return numbers
        sought = sum(numbers[name] for name in self.poached)
        spared = 1 - jnp.minimum(ratio(p.poaching * self.population(s), sought), 1.0)
        return numbers | {name: spared * numbers[name] for name in self.poached}

    def kills(self, s: Names, a: Names, p: Names) -> tuple[dict[str, Numbers], Numbers]:
        """What each action takes, in turn, and what is then left."""
        taken, left = {}, self.available(s, p)
        for action, hunt in self.hunts.items():
            taken[action] = {
                name: a[action] * weight(p) * left[name] for name, weight in hunt.takes.items()
            }
            left = left | {name: left[name] - kill for name, kill in taken[action].items()}
        return taken, left

    def sex_ratio(self, s: Names, a: Names, p: Names) -> Array:
        """Breeding males per breeding female after the hunt."""
        assert self.mating
        _, left = self.kills(s, a, p)
        return ratio(weighted(self.mating.males, left, p), weighted(self.mating.females, left, p))

    def profit(self, s: Names, a: Names, p: Names) -> Array:
        (taken, left), there, earned = self.kills(s, a, p), self.available(s, p), -p.fixed_cost
        for action, hunt in self.hunts.items():
            earned += hunt.earned(there, taken[action], s, p)
            there = there | {name: there[name] - kill for name, kill in taken[action].items()}
        return earned - self.aims.cost_of_leaving(left, p) - self.aims.cost_at_census(s, p)

    def on_target(self, s: Names, a: Names, p: Names) -> Array:
        target = self.aims.target
        assert target
        return target.met(self.kills(s, a, p)[1] if target.after_hunt else s, p)

    def hunt(self, s: Names, a: Names, p: Names) -> dict[str, Any]:
        available, (taken, left) = self.available(s, p), self.kills(s, a, p)
        after = {name: sum(taken[action].values()) for action, name in self.memories.items()}
        for group in self.groups:
            after[total_axis(group)] = sum(left[name] for name in group)
            for place, name in enumerate(group[:-1]):
                onward = sum(available[other] for other in group[place:])
                after[share_axis(name)] = ratio(available[name], onward)
        if self.mating and self.follows_deaths(p):
            males = self.mating.males
            after[SPARED] = ratio(weighted(males, left, p), weighted(males, s, p))
        return after

    def _left(self, y: Names) -> Numbers:
        left = {}
        for group in self.groups:
            rest = y[total_axis(group)]
            for name in group[:-1]:
                left[name] = rest * y[share_axis(name)]
                rest = rest - left[name]
            left[group[-1]] = rest
        return left

    def worth(self, y: Names, p: Names) -> Any:
        left = self._left(y)
        return sum(hunt.worth(left, p) for hunt in self.hunts.values()) + self.aims.cost_of_leaving(
            left, p
        )

    def least_kept(self, p: Names) -> dict[str, Array]:
        return {total_axis(tuple(x.takes)): 1 - x.setting("most", p) for x in self.hunts.values()}

    def action_leaving(self, s: Names, y: Names, p: Names) -> dict[str, Array]:
        available, action = self.available(s, p), {}
        for name, hunt in self.hunts.items():
            there = sum(available[taken] for taken in hunt.takes)
            action[name] = ratio(there - y[total_axis(tuple(hunt.takes))], there)
        return action

    def breed_and_survive(self, y: Names, z: Names, p: Names, whole: bool = False) -> Numbers:
        """With `whole`, animals are drawn one by one."""
        life, by_name = self.life, self._left(y)
        left = jnp.stack([by_name[name] for name in self.classes])
        if whole:
            order = [
                self.classes.index(name) for name in dict.fromkeys([*self._taken, *self.classes])
            ]
            left = in_whole_animals(left, order, z.chance[-1])
        rates = life.rates(
            p, z.environment if self.environments else 0, len(self.environments) or 1
        )
        if self.mating:
            rates *= jnp.where(life.born, self._mating_success(y, left, rates, p), 1.0)
        if self.chance.yearly:
            rates = self.chance.varied(rates, z.chance, p)
        parents = life.origins @ left
        if density := self.density:
            crowd = (rates * parents) @ life.targets if density.at_year_end else left
            present, theta = (
                self._vector(density.counts, p) @ crowd,
                p.theta if "theta" in p else 1.0,
            )
            spared = crowding(p.density_curve, present / p.carrying_capacity, p.density_loss, theta)
            thinned = (
                [flow.target in density.thinned for flow in life.flows]
                if density.thinned
                else life.born
            )
            rates *= jnp.where(np.array(thinned), spared, 1.0)
        herd = (
            self.chance.one_by_one(left, rates, z.chance, whole)
            if self.chance.individual
            else (rates * parents) @ life.targets
        )
        return dict(zip(self.classes, jnp.unstack(herd), strict=True)) | {
            name: y[name] for name in self.memories.values()
        }

    def _vector(self, weights: Weights, p: Names) -> Array:
        return jnp.asarray(
            [weights[name](p) if name in weights else 0.0 for name in self.classes], float
        )

    def _mating_success(self, y: Names, left: Array, rates: Array, p: Names) -> Array:
        assert self.mating
        sires = self._vector(self.mating.males, p) * left
        males, females = sires.sum(), self._vector(self.mating.females, p) @ left
        spared = y[SPARED] if self.follows_deaths(p) else jnp.ones(())
        rut = Rut(males, females, spared, spared * ratio(sires @ self.life.survival(rates), males))
        return MALE_EFFECTS[p.male_effect](rut, p)
