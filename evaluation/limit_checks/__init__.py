"""Limits on risk as a user meets them: solved by `policies.limited`, then tested by simulation."""
