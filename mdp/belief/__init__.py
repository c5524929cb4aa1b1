"""What is known of the state and the model, given the record."""

from mdp.belief.census import Method, Observation, ObservationModel, errors_in_words
from mdp.belief.estimates import (
    ENDINGS,
    QUANTILES,
    TOTAL,
    Interval,
    detections_in,
    estimates_of,
    herds_in,
    interval,
    with_total,
)
from mdp.belief.estimator import Estimator
from mdp.belief.filter import Evidence, Filter, Record
from mdp.belief.filter_bank import FilterBank, JointBelief, Spread, support_in
from mdp.belief.fixed_gains import FixedGains, PointEstimate
from mdp.belief.kills import PastYear, TagLuck, lognormal_factor, strayed
from mdp.belief.left import left_by_hunt
from mdp.belief.normal import Belief
from mdp.belief.particles import Swarm, particle_likelihoods, suits_particles
from mdp.belief.points import for_deciding, for_describing, for_filtering
from mdp.belief.world import changes_in_world, settings_read, world_of
