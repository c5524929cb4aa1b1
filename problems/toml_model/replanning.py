"""One model file's world under another's plan, so that rival fits serve the same aims."""

import tomllib
from collections.abc import Mapping
from typing import Any

import tomli_w

from problems.toml_model.schema import as_typed

_PLAN = ("currency", "fixed_cost", "criterion", "discount", "horizon", "aims", "extinction", "grid")
_PLAN_OF_CENSUS = ("interval", "kill_cv")
_WORLD_OF_ACTION = ("takes", "wounding")


def with_plan_of(planned: Mapping[str, Any], rival: Mapping[str, Any]) -> dict[str, Any]:
    """Each is a `toml_source`, and so is the result."""
    plan, world = (tomllib.loads(as_typed(source["toml"])) for source in (planned, rival))
    merged = _taking(world, plan, _PLAN)
    merged["census"] = _taking(world.get("census", {}), plan.get("census", {}), _PLAN_OF_CENSUS)
    merged["actions"] = {
        name: _taking(plan["actions"].get(name, action), action, _WORLD_OF_ACTION)
        for name, action in world["actions"].items()
    }
    for name in world.get("surveys", {}).keys() & plan.get("surveys", {}).keys():
        merged["surveys"][name] = _taking(
            world["surveys"][name], plan["surveys"][name], ("interval",)
        )
    merged.pop("sources", None)  # some may be of a plan that is gone
    return {**rival, "toml": tomli_w.dumps(merged)}


def _taking(
    table: Mapping[str, Any], other: Mapping[str, Any], keys: tuple[str, ...]
) -> dict[str, Any]:
    """`table`, with these keys as `other` has them or leaves them out."""
    return {n: x for n, x in table.items() if n not in keys} | {
        n: other[n] for n in keys if n in other
    }
