"""What any way of estimating the herd offers."""

from typing import Protocol, TypeVar

from mdp.arrays import Time
from mdp.belief.census import Observation
from mdp.belief.filter import Filter
from mdp.belief.kills import PastYear
from mdp.model import Point

Believed = TypeVar("Believed")


class Estimator(Protocol[Believed]):
    """It holds the manager's models. No method takes a model, so it never learns the true one."""

    @property
    def lead(self) -> Filter:
        """The filter whose surveys, harvests and scale speak for all the models."""

    def init(self, prior: Believed, observed: Observation, time: Time) -> Believed:
        """From the first census alone."""

    def update(
        self, belief: Believed, year: PastYear, observed: Observation, time: Time
    ) -> Believed:
        """At the census of year `time`, from the belief of the year before."""

    def centre(self, belief: Believed, time: Time) -> Point:
        """The state in the middle of the belief."""
