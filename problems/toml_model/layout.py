"""The parts of a model that follow its settings: the grid, the start, and how it can be solved."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mdp import Axis, Escapement, InputError, Names, Shock
from problems.male_effects import MALE_EFFECTS
from problems.toml_model.herd import SPARED, Herd, share_axis, total_axis
from problems.toml_model.pilot import pilot
from problems.toml_model.quotas import harvests
from problems.toml_model.settings import Total

MOST_SOLVED_CLASSES = 4
HEADROOM = 1.2
# The range of a class that is only simulated, so that no path is cut short.
UNLIMITED = 1e100

# Points on an axis, for one to four classes or actions. They keep a solve to seconds.
ESCAPEMENT_POINTS = (601, 151, 61, 21)
STATE_POINTS = (301, 81, 31, 15)
SEARCHED_STATE_POINTS = (301, 61, 21, 11)
SHARE_POINTS = (21, 21, 15, 9)
ACTION_POINTS = (201, 41, 15, 9)


@dataclass(frozen=True, kw_only=True)
class Layout:
    herd: Herd
    totals: Sequence[Total]
    alternatives: Mapping[str, Sequence[Any]]
    unit: str

    def __call__(self, p: Names) -> dict[str, Any]:
        self.require_sound(p)
        herd, settings = self.herd, {name: p[name] for name in p}
        start = self._start(settings)
        largest, unsolvable = self._range(settings, start)
        size = min(len(herd.classes), MOST_SOLVED_CLASSES) - 1
        limits = {name: p[f"{name}_most"] for name in herd.hunts}
        by_escapement = herd.separable and min(limits.values()) == 1 and not herd.follows_deaths(p)
        harvested = tuple(total_axis(group) for group in herd.groups[: len(herd.hunts)])
        points = (STATE_POINTS if by_escapement else SEARCHED_STATE_POINTS)[size]
        return {
            "states": {
                name: Axis.quadratic(0, top, points, unit=self.unit, label=name.replace("_", " "))
                for name, top in largest.items()
            },
            "actions": {
                name: Axis.linear(0, most, ACTION_POINTS[min(len(limits), 4) - 1], unit="share")
                for name, most in limits.items()
            },
            "after": self._after(largest, size, p),
            "shocks": self._shocks(p),
            "start": start,
            "harvest": harvests(herd, self.unit, p),
            "escapement": (
                Escapement(harvested, herd.worth, herd.action_leaving) if by_escapement else None
            ),
            "unsolvable": unsolvable,
        }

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

    def _shocks(self, p: Names) -> dict[str, Shock]:
        chances = [chance(p) for chance in self.herd.environments.values()]
        return {"environment": Shock(range(len(chances)), chances)} if chances else {}

    def _start(self, settings: Mapping[str, Any]) -> dict[str, float]:
        herd = self.herd
        if f"{herd.classes[0]}_start" in settings:
            start = {name: settings[f"{name}_start"] for name in herd.classes}
            if not any(start.values()):
                raise InputError(
                    "The start has no animals in it. Give some class a number above 0."
                )
            return start
        if herd.density:
            unhunted = pilot(herd, _without_poaching(settings), None).unhunted
            if 0.01 < sum(unhunted.values()) / settings["carrying_capacity"] < 100:
                return {name: float(f"{count:.4g}") for name, count in unhunted.items()}
        raise InputError(
            "This population settles at no size of its own, so it needs a start. Add a [start] "
            "table with the number in each class."
        )

    def _range(
        self, settings: Mapping[str, Any], start: Mapping[str, float]
    ) -> tuple[dict[str, float], str]:
        """The top of each class's axis, and any reason why no grid will do."""
        herd = self.herd
        stated = {n: settings[f"{n}_largest"] for n in herd.classes if f"{n}_largest" in settings}
        unlimited = dict.fromkeys(herd.classes, UNLIMITED) | stated
        if len(herd.classes) > MOST_SOLVED_CLASSES:
            return unlimited, (
                f"it has {len(herd.classes)} classes, and dynamic programming takes at most "
                f"{MOST_SOLVED_CLASSES}"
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
        return {n: _rounded_up(HEADROOM * max(peak[n], least)) for n in peak} | stated, ""

    def _rivals(self, settings: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
        """The worlds that one grid should hold, since a policy for one is tried in another."""
        changes = [{name: x} for name, listed in self.alternatives.items() for x in listed]
        for change in ({}, *changes):
            yield {**settings, **change}
            if settings.get("poaching"):
                yield _without_poaching({**settings, **change})

    def _after(self, largest: Mapping[str, float], size: int, p: Names) -> dict[str, Axis]:
        follows_deaths = self.herd.follows_deaths(p)
        points = (STATE_POINTS if follows_deaths else ESCAPEMENT_POINTS)[size]
        shares = Axis.linear(0, 1, SHARE_POINTS[size], unit="share")
        axes = {}
        for group in self.herd.groups:
            top = sum(largest[name] for name in group)
            axes[total_axis(group)] = Axis.quadratic(0, top, points, unit=self.unit)
            axes |= {share_axis(name): shares for name in group[:-1]}
        return axes | ({SPARED: shares.with_count(9)} if follows_deaths else {})


def _without_poaching(settings: Mapping[str, Any]) -> Mapping[str, Any]:
    return {**settings, "poaching": 0.0} if "poaching" in settings else settings


def _rounded_up(number: float) -> float:
    """To two significant figures."""
    step = 10.0 ** (math.floor(math.log10(number)) - 1)
    return float(f"{math.ceil(number / step) * step:.3g}")
