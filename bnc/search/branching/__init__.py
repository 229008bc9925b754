"""Pseudocosts, reliability branching, and plug-ins' branching rules."""
