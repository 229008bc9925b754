"""The branch-and-cut search. Private: `bnc.solve` is the way in."""
