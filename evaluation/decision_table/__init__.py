"""What each of some quotas would do, what it risks and what it costs: a decision table."""
