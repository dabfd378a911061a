"""The visibility, from templates."""
