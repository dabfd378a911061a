"""Our files, and one reader for each foreign format."""
