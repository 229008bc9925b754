"""The cut pool and the rounds of separation."""
