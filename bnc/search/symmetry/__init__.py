"""Permutations of the variables that map a model to itself, and the branching that exploits them."""
