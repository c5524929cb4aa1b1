"""The parts of a model that follow its settings: the grid, the start, and how it can be solved."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mdp import Axis, Escapement, InputError, Names, Problem, Shock
from mdp.bellman import MOST_GRID_STATES
from mdp.display import listed, percent
from mdp.stating import Individuals
from problems.male_effects import MALE_EFFECTS
from problems.toml_model import placing
from problems.toml_model.chance import MATERIAL_ERROR
from problems.toml_model.herd import SPARED, Herd, share_axis, total_axis
from problems.toml_model.pilot import pilot, well_hunted
from problems.toml_model.placing import Points
from problems.toml_model.plan import permitted, whole_kills
from problems.toml_model.quotas import harvests
from problems.toml_model.settings import Total, stated_by_class
from problems.toml_model.wording import (
    aim_of,
    counts_animals,
    extinct_rule,
    levels_of,
    notes_on,
    small_herd_cautions,
)

HEADROOM = 1.2
# The range of a class that has no grid, so that no path is cut short.
UNLIMITED = 1e100
_NO_START = (
    "This population settles at no size of its own, so it needs a start. Add a [start] table with "
    "the number in each class."
)


@dataclass(frozen=True, kw_only=True)
class Layout:
    herd: Herd
    totals: Sequence[Total]
    alternatives: Mapping[str, Sequence[Any]]
    unit: str
    horizon: int | None
    fittable: bool  # whether it has surveys or priors, so that a fit may supply its start

    def __call__(self, p: Names) -> dict[str, Any]:
        self.require_sound(p)
        herd, settings = self.herd, {name: p[name] for name in p}
        stated = self._start(settings)
        # Without one, any herd will do to lay the model out, since only a fit will run it.
        start = stated or dict.fromkeys(herd.classes, settings.get("carrying_capacity", 100.0))
        largest, unsolvable = self._range(settings, start)
        for action, name in herd.memories.items():
            start[name] = p[f"{action}_last_kill"]
            largest[name] = max(sum(largest[x] for x in herd.hunts[action].takes), start[name])
        bound = herd.aims.floor or any(hunt.limited for hunt in herd.hunts.values())
        by_escapement = herd.separable and not (
            herd.follows_deaths(p) or herd.memories or bound or unsolvable
        )
        foreseen, covariates = herd.covariates.axes(p), herd.covariates.declared(p)
        size = min(len(largest) + len(foreseen), MOST_GRID_STATES)
        shocks = self._shocks(p)
        outcomes = math.prod(len(shock.values) for shock in shocks.values())
        points = Points.of(size, len(herd.hunts), outcomes, by_escapement, self.horizon)
        met = {} if unsolvable else well_hunted(herd, settings, start)
        spaced = Axis.linear if by_escapement or len(herd.hunts) == 1 else Axis.quadratic
        aim = aim_of(herd, self.unit, p)
        no_luck = counts_animals(self.unit) and not (herd.chance.individual or aim.eradication)
        return {
            "states": {
                name: self._counted(met.get(name), top, points.state, p, name.replace("_", " "))
                for name, top in largest.items()
            }
            | foreseen,
            "actions": {
                name: spaced(0, float(hunt.most(p)), points.action, unit="share")
                for name, hunt in herd.hunts.items()
            },
            "after": self._after(largest, met, points, p) | foreseen,
            "shocks": shocks,
            "covariates": covariates,
            "start": stated and start | {name: covariates[name].law[0] for name in foreseen},
            "needs_start": "" if stated else f"{_NO_START} Or fit it, and use the fit with --fit.",
            "harvest": harvests(herd, self.unit, p),
            "escapement": self._escapement(p) if by_escapement else None,
            "permitted": partial(permitted, herd) if bound else None,
            "unsolvable": unsolvable,
            "aim": aim,
            "levels": levels_of(herd, p),
            "extinct_rule": extinct_rule(herd, self.unit, p),
            "notes": notes_on(herd, p) + herd.covariates.notes(p),
            "cautions": partial(small_herd_cautions, herd.classes) if no_luck else None,
        }

    def before_correction(self, problem: Problem) -> tuple[Problem, str] | None:
        """With deaths as release 0.2.0 drew them, and what was materially wrong in that."""
        herd = self.herd
        if "deaths_cv" not in herd.chance.yearly or problem.nature != herd.breed_and_survive:
            return None
        herd = replace(herd, chance=replace(herd.chance, cubed=True))
        earlier = replace(
            problem,
            layout=replace(self, herd=herd),
            nature=herd.breed_and_survive,
            individuals=individuals_of(herd),
        )
        fault = (
            f"deaths_cv put a mean survival more than {percent(MATERIAL_ERROR)} from the stated one"
        )
        p = Names("parameter", problem.settings)
        return earlier, fault if herd.chance.cube_misleads(p, solving=True) else ""

    def require_sound(self, p: Names) -> None:
        """The rules that join one setting to another."""
        for total in self.totals:
            total.require(p)
        if self.herd.mating:
            for name in MALE_EFFECTS[p.male_effect].needs:
                if name not in p:
                    raise InputError(
                        f"The male effect '{p.male_effect}' needs `{name}`. Add it to [mating]."
                    )
        if self.herd.density and p.density_curve == "theta-logistic" and "theta" not in p:
            raise InputError("The theta-logistic curve needs `theta`. Add it to [density].")
        if (target := self.herd.aims.target) and target.low(p) > target.high(p):
            raise InputError("The target's low end is above its high end. Put the lower first.")

    def _escapement(self, p: Names) -> Escapement:
        herd = self.herd
        harvested = tuple(total_axis(group) for group in herd.groups[: len(herd.hunts)])
        bounded = any(p[f"{name}_most"] < 1 for name in herd.hunts)
        return Escapement(
            harvested, herd.worth, herd.action_leaving, herd.least_kept if bounded else None
        )

    def _shocks(self, p: Names) -> dict[str, Shock]:
        chances = [chance(p) for chance in self.herd.environments.values()]
        names = [*self.herd.environments]
        shocks = {"environment": Shock(range(len(names)), chances, names=names)} if names else {}
        if self.herd.chance.size:
            shocks["chance"] = self.herd.chance.shock
        return shocks | self.herd.covariates.shocks(p)

    def _start(self, settings: Mapping[str, Any]) -> dict[str, float] | None:
        start = stated_by_class("start", self.herd.classes, settings)
        if len(start) < len(self.herd.classes):
            settled = self._settled(settings)
            if settled is None and not self.fittable:
                raise InputError(_NO_START)
            if settled is None:
                return None
            start = settled | start
        if not any(start.values()):
            raise InputError("The start has no animals in it. Give some class a number above 0.")
        return start

    def _settled(self, settings: Mapping[str, Any]) -> dict[str, float] | None:
        herd = self.herd
        if herd.density:
            unhunted = pilot(herd, _without_poaching(settings), None).unhunted
            if 0.01 < sum(unhunted.values()) / settings["carrying_capacity"] < 100:
                places = 0 if herd.chance.individual else 99
                return {
                    name: round(float(f"{count:.4g}"), places) for name, count in unhunted.items()
                }
        return None

    def _range(
        self, settings: Mapping[str, Any], start: Mapping[str, float]
    ) -> tuple[dict[str, float], str]:
        """The top of each class's axis, and any reason why no grid will do."""
        herd = self.herd
        stated = stated_by_class("largest", herd.classes, settings)
        unlimited = dict.fromkeys(herd.classes, UNLIMITED) | stated
        memories, foreseen = len(herd.memories), herd.covariates.at_census
        if len(herd.classes) + memories + len(foreseen) > MOST_GRID_STATES:
            kept = f" and {memories} of last year's kills to remember" * bool(memories)
            kept += f" and knows {listed(foreseen)} at the census" * bool(foreseen)
            return (
                unlimited,
                f"it has {len(herd.classes)} classes{kept}, and a grid takes at most "
                f"{MOST_GRID_STATES}",
            )
        if len(stated) == len(herd.classes):
            return unlimited, ""
        trials = [pilot(herd, rival, start).peak for rival in self._rivals(settings)]
        peak = {name: max(trial[name] for trial in trials) for name in herd.classes}
        usual = max(sum(start.values()), 10 * settings.get("carrying_capacity", 0))
        if max(peak.values()) > 10 * usual:
            return unlimited, (
                "nothing limits its growth (add a [density] table, or give `largest` for every "
                "class in [grid])"
            )
        least = 1e-3 * max(peak.values())
        if herd.chance.individual:
            peak = {name: x + 3 * math.sqrt(x) + 2 for name, x in peak.items()}
        return {n: _rounded_up(HEADROOM * max(peak[n], least)) for n in peak} | stated, ""

    def _rivals(self, settings: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
        """The worlds that one grid should hold, since a policy for one is tried in another."""
        changes = [{name: x} for name, values in self.alternatives.items() for x in values]
        for change in ({}, *changes):
            yield {**settings, **change}
            if settings.get("poaching"):
                yield _without_poaching({**settings, **change})

    def _after(
        self, largest: Mapping[str, float], met: Mapping[str, Any], points: Points, p: Names
    ) -> dict[str, Axis]:
        follows_deaths, axes = self.herd.follows_deaths(p), {}
        count = points.state if follows_deaths else points.left
        for group in self.herd.groups:
            name = total_axis(group)
            axes[name] = self._counted(met.get(name), sum(largest[x] for x in group), count, p)
            axes |= {x: _shares(met.get(x), points.share) for x in map(share_axis, group[:-1])}
        axes |= {
            x: self._counted(met.get(x), largest[x], count, p) for x in self.herd.memories.values()
        }
        return axes | ({SPARED: _shares(met.get(SPARED), 9)} if follows_deaths else {})

    def _counted(self, met: Any, top: float, points: int, p: Names, label: str = "") -> Axis:
        if met is None:
            return Axis.quadratic(0, top, points, unit=self.unit, label=label)
        few = p.extinction_threshold / len(self.herd.classes) or top / 1000
        return placing.count_axis(met, few, top, points, self.unit, label)


def individuals_of(herd: Herd) -> Individuals | None:
    if not herd.chance.individual:
        return None
    return Individuals(partial(whole_kills, herd), partial(herd.breed_and_survive, whole=True))


def _shares(met: Any, points: int) -> Axis:
    return (
        Axis.linear(0, 1, points, unit="share") if met is None else placing.share_axis(met, points)
    )


def _without_poaching(settings: Mapping[str, Any]) -> Mapping[str, Any]:
    return {**settings, "poaching": 0.0} if "poaching" in settings else settings


def _rounded_up(number: float) -> float:
    """To two significant figures."""
    step = 10.0 ** (math.floor(math.log10(number)) - 1)
    return float(f"{math.ceil(number / step) * step:.3g}")
