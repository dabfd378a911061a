"""A calibration as text, plots and a page."""
