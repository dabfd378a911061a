"""GATE's output."""
