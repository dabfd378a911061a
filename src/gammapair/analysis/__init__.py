"""Pairs from hits, fits, audit and reweighting."""
