"""Smoothed values with gradients, for small dense instances. They guide a descent, and never score.

An instance is a *sheet*: a row of probabilities p for each block, and a last row of values r, best
first. A value fills `slopes`, of the same shape, with its gradient. Each kink is rounded over a
width called the temperature; for a policy, that is a share of `unit`, the benchmark's value.
"""
