"""A simulation with a clock: decay times, coincidences and count rates."""
