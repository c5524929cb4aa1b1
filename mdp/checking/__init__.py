"""Whether a problem is sound, and whether its grid is fine enough."""

from mdp.checking.findings import check, finer
from mdp.checking.gaps import Gap, gaps_between, harvest_of
from mdp.checking.likely import acting, likely_censuses
from mdp.checking.losses import losses_of
