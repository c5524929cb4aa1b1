"""The policy file: its container, its record of the model, and its table."""
