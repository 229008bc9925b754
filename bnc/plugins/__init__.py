"""The contracts between the search and the code that extends it."""
