"""One compiled path from a combination of rows to a valid cut, for every family that rests on weights.

system -> sums -> base -> rounding | chvatal_gomory | covers | flows -> polish, driven by `derive`.
`aggregator` is the way in from Python. What is public is named by `bnc.kernels`.
"""
