"""Random streams and the angle samplers."""
