"""Policies that keep within limits on risk."""
