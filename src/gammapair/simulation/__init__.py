"""Transport and electronics joined, to give a run's tables and summary."""
