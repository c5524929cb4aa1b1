"""Deciding when several rival models of one population are credible."""
