"""Chunks, threads, resuming and clusters, and the functions that join files to the layers above."""
