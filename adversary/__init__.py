"""Find the worst case: the dual solver, the search, and certificates."""
