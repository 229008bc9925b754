"""One sub-package per application of the engine."""
