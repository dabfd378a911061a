"""A timed run as a PET scanner's: its count rates, what entanglement adds, and an image."""
