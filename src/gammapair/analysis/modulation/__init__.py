"""μ and R, over a flat or a mixed acceptance."""
