"""A template for each page and for each section, and their one style sheet."""
