"""Reductions of the problem before the search, and at each restart."""
