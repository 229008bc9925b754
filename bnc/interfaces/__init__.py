"""bnc as a solver for modelling tools. Each module needs its tool, and importing it registers bnc there."""
