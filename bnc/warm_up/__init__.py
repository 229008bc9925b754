"""Getting kernels compiled: not at all for a first small model, and else together, on several cores."""
