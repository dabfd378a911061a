"""What every layer shares: tables, errors, checks and the Numba decorators."""
