"""What a model file aims at, and what its user should be warned of."""

from collections.abc import Mapping

from mdp import Aim, Names
from mdp.advice import counted_whole
from mdp.arrays import Scalar
from mdp.display import as_text
from mdp.stating import Level
from problems.toml_model.herd import Herd
from problems.toml_model.quotas import in_words

SMALL_HERD = 100
SMALL_HERD_NOTE = (
    f"In a herd of under {SMALL_HERD}, the luck of single births and deaths matters. This model "
    "leaves it out, and so understates the risk. Add a [chance] table with individual = true."
)
_POINTLESS = (
    "No kill earns more than it costs, and no animal does harm, so the best policy is never to "
    "cull. Say what the animals cost: add an [aims] table with `damage` or a `target`."
)
_RARE_GOOD_YEARS = (
    "With so low a survival and so high a deaths_cv, the mean rests on rare good years. Solving "
    "and simulating allow for them, but an estimate from counts does so only roughly. Describe "
    "such years under [environments] instead."
)


def aim_of(herd: Herd, unit: str, p: Names) -> Aim:
    """Unless the file says, eradication is wanted if animals only cost, alive or dead."""
    aims, target = herd.aims, herd.aims.target
    unwanted = _harmful(herd, p) and not _pays(herd, p) and not (target and target.high(p) > 0)
    return Aim(
        "cost" if not _pays(herd, p) else "net benefit" if aims.damage or target else "yield",
        target=target.in_words(in_words(target.counts, herd, unit, p), p) if target else "",
        eradication=unwanted if aims.eradicate is None else aims.eradicate,
    )


def levels_of(herd: Herd, p: Names) -> tuple[Level, ...]:
    """A target that is one level is not to be fallen below. A band has two sides."""
    if not (target := herd.aims.target):
        return ()
    weights = {name: weight(p) for name, weight in target.counts.items()}
    plain = {*weights.values()} == {1} and len(weights) in (1, len(herd.classes))
    counted = "population" if len(weights) > 1 else next(iter(weights))
    name = target.survey or (counted if plain else "target_count")
    usually_late = bool(target.survey) and target.surveys[target.survey].after_hunt
    if target.after_hunt != usually_late:
        name += "_after_hunt" if target.after_hunt else "_at_census"

    def size(s: Names, a: Names, p: Names) -> Scalar:
        return target.size(herd.kills(s, a, p)[1] if target.after_hunt else herd.numbers(s), p)

    low, high = target.low(p), target.high(p)
    sides = {"below": (low, low > 0), "above": (high, high > low or not high)}
    return tuple(
        Level(side, name, value, size, not target.after_hunt)
        for side, (value, binds) in sides.items()
        if binds
    )


def notes_on(herd: Herd, p: Names) -> tuple[str, ...]:
    pointless = not (_pays(herd, p) or _harmful(herd, p))
    return (_POINTLESS,) * pointless + (_RARE_GOOD_YEARS,) * herd.chance.cube_misleads(
        p, solving=False
    )


def extinct_rule(herd: Herd, unit: str, p: Names) -> str:
    """A threshold of 0 is not to be mistaken for a legal minimum."""
    counted = in_words(herd.viable, herd, unit, p)
    if not p.extinction_threshold:
        return f"no {counted} at all are left (the model sets no other minimum)"
    return (
        f"the {counted} are down to the threshold of extinction, {as_text(p.extinction_threshold)}"
    )


def counts_animals(unit: str) -> bool:
    return counted_whole(unit, toml=True)


def small_herd_cautions(classes: tuple[str, ...], state: Mapping[str, float]) -> tuple[str, ...]:
    return (SMALL_HERD_NOTE,) if sum(state[name] for name in classes) < SMALL_HERD else ()


def _pays(herd: Herd, p: Names) -> bool:
    return any(
        x.prices[name](p) > x.costs[name](p) for x in herd.hunts.values() for name in x.takes
    )


def _harmful(herd: Herd, p: Names) -> bool:
    return bool(herd.aims.target) or any(damage(p) > 0 for damage in herd.aims.damage.values())
