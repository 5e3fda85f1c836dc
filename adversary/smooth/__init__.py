"""Smoothed values and their gradients, for small dense instances.

A policy's value has kinks: it changes slope wherever a decision flips. These modules round each
kink over a width set by a *temperature*, so that gradient descent can follow the ratio of two
values while the temperature falls toward 0. They only guide the descent. Every ratio that is
reported comes from the exact evaluators in `simulate`.

An instance is passed as one `matrix`. It has a row of probabilities p_bj for each block b of
identical agents, and a last row of values r_j, best first. Each function returns a value, and
fills `gradient`, of the same shape, with its partial derivatives. For a policy, the width of the
rounding is ``temperature * unit / k``, where `unit` is the benchmark's value.
"""
