"""The text of a run, as it ends or as it is stored."""
