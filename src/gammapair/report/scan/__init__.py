"""A scan as a table, plots and a page."""
