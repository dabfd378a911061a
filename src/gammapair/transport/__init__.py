"""From decays to deposits."""
