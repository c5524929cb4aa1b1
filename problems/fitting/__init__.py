"""From a problem and a history to its settings. NumPyro is slow to import, so none of this is early."""
