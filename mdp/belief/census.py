"""A problem's surveys, traced: what each would find, and how likely a given figure is."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, ndtri

from mdp.arrays import Scalar
from mdp.belief.left import left_by_hunt
from mdp.display import listed, percent
from mdp.errors import InputError
from mdp.model import (
    Model,
    Point,
    Traced,
    Translator,
    call_for_number,
    census_counts,
    poisson_quantile,
    run_once,
)
from mdp.stating import Names, Problem, Survey

# No figure is trusted more closely than this, or a model's own rounding would rule it out.
LEAST_CV = 1e-3


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Observation:
    """What one year's surveys found. NaN is a figure that was not taken, or is not given."""

    readings: Point  # by survey
    errors: Point  # standard errors given for this year alone
    known: Point  # the states that need no counting


@dataclass(frozen=True)
class Method:
    """All of a `Survey` that is not a number to be traced."""

    name: str
    error: str
    by_cv: bool
    counts: str | None  # the count that it reads as it is
    detection_variance: float  # of the logarithm
    sampled: bool  # whether an error given for one year adds to its own, and does not replace it
    after_hunt: bool = False
    on_next_row: bool = False  # of a history
    interval: int | None = None  # if it has its own


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ObservationModel:
    """The half of a state-space model that leads from the true state to the figures."""

    methods: tuple[Method, ...] = field(metadata={"static": True})
    expected: Traced  # s -> by survey, before detection
    sizes: Traced  # -> by survey, its detection and its CV or SD
    # The short way's CV. It multiplies a size of 1, so that another CV compiles nothing.
    scale: Scalar
    left: Traced | None = None  # s a -> the state after the hunt, if any survey is made then

    @classmethod
    def of(cls, problem: Problem, model: Model) -> "ObservationModel":
        """The problem's surveys, or else a count of each class with the error `census_cv`."""
        surveys = problem.surveys or {n: Survey(n, cv=1) for n in census_counts(problem, model)}
        translator, counts = Translator(problem), model.equations.counts.result

        def expected(s: Names, p: Names) -> Point:
            return {
                name: call_for_number(f"the survey {name}", x.of, s, p)
                if callable(x.of)
                else jnp.asarray(x.figure(s, p, problem.counts), float)
                for name, x in surveys.items()
            }

        def sizes(p: Names) -> Point:
            return {
                name: tuple(
                    call_for_number("a survey", f, p) for f in (x.detected, x.size_of_error)
                )
                for name, x in surveys.items()
            }

        methods = tuple(
            Method(
                name,
                x.error,
                x.cv is not None,
                x.of if isinstance(x.of, str) and x.of in counts else None,
                float(np.log1p(x.detection_cv**2)),
                bool(x.sample or x.added),
                x.after_hunt,
                x.on_next_row,
                x.interval,
            )
            for name, x in surveys.items()
        )
        scale = np.float64(1.0 if problem.surveys else problem.census_cv)
        left = None
        if any(method.after_hunt for method in methods):
            left = translator.point("after_hunt", "sa", left_by_hunt(problem, model), "s")
        traced = translator.trace("s", expected), translator.trace("", sizes)
        census = cls(methods, *traced, scale, left)
        census._require_sound(model)
        return census

    @property
    def names(self) -> list[str]:
        return [method.name for method in self.methods]

    @property
    def after_hunt(self) -> tuple[str, ...]:
        return tuple(method.name for method in self.methods if method.after_hunt)

    @property
    def in_step(self) -> bool:
        """Whether all the surveys are made together, at the census."""
        return not any(method.after_hunt or method.interval for method in self.methods)

    def numbers(self, model: Model) -> dict[str, tuple[Array, Array]]:
        """Each survey's detection, and the size of its error."""
        return {n: (x[0], x[1] * self.scale) for n, x in model.call(self.sizes).items()}

    def sizes_of_error(self, model: Model) -> dict[str, float]:
        """By survey, about the CV of its figure. It is 1 if that depends on the figure."""
        numbers = _numbers(self, model)
        return {
            x.name: 1.0
            if x.error == "poisson" or x.detection_variance
            else float(size if x.by_cv or x.error == "lognormal" else size > 0)
            for x in self.methods
            for _, size in [numbers[x.name]]
        }

    def counts_in(self, model: Model, readings: Point) -> Point:
        """The counts that some survey reads as they are, taken at face value."""
        numbers = _numbers(self, model)
        return {
            x.counts: max(readings[x.name], 0.0) / numbers[x.name][0]
            for x in reversed(self.methods)
            if x.counts and not x.detection_variance and np.isfinite(readings[x.name])
        }

    def without_error(self, model: Model, state: Point) -> Point:
        """What each survey would find in this state, on average."""
        numbers = self.numbers(model)
        return {n: numbers[n][0] * x for n, x in model.call(self.expected, state).items()}

    def draw(self, model: Model, expected: Point, bias: Scalar, uniforms: Point) -> Point:
        """`uniforms` has a draw for the "count of" each survey, and the "detection of" some."""
        numbers, readings = self.numbers(model), {}
        for method in self.methods:
            detection, size = numbers[method.name]
            mean, draw = (
                bias * detection * expected[method.name],
                uniforms[f"count of {method.name}"],
            )
            if variance := method.detection_variance:
                mean *= jnp.exp(
                    variance**0.5 * ndtri(uniforms[f"detection of {method.name}"]) - variance / 2
                )
            if method.error == "poisson":
                readings[method.name] = poisson_quantile(mean, ndtri(draw))
            elif method.error == "normal":
                readings[method.name] = mean + size * (mean if method.by_cv else 1) * ndtri(draw)
            else:
                shift, spread = _in_logs(method, size, 0.0)
                readings[method.name] = mean * jnp.exp(shift + jnp.sqrt(spread) * ndtri(draw))
        return readings

    def readings(self, model: Model, observed: Observation, least: Point) -> list["Reading"]:
        numbers, figures = self.numbers(model), observed.readings
        return [
            Reading(
                method,
                numbers[method.name][1],
                jnp.nan_to_num(figures[method.name], nan=1.0),
                jnp.nan_to_num(observed.errors.get(method.name, 0.0)),
                ~jnp.isnan(figures[method.name]),
                least[method.name],
            )
            for method in self.methods
        ]

    def _require_sound(self, model: Model) -> None:
        for name, (detection, size) in _numbers(self, model).items():
            if not (detection > 0 and size >= 0):
                raise InputError(
                    f"The survey '{name}' needs a detection above 0 and an error of 0 or more, "
                    f"but has {detection:g} and {size:g}. Correct its settings."
                )


