"""The objectives and methods by name, and which go together."""

OBJECTIVES = ("capacity", "fairness", "quadratic", "tradeoff")

# For each method, the objectives that it takes.
METHODS = {
    "auto": OBJECTIVES,
    "elimination": OBJECTIVES,
    "linearised": OBJECTIVES,
    "enumeration": OBJECTIVES,
    "gilmore-lawler": ("quadratic",),
    "min-cut": ("tradeoff",),
    "lagrangian": ("tradeoff",),
    "restricted": ("capacity", "fairness", "quadratic"),
    "greedy": OBJECTIVES,
    "local-search": OBJECTIVES,
}
SPELLINGS = {"linearized": "linearised", "var3": "restricted"}

MEMORY_MB = 512

MOST_CHANNELS = 64
#: What goes with more than one channel.
CHANNEL_OBJECTIVES = ("capacity", "fairness")
CHANNEL_METHODS = ("auto", "elimination", "local-search")
