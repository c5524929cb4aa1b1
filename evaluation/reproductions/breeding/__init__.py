"""Greene et al. (1998): growth rates and sustainable offtake under each breeding system."""

from evaluation.reproductions.breeding.growth import SteadyHunting
from evaluation.reproductions.breeding.selous import selous_table
from evaluation.reproductions.breeding.study import reproduce

__all__ = ["SteadyHunting", "reproduce", "selous_table"]
