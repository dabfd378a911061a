"""How Numba is driven: the decorators, their cache, and extensions for speed."""
