"""What a problem may say about itself beyond its equations."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

Equation = Callable[..., Any]
NamedEquation = Callable[..., Mapping[str, Any]]


@dataclass(frozen=True)
class Output:
    """A quantity to track: a function of `(s, a, p)`, or of `(s, a, z, p)` if chance enters.

    With `quota=True` it is an amount taken, and advice is given in its terms.
    """

    function: Equation
    unit: str = ""
    label: str = ""
    _: KW_ONLY
    quota: bool = False


@dataclass(frozen=True)
class Counts:
    """How states that are not numbers of animals relate to what a census counts.

    `of_state(s, p)` returns the counts by name. `to_state(c, p)` returns the states that the
    counts determine.
    """

    of_state: NamedEquation
    to_state: NamedEquation


@dataclass(frozen=True)
class Harvest:
    """What one action takes, so that rules can set it and miscounts can act on it.

    `population(s, p)` is what is harvested from, or `population(s, a, p)` if other actions choose
    that. The action is an amount in the same unit, or with `rate=True` a share of it. For any
    other action, such as an effort, `taken(s, a, p)` gives the amount, which must rise with it.
    `of` names the animals in the plural, if they are not the whole population, and then in
    brackets any weights that they are counted with.

    `sex_ratio(s, a, p)` is the males per female that an action would leave, as a manager would
    reckon it, and `sexes` names the two. A rule with a floor on it cuts back this harvest, or
    else the actions in `cut_back`.
    """

    action: str
    population: Equation
    _: KW_ONLY
    rate: bool = False
    taken: Equation | None = None
    of: str = ""
    sex_ratio: Equation | None = None
    sexes: tuple[str, str] = ("males", "females")
    cut_back: tuple[str, ...] = ()


@dataclass(frozen=True)
class Escapement:
    """A claim that choosing an action is the same as choosing what to leave.

    The first action takes nothing. Any action only lowers the `harvested` coordinates of the
    state after the decision, and earns what the first does plus the fall in `worth(y, p)`.
    `action(s, y, p)` returns the action that leaves `y`. The solver tests the claim first.
    """

    harvested: tuple[str, ...]
    worth: Equation
    action: NamedEquation
