"""The capacity method: a search over the links' options alone, in which cuts stand for the flows."""
