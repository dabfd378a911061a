"""What a column holds, and in which unit."""
