"""Moved to `bnc.signals`."""

from bnc.signals import uninterrupted

__all__ = ["uninterrupted"]
