"""Splitting long work into cells that are saved, resumed and shared among machines."""
