"""What a problem may say about itself beyond its equations."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, NamedTuple, TypeVar, get_args

import numpy as np

from mdp.errors import unknown_name

Equation = Callable[..., Any]
NamedEquation = Callable[..., Mapping[str, Any]]
Measure = Literal["yield", "net benefit", "cost"]
Reward = TypeVar("Reward", float, np.ndarray)
# The output that says whether a year is on target.
ON_TARGET = "on_target"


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

    `wounding(p)` is the further deaths for each animal taken. The equations must remove them.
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
    wounding: Equation | None = None


@dataclass(frozen=True)
class Escapement:
    """A claim that choosing an action is the same as choosing what to leave.

    The first action takes nothing. Any action only lowers the `harvested` coordinates of the
    state after the decision, and earns what the first does plus the fall in `worth(y, p)`.
    `action(s, y, p)` returns the action that leaves `y`. The solver tests the claim first.
    `least_kept(p)` gives, for any axis that cannot be emptied, the share that must be left.
    """

    harvested: tuple[str, ...]
    worth: Equation
    action: NamedEquation
    least_kept: NamedEquation | None = None


@dataclass(frozen=True)
class Aim:
    """What the reward stands for, so that results are told in its terms.

    A "cost" is a reward below zero, and is shown without its sign. `target` says in words what
    the output `on_target` is 1 for. With `eradication`, losing the population is not warned of.
    """

    measure: Measure = "yield"
    _: KW_ONLY
    target: str = ""
    eradication: bool = False

    def __post_init__(self) -> None:
        if self.measure not in get_args(Measure):
            raise unknown_name("measure of an aim called", self.measure, get_args(Measure))

    @property
    def loss(self) -> str:
        """The word for the end of the population."""
        return "eradication" if self.eradication else "extinction"

    def shown(self, reward: Reward) -> Reward:
        return 0.0 - reward if self.measure == "cost" else reward


class Level(NamedTuple):
    """One that the herd should not be `below`, or not `above`.

    With a `measure(s, a, p)` it also says what its name stands for.
    """

    side: str
    name: str
    value: float
    measure: Equation | None = None
    at_census: bool = True


@dataclass(frozen=True)
class Individuals:
    """A split year in whole animals, which simulations follow and other methods approximate."""

    action: NamedEquation  # (s, a, p) -> the nearest that takes whole animals
    nature: NamedEquation  # (y, z, p)


class Covariate(NamedTuple):
    """A normal shock of the same name, whose past values are a column of every history.

    Until it has a mean and an SD, the shock is standard, and a history supplies its own.
    """

    mean: float | None
    sd: float | None
    # Whether a state of the same name holds the value, so that the shock is next year's.
    at_census: bool = False

    @property
    def law(self) -> tuple[float, float]:
        """The mean and the SD of the shock."""
        return (0.0, 1.0) if self.mean is None or self.sd is None else (self.mean, self.sd)


class Tags(NamedTuple):
    """How one action's tags become kills. Each is filled or not, by its own luck."""

    success: float | str  # the kills for each tag, or the setting that holds that
    cv: float = 0.0  # of the success from year to year
