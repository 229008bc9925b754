"""Calling and scheduling plug-ins, the debug solution, and the clock."""
