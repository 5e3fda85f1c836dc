"""Reduced instances: a small family that holds the DP's worst case, at every k and n.

`steps` turns any instance into a reduced one, `family` evaluates a reduced one with its gradient,
and `minimisation` descends from the starts in `shapes`. docs/new-results.md has the proof.
"""
