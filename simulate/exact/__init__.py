"""The exact recursions: forward to evaluate a rule, backward to find the best, and counting.

The notation is the paper's, but numbered from 0. There are k slots and n agents, and m types with
values r_j, best first. Agent i has type j with probability p_ij, and type j or better with
probability G_ij. Δ_j = r_j − r_{j+1}, and l is the number of slots left.

Kernels read the probabilities as `TypeDistributions.sparse`. A *block* is a run of identical
agents, and its *entries* are the types that it can have, best first, with their probabilities.
The *worth* of some entries is Σ probability × value over them.

Some indices are unsigned, because numba then skips its check for negative ones.
"""
