"""The variables' bounds, their trail, and propagation."""
