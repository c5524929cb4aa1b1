"""The best yield within limits on risk."""
