"""Other people's files: one reader for each format, one interpreter for each layout."""
