"""How Numba is driven: the cache, the notice of a compile, and loops that vectorise."""
