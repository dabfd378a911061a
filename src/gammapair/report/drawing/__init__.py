"""The picture of a set-up."""
