"""Figures, returned as Matplotlib figures. Importing this package loads Matplotlib."""
