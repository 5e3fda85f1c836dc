"""Offers that use whole units of several resources: knapsacks, networks, stays and matroids.

This is a small, plain engine beside the tuned one for k like slots. It serves counted agents in the
given order, with discrete values.
"""
