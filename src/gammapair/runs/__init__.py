"""Chunks, threads, resuming and clusters."""
