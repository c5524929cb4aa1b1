"""Limits on risk as a user meets them: solved by `policies.limited`, and tested by simulation."""
