"""The own formats of data-acquisition programs."""
