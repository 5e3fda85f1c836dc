"""Worst cases that are solved for, rather than searched for.

`valuations` gives a policy's guarantee on fixed type distributions, by the zero-sum game of `game`.
`tight_ratio_cases` gives the worst case over all instances, and says which other module serves
each case. docs/methods.md has the notation.
"""
