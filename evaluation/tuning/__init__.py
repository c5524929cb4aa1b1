"""Fitting the few numbers of a simple rule."""
