"""The recursions: forward for a rule, backward for the optimum, and counts for the benchmarks."""
