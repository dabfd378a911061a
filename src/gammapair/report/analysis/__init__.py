"""The page and text of an analysis."""
