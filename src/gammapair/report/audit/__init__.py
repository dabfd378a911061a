"""The page and text of an audit."""
