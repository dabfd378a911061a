"""Gains and time offsets from the pulses of a positron source."""
