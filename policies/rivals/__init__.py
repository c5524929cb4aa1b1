"""Robust and adaptive policies, for when one of several rival models is true."""
