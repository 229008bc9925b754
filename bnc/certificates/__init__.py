"""VIPR certificates: the search's log, and the proof that is written from it.

`recorder` and `admission` listen to the search, in doubles. `writer` then walks the logged tree, and derives
in rational arithmetic only what the conclusion needs. The log is mere advice: each step is computed anew,
and where the log falls short, an exact LP takes over.
"""
