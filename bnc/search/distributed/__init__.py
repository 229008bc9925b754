"""Checkpoints and workers."""
