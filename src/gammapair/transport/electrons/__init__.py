"""Electrons: where they start, their tracks, and their bremsstrahlung."""
