"""Monte Carlo: seeded paths of a policy on the continuous state."""
