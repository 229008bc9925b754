"""The LP relaxation."""
