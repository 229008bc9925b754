"""Permutations of the variables that map a model to itself."""
