"""Writing VIPR proofs. Private: the `certificate` setting is the way in."""
