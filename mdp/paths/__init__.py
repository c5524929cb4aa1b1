"""The closed loop: a world, those who count it, and a manager, through years of drawn weather."""

from mdp.paths.capping import carried_out
from mdp.paths.closed_loop import Ending, Loop, Span, rollout
from mdp.paths.controller import Controller, Information, Order
from mdp.paths.estimating import EstimatingManager, Recollection
from mdp.paths.observer import Observer
from mdp.paths.weather import Luck, uniforms
