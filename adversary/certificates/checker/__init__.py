"""The certificate checker. It imports the standard library and python-flint, and nothing else.

Numbers are read as exact rationals. Arithmetic is in Arb's balls, which contain the true value, and
a comparison of balls is True only if it holds for every point in them. So each proof step below
has the form ``require(a <= b)``, and is never negated. docs/certificates.md gives the format and
the arguments. Read first: reading, agents, heading and claims. That hands each kind to instances,
which stands on thresholds and orders, or to tight, with quantiles, formulas, two_slots and stream.
"""
