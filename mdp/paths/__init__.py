"""Following a policy through years of drawn weather, on the continuous state."""

from mdp.paths.capping import carried_out
from mdp.paths.living import live
from mdp.paths.scoring import Counting, Ending, Span, followed
from mdp.paths.weather import uniforms
