"""Where pairs start, and in which directions."""
