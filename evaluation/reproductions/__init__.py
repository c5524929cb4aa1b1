"""Each source's tables and figures, with our values beside the published ones."""
