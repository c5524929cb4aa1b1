"""The growth rate of a `breeding` population under steady hunting, and the most it can bear."""

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.optimize import bisect

from evaluation.simulation.cohorts import from_one_start
from evaluation.simulation.simulator import Simulator
from mdp import Problem, SolveError
from mdp.model import start_state
from policies import Constant

STEPS, SETTLING_STEPS = 300, 20
SCANNED_INTENSITIES = 41
PRECISION = 1e-5


@dataclass(frozen=True)
class SteadyGrowth:
    """`growth_rate` is per interval between births. `offtake` is a share of the hunted groups."""

    intensity: float
    growth_rate: float
    offtake: float


class SteadyHunting:
    """Trials of one `breeding` problem at constant hunting intensities."""

    def __init__(self, problem: Problem) -> None:
        self._simulator = Simulator(problem, years=STEPS + 1, paths=1, seed=0)

    def with_harem_size(self, size: float) -> "SteadyHunting":
        """The same trials with other harems, without tracing the model again."""
        trials, problem = copy(self), self._simulator.problem.with_settings(harem_size=size)
        model = self._simulator.model.renumbered(problem)
        cohorts = from_one_start(problem, model, start_state(problem, model), 1)
        trials._simulator = Simulator(problem, years=STEPS + 1, paths=1, seed=0, cohorts=cohorts)
        return trials

    def at(self, intensity: float, hunters: str = "male") -> SteadyGrowth:
        """Means over steps 21 to 300. A population that vanishes has a rate of 0."""
        paths = self._simulator.run(Constant(intensity=intensity, hunters=hunters))
        if paths.off_grid.any():
            raise SolveError(
                "The population multiplies about tenfold or more in each interval, too fast to "
                f"follow for {STEPS} of them. Check the fecundities of its life table."
            )
        size, offtake = (paths.outputs[n][SETTLING_STEPS:, 0] for n in ("population", "offtake"))
        if not size.all():
            return SteadyGrowth(intensity, 0.0, 0.0)
        return SteadyGrowth(
            intensity, float((size[1:] / size[:-1]).mean()), float(offtake[:-1].mean())
        )

    def largest_sustainable(self, hunters: str = "male") -> SteadyGrowth | None:
        """The heaviest hunting that leaves a growth rate of 1 or more, or None if none does.

        Light hunting can raise the growth of an infanticidal species, so the search comes down
        from the top of the action's range, which is the answer if even that is borne.
        """
        top = float(self._simulator.problem.actions["intensity"].nodes[-1])
        too_heavy = None
        for intensity in (top * np.linspace(1, 0, SCANNED_INTENSITIES) ** 3).tolist():
            if self.at(intensity, hunters).growth_rate >= 1:
                break
            too_heavy = intensity
        else:
            return None
        if too_heavy is not None:
            edge = bisect(
                lambda tried: self.at(tried, hunters).growth_rate - 1,
                intensity,
                too_heavy,
                xtol=PRECISION,
            )
            intensity = max(edge - PRECISION, intensity)  # on the safe side
        return self.at(intensity, hunters)
