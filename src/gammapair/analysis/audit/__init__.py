"""Which model first scatters follow."""
