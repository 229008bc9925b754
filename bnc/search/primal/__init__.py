"""The solution checker, the incumbent, the cutoff, and the schedule of heuristics."""