@dataclass(frozen=True)
class Reading:
    """One survey's figure in one year, as evidence on what the survey was to find."""

    method: Method
    size: Array
    value: Array  # 1 if it was not taken, which keeps gradients finite
    error: Array  # 0 unless one is given
    taken: Array
    offset: Array  # far below any real figure, so that zero has a logarithm

    def miss(self, expected: Array) -> tuple[Array, Array]:
        """How far the figure is above this, and the variance of that, on a scale near to normal."""
        if self.method.error == "lognormal":
            shift, variance = _in_logs(
                self.method, self.size, self.error / (self.value + self.offset)
            )
            found = jnp.maximum(expected + self.offset, 1e-100 * self.offset)
            miss = jnp.log((self.value + self.offset) / found) - shift
            return miss, jnp.maximum(variance, LEAST_CV**2)
        return self.value - expected, self._variance(expected)

    def miss_before_hunt(self, expected: Array, lowered: Array) -> tuple[Array, Array]:
        """`miss`, with what the hunt took put back, and from what was expected at the census."""
        whole, variance = self.value + lowered, self.miss(self.value)[1]
        if self.method.error != "lognormal":
            return whole - expected, variance
        whole = jnp.maximum(whole, 0.0) + self.offset
        miss = jnp.log(whole / (jnp.maximum(expected, 0.0) + self.offset))
        return miss, jnp.maximum(variance * (self.value / whole) ** 2, LEAST_CV**2)

    def log_density(self, expected: Array) -> Array:
        if self.method.error == "poisson":
            mean = jnp.maximum(expected, 0.0) + self.offset
            density = self.value * jnp.log(mean) - mean - gammaln(self.value + 1)
        else:
            miss, variance = self.miss(expected)
            density = -(miss**2 / variance + jnp.log(2 * jnp.pi * variance)) / 2
            if self.method.error == "lognormal":  # of the figure itself, and not of its logarithm
                density -= jnp.log(self.value + self.offset)
        return jnp.where(self.taken, density, 0.0)

    def _variance(self, expected: Array) -> Array:
        if self.method.error == "poisson":
            return jnp.maximum(expected, 0.0) + self.offset
        usual = self.size * (expected if self.method.by_cv else 1.0)
        sd = jnp.where(self.error > 0, self.error, usual)
        return jnp.maximum(sd, LEAST_CV * jnp.abs(self.value) + self.offset) ** 2


_numbers = run_once(ObservationModel.numbers)


def errors_in_words(problem: Problem) -> str:
    settings = problem.settings

    def error(survey: Survey) -> str:
        size = survey.sd if survey.cv is None else survey.cv
        size = settings.get(size) if isinstance(size, str) else size
        if size is None or callable(size):
            return survey.error
        return f"SD {size:.3g}" if survey.cv is None else f"{percent(size, 3)}"

    def timing(survey: Survey) -> str:
        often = f", every {survey.interval} years" * ((survey.interval or 1) > 1)
        return ", after the hunt" * survey.after_hunt + often

    surveys = listed(f"{name} ({error(x)}{timing(x)})" for name, x in problem.surveys.items())
    parts = {
        f"errors in {surveys}": problem.surveys,
        f"a census error of {percent(problem.census_cv, 3)}": not problem.surveys,
        f"a count every {problem.census_interval} years": problem.census_interval > 1,
        f"a kill error of {percent(problem.kill_cv, 3)}": problem.kill_cv,
        f"an error of {percent(problem.reported_kill_cv, 3)} in reported kills": (
            problem.reported_kill_cv
        ),
        "tags that go unfilled": problem.tags,
    }
    return listed(text for text, applies in parts.items() if applies)


def _in_logs(method: Method, size: Array, cv_given: Scalar) -> tuple[Array, Array]:
    """The mean and the variance of the logarithm of a lognormal error."""
    variance = jnp.log1p(size**2) if method.by_cv else size**2
    variance = jnp.where(cv_given > 0, jnp.log1p(cv_given**2) + method.sampled * variance, variance)
    return -variance / 2 * method.by_cv, variance
