"""What is observed, and with what error."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

from mdp.arrays import Scalar
from mdp.errors import InputError, unknown_name
from mdp.stating.declarations import Counts
from mdp.stating.names import Names
from mdp.stating.parameter import Parameter

ERRORS = ("lognormal", "normal", "poisson")
TIMES, ROWS = ("census", "after-hunt"), ("same-year", "next-year")
FIELDWORK = {
    "census_cv": Parameter(0.0, low=0, high=5),
    "census_interval": Parameter(1, "years", low=1, whole=True),
    "kill_cv": Parameter(0.0, low=0, high=5),
    "reported_kill_cv": Parameter(0.0, low=0, high=5),
}
# A number, the name of a parameter, or a function of `p`.
Size = float | str | Callable[[Names], Scalar]


@dataclass(frozen=True)
class Survey:
    """One figure that is recorded year by year, under its own column of a history.

    `of` names a state or a count, or is a function `(s, p)` such as a total, or calves per 100
    females. The figure is that times `detection`, with an error that is:

    - lognormal with mean 1, given `cv`;
    - normal, given `sd`, or given `cv` and `error="normal"`;
    - lognormal with median 1, given the `sd` of its logarithm and `error="lognormal"`;
    - or Poisson, given `error="poisson"`.

    With `detection_cv`, the detection is the same every year but known only to within that.

    A ratio may come as the two counts of a sample. The survey's column holds the first, and
    `sample` names the column of the second. Their sampling error adds to `cv`. With `added`, so
    does any error that a history gives for one figure, which otherwise replaces the survey's.

    With `when="after-hunt"` it is a figure of what the hunt of its row left, or with
    `recorded="next-year"` too, that of the row before. In future it is made every `interval`
    years, by default at every census.
    """

    of: str | Callable[[Names, Names], Scalar]
    _: KW_ONLY
    cv: Size | None = None
    sd: Size | None = None
    error: str = ""
    detection: Size = 1.0
    detection_cv: float = 0.0
    sample: str = ""
    unit: str = ""
    added: bool = False
    when: str = "census"
    recorded: str = "same-year"
    interval: int | None = None

    def __post_init__(self) -> None:
        error = self.error or ("lognormal" if self.sd is None else "normal")
        if error not in ERRORS:
            raise unknown_name("kind of error called", error, ERRORS)
        sizes = (self.cv is not None) + (self.sd is not None)
        if sizes != (error != "poisson"):
            wanted = "neither `cv` nor `sd`" if error == "poisson" else "either `cv` or `sd`"
            raise InputError(f"A survey with a {error} error takes {wanted}. Give it that.")
        if (self.sample or self.added) and error != "lognormal":
            raise InputError(
                "A survey with a `sample`, or with an error `added`, has a lognormal error. Give "
                "it a `cv`."
            )
        for name, least in (("cv", 0), ("sd", 0), ("detection", 1e-300), ("detection_cv", 0)):
            given = getattr(self, name)
            if not (given is None or isinstance(given, str) or callable(given)):
                Parameter(0.0, low=least).set_to(name, given)
        object.__setattr__(self, "error", error)
        if self.when not in TIMES:
            raise unknown_name("time for a survey called", self.when, TIMES)
        if self.recorded not in ROWS:
            raise unknown_name("row for a survey called", self.recorded, ROWS)
        if self.on_next_row and not self.after_hunt:
            raise InputError(
                "Only a survey made after the hunt can be recorded on the next year's row. Add "
                'when = "after-hunt", or remove `recorded`.'
            )
        if self.interval is not None:
            interval = FIELDWORK["census_interval"].set_to("interval", self.interval).value
            object.__setattr__(self, "interval", interval)

    @property
    def after_hunt(self) -> bool:
        return self.when == "after-hunt"

    @property
    def on_next_row(self) -> bool:
        return self.recorded == "next-year"

    def figure(self, s: Names, p: Names, counts: Counts | None) -> Scalar:
        """What there is to find in this state, before detection."""
        if callable(self.of):
            return self.of(s, p)
        found = {**{name: s[name] for name in s}, **(counts.of_state(s, p) if counts else {})}
        if self.of not in found:
            raise unknown_name("state or count to survey called", self.of, found)
        figure: Scalar = found[self.of]
        return figure

    def detected(self, p: Names) -> Scalar:
        return _size(self.detection, p)

    def size_of_error(self, p: Names) -> Scalar:
        """Its CV or its SD."""
        return _size(self.sd if self.cv is None else self.cv, p)


def _size(given: Size | None, p: Names) -> Scalar:
    if callable(given):
        return given(p)
    size: Scalar = p[given] if isinstance(given, str) else given or 0.0
    return size
