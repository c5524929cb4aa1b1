"""Whether a problem is sound, and whether its grid is fine enough."""

from mdp.checking.findings import check
