"""One year of a herd from a model file: census, poaching, hunt, rut, survival and births.

After the hunt, classes that one action takes alike are described by their total and their shares
of it, which the hunt does not change. That is what lets the solver choose an escapement.
Numbers of animals are vectors by class.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp import Names
from mdp.arrays import Numbers, Scalar
from mdp.bellman import MOST_GRID_STATES
from problems.growth import crowding
from problems.male_effects import MALE_EFFECTS, Rut, ratio
from problems.toml_model.aims import Aims
from problems.toml_model.chance import Chance, in_whole_animals
from problems.toml_model.covariates import Covariates
from problems.toml_model.hunts import Hunt
from problems.toml_model.life_cycle import LifeCycle
from problems.toml_model.settings import Weights
from problems.toml_model.vectors import ClassVector, apart, as_array, by_class, vector, weighted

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


@dataclass(frozen=True, kw_only=True, eq=False)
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
    covariates: Covariates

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

    def numbers(self, s: Mapping[str, Scalar] | Names) -> ClassVector:
        return vector([s[name] for name in self.classes])

    def by_class(self, weights: Weights, p: Names) -> ClassVector:
        return by_class(weights, self.classes, p)

    def weighted(self, weights: Weights, numbers: ClassVector, p: Names) -> Scalar:
        return weighted(weights, self.classes, numbers, p)

    def population(self, s: Names) -> Scalar:
        return self.numbers(s).sum()

    def extinct(self, s: Names, p: Names) -> Numbers | bool:
        least = p.extinction_threshold
        least = jnp.floor(least) + 0.5 if self.between_wholes else least
        return self.weighted(self.viable, self.numbers(s), p) <= least

    def available(self, s: Names, p: Names) -> ClassVector:
        """What the poachers leave."""
        numbers, sought = (
            self.numbers(s),
            vector([float(name in self.poached) for name in self.classes]),
        )
        if not self.poached:
            return numbers
        lost = jnp.minimum(ratio(p.poaching * numbers.sum(), (sought * numbers).sum()), 1.0)
        return numbers - sought * lost * numbers

    def kills(self, s: Names, a: Names, p: Names) -> tuple[dict[str, ClassVector], ClassVector]:
        """What each action takes, in turn, and what is left once the wounded too have died."""
        taken, left = {}, self.available(s, p)
        for action, hunt in self.hunts.items():
            taken[action] = hunt.possible(a[action], p) * self.by_class(hunt.takes, p) * left
            left = left - hunt.dead(taken[action], p)
        return taken, left

    def left_by_hunt(self, s: Names, a: Names, p: Names) -> dict[str, Scalar]:
        return self._named(self.kills(s, a, p)[1])

    def sex_ratio(self, s: Names, a: Names, p: Names) -> Array:
        """Breeding males per breeding female after the hunt."""
        assert self.mating
        _, left = self.kills(s, a, p)
        return ratio(
            *(self.weighted(sex, left, p) for sex in (self.mating.males, self.mating.females))
        )

    def profit(self, s: Names, a: Names, p: Names) -> Array:
        (taken, left), there, earned = self.kills(s, a, p), self.available(s, p), -p.fixed_cost
        for action, hunt in self.hunts.items():
            earned += hunt.earned(there, taken[action], s, p)
            there = there - hunt.dead(taken[action], p)
        return (
            earned
            - self.aims.cost_of_leaving(left, p)
            - self.aims.cost_at_census(self.numbers(s), p)
        )

    def on_target(self, s: Names, a: Names, p: Names) -> Numbers | bool:
        target = self.aims.target
        assert target
        return target.met(self.kills(s, a, p)[1] if target.after_hunt else self.numbers(s), p)

    def hunt(self, s: Names, a: Names, p: Names) -> dict[str, Scalar]:
        taken, left = self.kills(s, a, p)
        after = {name: taken[action].sum() for action, name in self.memories.items()}
        after |= {name: s[name] for name in self.covariates.at_census}
        available, kept = self._named(self.available(s, p)), self._named(left)
        for group in self.groups:
            after[total_axis(group)] = sum((kept[name] for name in group[1:]), kept[group[0]])
            for place, name in enumerate(group[:-1]):
                onward = sum(available[other] for other in group[place:])
                after[share_axis(name)] = ratio(available[name], onward)
        if self.mating and self.follows_deaths(p):
            after[SPARED] = ratio(
                *(self.weighted(self.mating.males, x, p) for x in (left, self.numbers(s)))
            )
        return after

    def _named(self, numbers: ClassVector) -> dict[str, Scalar]:
        return dict(zip(self.classes, apart(numbers), strict=True))

    def _left(self, y: Names) -> ClassVector:
        left = {}
        for group in self.groups:
            rest = y[total_axis(group)]
            for name in group[:-1]:
                left[name] = rest * y[share_axis(name)]
                rest = rest - left[name]
            left[group[-1]] = rest
        return self.numbers(left)

    def worth(self, y: Names, p: Names) -> Scalar:
        left = self._left(y)
        takings = sum(hunt.worth(left, p) for hunt in self.hunts.values())
        return takings + self.aims.cost_of_leaving(left, p)

    def least_kept(self, p: Names) -> dict[str, Array]:
        return {total_axis(tuple(x.takes)): 1 - x.dead(x.most(p), p) for x in self.hunts.values()}

    def action_leaving(self, s: Names, y: Names, p: Names) -> dict[str, Array]:
        available, action = self.available(s, p), {}
        for name, hunt in self.hunts.items():
            there = self.weighted(hunt.takes, available, p)
            action[name] = ratio(there - y[total_axis(tuple(hunt.takes))], hunt.dead(there, p))
        return action

    def breed_and_survive(
        self, y: Names, z: Names, p: Names, whole: bool = False
    ) -> dict[str, Scalar]:
        """With `whole`, animals are drawn one by one."""
        life, left, p = self.life, as_array(self._left(y)), self.covariates.acting(y, z, p)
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
                as_array(self.by_class(density.counts, p)) @ crowd,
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
        kept = {name: y[name] for name in self.memories.values()}
        return self._named(herd) | kept | {name: z[name] for name in self.covariates.at_census}

    def _mating_success(self, y: Names, left: Numbers, rates: Array, p: Names) -> Array:
        assert self.mating
        sires = as_array(self.by_class(self.mating.males, p)) * left
        males, females = sires.sum(), as_array(self.by_class(self.mating.females, p)) @ left
        spared = y[SPARED] if self.follows_deaths(p) else jnp.ones(())
        rut = Rut(males, females, spared, spared * ratio(sires @ self.life.survival(rates), males))
        return MALE_EFFECTS[p.male_effect](rut, p)
