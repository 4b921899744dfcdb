"""Limits that keep the integer arithmetic exact and turn absurd input into a quick refusal."""

MAX_STEPS = 1_000_000
MAX_EVACUEES = 1_000_000_000
MAX_NODES = 2_000_000
MAX_EDGES = 5_000_000

# MAX_STEPS times this still fits in 64 bits.
MAX_DENOMINATOR = 10**12

# Stands for "never" and "unlimited" inside arrays. Sums of a few of them fit in 64 bits.
UNBOUNDED = 2**60

TOO_LONG = (
    f"The evacuation takes more than the limit of {MAX_STEPS:,} steps. "
    "Check the units of capacities and travel times, or use a longer step."
)
