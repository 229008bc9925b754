"""Doubles that are valid as written, exact rows, the objective and safe dual bounds."""
